"""Recording trials. A trial is a replacement, and events that give the new life a label and a load.

A correction is one more such event, so the log shows it, and a fleet is sent it like any other.
"""

from sqlalchemy import Connection, select

from daq_monitor.history.database.schema import event_log
from daq_monitor.history.records.events import event_numbered, event_row, last_event_id
from daq_monitor.history.records.logs import append_rows
from daq_monitor.model.records import Event
from daq_monitor.model.trials import Trial


def record_trial(
    connection: Connection, point_id: int, trial: Trial, after_ms: int, time_ms: int
) -> Event:
    """The readings later than `after_ms` are the trial's. `time_ms` dates the events."""
    mark = Event(time_ms, None, "maintenance", None, "A new life begins, for a trial.", "replaced")
    append_rows(connection, event_log, [event_row(mark, point_id, True, life_ends_ms=after_ms)])
    return _describe(connection, point_id, mark.key, trial, time_ms, f"Trial {trial} began.")


def record_correction(
    connection: Connection, point_id: int, old: Trial, new: Trial, time_ms: int
) -> Event:
    labelled = select(event_log.c.refers_to).filter_by(point_id=point_id, trial=old.label)
    mark_key = connection.scalars(labelled.order_by(event_log.c.id.desc()).limit(1)).one()
    message = f"Trial {old} was corrected to {new}."
    return _describe(connection, point_id, mark_key, new, time_ms, message)


def _describe(
    connection: Connection, point_id: int, mark_key: str, trial: Trial, time_ms: int, message: str
) -> Event:
    event = Event(time_ms, None, "service", None, message, trial.outcome or "")
    given = {"refers_to": mark_key, "trial": trial.label, "load_n": trial.load_n}
    append_rows(connection, event_log, [event_row(event, point_id, True, **given)])
    return event_numbered(connection, last_event_id(connection))
