"""Taking readings back, with all that followed from them.

A point that has only imports gets the events and forecasts that it would have had without them.
The log of one that a service has recorded is what people were told, so it loses just that period.
Either way the estimators learn again from what is left.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from sqlalchemy import Connection

from daq_monitor.history.corrections.changes import Additions, remove_period, remove_point
from daq_monitor.history.corrections.derived_rows import (
    DerivedRows,
    LoggedEvent,
    changed_verdicts,
    correct_verdicts,
    log_events,
    logged_events,
)
from daq_monitor.history.corrections.scratch import ScratchHistory
from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.locks import service_is_running
from daq_monitor.history.queries.lives import Slot, extent_within, slots_of
from daq_monitor.history.records.captures import Capture, Captures
from daq_monitor.history.records.forecasts import insert_forecast_rows
from daq_monitor.history.records.logs import reserve_ids
from daq_monitor.history.records.points import Point, document, one_point, save_document, save_point
from daq_monitor.history.records.readings import LIVE_SOURCES, StoredSpan, has_readings, spans_of
from daq_monitor.history.records.rollups import tally
from daq_monitor.model.errors import InputError
from daq_monitor.model.period import ALL_TIME, Period
from daq_monitor.model.records import Json
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.times import local
from daq_monitor.model.units import MINUTE_MS
from daq_monitor.offline.relearn import judged_with, relearn
from daq_monitor.recorder.restore import catch_up
from daq_monitor.recorder.retirement import is_retired, retire_points
from daq_monitor.recorder.undo import alone_with, changing


@dataclass(frozen=True, slots=True)
class Removal:
    """What a `remove` would take from one point."""

    point: Point
    period: Period
    readings: int
    touched: list[StoredSpan]
    left: list[StoredSpan]
    """Both in the order they were stored. A span that loses only some readings is in both."""
    events: list[LoggedEvent]
    captures: list[Capture]
    pruned_before_ms: int | None
    trials: list[Slot]
    """Those that lose all their readings."""

    @property
    def is_whole_point(self) -> bool:
        """Records of maintenance outlive the readings, unless all time was asked for."""
        by_people = any(event.kind == "maintenance" and event.live for event in self.events)
        return self.period == ALL_TIME or (bool(self.touched) and not self.left and not by_people)

    @property
    def events_in_period(self) -> list[LoggedEvent]:
        if self.is_whole_point:
            return self.events
        recorded = (e for e in self.events if e.time_ms in self.period and not e.is_user_action)
        return [*recorded, *self.trial_events]

    @property
    def trial_events(self) -> list[LoggedEvent]:
        """A trial's label goes with its last reading. Its mark goes only if an import made it, and
        no outcome that was given at its end would then pass to the life before."""
        ends = {slot.period.since_ms - 1: slot.ended_by for slot in self.trials}
        marks = {e.key: e for e in self.events if e.life_ends_ms in ends}
        labels = [e for e in self.events if e.trial and e.refers_to in marks]
        return labels + [
            mark
            for mark in marks.values()
            if not mark.live and ends[mark.life_ends_ms or 0] in (None, "replaced")
        ]


@dataclass(frozen=True, slots=True)
class _Rebuilt:
    forecasts: Period
    stale_events: list[LoggedEvent]
    fresh: DerivedRows
    verdicts: list[tuple[StoredSpan, list[dict[str, Any]]]] = field(default_factory=list)

    @property
    def added(self) -> Additions:
        events = {event.key: event.time_ms for event in self.fresh.events}
        return Additions(events, sorted({row["time_ms"] for row in self.fresh.forecasts}))


def survey(database: Database, captures: Captures | None, name: str, period: Period) -> Removal:
    """Changes nothing."""
    database.file("Remove them")
    with database.reading() as connection:
        point = one_point(connection, name)
        pruned_before_ms = (document(connection, point, "pruned") or {}).get("before_ms")
        every = sorted(spans_of(connection, point), key=lambda stored: stored.id)

        def holds(stored: StoredSpan, part: Period) -> bool:
            is_pruned = pruned_before_ms is not None and part.since_ms < pruned_before_ms
            return bool(part.duration_s) and (
                is_pruned or has_readings(connection, point, part, stored.id)
            )

        for edge_ms in (period.since_ms, period.until_ms) if pruned_before_ms else ():
            _refuse_split_minute(connection, point, edge_ms, pruned_before_ms or 0)
        return Removal(
            point,
            period,
            tally(connection, point, period)["readings"],
            [each for each in every if holds(each, each.period.within(period))],
            [e for e in every if any(holds(e, part) for part in e.period.without(period))],
            logged_events(connection, point),
            [c for c in captures.of(point.name) if c.time_ms in period] if captures else [],
            pruned_before_ms,
            [s for s in slots_of(connection, point) if _empties(connection, point, s, period)],
        )


def _empties(connection: Connection, point: Point, slot: Slot, gone: Period) -> bool:
    held = slot.trial and extent_within(connection, point, slot.period)
    return bool(held and not held.without(gone))


def remove(database: Database, captures: Captures | None, name: str, period: Period) -> Removal:
    """The long work is done before the one transaction, so that a service is not kept waiting."""
    with alone_with(database, name, "Remove them"):
        removal = survey(database, captures, name, period)
        if removal.is_whole_point:
            with changing(database, removal.point) as connection:
                _protect_ids(connection, database)
                remove_point(connection, removal.point)
        elif removal.touched:
            _remove_period(database, removal)
        for capture in removal.captures:
            capture.path.unlink(missing_ok=True)
    return removal


def _refuse_split_minute(
    connection: Connection, point: Point, edge_ms: int, before_ms: int
) -> None:
    minute = Period(edge_ms, edge_ms).widened(MINUTE_MS)
    if minute.since_ms < before_ms and tally(connection, point, minute)["readings"]:
        raise InputError(
            f"Retention has left only whole minutes of {point.name} before {local(before_ms)}, "
            f"and {local(edge_ms)} would split one. Give a time in whole minutes."
        )


def _protect_ids(connection: Connection, database: Database) -> None:
    reserve_ids(connection, service_is_running(database.file("")))


def _remove_period(database: Database, removal: Removal) -> None:
    point = replace(removal.point, settings=_settings_before(removal))
    only_imports = all(each.span.source not in LIVE_SOURCES for each in removal.left)
    if removal.left and only_imports and removal.pruned_before_ms is None:
        rebuilt = _from_the_imports(database, removal, point)
    else:
        rebuilt = _from_the_log(removal)
    keys = {event.key for event in (*removal.events_in_period, *rebuilt.stale_events)}
    kept = {event.key for event in rebuilt.fresh.events}
    with changing(database, removal.point) as connection:
        keys |= {e.key for e in logged_events(connection, point) if e.refers_to in keys - kept}
        was_retired = is_retired(connection, point.name)
        _protect_ids(connection, database)
        for stored, rows in rebuilt.verdicts:
            correct_verdicts(connection, point, stored, rows)
        remove_period(connection, point, removal.period, rebuilt.forecasts, keys, rebuilt.added)
        save_point(connection, point.settings, point.live)
        log_events(connection, point, rebuilt.fresh.events)
        forecasts = [row | {"point_id": point.id} for row in rebuilt.fresh.forecasts]
        insert_forecast_rows(connection, forecasts)
        for kind, body in rebuilt.fresh.documents.items():
            save_document(connection, point.name, kind, body)
        if was_retired:
            retire_points(connection, [point], again=True)
    # If this is interrupted, the next command finds no saved state and learns the point again.
    if removal.left and rebuilt.fresh.documents.get("state") == {}:
        catch_up(database, point.name)


def _settings_before(removal: Removal) -> PointSettings:
    """The machine class or band that came with a wrong import goes with it."""
    settings, last = removal.point.settings, removal.touched[-1]
    if removal.point.live or not removal.left or last.id <= removal.left[-1].id:
        return settings
    if last.span.limits == settings.limits:
        settings = judged_with(settings, removal.left[-1])
    if last.span.band_hz == settings.band_hz:
        settings = replace(settings, band_hz=removal.left[-1].span.band_hz or settings.band_hz)
    return settings


def _from_the_log(removal: Removal) -> _Rebuilt:
    gone = set(removal.events_in_period)
    imports_left = [each for each in removal.left if each.span.source not in LIVE_SOURCES]
    if all(each.period.since_ms < removal.period.since_ms for each in imports_left):
        # A `change` that the import raised or cleared is dated at the point's newest reading.
        later = (e for e in removal.events if e.time_ms >= removal.period.since_ms)
        gone |= {event for event in later if event.kind == "change" and not event.live}
    others = [event for event in removal.events if event not in gone]
    stale = [*gone, *set(others) - set(_in_turn([], others))]
    emptied: dict[str, Json] = {kind: {} for kind in ("state", "normal", "forecasts", "diagnosis")}
    return _Rebuilt(removal.period, stale, DerivedRows([], [], emptied))


def _from_the_imports(database: Database, removal: Removal, point: Point) -> _Rebuilt:
    first_id, period = removal.touched[0].id, removal.period
    # Every later import is made again, whatever its dates, and so is one that loses a part.
    later = [each for each in removal.left if each.id >= first_id]
    since_ms = min([period.since_ms, *(each.period.since_ms for each in later)])
    gone = set(removal.trial_events)
    marks = [event for event in removal.events if event.divides_lives and event not in gone]
    with ScratchHistory(database) as scratch, database.reading() as old:
        relearn(old, point, period, removal.left, marks, scratch)
        with scratch.reading() as new:
            copy = one_point(new, point.name)
            fresh = DerivedRows.of(new, copy, since_ms)
            verdicts = [(each, changed_verdicts(old, new, point, copy, each)) for each in later]
    stale, events = _differences(removal, since_ms, fresh.events)
    changed = [(stored, rows) for stored, rows in verdicts if rows]
    return _Rebuilt(Period(since_ms), stale, replace(fresh, events=events), changed)


def _differences(
    removal: Removal, since_ms: int, fresh: Sequence[LoggedEvent]
) -> tuple[list[LoggedEvent], list[LoggedEvent]]:
    """The events to delete and to add. One that would still happen keeps its acknowledgement."""
    old = [event for event in removal.events if event.is_derived and event.time_ms >= since_ms]
    logged = {event.identity for event in removal.events}
    gaps = [event for event in fresh if event.kind == "gap" and event.identity not in logged]
    earlier = [event for event in removal.events if event.time_ms < since_ms]
    fresh = _in_turn(earlier, [event for event in fresh if event.is_derived])
    same = 0
    for was, now in zip(old, fresh, strict=False):
        if (was.identity, was.message) != (
            now.identity,
            now.message,
        ) or was.time_ms in removal.period:
            break
        same += 1
    keys = {event.identity: event.key for event in old[same:]}
    return old[same:], gaps + [replace(e, key=keys.pop(e.identity, e.key)) for e in fresh[same:]]


def _in_turn(before: Sequence[LoggedEvent], events: Sequence[LoggedEvent]) -> list[LoggedEvent]:
    """The events, without any that clears what is not raised or raises what already is."""
    last = {(event.kind, event.subject): event.state for event in before if event.state}
    admitted = []
    for event in events:
        if event.state is None or event.state != last.get((event.kind, event.subject), "cleared"):
            admitted.append(event)
        if event.state:
            last[event.kind, event.subject] = event.state
    return admitted
