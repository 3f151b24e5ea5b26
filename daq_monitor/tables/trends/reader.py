"""A table of indicators against time, checked whole and then given out as readings.

A number is kept only when its quantity, unit, time and point are known.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from daq_monitor.model.errors import Note
from daq_monitor.model.indicators import INDICATORS, Indicator
from daq_monitor.model.records import QUALITIES, Reading
from daq_monitor.tables.dates import DateOrder
from daq_monitor.tables.grid import Grid, open_grid
from daq_monitor.tables.numbers import Decimal
from daq_monitor.tables.timeline import Timeline
from daq_monitor.tables.trends import doubts
from daq_monitor.tables.trends.hidden_points import refuse_hidden_points
from daq_monitor.tables.trends.interpreter import Interpreter
from daq_monitor.tables.trends.points import PointPicker
from daq_monitor.tables.trends.records import Gatherer, Records
from daq_monitor.tables.trends.roles import Roles, find_roles
from daq_monitor.tables.trends.series import Series, Sorter

_BATCH = 10_000


@dataclass(frozen=True, slots=True)
class Trend:
    start_ms: int | None
    """The first row's time. None when the table has only elapsed time."""
    point: str | None
    """The point that the table itself names."""
    indicators: tuple[Indicator, ...]
    _rows: Records
    _states: Sequence[str | None]

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def offsets_ms(self) -> NDArray[np.int64]:
        """Each row's time, from elapsed 0 or from the first dated row."""
        return np.asarray(self._rows["time_ms"] - (self.start_ms or 0))

    @property
    def duration_ms(self) -> int:
        """From elapsed 0, or from the first dated row, to the last row."""
        return int(self._rows["time_ms"][-1]) - (self.start_ms or 0)

    @property
    def span_ms(self) -> int:
        """From the first row to the last."""
        return int(self._rows["time_ms"][-1] - self._rows["time_ms"][0])

    def readings(self, point: str, start_ms: int | None = None) -> Iterator[Reading]:
        """`start_ms` is the time of elapsed 0 (1970 by default), or moves the first dated row."""
        shift_ms = 0 if start_ms is None else start_ms - (self.start_ms or 0)
        for first in range(0, len(self), _BATCH):
            rows = self._rows[first : first + _BATCH]
            fields = zip(
                (rows["time_ms"] + shift_ms).tolist(),
                repeat(point),
                *(_with_none(rows[name]) for name in INDICATORS),
                repeat(None),
                map(QUALITIES.__getitem__, rows["quality"].tolist()),
                _with_none(rows["speed"]),
                map(self._states.__getitem__, rows["state"].tolist()),
                repeat(None),
            )
            yield from map(tuple.__new__, repeat(Reading), fields)  # skips a call for each row


def read_trend(
    path: Path,
    *,
    note: Note,
    point: str | None = None,
    date_order: DateOrder | None = None,
    decimal: Decimal | None = None,
    columns: Sequence[str] = (),
    by_date: bool = False,
) -> Trend:
    """`point` picks among several points or sheets. `columns` are as for `--column`. `by_date`
    prefers a column of days to one of running hours."""
    table = open_grid(path, note, decimal, sheet=point)
    return TrendReader(table, find_roles(table, columns, by_date, note), point).read(
        date_order, note
    )


class TrendReader:
    """What it has found stays to be looked at, even if the table is then refused."""

    def __init__(self, table: Grid, roles: Roles, point: str | None) -> None:
        self._table, self._roles = table, roles
        self._sorter = Sorter(table, roles, Interpreter(table, roles, point).series)
        self._picker = PointPicker(table, roles, point)
        self.chosen: list[Series] = []

    @property
    def found(self) -> list[Series]:
        return list(self._sorter.found.values())

    def read(self, date_order: DateOrder | None, note: Note) -> Trend:
        table, roles, note = self._table, self._roles, _once(note)
        if not roles.labels:  # then the headings decide, and no row need be read for it
            doubts.refuse_unread(table, roles, [s for s, _ in self._sorter.split(table.head)])
        if not roles.time:
            raise doubts.no_time(table, roles)
        doubts.refuse_split_dates(table, roles)
        timeline = Timeline(table, roles.time, date_order, note, roles.time_unit)
        if timeline.kind == "stopwatch":
            doubts.refuse_lost_hours(table, roles.time[0])
        gatherer, kept = Gatherer(table, roles, timeline, note), dict[Series, bool]()
        for rows in table.rows(note, self._texts()):
            for series, members in self._sorter.split(rows):
                if series not in kept:
                    kept[series] = self._picker.may_be_wanted(series)
                if kept[series]:
                    gatherer.add(series, rows.only(members))
        doubts.refuse_unknown_tags(table, roles, self.found)
        name, self.chosen = self._picker.pick(self.found, gatherer.span_of, note)
        doubts.refuse_unread(table, roles, self.chosen)
        read = doubts.without_rivals(table, roles, self.chosen, note)
        doubts.refuse_other_times(table, roles, read)
        for first in [s for s in read if s.has_indicator and s in gatherer.first_rows][:1]:
            columns = [n for pairs in first.levels().values() for n, _ in pairs]
            refuse_hidden_points(table, roles, *gatherer.first_rows[first], columns)
        doubts.note_unread(table, roles, self.chosen, note)
        records = gatherer.records(read)
        filled = tuple(name for name in INDICATORS if not np.isnan(records[name]).all())
        start_ms = int(records["time_ms"][0]) if timeline.dated else None
        return Trend(start_ms, name, filled, records, gatherer.states)

    def _texts(self) -> list[int]:
        return [*self._roles.labels, *(status.index for status in self._roles.statuses)]


def _once(note: Note) -> Note:
    """Each series has a timeline of its own, and they all have the same to say."""
    said: set[str] = set()

    def once(message: str) -> None:
        if message not in said:
            said.add(message)
            note(message)

    return once


def _with_none(levels: NDArray[Any]) -> list[float | None]:
    is_unknown = np.isnan(levels)
    if is_unknown.all():
        return [None] * len(levels)
    values: list[float | None] = levels.tolist()
    for row in np.flatnonzero(is_unknown).tolist():
        values[row] = None
    return values
