"""Bringing a point's pipeline back to where the history left it."""

import logging
from collections import deque
from collections.abc import Iterable, Iterator

from sqlalchemy import Connection

from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.damage import UNDECODABLE, report_damage
from daq_monitor.history.records.batch import Batch
from daq_monitor.history.records.events import marks, standing_events
from daq_monitor.history.records.points import Point, all_points, document, one_point
from daq_monitor.history.records.readings import StoredSpan, extents, readings_of, spans_of
from daq_monitor.history.records.rollups import has_every_second, summaries, tally
from daq_monitor.model.codec import from_json
from daq_monitor.model.period import ALL_TIME, Period
from daq_monitor.model.records import Mark, Reading, UserAction
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.units import MINUTE_MS
from daq_monitor.pipeline.point import Pipeline
from daq_monitor.pipeline.state import VERSION, PointState
from daq_monitor.recorder.retirement import raise_nothing_if_retired

log = logging.getLogger(__name__)

_MOST_READ_AGAIN = 200_000
_FEWEST_SUMMARIES = 2000


def restore(
    connection: Connection,
    point: Point,
    out: Batch,
    settings: PointSettings | None = None,
    live: bool | None = None,
    relearn: bool = False,
) -> Pipeline:
    """From the saved state and the few readings after it. What follows from that goes in `out`.

    The whole history is read again if the state cannot be used, on `relearn`, or when maintenance
    was dated back.
    """
    standing = [
        (event.kind, event.subject)
        for event in standing_events(connection, site=point.site)
        if (event.site, event.point) == (point.site, point.name)
    ]
    state, said = saved_state(connection, point), marks(connection, point).get(point.name, [])
    news = said[state.marks :]
    if relearn or any(state.last_ms and mark.time_ms < state.last_ms - MINUTE_MS for mark in news):
        state = PointState()
    settings, live = settings or point.settings, point.live if live is None else live
    pending = deque(sorted(said[state.marks :], key=lambda mark: mark.time_ms))
    unseen = ALL_TIME if state.last_ms is None else Period(since_ms=state.last_ms + 1)
    spans = deque(sorted(spans_of(connection, point, unseen), key=lambda s: s.period.since_ms))
    if state.last_ms is None:
        _read_on(Pipeline(settings, False, state), _summarised(connection, point), pending, spans)
    if point.site:
        _read_on(
            Pipeline(settings, False, state), _unsent(connection, point, state), pending, spans
        )
    pipeline = Pipeline(settings, live, state, standing)
    meet_peers(connection, pipeline, point.site)
    unseen = ALL_TIME if state.last_ms is None else Period(since_ms=state.last_ms + 1)
    _read_on(pipeline, readings_of(connection, point, unseen), pending, spans)
    pipeline.forget_bands_of(point.settings)
    for mark in pending:
        pipeline.mark(mark.what)
    if state.last_ms is not None:
        for mark in news:
            if state.last_ms - MINUTE_MS <= mark.time_ms:
                withdraw(pipeline, mark.what, state.last_ms + 1000, out)
        out.events += pipeline.reconcile(state.last_ms + 1000)
    return pipeline


def meet_peers(connection: Connection, pipeline: Pipeline, site: str | None = None) -> Pipeline:
    """Give it the finished lives of the site's other points that have the same bearing."""
    own = pipeline.settings
    for peer in all_points(connection, site) if own.defect_orders else ():
        if peer.site == site and own.shares_bearing_with(peer.settings) and marks(connection, peer):
            pipeline.prognosis.peers[peer.name] = saved_state(connection, peer).prognosis.earlier
    return pipeline


def withdraw(pipeline: Pipeline, what: UserAction, time_ms: int, out: Batch) -> None:
    out.take(pipeline.withdraw(what, time_ms))
    if what != "accepted":
        out.documents[pipeline.settings.name, "diagnosis"] = {}


def checkpoint(pipeline: Pipeline, out: Batch, forecast: bool = True) -> None:
    """Put in the batch what `restore` will need."""
    if forecast:
        out.take(pipeline.forecast())
    out.keep(pipeline.settings.name, "state", pipeline.state)
    out.keep(pipeline.settings.name, "normal", pipeline.state.normal.learnt())


def catch_up(database: Database, name: str, relearn: bool = False) -> None:
    """Bring the stored state, alarms and forecast of a point up to date, with no service."""
    out = Batch()
    with database.reading() as connection:
        pipeline = restore(connection, one_point(connection, name), out, relearn=relearn)
    checkpoint(pipeline, out)
    raise_nothing_if_retired(database, name, out)
    out.store(database, live=False)


def saved_state(connection: Connection, point: Point) -> PointState:
    """A new one if it is missing, damaged or of another release."""
    saved = document(connection, point, "state")
    if not saved:
        return PointState()
    try:
        if saved.get("version") == VERSION:
            return from_json(PointState, saved)
        log.info("%s: learning again from the history of another release.", point.name)
    except UNDECODABLE as error:
        report_damage(connection, (point.site or "", point.name, "state"), error)
    return PointState()


def _summarised(connection: Connection, point: Point) -> Iterator[Reading]:
    """The older part of a long or pruned history, as means. A year is then read in seconds."""
    if (extent := extents(connection, point).get(point.id)) is None:
        return
    edge_ms = (document(connection, point, "pruned") or {}).get("before_ms", extent.since_ms)
    if tally(connection, point, extent)["readings"] > _MOST_READ_AGAIN:
        edge_ms = max(edge_ms, extent.until_ms - 1000 * _MOST_READ_AGAIN)
    if edge_ms > extent.since_ms:
        older = Period(extent.since_ms, edge_ms)
        step_s = 600 if older.duration_s > 600 * _FEWEST_SUMMARIES else 60
        yield from (each.as_reading() for each in summaries(connection, point, older, step_s))


def _unsent(connection: Connection, point: Point, state: PointState) -> Iterator[Reading]:
    """Means by the minute since the saved state, in a fleet that was not sent those seconds."""
    unseen = ALL_TIME if state.last_ms is None else Period(since_ms=state.last_ms + 1)
    extent = extents(connection, point).get(point.id)
    if extent and not has_every_second(connection, point, unseen.within(extent)):
        minutes = summaries(connection, point, unseen.narrowed(MINUTE_MS), 60)
        yield from (each.as_reading() for each in minutes)


def _read_on(
    pipeline: Pipeline, readings: Iterable[Reading], pending: deque[Mark], spans: deque[StoredSpan]
) -> None:
    """The readings' events are in the history already."""
    for reading in readings:
        while pending and pending[0].time_ms < reading.time_ms:
            pipeline.mark(pending.popleft().what)
        while spans and spans[0].period.since_ms <= reading.time_ms:
            pipeline.measure_with(spans.popleft().span.setup)
        pipeline.learn(reading)
