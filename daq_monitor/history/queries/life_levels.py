"""One indicator over a stored life, against its running hours, in a bounded number of rows."""

import numpy as np
from sqlalchemy import Connection, func, select

from daq_monitor.history.database.schema import rollups, seconds, within
from daq_monitor.history.queries.lives import StoredLife
from daq_monitor.history.records.points import Point
from daq_monitor.model.indicators import Indicator
from daq_monitor.model.period import Period
from daq_monitor.model.records import QUALITIES, RUNNING, Floats
from daq_monitor.model.running import RunningClock
from daq_monitor.model.units import MINUTE_MS

_RUNNING = seconds.c.quality.in_([QUALITIES.index(quality) for quality in RUNNING])
# The level changes fastest just before a failure, so a life's end is read second by second.
_END_MS = 5 * MINUTE_MS

_Row = tuple[int, int, int, float | None]
"""A reading or a step: its time, its readings, the running ones, and their mean level."""


def levels_of(
    connection: Connection, life: StoredLife, indicator: Indicator, most: int
) -> tuple[Floats, Floats, Floats]:
    """Hours, mean levels and counts of readings, up to the life's end.

    A life of over `most` readings is read by the minute, or by the hour. Its readings are then
    taken to be evenly spaced in running time.
    """
    point, since_ms = life.point, life.period.since_ms
    period = Period(since_ms, life.period.until_ms if life.end_ms is None else life.end_ms + 1)
    readings = _count(connection, point, period.widened(MINUTE_MS))
    step_s = 3600 if min(readings, 60 * life.running_h) > most else 60
    middle = Period(since_ms, period.until_ms - _END_MS).narrowed(1000 * step_s)
    if readings > most and middle.duration_s:
        rows = [
            *_finest(connection, point, Period(since_ms, middle.since_ms), indicator),
            *_steps(connection, point, middle, indicator, step_s),
            *_finest(connection, point, Period(middle.until_ms, period.until_ms), indicator),
        ]
    else:
        rows = _finest(connection, point, period, indicator)
    time_ms, counts, running, levels = np.array(rows, float).reshape(-1, 4).T
    if counts.size and counts.max() == 1:
        ages = RunningClock().advance_over(time_ms.astype(np.int64), running > 0).astype(float)
        whole = ages.max()
    else:
        ages, whole = running.cumsum() - (running + 1) / 2, running.sum() - 1
    hours = ages * (life.running_h / max(whole, 1))
    known = (running > 0) & ~np.isnan(levels)
    return hours[known], levels[known], running[known]


def _count(connection: Connection, point: Point, minutes: Period) -> int:
    query = select(func.sum(rollups.c.readings)).where(within(rollups.c.time_ms, minutes))
    query = query.where(rollups.c.point_id == point.id, rollups.c.step_s == 60)
    return int(connection.scalar(query) or 0)


def _finest(
    connection: Connection, point: Point, period: Period, indicator: Indicator
) -> list[_Row]:
    """The readings, or their minutes where retention or a fleet has not kept them all."""
    query = select(seconds.c.time_ms, _RUNNING, seconds.c[indicator]).filter_by(point_id=point.id)
    query = query.where(within(seconds.c.time_ms, period)).order_by(seconds.c.time_ms)
    rows: list[_Row] = [(at, 1, ran, level) for at, ran, level in connection.execute(query).all()]
    minutes = period.narrowed(MINUTE_MS)
    if rows and len(rows) >= _count(connection, point, minutes):
        return rows
    # A minute that the period cuts counts for its time, but its mean may be another life's.
    cut = _steps(connection, point, period.widened(MINUTE_MS), indicator, 60)
    return [(at, count, ran, level if at in minutes else None) for at, count, ran, level in cut]


def _steps(
    connection: Connection, point: Point, period: Period, indicator: Indicator, step_s: int
) -> list[_Row]:
    query = select(
        *rollups.c["time_ms", "readings", "running", f"{indicator}_sum", f"{indicator}_n"]
    )
    query = query.filter_by(point_id=point.id, step_s=step_s).order_by(rollups.c.time_ms)
    found = connection.execute(query.where(within(rollups.c.time_ms, period))).all()
    return [(at, count, ran, total / n if n else None) for at, count, ran, total, n in found]
