"""What the service finds in the history when it starts, and the events that account for it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import permutations
from pathlib import Path

from sqlalchemy import Connection

from daq_monitor.config.loading import Config
from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.damage import damage_found
from daq_monitor.history.queries.status import services
from daq_monitor.history.records.batch import Batch
from daq_monitor.history.records.captures import folder_record
from daq_monitor.history.records.events import last_event_id, standing_events
from daq_monitor.history.records.points import Point, all_points, service_document
from daq_monitor.history.records.readings import extents
from daq_monitor.model.errors import MonitorError
from daq_monitor.model.records import Event
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.times import spoken
from daq_monitor.pipeline.point import Pipeline
from daq_monitor.recorder.driver import Recorder
from daq_monitor.recorder.repair import repair
from daq_monitor.recorder.restore import meet_peers, restore
from daq_monitor.service.task_names import task_owners
from daq_monitor.service.trial_run import TrialRun

_LEARNT_AGAIN = " The normal range is learnt again, and the bearing keeps its age."


@dataclass(frozen=True, slots=True)
class Resumed:
    recorders: list[Recorder]
    last_ms: int | None
    """The time of the newest reading of any configured point."""
    in_gap: set[str]
    last_event_id: int
    batch: Batch


def with_stored_site(config: Config, history: Path) -> Config:
    """Where the configuration names no site, the history's own comes before the host name."""
    if "site" not in config.file.model_fields_set and history.is_file():
        # Whoever opens the history next will say what is wrong with it.
        with suppress(MonitorError, OSError), Database.open(history) as database:
            with database.reading() as connection:
                stored = service_document(connection, "rig") or service_document(
                    connection, "health"
                )
            if stored:
                return replace(config, file=config.file.model_copy(update={"site": stored["site"]}))
    return config


def resume(
    connection: Connection, config: Config, history: Path, now_ms: int, asked: TrialRun
) -> Resumed:
    """Only reads, so that a locked database cannot delay acquisition."""
    configured = config.points
    out = Batch(points=[(settings, True) for settings in configured])
    known = {point.name: point for point in all_points(connection)}
    damaged = {each.point for each in damage_found(connection) if each.kind == "settings"}
    known |= {s.name: replace(known[s.name], settings=s) for s in configured if s.name in damaged}
    names = {settings.name for settings in configured}
    ends = extents(connection)
    ends_ms = {p.name: ends[p.id].until_ms - 1 for p in known.values() if p.id in ends}
    last_ms = max((end for name, end in ends_ms.items() if name in names), default=None)
    time_ms = now_ms if last_ms is None else max(now_ms, last_ms + 1000)
    earlier_runs = services(connection)
    cause = "was stopped" if earlier_runs else "was not running"
    if any(health.running for health in earlier_runs):
        cause = "was killed, or the computer lost power"

    out.events.append(Event(time_ms, None, "service", None, "The service started."))
    _account_for_rig(connection, config, time_ms, out)
    out.documents["", "captures"] = folder_record(history, config.captures_folder)
    if config.file.source.grpc:
        out.documents["", "tasks"] = {"owners": task_owners(config, history, connection)}
    recorders = []
    for settings in configured:
        point = known.get(settings.name)
        recorder = (
            restore(connection, point, out, settings, True)
            if point
            else Recorder(meet_peers(connection, Pipeline(settings, True)))
        )
        recorders.append(recorder)
        if point and point.live and point.name in ends_ms:
            out.events.append(_downtime(point.name, ends_ms[point.name] + 1000, now_ms, cause))
        if change := _change(point, settings, bool(earlier_runs)):
            if point and point.live and _reads_differently(point.settings, settings):
                change += _LEARNT_AGAIN
            out.events.append(Event(time_ms, settings.name, "service", None, change))
            out.documents[settings.name, "diagnosis"] = {}
        asked.begin(connection, point, recorder, time_ms, out)
        recorder.finish(out)

    for one, other in permutations([recorder.pipeline for recorder in recorders], 2):
        if one.settings.shares_bearing_with(other.settings):
            # The list itself, so that a life which ends while the service runs is shared at once.
            one.prognosis.peers[other.settings.name] = other.state.prognosis.earlier

    removed = [point for point in known.values() if point.live and point.name not in names]
    standing = standing_events(connection)
    for point in removed:
        out.points.append((point.settings, False))
        out.documents[point.name, "retired"] = {"until_ms": None}
        message = "The point was removed from the configuration."
        out.events.append(Event(time_ms, point.name, "service", None, message))
        out.events += _cleared([e for e in standing if e.point == point.name], time_ms, message)
    out.events += _cleared(
        [e for e in standing if e.point is None], time_ms, "The service restarted."
    )
    repair(connection, time_ms, out)
    in_gap = names & {event.point for event in standing if event.kind == "gap"}
    return Resumed(recorders, last_ms, in_gap, last_event_id(connection), out)


def _account_for_rig(connection: Connection, config: Config, time_ms: int, out: Batch) -> None:
    """Log a change to the settings that bear on all points' readings."""
    file = config.file
    now = out.documents["", "rig"] = {
        "site": file.site,
        "source.kind": file.source.kind,
        "source.sample_rate_hz": file.source.sample_rate_hz,
        "retention_days": file.retention_days,
    }
    before = service_document(connection, "rig")
    if changes := [
        f"{key} from {before[key] or 'its default'} to {value or 'its default'}"
        for key, value in now.items()
        if before.get(key, value) != value
    ]:
        message = f"The configuration changed: {'; '.join(changes)}."
        message += _LEARNT_AGAIN * any("sample_rate_hz" in each for each in changes)
        out.events.append(Event(time_ms, None, "service", None, message))


def _reads_differently(old: PointSettings, new: PointSettings) -> bool:
    return (old.sensitivity_mv_per_g, old.band_hz) != (new.sensitivity_mv_per_g, new.band_hz)


def _downtime(name: str, since_ms: int, now_ms: int, cause: str) -> Event:
    length = f" for {spoken((now_ms - since_ms) / 1000)}" if now_ms > since_ms else ""
    return Event(since_ms, name, "gap", None, f"No readings{length}: the service {cause}.")


def _change(point: Point | None, settings: PointSettings, has_run_before: bool) -> str | None:
    if point is None:
        return "The point was added to the configuration." if has_run_before else None
    changes = settings.changes_from(point.settings)
    return f"The configuration changed: {'; '.join(changes)}." if changes else None


def _cleared(events: Sequence[Event], time_ms: int, message: str) -> list[Event]:
    return [Event(time_ms, e.point, e.kind, "cleared", message, e.subject) for e in events]
