"""What keeps a trend's numbers from being read, and the option that settles it."""

from collections.abc import Sequence

from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.indicators import INDICATORS
from daq_monitor.tables.dates import is_clock, is_date, read_clock_s
from daq_monitor.tables.grid import Grid
from daq_monitor.tables.trends.assignments import Doubt, Field
from daq_monitor.tables.trends.indicators import Level, Unread, label_of, role_of
from daq_monitor.tables.trends.roles import Roles
from daq_monitor.tables.trends.samples import filled
from daq_monitor.tables.trends.series import Series

_MOST_LISTED = 6


def name_of(table: Grid, column: int) -> str:
    """As `--column` takes it."""
    labels = [heading.label for heading in table.headings]
    return (
        labels[column] if labels[column] and labels.count(labels[column]) == 1 else str(column + 1)
    )


def no_time(table: Grid, roles: Roles) -> InputError:
    sentence = f"{table.path} has no time column. Name one time (dates) or elapsed_s (seconds)."
    if 0 in roles.given:
        return InputError(f"{sentence} Or give --column NAME=time:UNIT.")
    return Doubt(
        f"{sentence} If {table.title(0)} is seconds,", "--column", f"{name_of(table, 0)}=time:s"
    )


def refuse_split_dates(table: Grid, roles: Roles) -> None:
    """Or the column `Day` would pass for elapsed days."""
    names = [heading.name for heading in table.headings]
    if {"month", "day"} <= {*names} and names[roles.time[0]] in ("day", "hour", "minute", "second"):
        raise InputError(
            f"{table.path} has its dates in parts: month, day and so on. Join them in one column, "
            "as in 2026-03-16 08:00."
        )


def refuse_lost_hours(table: Grid, column: int) -> None:
    """A spreadsheet shows a time with fractions as `41:10.0`, and saves no more of it in a CSV."""
    seconds = [read_clock_s(cell) for cell in table.sample[column] if is_clock(cell)]
    if seconds != sorted(seconds):
        raise InputError(
            f"{table.path}: {table.title(column)} holds only minutes and seconds, and has lost its "
            "hours. Save it again with the whole date and time shown, or as .xlsx."
        )


def refuse_unknown_tags(table: Grid, roles: Roles, found: Sequence[Series]) -> None:
    tags = dict.fromkeys(tag for series in found for tag in series.tags)
    for name in (name for name in roles.given_tags if name not in tags):
        known = [*(heading.label for heading in table.headings), *list(tags)[:20]]
        raise InputError(
            f"--column: {table.path} has no column or tag {name!r}, only {', '.join(known)}."
        )


def refuse_unread(table: Grid, roles: Roles, chosen: Sequence[Series]) -> None:
    """If there is no level at all, or none in a column that the user asked for."""
    read = {n for series in chosen for n, v in series.verdicts.items() if isinstance(v, Level)}
    missed = {n for n in roles.values if n in roles.given} - read
    if not missed and any(series.has_indicator for series in chosen):
        return
    unread = [each for each in _unread(table, roles, chosen) if not missed or each[0] in missed]
    telling = [each for each in unread if each[2].guess or each[2].is_vibration] or unread
    reasons = "; ".join(f"{title} {v.reason}" for _, title, v in telling[:_MOST_LISTED])
    start = (
        f"--column: in {table.path}"
        if missed
        else f"{table.path} has no column of RMS or peak levels"
    )
    sentence = f"{start}{', ' if missed else ': ' * bool(reasons)}{reasons}."
    if guesses := _guesses(table, roles, unread, chosen):
        options = [word for guess in guesses for word in ("--column", guess)]
        raise Doubt(f"{sentence} Check each role and unit here, and", *options)
    raise InputError(
        f"{sentence} Name a column like {', '.join(INDICATORS)} or 'Velocity RMS (in/s)', or say "
        "what it holds with --column NAME=ROLE:UNIT."
    )


def _guesses(
    table: Grid, roles: Roles, unread: list[tuple[int, str, Unread]], chosen: Sequence[Series]
) -> list[str]:
    """At most one for each role, and the likelier first."""
    guesses: dict[str, str] = {}
    for column, _, verdict in sorted(unread, key=lambda each: not each[2].is_vibration):
        role = (verdict.guess or "speed").partition(":")[0]
        if role != "speed" and not any(
            g.startswith(f"{name_of(table, column)}=") for g in guesses.values()
        ):
            guesses.setdefault(role, f"{name_of(table, column)}={verdict.guess}")
    nameless = [n for n, _, v in unread if v.reason == "names no quantity"]
    if not guesses and nameless and not any(verdict.is_vibration for *_, verdict in unread):
        column = min(nameless, key=lambda n: (n not in roles.tagged, _is_whole(table, n), n))
        return [f"{name_of(table, column)}=velocity:mm/s"]
    return list(guesses.values())


def _is_whole(table: Grid, column: int) -> bool:
    return all(map(str.isdigit, filled(table, column)))


def note_unread(table: Grid, roles: Roles, chosen: Sequence[Series], note: Note) -> None:
    """Of the columns that look like a level, or like the only speed."""
    has_speed, remarks = any("speed" in series.levels() for series in chosen), []
    for column, title, verdict in _unread(table, roles, chosen):
        is_guessed = verdict.guess and not (has_speed and verdict.guess.startswith("speed"))
        option = (
            f" (give its role and unit, as in --column '{name_of(table, column)}={verdict.guess}')"
        )
        if verdict.is_vibration or is_guessed:
            is_settled = verdict.guess and not (roles.tags and column in roles.tagged)
            remarks.append(f"{title} {verdict.reason}{option if is_settled else ''}")
    if remarks:
        note(f"{table.path}: not read: {'; '.join(remarks[:_MOST_LISTED])}.")


def _unread(table: Grid, roles: Roles, chosen: Sequence[Series]) -> list[tuple[int, str, Unread]]:
    """Each with its column, and what a message calls it."""
    found = (
        (column, _title(table, roles, series, column), verdict)
        for series in chosen
        for column, verdict in series.verdicts.items()
        if isinstance(verdict, Unread)
    )
    return list(dict.fromkeys(found))


def _title(table: Grid, roles: Roles, series: Series, column: int) -> str:
    is_tagged = column in roles.tagged and any(series.tags)
    return repr("/".join(filter(None, series.tags))) if is_tagged else table.title(column)


def without_rivals(table: Grid, roles: Roles, chosen: Sequence[Series], note: Note) -> list[Series]:
    """The series to read. Two equally good columns or tags for one indicator are refused."""
    offers: dict[Field, dict[tuple[int, tuple[str, ...]], tuple[int, Series]]] = {}
    for series in chosen:
        for field, columns in series.levels().items():
            for column, level in columns:
                tags = series.tags if column in roles.tagged else ()
                offers.setdefault(field, {})[column, tags] = level.rank, series
    dropped = set[tuple[str, ...]]()
    for field, offered in offers.items():
        best = min(rank for rank, _ in offered.values())
        rivals = [(n, series) for (n, _), (rank, series) in offered.items() if rank == best]
        if len(rivals) > 1:
            _refuse_rivals(table, roles, field, rivals, note)
        dropped |= {t for (_, t), (rank, _) in offered.items() if t and (rank > best or rivals[1:])}
    return [series for series in chosen if series.levels() and series.tags not in dropped]


def refuse_other_times(table: Grid, roles: Roles, read: Sequence[Series]) -> None:
    """A historian's wide export puts a column of times before each column of values."""
    if len(roles.time) > 1 or any(given.role == "time" for given in roles.given.values()):
        return
    times = [
        n for n in range(len(table.headings)) if ":" in (c := table.first_cell(n)) and is_date(c)
    ]
    for series in read:
        for (column, _), *_ in series.levels().values():
            own = column - 1
            is_paired = own in times and any(roles.time[0] < n < own for n in roles.values)
            if is_paired and table.sample[own] != table.sample[roles.time[0]]:
                raise Doubt(
                    f"{table.path}: {table.title(column)} has times of its own, in column "
                    f"{own + 1}. Import such columns one at a time. For this one,",
                    *("--column", f"{own + 1}=time", "--column", name_of(table, column)),
                )


def _refuse_rivals(
    table: Grid, roles: Roles, field: Field, rivals: list[tuple[int, Series]], note: Note
) -> None:
    titles = " and ".join(_title(table, roles, s, n) for n, s in rivals[:_MOST_LISTED])
    column, series = rivals[0]
    name = (
        max(series.tags, key=len)
        if len({s.tags for _, s in rivals}) > 1
        else name_of(table, column)
    )
    sentence = f"{table.path}: {titles} each hold {label_of(field)}."
    if field == "speed":
        note(f"{sentence} None is read, unless one is given as in --column '{name}=speed'.")
    elif any(n in roles.given for n, _ in rivals[1:]) and name == name_of(table, column):
        raise InputError(f"{sentence} Give --column for only one of them.")
    else:
        raise Doubt(
            f"{sentence} Pick one with --column. For the first,",
            "--column",
            f"{name}={role_of(field)}",
        )
