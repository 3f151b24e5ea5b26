"""The event log: what happened, what still stands, and what people did about it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, case, func, select, true

from daq_monitor.history.database.schema import event_log, last_events, points, within
from daq_monitor.history.records.logs import append_rows
from daq_monitor.history.records.points import Point
from daq_monitor.history.records.readings import extents
from daq_monitor.model.errors import InputError
from daq_monitor.model.period import ALL_TIME, Period
from daq_monitor.model.records import Event, EventKind, UserAction
from daq_monitor.model.text import printable
from daq_monitor.model.times import local
from daq_monitor.model.trials import Mark, Trial

LONGEST_NOTE = 1000
_ACTION_MESSAGES: dict[UserAction, str] = {
    "replaced": "The bearing was replaced or repaired.",
    "failed": "The bearing had failed, and was replaced.",
    "sound": "The bearing was taken out sound, and replaced.",
    "accepted": "The present level was accepted as normal.",
}

_COLUMNS = [column.name for column in event_log.c if column.name != "id"]
_acknowledgement = event_log.alias("answer")
_EVENTS = select(
    event_log,
    points.c.name,
    select(func.min(_acknowledgement.c.time_ms))
    .where(_acknowledgement.c.refers_to == event_log.c.key, _acknowledgement.c.trial.is_(None))
    .scalar_subquery()
    .label("acknowledged_ms"),
).outerjoin_from(event_log, points, points.c.id == event_log.c.point_id)


class UnknownEvent(InputError):
    """No event in the history has that id."""


def store_events(
    connection: Connection,
    events: Iterable[Event],
    point_ids: Mapping[str, int],
    live: bool,
    site: str = "",
) -> None:
    """Only `live` events are sent as notifications, so an imported alarm notifies nobody."""
    rows = [event_row(e, point_ids.get(e.point or ""), live, site=site) for e in events]
    append_rows(connection, event_log, rows)


def event_row(event: Event, point_id: int | None, live: bool, **more: object) -> dict[str, Any]:
    return {
        **{name: getattr(event, name, None) for name in _COLUMNS},
        "site": "",
        "point_id": point_id,
        "live": live,
        **more,
    }


def _fetch(connection: Connection, query: Select[Any]) -> list[Event]:
    return [
        Event(
            r.time_ms, r.name, r.kind, r.state, r.message, r.subject,
            r.id, r.acknowledged_ms, r.site or None, r.key, r.rig_id,
        )
        for r in connection.execute(query)
    ]  # fmt: skip


def events_in(
    connection: Connection,
    period: Period = ALL_TIME,
    of_points: Sequence[Point] | None = None,
    kinds: Sequence[EventKind] = (),
    newest: int | None = None,
    before_id: int | None = None,
) -> list[Event]:
    """Oldest first. `newest` and `before_id` page backwards through the log."""
    time_ms, event_id = event_log.c.time_ms, event_log.c.id
    query = _EVENTS.where(within(time_ms, period))
    if of_points is not None:
        query = query.where(event_log.c.point_id.in_([point.id for point in of_points]))
    if kinds:
        query = query.where(event_log.c.kind.in_(kinds))
    if before_id is not None:
        edge_ms = event_numbered(connection, before_id).time_ms
        query = query.where((time_ms < edge_ms) | ((time_ms == edge_ms) & (event_id < before_id)))
    return _fetch(connection, query.order_by(time_ms.desc(), event_id.desc()).limit(newest))[::-1]


def live_events_after(connection: Connection, event_id: int, most: int) -> list[Event]:
    query = _EVENTS.where(event_log.c.id > event_id, event_log.c.live)
    return _fetch(connection, query.order_by(event_log.c.id).limit(most))


def events_keyed(connection: Connection, keys: Iterable[str]) -> list[Event]:
    return _fetch(connection, _EVENTS.where(event_log.c.key.in_(keys)).order_by(event_log.c.id))


def last_event_id(connection: Connection) -> int:
    return connection.scalar(select(func.max(event_log.c.id))) or 0


def event_numbered(connection: Connection, event_id: int) -> Event:
    found = 0 < event_id < 2**31 and _fetch(connection, _EVENTS.where(event_log.c.id == event_id))
    if not found:
        raise UnknownEvent(f"There is no event {event_id}. `daq-monitor events` lists them.")
    return found[0]


def standing_events(connection: Connection, site: str | None = None) -> list[Event]:
    """Those that are raised and not yet cleared."""
    ids = select(last_events.c.event_id).filter_by(state="raised")
    if site is not None:
        ids = ids.filter_by(site=site)
    is_standing: ColumnElement[bool] = event_log.c.id.in_(ids)
    if connection.dialect.name == "postgresql":
        # Given an array, the planner looks each id up. Given a subquery, it may scan the log.
        is_standing = event_log.c.id == func.any(func.array(ids.scalar_subquery()))
    return _fetch(connection, _EVENTS.where(is_standing).order_by(event_log.c.id))


def standing_at(connection: Connection, time_ms: int) -> list[Event]:
    """The points' events that stood then. Only a subject that has changed since is searched."""
    last, earlier = event_log.alias("last"), event_log.alias("earlier")
    search = select(func.max(earlier.c.id + 0)).where(
        *(earlier.c[name] == last.c[name] for name in ("kind", "point_id", "subject")),
        earlier.c.state.is_not(None),
        earlier.c.time_ms < time_ms,
    )
    ids = select(case((last.c.time_ms < time_ms, last.c.id), else_=search.scalar_subquery()))
    ids = ids.where(last.c.id.in_(select(last_events.c.event_id)), last.c.point_id.is_not(None))
    query = _EVENTS.where(event_log.c.id.in_(ids), event_log.c.state == "raised")
    return _fetch(connection, query.order_by(event_log.c.id))


def gap_counts(connection: Connection) -> dict[int, int]:
    begins = event_log.c.state.is_distinct_from("cleared")
    query = select(event_log.c.point_id, func.count()).where(event_log.c.kind == "gap", begins)
    return {row[0]: row[1] for row in connection.execute(query.group_by(event_log.c.point_id))}


def acknowledge(connection: Connection, event_id: int, note: str, now_ms: int) -> Event:
    """Mark a raised event as seen. It stands until its cause is gone."""
    event = event_numbered(connection, event_id)
    if event.state != "raised":
        what = f"a {event.state} {event.kind}" if event.state else f"a {event.kind} event"
        raise InputError(f"Event {event_id} is {what}. Only a raised one can be acknowledged.")
    if event.acknowledged_ms is None:
        message = _with_note(f"Event {event_id} ({event.kind}) was acknowledged.", note)
        point_id = connection.scalar(select(event_log.c.point_id).filter_by(id=event_id))
        time_ms = max(now_ms, event.time_ms)  # Sped-up signal runs ahead of the clock.
        row = event_row(Event(time_ms, event.point, "service", None, message), point_id, live=True)
        append_rows(connection, event_log, [row | {"refers_to": event.key}])
    return event_numbered(connection, event_id)


def record_mark(
    connection: Connection,
    point: Point,
    what: UserAction,
    note: str,
    now_ms: int,
    at_ms: int | None = None,
) -> Event:
    """Record a replacement or accepted level, after the last reading or the last before `at_ms`."""
    extent = extents(connection, point).get(point.id)
    last_ms = extent.until_ms - 1 if extent else ALL_TIME.since_ms
    if extent and at_ms is not None and at_ms <= extent.since_ms:
        raise InputError(f"{point.name} has no readings before {local(at_ms)}, so no life to end.")
    time_ms = max(now_ms, last_ms + 1) if at_ms is None else at_ms
    kind: EventKind = "service" if what == "accepted" else "maintenance"
    event = Event(time_ms, point.name, kind, None, _with_note(_ACTION_MESSAGES[what], note), what)
    life_ends_ms = last_ms if at_ms is None else min(last_ms, at_ms - 1)
    append_rows(
        connection, event_log, [event_row(event, point.id, True, life_ends_ms=life_ends_ms)]
    )
    return event_numbered(connection, last_event_id(connection))


def marks(connection: Connection, point: Point | None = None) -> dict[str, list[Mark]]:
    """By point name, in the order they were recorded."""
    columns = event_log.c["key", "life_ends_ms", "subject", "refers_to", "trial", "load_n"]
    query = (
        select(points.c.name, *columns)
        .join_from(event_log, points, points.c.id == event_log.c.point_id)
        .where(event_log.c.kind.in_(("maintenance", "service")))
        .where(
            event_log.c.life_ends_ms.is_not(None) | event_log.c.trial.is_not(None),
            true() if point is None else points.c.id == point.id,
        )
    )
    rows = connection.execute(query.order_by(event_log.c.id)).all()
    trials = {r.refers_to: Trial(r.trial, r.load_n, r.subject or None) for r in rows if r.trial}
    found: dict[str, list[Mark]] = {}
    for row in (each for each in rows if not each.trial):
        mark = Mark(row.life_ends_ms, row.subject or "replaced", trials.get(row.key))
        found.setdefault(row.name, []).append(mark)
    return found


def _with_note(message: str, note: str) -> str:
    if len(note) > LONGEST_NOTE:
        raise InputError(f"The note is longer than the limit of {LONGEST_NOTE} characters.")
    return f"{message} {printable(note).strip()}".rstrip()
