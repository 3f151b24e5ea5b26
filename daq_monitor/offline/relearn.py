"""A point's imports made again in a scratch history, without the readings that are taken back.

The same code imports them and records the same maintenance in between, so what follows is what
would have followed had those readings never come.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from operator import add

import numpy as np
from sqlalchemy import Connection

from daq_monitor.history.corrections.derived_rows import LoggedEvent, log_events
from daq_monitor.history.database.connection import Database
from daq_monitor.history.records.points import Point, one_point, save_point
from daq_monitor.history.records.readings import StoredSpan, pages_of_readings, spans_of, stop_times
from daq_monitor.model.period import ALL_TIME, Period
from daq_monitor.model.readings import BLOCK_ROWS, Readings, Times
from daq_monitor.model.records import STOPPED
from daq_monitor.model.settings import PointSettings
from daq_monitor.offline.storing import Ingest
from daq_monitor.offline.trend_import import gaps_in
from daq_monitor.pipeline.point import Pipeline
from daq_monitor.recorder.driver import Recorder
from daq_monitor.recorder.restore import catch_up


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
    ingest = Ingest(scratch.file("Import"), lambda _: None, scratch)
    waiting = deque(sorted(marks, key=_follows_ms))

    def record_marks(before_ms: int) -> None:
        while waiting and _follows_ms(waiting[0]) < before_ms:
            with scratch.writing() as connection:
                log_events(
                    connection, one_point(connection, point.name), [mark := waiting.popleft()]
                )
            if not mark.trial:
                catch_up(scratch, point.name)

    with scratch.writing() as connection:
        save_point(connection, judged_with(point.settings, imports[0]), False)
    for stored in imports:
        record_marks(stored.period.since_ms)
        parts, settings = stored.period.without(gone), judged_with(point.settings, stored)
        readings = reduce(add, _as_measured(history, point, stored, parts, judged_stops))
        # Only a whole table has its gaps logged. The period that is removed is not a gap.
        has_gaps = stored.span.source == "import" and parts == [stored.period]
        intake = ingest.begin(settings, stored.span, readings.time_ms.item(0))
        ingest.store_table(intake, readings, gaps_in(readings) if has_gaps else [], lambda _: None)
    record_marks(ALL_TIME.until_ms)
    if settings != point.settings:
        with scratch.writing() as connection:
            save_point(connection, point.settings, False)
        catch_up(scratch, point.name)


def judged_with(settings: PointSettings, stored: StoredSpan) -> PointSettings:
    return replace(settings, machine_class=stored.span.machine_class, limits=stored.span.limits)


def _follows_ms(mark: LoggedEvent) -> int:
    """A trial's label comes first, so that its mark finds it."""
    return ALL_TIME.since_ms - 2 if mark.life_ends_ms is None else mark.life_ends_ms


def _as_measured(
    history: Connection,
    point: Point,
    stored: StoredSpan,
    parts: Sequence[Period],
    judged_stops: Times,
) -> Iterator[Readings]:
    for part in parts:
        pages = pages_of_readings(history, point.id, point.name, part, BLOCK_ROWS, stored.id)
        for block in map(Readings.of, pages):
            yield block.with_quality("ok", np.isin(block.time_ms, judged_stops))


def _stops_that_were_judged(history: Connection, point: Point) -> Times:
    """The times of the stops that the pipeline found, as against those that a table stated."""
    stops = np.fromiter(stop_times(history, point), np.int64)
    in_order, found = Pipeline(point.settings), [stops[:0]]
    for stored in sorted(spans_of(history, point), key=lambda each: each.id) if len(stops) else ():
        came_late = stored.period.until_ms <= (in_order.state.last_ms or ALL_TIME.since_ms)
        pipeline = Pipeline(point.settings) if came_late else in_order
        blocks = partial(_as_measured, history, point, stored, [stored.period], stops)
        pipeline.state.rest.foresee(blocks(), point.settings)
        for judged, _ in map(Recorder(pipeline).learn, blocks()):
            found.append(judged.time_ms[judged.has_quality(STOPPED)])
    return np.intersect1d(stops, np.concatenate(found))
