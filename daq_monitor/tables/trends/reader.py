"""A table of indicators against time, checked whole and then given out as readings.

A number is kept only when its quantity, unit, time and point are known.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from daq_monitor.model.errors import Note
from daq_monitor.model.indicators import INDICATORS
from daq_monitor.tables.dates import DateOrder
from daq_monitor.tables.grid import Grid, open_grid
from daq_monitor.tables.numbers import Decimal
from daq_monitor.tables.timeline import Timeline
from daq_monitor.tables.trend import Trend
from daq_monitor.tables.trends import doubts
from daq_monitor.tables.trends.hidden_points import refuse_hidden_points
from daq_monitor.tables.trends.interpreter import Interpreter
from daq_monitor.tables.trends.points import PointPicker
from daq_monitor.tables.trends.records import Gatherer
from daq_monitor.tables.trends.roles import Roles, find_roles
from daq_monitor.tables.trends.series import Series, Sorter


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
        values: dict[str, NDArray[np.float64]] = {name: records[name].copy() for name in filled}
        if not np.isnan(records["speed"]).all():
            values["speed_rpm"] = records["speed"].copy()
        time_ms, quality, state = (records[n].copy() for n in ("time_ms", "quality", "state"))
        states = tuple(gatherer.states)
        return Trend(start_ms, name, filled, time_ms, values, quality, state, states)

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
