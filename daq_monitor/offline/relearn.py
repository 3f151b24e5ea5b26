"""A point's imports made again in a scratch history, without the readings that are taken back.

The same code imports them and records the same maintenance in between, so what follows is what
would have followed had those readings never come.
"""

from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

from sqlalchemy import Connection

from daq_monitor.history.corrections.derived_rows import LoggedEvent, log_events
from daq_monitor.history.database.connection import Database
from daq_monitor.history.records.points import Point, one_point, save_point
from daq_monitor.history.records.readings import StoredSpan, readings_of, spans_of, stop_times
from daq_monitor.model.period import ALL_TIME, Period
from daq_monitor.model.records import Reading
from daq_monitor.model.settings import PointSettings
from daq_monitor.offline.delivery import Delivery
from daq_monitor.offline.storing import Ingest
from daq_monitor.offline.trend_import import gaps_in
from daq_monitor.pipeline.point import Pipeline
from daq_monitor.recorder.restore import catch_up

# As many readings as an import looks ahead.
_FORESEEN = 20_000


def relearn(
    history: Connection,
    point: Point,
    gone: Period,
    imports: Sequence[StoredSpan],
    marks: Sequence[LoggedEvent],
    scratch: Database,
) -> None:
    """`imports` are in the order they were made, and `marks` are maintenance and `accept`."""
    judged_stops = _stops_that_were_judged(history, point)
    ingest, waiting = Ingest(scratch, lambda _: None), deque(sorted(marks, key=_follows_ms))
    for stored, following in zip(imports, [*imports[1:], None], strict=True):
        parts = stored.period.without(gone)
        readings = partial(_as_measured, history, point, stored, parts, judged_stops)
        # A table that counted as late had no gaps logged. The hole that is made now is none.
        has_gaps = stored.span.source == "import" and parts == [stored.period]
        delivery = _delivery(point.settings, stored, readings, has_gaps, scratch.file("Import"))
        ingest.store(delivery, next(readings()).time_ms, lambda _: None)
        while waiting and (not following or _follows_ms(waiting[0]) < following.period.since_ms):
            with scratch.writing() as connection:
                log_events(connection, one_point(connection, point.name), [waiting.popleft()])
            catch_up(scratch, point.name)
    if delivery.settings != point.settings:
        with scratch.writing() as connection:
            save_point(connection, point.settings, False)
        catch_up(scratch, point.name)


def _delivery(
    settings: PointSettings,
    stored: StoredSpan,
    readings: Callable[[], Iterator[Reading]],
    has_gaps: bool,
    file: Path,
) -> Delivery:
    start_ms, count = next(readings()).time_ms, sum(1 for _ in readings())
    from_start = (reading._replace(time_ms=reading.time_ms - start_ms) for reading in readings())
    gaps = gaps_in(from_start) if has_gaps else {}
    return Delivery(
        judged_with(settings, stored), stored.span, lambda _: readings(), count, gaps, file
    )


def judged_with(settings: PointSettings, stored: StoredSpan) -> PointSettings:
    return replace(settings, machine_class=stored.span.machine_class, limits=stored.span.limits)


def _follows_ms(mark: LoggedEvent) -> int:
    return mark.life_ends_ms or 0


def _as_measured(
    history: Connection,
    point: Point,
    stored: StoredSpan,
    parts: Sequence[Period],
    judged_stops: Collection[int],
) -> Iterator[Reading]:
    for part in parts:
        for reading in readings_of(history, point, part, span_id=stored.id):
            quality = "ok" if reading.time_ms in judged_stops else reading.quality
            yield reading._replace(zone=None, quality=quality)


def _stops_that_were_judged(history: Connection, point: Point) -> set[int]:
    """Those that the pipeline found, which it must find again. A table's own stops stay."""
    stops, in_order = set(stop_times(history, point)), Pipeline(point.settings)
    for stored in sorted(spans_of(history, point), key=lambda each: each.id) if stops else ():
        came_late = stored.period.until_ms <= (in_order.state.last_ms or ALL_TIME.since_ms)
        pipeline = Pipeline(point.settings) if came_late else in_order
        readings = _as_measured(history, point, stored, [stored.period], stops)
        while chunk := list(islice(readings, _FORESEEN)):
            pipeline.state.rest.foresee(chunk, point.settings)
            stops -= {r.time_ms for r in chunk if pipeline.learn(r)[0].quality != "stopped"}
    return stops
