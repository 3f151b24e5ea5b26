"""Bringing a point's pipeline back to where the history left it."""

import logging
from collections import deque

from sqlalchemy import Connection

from daq_monitor.history.batch import Batch
from daq_monitor.history.database import Database
from daq_monitor.history.events import life_ends, standing_events
from daq_monitor.history.points import Point, document, one_point
from daq_monitor.history.readings import readings_of
from daq_monitor.model.codec import from_json
from daq_monitor.model.period import ALL_TIME, Period
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.units import MINUTE_MS
from daq_monitor.pipeline.point import Pipeline
from daq_monitor.pipeline.state import PointState

log = logging.getLogger(__name__)


def restore(
    connection: Connection,
    point: Point,
    out: Batch,
    settings: PointSettings | None = None,
    live: bool | None = None,
    relearn: bool = False,
) -> Pipeline:
    """From the saved state and the few readings after it. What follows from that goes in `out`.

    All readings are read again if the state cannot be used. So they are on `relearn`, or when
    maintenance was dated back, unless retention has deleted some of them.
    """
    standing = [
        (event.kind, event.subject)
        for event in standing_events(connection)
        if (event.site, event.point) == (point.site, point.name)
    ]
    state, ends_ms = _saved_state(connection, point), life_ends(connection, point)
    new_ends_ms = ends_ms[state.lives_ended :]
    dated_back = state.last_ms and any(end < state.last_ms - MINUTE_MS for end in new_ends_ms)
    if (relearn or dated_back) and document(connection, point, "pruned") is None:
        state = PointState(levels=state.levels)
    live = point.live if live is None else live
    pipeline = Pipeline(settings or point.settings, live, state, standing)
    _read_on(connection, point, pipeline, ends_ms)
    if state.last_ms is not None:
        if new_ends_ms and max(new_ends_ms) >= state.last_ms - MINUTE_MS:
            out.take(pipeline.withdraw(state.last_ms + 1000))
            out.documents[point.name, "diagnosis"] = {}
        out.events += pipeline.reconcile(state.last_ms + 1000)
    return pipeline


def checkpoint(pipeline: Pipeline, out: Batch, forecast: bool = True) -> None:
    """Put in the batch what `restore` will need."""
    if forecast:
        out.take(pipeline.forecast())
    out.keep(pipeline.settings.name, "state", pipeline.saved())


def catch_up(database: Database, name: str, relearn: bool = False) -> None:
    """Bring the stored state, alarms and forecast of a point up to date, with no service."""
    out = Batch()
    with database.reading() as connection:
        pipeline = restore(connection, one_point(connection, name), out, relearn=relearn)
    checkpoint(pipeline, out)
    out.store(database, live=False)


def _saved_state(connection: Connection, point: Point) -> PointState:
    try:
        return from_json(PointState, document(connection, point, "state") or {})
    except (TypeError, ValueError) as error:
        log.warning("%s: the saved state is unusable (%s). Learning it again.", point.name, error)
        return PointState()


def _read_on(connection: Connection, point: Point, pipeline: Pipeline, ends_ms: list[int]) -> None:
    """The readings' events are in the history already."""
    state = pipeline.state
    pending = deque(sorted(ends_ms[state.lives_ended :]))
    unseen = ALL_TIME if state.last_ms is None else Period(since_ms=state.last_ms + 1)
    for reading in readings_of(connection, point, unseen):
        while pending and pending[0] < reading.time_ms:
            pending.popleft()
            pipeline.end_life()
        pipeline.learn(reading)
    for _ in pending:
        pipeline.end_life()
