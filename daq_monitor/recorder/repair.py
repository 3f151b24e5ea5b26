"""Finding the damaged records of a rig's history, and making them again from its readings."""

from sqlalchemy import Connection

from daq_monitor.history.database.damage import Damage, damage_found
from daq_monitor.history.records.batch import Batch
from daq_monitor.history.records.points import (
    all_points,
    document,
    document_kinds,
    documents_of_kind,
)
from daq_monitor.history.records.readings import extents
from daq_monitor.model.records import Event, Json
from daq_monitor.recorder.restore import restore, saved_state

_LEARNT = ("state", "normal", "forecasts")


def find_damage(connection: Connection) -> list[Damage]:
    """Decodes every point's settings and every document."""
    for point in all_points(connection):
        saved_state(connection, point)
    for kind in document_kinds(connection):
        documents_of_kind(connection, kind, Json)
    return damage_found(connection)


def repair(connection: Connection, time_ms: int, out: Batch) -> None:
    """Add an event for each damaged record, and a new record unless `out` has one already."""
    known = {point.name: point for point in all_points(connection)}
    for damage in find_damage(connection):
        point, key = known.get(damage.point), (damage.point, damage.kind)
        message = f"{damage} It was replaced." if damage.is_replaceable else str(damage)
        out.events.append(Event(time_ms, point.name if point else None, "service", None, message))
        if key in out.documents or not damage.is_replaceable:
            continue
        body: Json = {}
        if point and damage.kind == "settings":
            out.points.insert(0, (point.settings, point.live))
            continue
        if point and damage.kind in _LEARNT:
            # Its events are left out: those that the point's readings gave are stored already.
            restore(connection, point, Batch()).finish(learnt := Batch())
            out.documents |= learnt.documents
        elif point and damage.kind == "pruned":
            body = document(connection, point, "pruned") or {}
        elif point and damage.kind == "retired":
            extent = extents(connection, point).get(point.id)
            body = {"until_ms": extent.until_ms if extent else None}
        out.documents.setdefault(key, body)
