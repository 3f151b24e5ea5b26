"""Beginning and correcting trials, and telling a new one from one that is taken up again."""

from dataclasses import replace
from typing import Any

from sqlalchemy import Connection

from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.locks import as_the_importer, service_is_running
from daq_monitor.history.queries.lives import Slot, extent_within, slots_of
from daq_monitor.history.records.points import Point, all_points, one_point, save_point
from daq_monitor.history.records.readings import extents
from daq_monitor.history.records.trials import record_correction, record_trial, versions_of
from daq_monitor.model.errors import InputError
from daq_monitor.model.period import ALL_TIME, Period
from daq_monitor.model.records import Event
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.times import local, now_ms
from daq_monitor.model.trials import Trial
from daq_monitor.recorder.restore import catch_up


def begin_trial(
    database: Database,
    name: str,
    trial: Trial,
    at_ms: int | None = None,
    configured: PointSettings | None = None,
) -> Event:
    """`configured` lets the trial be the first thing that the history knows of its point."""
    path = database.file("Begin a trial")
    refuse_future(at_ms)
    with as_the_importer(path):
        with database.writing() as connection:
            if configured and name not in (point.name for point in all_points(connection)):
                save_point(connection, configured, False)
            point = one_point(connection, name)
            is_watched = point.live and service_is_running(path)
            after_ms = end_of_readings(connection, point) if at_ms is None else at_ms - 1
            if is_watched and slot_at(connection, point, after_ms + 1).ended_by:
                raise InputError(
                    f"The service is recording a later life of {name}. Stop it, and try again."
                )
            refuse_unless_new(connection, point, trial, after_ms)
            time_ms = max(now_ms(), after_ms + 1) if at_ms is None else at_ms
            event = record_trial(connection, point.id, trial, after_ms, time_ms)
            is_dated_back = extent_within(connection, point, Period(after_ms + 1)) is not None
        if not is_watched:
            catch_up(database, name, relearn=is_dated_back)
    return event


def correct_trial(database: Database, name: str, which: str, **changes: Any) -> Event:
    """`changes` are fields of `Trial`."""
    path = database.file("Correct a trial")
    with as_the_importer(path):
        with database.writing() as connection:
            point = one_point(connection, name)
            trials = {s.trial.label: s.trial for s in slots_of(connection, point) if s.trial}
            if (old := trials.pop(which, None)) is None:
                raise InputError(f"{name} has no trial {which!r}. `daq-monitor lives` lists them.")
            if (new := replace(old, **changes)).label in trials:
                raise InputError(f"{name} has a trial {new.label!r} already. Give another label.")
            time_ms = max(now_ms(), end_of_readings(connection, point) + 1)
            event = record_correction(connection, point.id, old, new, time_ms)
        if not (point.live and service_is_running(path)):
            catch_up(database, name)
    return event


def refuse_future(at_ms: int | None) -> None:
    if at_ms is not None and at_ms > now_ms() + 60_000:
        raise InputError(f"--at: {local(at_ms)} is in the future.")


def end_of_readings(connection: Connection, point: Point) -> int:
    """The time after which readings belong to a life that begins now."""
    *_, last = slots_of(connection, point)
    extent = extents(connection, point).get(point.id)
    return max(extent.until_ms if extent else ALL_TIME.since_ms, last.period.since_ms) - 1


def slot_at(connection: Connection, point: Point, time_ms: int) -> Slot:
    return next(slot for slot in slots_of(connection, point) if time_ms < slot.period.until_ms)


def refuse_unless_new(connection: Connection, point: Point, trial: Trial, after_ms: int) -> None:
    for slot in slots_of(connection, point):
        if slot.trial and slot.trial.label == trial.label:
            raise InputError(
                f"{point.name} has a trial {slot.trial} already. Give this one another label, or "
                "change that one with `daq-monitor trial --correct`."
            )
    refuse_ending_empty_trial(connection, point, after_ms)


def refuse_ending_empty_trial(connection: Connection, point: Point, after_ms: int) -> None:
    slot = slot_at(connection, point, after_ms + 1)
    kept = Period(slot.period.since_ms, after_ms + 1)
    if slot.trial and not extent_within(connection, point, kept):
        raise InputError(
            f"That would end trial {slot.trial} of {point.name} before it has any readings. Record "
            "it first, or change its label and load with `daq-monitor trial --correct`."
        )


def is_taken_up(connection: Connection, point: Point, slot: Slot, given: Trial) -> bool:
    """Whether `given` names the slot's trial, as it is or as it was before a correction."""
    versions = versions_of(connection, point.id, slot.trial.label) if slot.trial else []
    if given.label not in (each.label for each in versions):
        return False
    if given.load_n not in (None, *(each.load_n for each in versions)):
        raise InputError(
            f"{point.name} has a trial {slot.trial} already, not at {given.load_n:g} N. Give a new "
            "one another label, or change the load with `daq-monitor trial --correct`."
        )
    return True
