"""Reads one point's levels from a table, as its layout says.

A number is kept only when its quantity, unit, time and point are known.
"""

import math
from collections.abc import Sequence
from copy import copy

import numpy as np

from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.indicators import INDICATORS, LARGEST_INPUT, is_input
from daq_monitor.tables.cells.columns import Indices, Numbers
from daq_monitor.tables.cells.grid import Grid, Rows
from daq_monitor.tables.layout import SPEED, Level, TrendLayout
from daq_monitor.tables.notation.fields import LEVELS, SCALES
from daq_monitor.tables.notation.numbers import is_missing
from daq_monitor.tables.trend import Trend
from daq_monitor.tables.values.hidden_points import refuse_hidden_points
from daq_monitor.tables.values.points import PointPicker
from daq_monitor.tables.values.refusals import Refusals
from daq_monitor.tables.values.row_groups import Labels, RowGroup, RowSorter
from daq_monitor.tables.values.status_columns import StatusColumns
from daq_monitor.tables.values.times import Timeline
from daq_monitor.tables.values.trend_rows import TrendRows, concatenated, merged

MOST_ROWS = 50_000_000
HIGHEST_LEVEL = 1e6
# What loggers write for no value. One counts as that only if it is no level in its column's unit.
_FILLERS = (-99_999, -32_768, -9999, -999.9, -999.25, -999, 9999, 32_767, 65_535, 99_999)
_FLOAT32_FILLER = 3.4e38
_HIGHEST_SEEN = 500
_MOST_FIRST_ROWS = 50  # each may keep a whole batch in memory


class TrendReader:
    """`groups` and `chosen` stay to be looked at, even if the table is refused."""

    def __init__(self, grid: Grid, layout: TrendLayout, point: str | None, note: Note) -> None:
        self._grid, self._layout, self._note = grid, layout, note
        self._picker = PointPicker(grid, layout, point, note)
        self._statuses = StatusColumns(grid, layout, note)
        self._batches: dict[RowGroup, list[TrendRows]] = {}
        self._first_rows: dict[RowGroup, Rows] = {}
        self.groups: dict[Labels, RowGroup] = {}
        self.chosen: list[RowGroup] = []

    def read(self) -> Trend:
        grid, layout = self._grid, self._layout
        refusals = Refusals(grid, layout, self._note)
        if not layout.label_columns:  # then no row need be read to know the levels
            self.groups[()] = RowGroup(grid, layout, ())
            refusals.require_levels([self.groups[()]])
        time = refusals.usable_time()
        self._collect(Timeline(grid, time, self._note))
        name, self.chosen = self._picker.pick([*self.groups.values()], self._span_ms)
        refusals.require_levels(self.chosen)
        read = refusals.unambiguous(self.chosen)
        refusals.require_one_time(time, read)
        for group in [g for g in read if g.has_indicator and g in self._first_rows][:1]:
            time_ms = self._batches[group][0].time_ms
            refuse_hidden_points(layout, group, self._first_rows[group], time_ms / 1000)
        refusals.note_skipped(self.chosen)
        rows = self._one_row_for_each_time(read)
        known = {field: each for field, each in rows.values.items() if not np.isnan(each).all()}
        indicators = tuple(field for field in INDICATORS if field in known)
        return Trend(
            start_ms=int(rows.time_ms[0]) if time.is_dated else None,
            point=name,
            indicators=indicators,
            time_ms=rows.time_ms,
            values={"speed_rpm" if field == SPEED else field: known[field] for field in known},
            quality=rows.quality,
            state=rows.state,
            states=tuple(self._statuses.states),
        )

    def _collect(self, timeline: Timeline) -> None:
        """Keeps the rows of each group that may turn out to be the wanted point's."""
        grid, layout, count = self._grid, self._layout, 0
        sorter = RowSorter(grid, layout, layout.label_columns)
        timelines: dict[RowGroup, Timeline | None] = {}
        texts = [*layout.label_columns, *(status.index for status in layout.statuses)]
        for batch in grid.rows(self._note, texts):
            for labels, members in sorter.split(batch):
                if labels not in self.groups:
                    self.groups[labels] = RowGroup(grid, layout, labels)
                if (group := self.groups[labels]) not in timelines:
                    timelines[group] = copy(timeline) if self._picker.may_be_wanted(group) else None
                if own_timeline := timelines[group]:
                    self._keep(group, batch.only(members), own_timeline)
                    count += len(members)
            if count > MOST_ROWS:
                raise InputError(f"{grid.path} has more than {MOST_ROWS:,} rows. Split it.")
        if not timelines:
            raise InputError(f"{grid.path} has no rows of numbers.")

    def _keep(self, group: RowGroup, rows: Rows, timeline: Timeline) -> None:
        if len(self._first_rows) < _MOST_FIRST_ROWS:
            self._first_rows.setdefault(group, rows)
        kept = TrendRows(
            time_ms=np.rint(timeline.seconds(rows) * 1000).astype(np.int64),
            line=rows.lines,
            status_cells=self._statuses.coded(rows),
            is_bad=np.zeros(len(rows), bool),
            quality=np.zeros(len(rows), np.uint8),
            state=np.zeros(len(rows), np.uint16),
            values={
                f: _levels(rows, *b.copy().popitem()) for f, b in group.best.items() if len(b) == 1
            },
        )
        self._batches.setdefault(group, []).append(kept)

    def _span_ms(self, groups: list[RowGroup]) -> tuple[int, int]:
        times = np.concatenate([rows.time_ms for group in groups for rows in self._batches[group]])
        return int(times.min()), int(times.max())

    def _one_row_for_each_time(self, groups: Sequence[RowGroup]) -> TrendRows:
        self._statuses.interpret()
        alike: dict[frozenset[str], list[TrendRows]] = {}
        for group in groups:
            rows = concatenated(self._batches.pop(group))
            self._statuses.apply(group, rows)
            self._refuse_faults(group, rows)
            alike.setdefault(frozenset(group.best), []).append(rows)
        bad = np.sort(np.concatenate([r.line[r.is_bad] for each in alike.values() for r in each]))
        self._note_lines("values with a bad status count as missing", bad)
        parts = {key: self._in_order(self._with_levels(each, key)) for key, each in alike.items()}
        slow = [parts.pop(fields) for fields in list(parts) if not fields & LEVELS]
        if not any(parts.values()):
            status = " with a good status" if len(bad) else ""
            raise InputError(f"{self._grid.path} has no levels in any row{status}.")
        return merged([*parts.values()], slow)

    def _refuse_faults(self, group: RowGroup, rows: TrendRows) -> None:
        """Only now, since a bad status excuses whatever a cell holds."""
        for field, values in rows.values.items():
            if field == SPEED:  # a drive gives it a sign, and a wrong one must not cost a level
                values[:] = np.where(abs(values) < HIGHEST_LEVEL, abs(values), np.nan)
            elif field not in LEVELS:  # An input may be negative, and must not cost a level either.
                values[~(abs(values) < LARGEST_INPUT)] = np.nan
                continue
            for row in np.flatnonzero((values < 0) | (values > HIGHEST_LEVEL))[:1]:
                raise self._fault(int(rows.line[row]), min(group.best[field]), values[row])

    def _fault(self, line: int, column: int, level: float) -> InputError:
        rows = next(rows for rows in self._grid.rows() if rows.lines[-1] >= line)
        row = int(np.searchsorted(rows.lines, line))
        if row in rows.numbers_or(column, _nan_if_missing)[1]:
            return rows.not_a_number(row, column)
        why = "is negative, which a level cannot be" if level < 0 else "is too large to be a level"
        return rows.fault(row, column, why)

    def _with_levels(self, parts: list[TrendRows], fields: frozenset[str]) -> TrendRows:
        """A row without a level is kept only where its quality says why."""
        rows = concatenated(parts)
        if len(parts) > 1:
            rows = rows[np.argsort(rows.line, kind="stable")]
        is_unknown = np.array([np.isnan(rows.column(field)) for field in fields & LEVELS or fields])
        is_empty = is_unknown.all(axis=0) & (rows.quality == 0)
        is_partial = is_unknown[~is_unknown.all(axis=1)].any(axis=0) & ~is_empty
        is_unexplained = (rows.quality == 0) & ~rows.is_bad
        self._note_lines("rows without a level are left out", rows.line[is_empty & is_unexplained])
        labels = {column.label for column in self._grid.columns}
        if not {*INDICATORS, "zone", "quality"} <= labels:  # blanks are usual in our own export
            lines = rows.line[is_partial & is_unexplained]
            self._note_lines("rows with a missing level keep their others", lines)
        return rows[~is_empty] if is_empty.any() else rows

    def _in_order(self, rows: TrendRows) -> TrendRows:
        if (is_early := rows.time_ms[1:] < rows.time_ms[:-1]).any():
            self._note_lines("rows out of order are sorted by time", rows.line[1:][is_early])
            rows = rows.by_time()
        if (is_replaced := rows.time_ms[:-1] == rows.time_ms[1:]).any():
            self._note_lines(
                "rows whose time comes again give way to the later row",
                rows.line[:-1][is_replaced],
                " If a column tells points apart, give --column NAME=point.",
            )
            rows = rows[np.r_[~is_replaced, True]]
        return rows

    def _note_lines(self, what: str, lines: Indices, advice: str = "") -> None:
        if len(lines):
            count = f"{len(lines):,} rows, from " if len(lines) > 1 else ""
            self._note(
                f"{self._grid.path}: {what}: {count}{self._grid.row_word} {lines[0]}.{advice}"
            )


def _levels(rows: Rows, column: int, level: Level) -> Numbers:
    """In the field's own unit. NaN is missing, and minus infinity is a cell that is no number."""
    written, unread = rows.numbers_or(column, _nan_if_missing)
    with np.errstate(over="ignore"):
        levels = written * (SCALES[level.field][level.unit] if level.unit else 1) + level.offset
    is_ours = rows.grid.columns[column].text == level.field  # our own export writes no fillers
    odd = np.flatnonzero((levels < 0) | (levels > (HIGHEST_LEVEL if is_ours else _HIGHEST_SEEN)))
    if is_input(level.field):
        levels[np.isin(written, _FILLERS)] = np.nan
    elif len(odd) and level.field != SPEED:
        is_float32_limit = np.isclose(abs(written[odd]), _FLOAT32_FILLER, rtol=0.01)
        levels[odd[np.isin(written[odd], _FILLERS) | is_float32_limit]] = np.nan
    levels[unread] = -np.inf
    return levels


def _nan_if_missing(cell: str) -> float | None:
    return math.nan if is_missing(cell) else None
