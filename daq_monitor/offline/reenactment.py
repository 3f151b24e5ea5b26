"""A point's imports made again in a scratch history, without the readings that are taken back.

The same code imports them and records the same maintenance in between, so what follows is what
would have followed had those readings never come.
"""

from collections import deque
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial

from sqlalchemy import Connection

from daq_monitor.history.consequences import LoggedEvent, log_events
from daq_monitor.history.database import Database
from daq_monitor.history.points import Point, one_point, save_point
from daq_monitor.history.readings import StoredSpan, readings_of, stop_times
from daq_monitor.journal.restore import catch_up
from daq_monitor.model.period import Period
from daq_monitor.model.records import Reading
from daq_monitor.model.settings import PointSettings
from daq_monitor.offline.delivery import Delivery
from daq_monitor.offline.storing import Ingest
from daq_monitor.offline.trend_import import gaps_in
from daq_monitor.pipeline.point import Pipeline


def reenact(
    history: Connection,
    point: Point,
    gone: Period,
    imports: Sequence[StoredSpan],
    actions: Sequence[LoggedEvent],
    doubt_from_ms: int,
    scratch: Database,
) -> None:
    """`imports` are in the order they were made. Stops from `doubt_from_ms` on are judged anew."""
    judged_stops = _stops_that_were_judged(history, point, doubt_from_ms)
    ingest, waiting = Ingest(scratch, lambda _: None), deque(sorted(actions, key=_follows_ms))
    for stored, following in zip(imports, [*imports[1:], None], strict=True):
        readings = partial(_as_measured, history, point, stored, gone, judged_stops)
        count, start_ms = sum(1 for _ in readings(0)), next(readings(0)).time_ms
        # A table that counted as late had no gaps logged. The hole that is made now is none.
        is_whole_table = stored.span.source == "import" and stored.period.without(gone) == [
            stored.period
        ]
        from_start = (r._replace(time_ms=r.time_ms - start_ms) for r in readings(0))
        gaps = gaps_in(from_start) if is_whole_table else {}
        delivery = Delivery(
            judged_with(point.settings, stored),
            stored.span,
            readings,
            count,
            gaps,
            scratch.file(""),
        )
        ingest.store(delivery, start_ms, lambda _: None)
        while waiting and (not following or _follows_ms(waiting[0]) < following.period.since_ms):
            with scratch.writing() as connection:
                log_events(connection, one_point(connection, point.name), [waiting.popleft()])
            catch_up(scratch, point.name)
    if delivery.settings != point.settings:
        with scratch.writing() as connection:
            save_point(connection, point.settings, False)
        catch_up(scratch, point.name)


def judged_with(settings: PointSettings, stored: StoredSpan) -> PointSettings:
    return replace(settings, machine_class=stored.span.machine_class, limits=stored.span.limits)


def _follows_ms(action: LoggedEvent) -> int:
    return action.time_ms if action.life_ends_ms is None else action.life_ends_ms


def _as_measured(
    history: Connection,
    point: Point,
    stored: StoredSpan,
    gone: Period,
    judged_stops: Collection[int],
    _start_ms: int,
) -> Iterator[Reading]:
    for part in stored.period.without(gone):
        for reading in readings_of(history, point, part, span_id=stored.id):
            quality = "ok" if reading.time_ms in judged_stops else reading.quality
            yield reading._replace(zone=None, quality=quality)


def _stops_that_were_judged(history: Connection, point: Point, since_ms: int) -> set[int]:
    """Beside wrong readings, sound ones may have looked like rest. A table's own stops stay."""
    stops = set(stop_times(history, point, since_ms))
    pipeline = Pipeline(point.settings)
    for reading in readings_of(history, point) if stops else ():
        if reading.time_ms not in stops:
            pipeline.learn(reading)
        elif pipeline.learn(reading._replace(quality="ok"))[0].quality != "stopped":
            stops.remove(reading.time_ms)
    return stops
