"""Recording a replacement or an accepted level, from the command line or the dashboard."""

from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.locks import as_the_importer, service_is_running
from daq_monitor.history.records.events import record_mark
from daq_monitor.history.records.points import one_point
from daq_monitor.history.records.readings import extents
from daq_monitor.model.errors import InputError
from daq_monitor.model.records import Event, UserAction
from daq_monitor.model.times import now_ms
from daq_monitor.recorder.restore import catch_up
from daq_monitor.recorder.trials import end_of_readings, refuse_ending_empty_trial, refuse_future


def mark(
    database: Database, name: str, action: UserAction, note: str = "", at_ms: int | None = None
) -> Event:
    """A running service sees the event, and tells the point's pipeline itself."""
    path = database.file("Accept it" if action == "accepted" else "Record maintenance")
    refuse_future(at_ms)
    with as_the_importer(path):
        with database.writing() as connection:
            point = one_point(connection, name)
            if action == "accepted" and point.id not in extents(connection):
                raise InputError(f"{point.name} has no readings yet, so no level to accept.")
            if action != "accepted":
                last_ms = end_of_readings(connection, point)
                after_ms = last_ms if at_ms is None else min(last_ms, at_ms - 1)
                refuse_ending_empty_trial(connection, point, after_ms)
            event = record_mark(connection, point, action, note, now_ms(), at_ms)
        if not (point.live and service_is_running(path)):
            catch_up(database, name)
    return event
