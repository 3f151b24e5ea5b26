"""Retiring points, and keeping them retired when their past is corrected or read again."""

from collections.abc import Sequence

from sqlalchemy import Connection

from daq_monitor.history.database.connection import Database
from daq_monitor.history.queries.status import conditions
from daq_monitor.history.records.batch import Batch
from daq_monitor.history.records.events import standing_events, store_events
from daq_monitor.history.records.points import Point, save_document, save_point
from daq_monitor.history.records.readings import extents
from daq_monitor.model.records import Event
from daq_monitor.model.times import now_ms

RETIRED = "The point was retired."


def retire_points(connection: Connection, points: Sequence[Point], again: bool = False) -> None:
    """Clears what stands. `again` is for points whose log says already that they were retired."""
    ends, standing = extents(connection), standing_events(connection)
    for point in points:
        site = point.site or ""
        until_ms = ends[point.id].until_ms if point.id in ends else None
        save_point(connection, point.settings, False, site)
        save_document(connection, point.name, "retired", {"until_ms": until_ms}, site)
        time_ms = max(now_ms(), until_ms or 0)
        events = [] if again else [Event(time_ms, point.name, "service", None, RETIRED)]
        events += [
            Event(time_ms, e.point, e.kind, "cleared", RETIRED, e.subject)
            for e in standing
            if (e.site, e.point) == (point.site, point.name)
        ]
        store_events(connection, events, {point.name: point.id}, live=False, site=site)


def is_retired(connection: Connection, name: str) -> bool:
    return conditions(connection, now_ms(), name)[0].retired


def raise_nothing_if_retired(database: Database, name: str, out: Batch) -> None:
    with database.reading() as connection:
        if is_retired(connection, name):
            out.events = [event for event in out.events if event.state != "raised"]
