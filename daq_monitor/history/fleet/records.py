"""Reading the documents in which forwarding keeps its own notes."""

from typing import TypeVar

from sqlalchemy import Connection

from daq_monitor.history.database.damage import UNDECODABLE, report_damage
from daq_monitor.history.records.points import service_document
from daq_monitor.model.codec import from_json

T = TypeVar("T")


def service_record(connection: Connection, kind: str, shape: type[T], site: str = "") -> T | None:
    """None where there is none, or it is damaged."""
    try:
        return (
            from_json(shape, body) if (body := service_document(connection, kind, site)) else None
        )
    except UNDECODABLE as error:
        report_damage(connection, (site, "", kind), error)
        return None
