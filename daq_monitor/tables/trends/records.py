"""A trend's rows as arrays: gathered, cleared of what is missing, and put in order of time."""

import math
from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.indicators import INDICATORS
from daq_monitor.model.records import QUALITIES
from daq_monitor.tables.grid import Grid, ignore
from daq_monitor.tables.numbers import is_missing
from daq_monitor.tables.rows import Numbers, Rows
from daq_monitor.tables.timeline import Timeline
from daq_monitor.tables.trends.assignments import FIELDS, Doubt, Field
from daq_monitor.tables.trends.roles import Roles, StatusColumn
from daq_monitor.tables.trends.series import Series
from daq_monitor.tables.trends.statuses import Status, read_statuses

Records = NDArray[np.void]

MOST_ROWS = 50_000_000
MOST_STATUSES = 10_000
HIGHEST_LEVEL = 1e6
_TOGETHER_MS = 2000
# What loggers write for no value. One counts as that only if it is no level in its column's unit.
_FILLERS = (-99_999, -32_768, -9999, -999.9, -999.25, -999, 9999, 32_767, 65_535, 99_999)
_FLOAT32_FILLER = 3.4e38
_HIGHEST_SEEN = 500
_MOST_CODES = 20
_MOST_FIRST_ROWS = 50  # each may keep a whole batch in memory
_LAYOUT = [("time_ms", "i8"), ("line", "u4"), ("quality", "u1"), ("state", "u2")]
_LAYOUT += [(field, "f8") for field in FIELDS]


class Gatherer:
    """Keeps the rows of some series. A cell is judged only when its row's status is known, which
    may take the whole table."""

    def __init__(self, table: Grid, roles: Roles, timeline: Timeline, note: Note) -> None:
        self._table, self._roles, self._timeline, self._note = table, roles, timeline, note
        self._layout = [*_LAYOUT, ("statuses", "u2", (len(roles.statuses),))]
        self._batches: dict[Series, list[Records]] = {}
        self._timelines: dict[Series, Timeline] = {}
        self._cells: list[dict[str, int]] = [{} for _ in roles.statuses]
        self._count = 0
        self.states: list[str | None] = [None]
        self.first_rows: dict[Series, tuple[Rows, Numbers]] = {}
        """Each with their times in seconds."""

    def add(self, series: Series, rows: Rows) -> None:
        self._count += len(rows)
        if self._count > MOST_ROWS:
            raise InputError(f"{self._table.path} has more than {MOST_ROWS:,} rows. Split it.")
        timeline = self._timelines.setdefault(series, copy(self._timeline))
        records = np.zeros(len(rows), self._layout)
        records["time_ms"], records["line"] = np.rint(timeline.seconds(rows) * 1000), rows.lines
        if series not in self.first_rows and len(self.first_rows) < _MOST_FIRST_ROWS:
            self.first_rows[series] = rows, records["time_ms"] / 1000
        levels = series.levels()
        for field in FIELDS:
            records[field] = np.nan
            if len(levels.get(field, ())) == 1:
                column, level = levels[field][0]
                values, unread = rows.numbers_or(column, _nan_if_missing)
                with np.errstate(over="ignore"):
                    records[field] = values * level.scale + level.shift
                if field != "speed":
                    is_ours = self._table.headings[column].text == field
                    records[field][_is_filler(values, records[field], is_ours)] = np.nan
                records[field][unread] = -np.inf
        for number, status in enumerate(self._roles.statuses):
            records["statuses"][:, number] = self._coded(rows, status.index, self._cells[number])
        self._batches.setdefault(series, []).append(records)

    def _coded(self, rows: Rows, column: int, known: dict[str, int]) -> NDArray[Any]:
        texts = rows.texts(column)
        codes = [known.setdefault(cell, len(known)) for cell in texts.distinct]
        if len(known) > MOST_STATUSES:
            label = self._table.headings[column].label
            raise Doubt(
                f"{self._table.path}: {self._table.title(column)} has more than "
                f"{MOST_STATUSES:,} different cells. If it is no status,",
                "--column",
                f"{label or column + 1}=ignore",
            )
        return np.array(codes)[texts.codes]

    def span_of(self, series: Series) -> tuple[int, int]:
        times = [batch["time_ms"] for batch in self._batches[series]]
        return min(int(each.min()) for each in times), max(int(each.max()) for each in times)

    def records(self, chosen: Sequence[Series]) -> Records:
        """One for each time, with what all these series have for it."""
        statuses, bad_lines = self._statuses(), list[NDArray[Any]]()
        alike: dict[frozenset[Field], list[Records]] = {}
        for series in chosen:
            records = np.concatenate(self._batches.pop(series))
            is_bad = self._apply(statuses, series, records)
            for number in {*range(len(self._cells))} - {number for number, *_ in statuses}:
                is_bad |= _without_stand_ins(records, records["statuses"][:, number])
            self._refuse_faults(series, records)
            bad_lines.append(records["line"][is_bad])
            alike.setdefault(frozenset(series.levels()), []).append(records)
        path, bad = self._table.path, np.sort(np.concatenate(bad_lines))
        if len(bad):
            self._note(f"{path}: values with a bad status count as missing: {self._counted(bad)}.")
        groups = {
            fields: self._in_order(self._filled(each, fields, bad))
            for fields, each in alike.items()
        }
        speeds = groups.pop(frozenset({"speed"}), None)
        records = _joined([group for group in groups.values() if len(group)] or [*groups.values()])
        if not len(records):
            raise InputError(
                f"{path} has no levels in any row{' with a good status' * bool(len(bad))}."
            )
        if speeds is not None and len(speeds):  # a historian stores one only when it changes
            latest = np.searchsorted(
                speeds["time_ms"], records["time_ms"] + _slack_ms(records), "right"
            )
            records["speed"] = np.r_[np.nan, speeds["speed"]][latest]
        return records

    def _statuses(self) -> list[tuple[int, StatusColumn, list[Status]]]:
        """A column whose codes cannot be told gives way to another, as Quality to OPCQuality."""
        columns = self._roles.statuses
        read = [
            read_statuses([*cells], c.kind, c.is_given)
            for c, cells in zip(columns, self._cells, strict=True)
        ]
        has_another = any(
            c.kind == "quality" and all(s) for c, s in zip(columns, read, strict=True)
        )
        for column, cells, found in zip(columns, self._cells, read, strict=True):
            if None in found:
                self._doubt_status(
                    column, [*cells][found.index(None)], column.kind != "quality" or has_another
                )
        return [
            (n, c, list(filter(None, s)))
            for n, (c, s) in enumerate(zip(columns, read, strict=True))
            if all(s)
        ]

    def _doubt_status(self, column: StatusColumn, cell: str, is_spare: bool) -> None:
        table, index = self._table, column.index
        if is_spare:
            self._note(
                f"{table.path}: {cell!r} in {table.title(index)} is no known code. Its rows count "
                "as good, unless they all hold one and the same value."
            )
            return
        rows = next(r for r in table.rows(ignore, [index]) if cell in r.texts(index).distinct)
        fault = rows.fault(rows.cells(index).index(cell), index, "is not known to be good or bad")
        raise Doubt(
            f"{fault} Write Good or Bad there. To read every row as good,",
            "--column",
            f"{table.headings[index].label or index + 1}=ignore",
        )

    def _apply(
        self,
        statuses: list[tuple[int, StatusColumn, list[Status]]],
        series: Series,
        records: Records,
    ) -> NDArray[np.bool_]:
        """Returns which rows lost a value."""
        lost = np.zeros(len(records), bool)
        for number, column, found in statuses:
            codes = records["statuses"][:, number]
            fields = [
                f
                for f, each in series.levels().items()
                if column.about is None or each[0][0] in column.about
            ]
            is_bad = np.array([status.is_bad for status in found])[codes] & bool(fields)
            for field in fields:
                records[field][is_bad] = np.nan
            lost |= is_bad
            if fields:
                qualities = np.array([QUALITIES.index(status.quality) for status in found], "u1")[
                    codes
                ]
                records["quality"] = np.where(records["quality"], records["quality"], qualities)
            self.states += {status.state for status in found} - {*self.states}
            states = np.array([self.states.index(status.state) for status in found], "u2")[codes]
            records["state"] = np.where(records["state"], records["state"], states)
        return lost

    def _refuse_faults(self, series: Series, records: Records) -> None:
        for field, ((column, _), *_) in series.levels().items():
            if field == "speed":  # a drive gives it a sign, and it is no reason to lose a level
                speeds = abs(records[field])
                records[field] = np.where(speeds < HIGHEST_LEVEL, speeds, np.nan)
            for row in np.flatnonzero((records[field] < 0) | (records[field] > HIGHEST_LEVEL))[:1]:
                raise self._fault(int(records["line"][row]), column, records[field][row])

    def _fault(self, line: int, column: int, level: float) -> InputError:
        rows = next(rows for rows in self._table.rows(ignore) if rows.lines[-1] >= line)
        row = int(np.searchsorted(rows.lines, line))
        if row in rows.numbers_or(column, _nan_if_missing)[1]:
            return rows.not_a_number(row, column)
        too = "is negative, which a level cannot be" if level < 0 else "is too large to be a level"
        return rows.fault(row, column, too)

    def _filled(self, parts: list[Records], fields: frozenset[Field], bad: NDArray[Any]) -> Records:
        """A row without a level is kept only where its quality says why."""
        records = parts[0] if len(parts) == 1 else np.concatenate(parts)
        if len(parts) > 1:
            records = records[np.argsort(records["line"], kind="stable")]
        levels = fields - {"speed"} or fields
        is_missing = np.array([np.isnan(records[field]) for field in levels])
        is_empty = is_missing.all(axis=0) & (records["quality"] == 0)
        is_unexplained = (records["quality"] == 0) & ~np.isin(records["line"], bad)
        if len(lines := records["line"][is_empty & is_unexplained]):
            self._note(
                f"{self._table.path}: rows without a level are left out: {self._counted(lines)}."
            )
        is_partly = is_missing[~is_missing.all(axis=1)].any(axis=0) & ~is_empty & is_unexplained
        if len(lines := records["line"][is_partly]) and not self._is_own_export():
            self._note(
                f"{self._table.path}: rows with a missing level keep their others: "
                f"{self._counted(lines)}."
            )
        return np.compress(~is_empty, records) if is_empty.any() else records

    def _is_own_export(self) -> bool:
        return {*INDICATORS, "zone", "quality"} <= {
            heading.label for heading in self._table.headings
        }

    def _in_order(self, records: Records) -> Records:
        path, steps = self._table.path, np.diff(records["time_ms"])
        if np.any(steps < 0):
            lines = records["line"][1:][steps < 0]
            self._note(f"{path}: rows out of order are sorted by time: {self._counted(lines)}.")
            records = records[np.argsort(records["time_ms"], kind="stable")]
        if len(replaced := np.flatnonzero(np.diff(records["time_ms"]) == 0)):
            self._note(
                f"{path}: rows whose time comes again give way to the later row: "
                f"{self._counted(records['line'][replaced])}. If a column tells points apart, "
                "give --column NAME=point."
            )
            records = np.delete(records, replaced)
        return records

    def _counted(self, lines: NDArray[Any]) -> str:
        first = f"{self._table.row_word} {lines[0]}"
        return first if len(lines) == 1 else f"{len(lines):,} rows, from {first}"


def _nan_if_missing(cell: str) -> float | None:
    return math.nan if is_missing(cell) else None


def _is_filler(values: NDArray[Any], levels: NDArray[Any], is_ours: bool) -> NDArray[np.bool_]:
    """Our own export writes none, and any level that it holds must come back."""
    is_odd = (levels < 0) | (levels > (HIGHEST_LEVEL if is_ours else _HIGHEST_SEEN))
    is_odd[is_odd] = np.isin(values[is_odd], _FILLERS) | np.isclose(
        abs(values[is_odd]), _FLOAT32_FILLER, rtol=0.01
    )
    return is_odd


def _without_stand_ins(records: Records, codes: NDArray[Any]) -> NDArray[np.bool_]:
    """A status code that nobody has explained is bad if its rows all hold one value, which no other
    row does. Returns which rows lost theirs."""
    lost = np.zeros(len(records), bool)
    used, counts = np.unique(codes, return_counts=True)
    for code in used[np.argsort(-counts)][1:_MOST_CODES]:
        is_own = codes == code
        for levels in (records[name] for name in INDICATORS):
            own = levels[is_own]
            is_stuck = np.all(own == own[0]) and (len(own) > 1 or own[0] <= 0)
            if is_stuck and own[0] not in levels[~is_own]:
                lost |= is_own
    for name in INDICATORS:
        records[name][lost] = np.nan
    return lost


def _slack_ms(records: Records) -> int:
    """How far apart the rows of one measurement may be stamped."""
    steps = np.diff(records["time_ms"])
    return int(min(_TOGETHER_MS, (np.median(steps) - 1) // 2)) if len(steps) else _TOGETHER_MS


def _joined(groups: list[Records]) -> Records:
    """In a long table, each indicator has rows of its own."""
    joined, *others = sorted(groups, key=len, reverse=True)
    for other in others:
        times = joined["time_ms"]
        nearest = np.searchsorted((times[1:] + times[:-1]) / 2, other["time_ms"])
        belongs = abs(times[nearest] - other["time_ms"]) <= min(_slack_ms(joined), _slack_ms(other))
        for field in FIELDS:
            known = belongs & ~np.isnan(other[field])
            joined[field][nearest[known]] = other[field][known]
        joined = np.concatenate([joined, other[~belongs]])
        joined = joined[np.argsort(joined["time_ms"], kind="stable")]
    return joined
