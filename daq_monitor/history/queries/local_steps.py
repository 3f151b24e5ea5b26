"""Summaries whose steps follow a time zone, so that a day runs from its midnight to the next."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta, tzinfo
from functools import reduce
from itertools import groupby

from sqlalchemy import Connection

from daq_monitor.history.records.points import Point
from daq_monitor.history.records.readings import extents
from daq_monitor.history.records.rollups import Summary, summaries_at_offset
from daq_monitor.model.period import Period
from daq_monitor.model.times import to_datetime
from daq_monitor.model.units import DAY_MS, HOUR_MS


def local_summaries(
    connection: Connection, point: Point, period: Period, step_s: int, zone: tzinfo | None
) -> Iterator[Summary]:
    """Whole steps by the zone's clock that touch the period. None is this computer's zone.

    A step across a change of the clocks is that much longer or shorter. Steps of an hour or less
    keep their length, and the hour that is repeated has them twice.
    """
    if (extent := extents(connection, point).get(point.id)) is None:
        return
    period, step_ms = period.within(extent), step_s * 1000
    if not period.duration_s:
        return
    # Steps that begin or end outside the period are read whole, and their neighbours dropped.
    margin_ms = step_ms + 2 * HOUR_MS
    wider = Period(period.since_ms - margin_ms, period.until_ms + margin_ms).within(extent)
    first_ms, last_ms = (
        _step_start(t, step_ms, zone) for t in (period.since_ms, period.until_ms - 1)
    )
    pieces = (
        replace(piece, time_ms=_step_start(max(piece.time_ms, part.since_ms), step_ms, zone))
        for part in _of_one_offset(wider.widened(HOUR_MS), zone)
        for piece in summaries_at_offset(
            connection, point, part, step_s, _offset_ms(part.since_ms, zone)
        )
    )
    for start_ms, same in groupby(pieces, lambda piece: piece.time_ms):
        if first_ms <= start_ms <= last_ms:
            yield reduce(Summary.joined, same)


def _offset_ms(time_ms: int, zone: tzinfo | None) -> int:
    # Windows knows no local time before 1970.
    offset = to_datetime(time_ms if zone else max(time_ms, DAY_MS)).astimezone(zone).utcoffset()
    return (offset or timedelta()) // timedelta(minutes=1) * 60_000


def _step_start(time_ms: int, step_ms: int, zone: tzinfo | None) -> int:
    offset_ms = _offset_ms(time_ms, zone)
    on_clock_ms = (time_ms + offset_ms) // step_ms * step_ms
    if step_ms <= HOUR_MS:
        return on_clock_ms - offset_ms
    # The first moment at which the clock showed that time, or jumped past it.
    offsets_ms = {_offset_ms(on_clock_ms + each, zone) for each in (-DAY_MS, DAY_MS)}
    moments_ms = [on_clock_ms - each for each in offsets_ms]
    return min(t for t in moments_ms if t + _offset_ms(t, zone) >= on_clock_ms)


def _of_one_offset(period: Period, zone: tzinfo | None) -> Iterator[Period]:
    """Split a period where the clocks change, which no zone does twice in a day."""
    since_ms = period.since_ms
    for day_ms in range(period.since_ms, period.until_ms, DAY_MS):
        day, before_ms = range(day_ms, day_ms + DAY_MS + 1, 60_000), _offset_ms(day_ms, zone)
        if _offset_ms(day[-1], zone) != before_ms:
            changed = [_offset_ms(time_ms, zone) != before_ms for time_ms in day]
            change_ms = min(day[bisect_left(changed, True)], period.until_ms)
            yield Period(since_ms, change_ms)
            since_ms = change_ms
    yield Period(since_ms, period.until_ms)
