"""Running hours between stored times, as the pipeline counts them, without reading each second."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection, TextClause, text

from daq_monitor.history.records.points import Point
from daq_monitor.history.records.rollups import IN_PERIOD, STEPS_S
from daq_monitor.model.period import Period
from daq_monitor.model.records import QUALITIES, RUNNING
from daq_monitor.model.running import RunningClock
from daq_monitor.model.units import DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS

# A step with this share of a reading a second is one continuous recording.
_FULL = 0.98
_RUNNING = {QUALITIES.index(quality) for quality in RUNNING}
_QUALITIES = text(f"SELECT time_ms, quality FROM seconds WHERE {IN_PERIOD}")
_SUMS = text(
    f"""SELECT time_ms, readings, running FROM rollups
    WHERE step_s = :step_s AND {IN_PERIOD} AND readings >= :fewest ORDER BY time_ms"""
)
_READ_AT_ONCE_MS = 7 * DAY_MS


def running_hours(
    connection: Connection, point: Point, since_ms: int, times_ms: Collection[int]
) -> dict[int, float]:
    """For each time, the age at the last reading up to it, of a life that began at `since_ms`."""
    life, hours = _Life(connection, point, since_ms), {}
    for time_ms in sorted(times_ms):
        life.advance(Period(since_ms, time_ms + 1), STEPS_S)
        hours[time_ms], since_ms = life.clock.running_ms / HOUR_MS, max(since_ms, time_ms + 1)
    return hours


def rows_in(
    connection: Connection, query: TextClause, point: Point, period: Period, **more: int
) -> Sequence[Sequence[Any]]:
    """Of a query with `IN_PERIOD`."""
    bounds = {"point_id": point.id, "since_ms": period.since_ms, "until_ms": period.until_ms}
    return connection.execute(query, bounds | more).all()


class _Life:
    def __init__(self, connection: Connection, point: Point, since_ms: int) -> None:
        self._connection, self._point, self._since_ms = connection, point, since_ms
        self.clock = RunningClock()

    def advance(self, period: Period, steps_s: Sequence[int]) -> None:
        """Full hours and minutes are counted from their sums, and the rest reading by reading."""
        if not period.duration_s:
            return
        if not steps_s:
            for since_ms in range(period.since_ms, period.until_ms, _READ_AT_ONCE_MS):
                if rows := self._times(
                    Period(since_ms, since_ms + _READ_AT_ONCE_MS).within(period)
                ):
                    table = np.array(rows, np.int64)
                    self.clock.advance_over(table[:, 0], table[:, 1] > 0)
            return
        step_s, since_ms = steps_s[0], period.since_ms
        step_ms = 1000 * step_s
        for start_ms, count, ran in self._sums(period.narrowed(step_ms), step_s, _FULL * step_s):
            self.advance(Period(since_ms, start_ms), steps_s[1:])
            since_ms = start_ms + step_ms
            ran_ms = round(ran * min(SECOND_MS, step_ms / count))
            self.clock.advance_continuously(start_ms, since_ms, ran_ms)
        self.advance(Period(since_ms, period.until_ms), steps_s[1:])

    def _sums(self, period: Period, step_s: int, fewest: float = 1) -> Sequence[Sequence[int]]:
        if not period.duration_s:
            return []
        return rows_in(
            self._connection, _SUMS, self._point, period, step_s=step_s, fewest=round(fewest)
        )

    def _times(self, period: Period) -> list[tuple[int, bool]]:
        """The readings' times, and whether the machine ran at each.

        Retention and a fleet's summary mode leave minutes without their seconds. The readings of
        such a minute are taken to be evenly spread over it.
        """
        minutes = period.widened(MINUTE_MS)
        found = rows_in(self._connection, _QUALITIES, self._point, minutes)
        rows = [(time_ms, quality in _RUNNING) for time_ms, quality in found]
        held = {time_ms // MINUTE_MS for time_ms, _ in rows}
        for start_ms, count, ran in self._sums(minutes, 60):
            if start_ms // MINUTE_MS not in held:
                first_ms = max(start_ms, self._since_ms)
                length_ms = start_ms + MINUTE_MS - first_ms
                rows += [(first_ms + n * length_ms // count, n < ran) for n in range(count)]
        return sorted(row for row in rows if row[0] in period)
