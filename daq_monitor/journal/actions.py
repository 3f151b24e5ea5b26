"""Recording a replacement, from the command line or the dashboard."""

from daq_monitor.history.database import Database
from daq_monitor.history.events import record_maintenance
from daq_monitor.history.locks import as_the_importer, service_is_running
from daq_monitor.history.points import one_point
from daq_monitor.journal.restore import catch_up
from daq_monitor.model.errors import InputError
from daq_monitor.model.records import Event
from daq_monitor.model.times import local, now_ms


def maintain(database: Database, name: str, note: str = "", at_ms: int | None = None) -> Event:
    """End the point's life. A running service sees the event, and resets the point itself."""
    path = database.file("Record maintenance")
    if at_ms is not None and at_ms > now_ms() + 60_000:
        raise InputError(f"--at: {local(at_ms)} is in the future.")
    with as_the_importer(path):
        with database.writing() as connection:
            point = one_point(connection, name)
            event = record_maintenance(connection, point, note, now_ms(), at_ms)
        if not (point.live and service_is_running(path)):
            catch_up(database, name)
    return event
