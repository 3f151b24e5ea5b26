"""Recording trials. A trial is a replacement, and events that give the new life a label and a load.

A correction is one more such event, so the log shows it, and a fleet is sent it like any other.
"""

from typing import Any

from sqlalchemy import Connection, Select, select

from daq_monitor.history.database.schema import event_log
from daq_monitor.history.records.events import event_numbered, event_row, last_event_id
from daq_monitor.history.records.logs import append_rows
from daq_monitor.model.records import Event
from daq_monitor.model.trials import Trial


def record_trial(
    connection: Connection,
    point_id: int,
    trial: Trial,
    after_ms: int,
    time_ms: int,
    live: bool = True,
) -> Event:
    """The readings later than `after_ms` are the trial's. `time_ms` dates the events."""
    mark = Event(time_ms, None, "maintenance", None, "A new life begins, for a trial.", "replaced")
    append_rows(connection, event_log, [event_row(mark, point_id, live, life_ends_ms=after_ms)])
    return _describe(connection, point_id, mark.key, trial, time_ms, f"Trial {trial} began.")


def record_correction(
    connection: Connection, point_id: int, old: Trial, new: Trial, time_ms: int
) -> Event:
    mark_key = connection.scalars(_mark_key(point_id, old.label)).one()
    message = f"Trial {old} was corrected to {new}."
    return _describe(connection, point_id, mark_key, new, time_ms, message)


def is_recorded(connection: Connection, point_id: int, trial: Trial, after_ms: int) -> bool:
    mark_key = connection.scalar(_mark_key(point_id, trial.label))
    began = select(event_log.c.id).filter_by(key=mark_key, life_ends_ms=after_ms)
    return mark_key is not None and connection.scalar(began) is not None


def versions_of(connection: Connection, point_id: int, label: str) -> list[Trial]:
    """The trial that has this label now, as it was begun and after each correction."""
    query = select(*event_log.c["trial", "load_n"]).where(
        event_log.c.refers_to == _mark_key(point_id, label).correlate(None).scalar_subquery(),
        event_log.c.trial.is_not(None),
    )
    return [Trial(*row) for row in connection.execute(query.order_by(event_log.c.id))]


def _mark_key(point_id: int, label: str) -> Select[Any]:
    labelled = select(event_log.c.refers_to).filter_by(point_id=point_id, trial=label)
    return labelled.order_by(event_log.c.id.desc()).limit(1)


def _describe(
    connection: Connection, point_id: int, mark_key: str, trial: Trial, time_ms: int, message: str
) -> Event:
    event = Event(time_ms, None, "service", None, message, trial.outcome or "")
    given = {"refers_to": mark_key, "trial": trial.label, "load_n": trial.load_n}
    append_rows(connection, event_log, [event_row(event, point_id, True, **given)])
    return event_numbered(connection, last_event_id(connection))
