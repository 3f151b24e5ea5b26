"""Bringing a point's monitor back to where the history left it."""

import logging
from collections import deque

from sqlalchemy import Connection

from daq_monitor.condition.alarms import Standing
from daq_monitor.history.batch import Batch
from daq_monitor.history.database import Database
from daq_monitor.history.events import life_ends, standing_events
from daq_monitor.history.points import Point, document, one_point
from daq_monitor.history.readings import readings_of
from daq_monitor.model.period import ALL_TIME, Period
from daq_monitor.model.records import Json
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.units import MINUTE_MS
from daq_monitor.pipeline.point import PointMonitor
from daq_monitor.prognosis import Prognosis

log = logging.getLogger(__name__)


def restore(
    connection: Connection,
    point: Point,
    out: Batch,
    settings: PointSettings | None = None,
    live: bool | None = None,
    relearn: bool = False,
) -> PointMonitor:
    """From the saved state and the few readings after it. What follows from that goes in `out`.

    All readings are read again on `relearn`, or when maintenance was dated back, unless
    retention has deleted some of them.
    """
    settings = settings or point.settings
    live = point.live if live is None else live
    standing = [
        (event.kind, event.subject)
        for event in standing_events(connection)
        if (event.site, event.point) == (point.site, point.name)
    ]
    state = document(connection, point, "state") or {}
    ends_ms = life_ends(connection, point)
    new_ends_ms = ends_ms[state.get("lives_ended", 0) :]
    saved_ms = state.get("last_ms")
    dated_back = saved_ms is not None and any(end < saved_ms - MINUTE_MS for end in new_ends_ms)
    afresh = {"levels": state.get("levels")}
    if (relearn or dated_back) and document(connection, point, "pruned") is None:
        state = afresh
    try:
        monitor = _recalled(connection, point, settings, live, state, standing, ends_ms)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        log.warning("%s: the saved state is unusable (%r). Learning it again.", point.name, error)
        monitor = _recalled(connection, point, settings, live, afresh, standing, ends_ms)
    if monitor.last_ms is not None:
        if new_ends_ms and max(new_ends_ms) >= monitor.last_ms - MINUTE_MS:
            monitor.maintain(monitor.last_ms + 1000, out)
        monitor.reconcile(monitor.last_ms + 1000, out)
    return monitor


def prognosis_of_point(connection: Connection, point: Point, settings: PointSettings) -> Prognosis:
    return restore(connection, point, Batch(), settings).prognosis


def catch_up(database: Database, name: str, relearn: bool = False) -> None:
    """Bring the stored state, alarms and forecast of a point up to date, with no service."""
    out = Batch()
    with database.reading() as connection:
        monitor = restore(connection, one_point(connection, name), out, relearn=relearn)
    monitor.forecast(out)
    monitor.checkpoint(out)
    out.store(database, live=False)


def _recalled(
    connection: Connection,
    point: Point,
    settings: PointSettings,
    live: bool,
    state: Json,
    standing: Standing,
    ends_ms: list[int],
) -> PointMonitor:
    monitor = PointMonitor(settings, live, state, standing)
    pending = deque(sorted(ends_ms[monitor.lives_ended :]))
    unseen = ALL_TIME if monitor.last_ms is None else Period(since_ms=monitor.last_ms + 1)
    failure = None
    for reading in readings_of(connection, point, unseen):
        while pending and pending[0] < reading.time_ms:
            pending.popleft()
            monitor.end_life()
        try:
            monitor.recall(reading)
        except Exception as error:
            failure = error
    if failure:
        log.warning("%s: an estimator failed on stored readings: %r", point.name, failure)
    for _ in pending:
        monitor.end_life()
    return monitor
