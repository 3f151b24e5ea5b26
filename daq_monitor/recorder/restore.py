"""Bringing a point's pipeline back to where the history left it."""

import logging
from collections import deque
from collections.abc import Iterator
from itertools import islice

from sqlalchemy import Connection

from daq_monitor.condition.standing import Subject
from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.damage import UNDECODABLE, report_damage
from daq_monitor.history.records.batch import Batch
from daq_monitor.history.records.events import marks, standing_events
from daq_monitor.history.records.points import Point, all_points, document, one_point
from daq_monitor.history.records.readings import extents, pages_of_readings, spans_of
from daq_monitor.history.records.rollups import has_every_second, summaries, tally
from daq_monitor.model.codec import from_json
from daq_monitor.model.period import ALL_TIME, Period
from daq_monitor.model.readings import BLOCK_ROWS, Readings
from daq_monitor.model.records import Reading
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.units import MINUTE_MS
from daq_monitor.pipeline.point import Pipeline
from daq_monitor.pipeline.state import VERSION, PointState
from daq_monitor.recorder.driver import Recorder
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
) -> Recorder:
    """From the saved state and the few readings after it. What follows from that goes in `out`.

    The whole history is read again if the state cannot be used, on `relearn`, or when maintenance
    was dated back.
    """
    state, actions = saved_state(connection, point), marks(connection, point).get(point.name, [])
    news = actions[state.marks :]
    if relearn or any(state.last_ms and mark.time_ms < state.last_ms - MINUTE_MS for mark in news):
        state = PointState()
    settings, live = settings or point.settings, point.live if live is None else live
    pending = deque(sorted(actions[state.marks :], key=lambda mark: mark.time_ms))
    unseen_spans = spans_of(connection, point, _unseen(state))
    spans = deque(sorted(unseen_spans, key=lambda stored: stored.period.since_ms))
    # Means are minutes apart, so they are never learnt as a live point's seconds are.
    from_means = Recorder(Pipeline(settings, False, state))
    if state.last_ms is None:
        from_means.relearn(_blocks(_summarised(connection, point)), pending, spans)
    if point.site:
        from_means.relearn(_blocks(_unsent(connection, point, state)), pending, spans)
    recorder = Recorder(pipeline := Pipeline(settings, live, state))
    meet_peers(connection, pipeline, point.site)
    pages = pages_of_readings(connection, point.id, point.name, _unseen(state))
    recorder.relearn(map(Readings.of, pages), pending, spans)
    pipeline.forget_bands_of(point.settings)
    for mark in pending:
        pipeline.apply(mark)
    pipeline.prognosis.correct_trials(actions)
    if state.last_ms is not None:
        recent = [mark.what for mark in news if mark.time_ms >= state.last_ms - MINUTE_MS]
        if set(recent) - {"accepted"}:
            out.documents[point.name, "diagnosis"] = {}
        time_ms = max([state.last_ms + 1000, *(mark.time_ms + 1 for mark in news)])
        logged = _standing(connection, point)
        replaced_ms = [mark.time_ms for mark in news if mark.what != "accepted"]
        older = [s for s, since_ms in logged.items() if any(since_ms <= t for t in replaced_ms)]
        out.events += pipeline.reconcile(logged, recent, time_ms, older)
    return recorder


def meet_peers(connection: Connection, pipeline: Pipeline, site: str | None = None) -> Pipeline:
    """Give it the finished lives of the site's other points that have the same bearing."""
    own = pipeline.settings
    for peer in all_points(connection, site) if own.defect_orders else ():
        if peer.site == site and own.shares_bearing_with(peer.settings) and marks(connection, peer):
            pipeline.prognosis.peers[peer.name] = saved_state(connection, peer).prognosis.earlier
    return pipeline


def catch_up(database: Database, name: str, relearn: bool = False) -> None:
    """Bring the stored state, alarms and forecast of a point up to date, with no service."""
    out = Batch()
    with database.reading() as connection:
        restore(connection, one_point(connection, name), out, relearn=relearn).finish(out)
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
    unseen, extent = _unseen(state), extents(connection, point).get(point.id)
    if extent and not has_every_second(connection, point, unseen.within(extent)):
        minutes = summaries(connection, point, unseen.narrowed(MINUTE_MS), 60)
        yield from (each.as_reading() for each in minutes)


def _unseen(state: PointState) -> Period:
    return ALL_TIME if state.last_ms is None else Period(since_ms=state.last_ms + 1)


def _blocks(rows: Iterator[Reading]) -> Iterator[Readings]:
    while page := list(islice(rows, BLOCK_ROWS)):
        yield Readings.of(page)


def _standing(connection: Connection, point: Point) -> dict[Subject, int]:
    """With the time at which each was raised."""
    return {
        (event.kind, event.subject): event.time_ms
        for event in standing_events(connection, site=point.site)
        if (event.site, event.point) == (point.site, point.name)
    }
