"""Why a trend cannot be read as its layout stands, and the option that would settle it."""

from collections.abc import Sequence

from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.indicators import INDICATORS
from daq_monitor.tables.cells.grid import Grid
from daq_monitor.tables.files import NeedsOptions
from daq_monitor.tables.layout import SPEED, Level, Skipped, TimeLayout, TrendLayout
from daq_monitor.tables.notation.dates import is_clock, is_date, read_clock_s
from daq_monitor.tables.notation.fields import label_of, role_of
from daq_monitor.tables.values.row_groups import Labels, RowGroup

_MOST_LISTED = 6

Source = tuple[int, Labels]
"""A column of values, and in a long table the tags of its rows."""


class Refusals:
    def __init__(self, grid: Grid, layout: TrendLayout, note: Note) -> None:
        self._grid, self._layout, self._note, self._path = grid, layout, note, grid.path

    def usable_time(self) -> TimeLayout:
        grid, time = self._grid, self._layout.time
        if time is None:
            sentence = (
                f"{self._path} has no time column. Name one time (dates) or elapsed_s (seconds)."
            )
            if 0 in self._layout.named:
                raise InputError(f"{sentence} Or give --column NAME=time:UNIT.")
            sentence += f" If {grid.columns[0].title} is seconds,"
            raise NeedsOptions(sentence, "--column", f"{grid.option_name(0)}=time:s")
        column, names = grid.columns[time.columns[0]], {column.name for column in grid.columns}
        if {"month", "day"} <= names and column.name in ("day", "hour", "minute", "second"):
            raise InputError(
                f"{self._path} has its dates in parts: month, day and so on. Join them in one "
                "column, as in 2026-03-16 08:00."
            )
        if time.kind in ("stopwatch", "minutes_seconds"):
            # A spreadsheet shows a time with fractions as `41:10.0`, and saves no more in a CSV.
            seconds = [read_clock_s(cell) for cell in column.sample if is_clock(cell)]
            if seconds != sorted(seconds):
                raise InputError(
                    f"{self._path}: {column.title} holds only minutes and seconds, and has lost "
                    "its hours. Save it again with the whole date and time shown, or as .xlsx."
                )
        return time

    def require_levels(self, chosen: Sequence[RowGroup]) -> None:
        """There must be a level, and one in each column that the user asked for."""
        read = {n for group in chosen for n, v in group.values.items() if isinstance(v, Level)}
        missed = {*self._layout.values} & {*self._layout.named} - read
        if not missed and any(group.has_indicator for group in chosen):
            return
        skipped = [(s, why) for s, why in self._skipped(chosen) if not missed or s[0] in missed]
        telling = [(s, why) for s, why in skipped if why.suggestion or why.is_vibration] or skipped
        reasons = "; ".join(f"{self._title(s)} {why.reason}" for s, why in telling[:_MOST_LISTED])
        sentence = f"{self._path} has no column of RMS or peak levels{reasons and ': '}{reasons}."
        if missed:
            sentence = f"--column: in {self._path}, {reasons}."
        if suggested := self._suggestions(skipped):
            options = (word for each in suggested for word in ("--column", each))
            raise NeedsOptions(f"{sentence} Check each role and unit here, and", *options)
        raise InputError(
            f"{sentence} Name a column like {', '.join(INDICATORS)} or 'Velocity RMS (in/s)', or "
            "say what it holds with --column NAME=ROLE:UNIT."
        )

    def _suggestions(self, skipped: Sequence[tuple[Source, Skipped]]) -> list[str]:
        """At most one for each role and each column, and the likelier first."""
        grid, roles, found = self._grid, {SPEED}, dict[int, str]()
        for (column, _), why in sorted(skipped, key=lambda each: not each[1].is_vibration):
            role = (why.suggestion or SPEED).partition(":")[0]
            if why.suggestion and role not in roles and column not in found:
                found[column] = why.suggestion
                roles.add(role)
        nameless = [column for (column, _), why in skipped if why.reason == "names no quantity"]
        if not found and nameless and not any(why.is_vibration for _, why in skipped):
            found[min(nameless, key=self._unlikeliness)] = "velocity:mm/s"
        return [f"{grid.option_name(column)}={role}" for column, role in found.items()]

    def _unlikeliness(self, column: int) -> tuple[bool, bool, int]:
        """As a level: whole numbers are more often counts."""
        is_whole = all(map(str.isdigit, self._grid.columns[column].filled))
        return column not in self._layout.tagged, is_whole, column

    def note_skipped(self, chosen: Sequence[RowGroup]) -> None:
        """The columns that look like a level, or like the only speed."""
        has_speed, remarks = any(SPEED in group.best for group in chosen), []
        for (column, tags), why in self._skipped(chosen):
            role, remark = why.suggestion, f"{self._title((column, tags))} {why.reason}"
            if role and not tags:
                name = self._grid.option_name(column)
                remark += f" (give its role and unit, as in --column '{name}={role}')"
            if why.is_vibration or (role and not (has_speed and role.startswith(SPEED))):
                remarks.append(remark)
        if remarks:
            self._note(f"{self._path}: not read: {'; '.join(remarks[:_MOST_LISTED])}.")

    def unambiguous(self, chosen: Sequence[RowGroup]) -> list[RowGroup]:
        """The groups to read. Two equally good columns or tags for one indicator are refused."""
        ranks: dict[str, dict[Source, int]] = {}
        for group in chosen:
            for field, columns in group.best.items():
                for column, level in columns.items():
                    ranks.setdefault(field, {})[self._source(group, column)] = level.rank
        dropped = set[Labels]()
        for field, ranked in ranks.items():
            lowest = min(ranked.values())
            best = [source for source, rank in ranked.items() if rank == lowest]
            if len(best) > 1:
                self._refuse_alike(field, best)
            dropped |= {tags for column, tags in ranked if tags and [(column, tags)] != best}
        return [group for group in chosen if group.best and group.tags not in dropped]

    def _refuse_alike(self, field: str, sources: Sequence[Source]) -> None:
        titles = " and ".join(map(self._title, sources[:_MOST_LISTED]))
        sentence = f"{self._path}: {titles} each hold {label_of(field)}."
        (column, tags), *others = sources
        by_tag = tags and any(other != tags for _, other in others)
        name = max(tags, key=len) if by_tag else self._grid.option_name(column)
        if field == SPEED:
            self._note(
                f"{sentence} None is read, unless one is given as in --column '{name}=speed'."
            )
        elif not by_tag and any(other in self._layout.named for other, _ in others):
            raise InputError(f"{sentence} Give --column for only one of them.")
        else:
            sentence += " Pick one with --column. For the first,"
            raise NeedsOptions(sentence, "--column", f"{name}={role_of(field)}")

    def require_one_time(self, time: TimeLayout, read: Sequence[RowGroup]) -> None:
        """A historian's wide export puts a column of times before each column of values."""
        columns, main = self._grid.columns, time.columns[0]
        if len(time.columns) > 1 or main in self._layout.named:
            return
        for index in (min(best) for group in read for best in group.best.values()):
            own = columns[index - 1]
            follows_values = any(main < n < index - 1 for n in self._layout.values)
            is_time = follows_values and ":" in own.first and is_date(own.first)
            if is_time and own.sample != columns[main].sample:
                raise NeedsOptions(
                    f"{self._path}: {columns[index].title} has times of its own, in column "
                    f"{index}. Import such columns one at a time. For this one,",
                    *("--column", f"{index}=time", "--column", self._grid.option_name(index)),
                )

    def _skipped(self, chosen: Sequence[RowGroup]) -> list[tuple[Source, Skipped]]:
        found = (
            (self._source(group, column), why)
            for group in chosen
            for column, why in group.values.items()
            if isinstance(why, Skipped)
        )
        return list(dict.fromkeys(found))

    def _source(self, group: RowGroup, column: int) -> Source:
        return column, group.tags if column in self._layout.tagged else ()

    def _title(self, source: Source) -> str:
        column, tags = source
        return repr("/".join(filter(None, tags))) if any(tags) else self._grid.columns[column].title
