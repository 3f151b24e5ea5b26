"""`status`: each point now, for people and for monitoring systems."""

from __future__ import annotations

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

from msgspec import Raw
from typer import Exit, Option

from daq_monitor.cli.context import configuration, open_history
from daq_monitor.cli.options import AsCsv, AsJson, ConfigFile, Db, Point
from daq_monitor.cli.output import (
    print_csv,
    print_json,
    print_table,
    refuse_both,
    say,
)
from daq_monitor.model.advice import UNCONFIRMED
from daq_monitor.model.errors import MonitorError
from daq_monitor.model.health import Health
from daq_monitor.model.public_json import encode, public_json
from daq_monitor.model.records import READING_FIELDS, Json
from daq_monitor.model.times import local, now_ms, parse_duration_s, spoken
from daq_monitor.presentation.forecast_words import life_left, time_left
from daq_monitor.presentation.normal_words import inputs_in_words, normal_range

if TYPE_CHECKING:
    from daq_monitor.history.queries.status import PointStatus

_MOST_DESCRIBED = 32
# A monitoring system reads only a few kilobytes of a plugin's answer.
_MOST_IN_VERDICT = 64
_HEADER = (
    *("point", "condition", "advice", "velocity mm/s", "zone", "zones by", "quality", "rpm"),
    *("age", "life left", "time to limit"),
)
_QUANTILES = ("p10", "p50", "p90")
_PLUGIN_STATES = ("OK", "WARNING", "CRITICAL", "UNKNOWN")
_OK, _WARNING, _CRITICAL, _UNKNOWN = range(4)


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """A fleet's status is many objects without cycles. Searching them takes a tenth longer."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


@_without_garbage_collection()
def status(
    point: Point = None,
    check: Annotated[
        bool,
        Option(
            "--check", help="Exit as a monitoring plugin: 0 ok, 1 warning, 2 critical, 3 unknown."
        ),
    ] = False,
    max_age: Annotated[
        str | None, Option(metavar="10s", help="How old a reading may be before it is stale.")
    ] = None,
    db: Db = None,
    config_file: ConfigFile = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Show each point now: level, zone, standing alarms and forecast."""
    from daq_monitor.history.database.upkeep import lock_on
    from daq_monitor.history.queries.status import add_details, conditions, services

    try:
        refuse_both(as_json, as_csv)
        max_age_s = None if max_age is None else parse_duration_s(max_age, "--max-age")
        with open_history(db, configuration(config_file)) as database:
            lock = lock_on(database)
            with database.reading() as connection:
                found = conditions(connection, now_ms(), point, max_age_s)
                if as_json:
                    add_details(connection, found, "forecasts", "diagnosis", "normal")
                elif as_csv:
                    add_details(connection, found, "forecasts")
                elif not check:
                    add_details(connection, found, "headlines")
                    add_details(connection, _to_describe(found), "forecasts", "diagnosis", "normal")
                healths = services(connection)
    except MonitorError as error:
        if not check:
            raise
        # To a monitoring system, the usual exit 2 would mean that the machine is critical.
        say(f"UNKNOWN: {error}")
        raise Exit(_UNKNOWN) from None
    code, summary = _verdict(found, healths, lock) if check else (_OK, "")
    if as_json:
        # Encoded one by one, a large fleet's points are never all in memory as dicts.
        points = [Raw(encode(each.to_json())) for each in found]
        print_json({"points": points, "services": public_json(healths), "lock": lock})
    elif as_csv:
        _print_csv(found)
    elif check:
        say(f"{_PLUGIN_STATES[code]}: {summary}".replace("|", "/"))
    else:
        _print_for_people(found, healths)
        if lock:
            say(f"{lock}. Until that ends, new readings wait in the service's memory.")
    if check:
        raise Exit(code)


def _verdict(
    found: Sequence[PointStatus], healths: Sequence[Health], lock: str | None
) -> tuple[int, str]:
    from daq_monitor.history.queries.status import watched

    none = (_OK, "every point is retired") if found else (_UNKNOWN, "no points")
    found = watched(found)
    codes = {"alarm": _CRITICAL, "sensor": _UNKNOWN, "warning": _WARNING}
    parts = [
        (_UNKNOWN, f"{each.point.label} stale")
        if each.stale
        else (codes.get(each.condition, _OK), f"{each.point.label} {each.condition}")
        for each in found
    ] or [none]
    failing = [part for health in healths if health.running for part in health.problems]
    failing += [e.subject for each in found for e in each.standing if e.kind == "service"]
    parts += [(_WARNING, f"{part} fails") for part in failing]
    parts += [(_WARNING, lock)] if lock else []
    parts.sort(key=lambda part: (_CRITICAL, _UNKNOWN, _WARNING, _OK).index(part[0]))
    named = [text for _, text in parts[:_MOST_IN_VERDICT]]
    more = f", and {len(parts) - len(named):,} more" if len(named) < len(parts) else ""
    return parts[0][0], ", ".join(named) + more


def _print_csv(found: Sequence[PointStatus]) -> None:
    header = (
        *(*READING_FIELDS[:8], "site", "condition", "age_s", "zone_basis", "standing"),
        *(f"hours_to_limit_{q}" for q in _QUANTILES),
        *READING_FIELDS[8:],
        *(f"life_left_h_{q}" for q in _QUANTILES),
        "life_left_by",
        "advice",
    )
    rows = []
    for each in found:
        fields: Json = each.to_json() | {
            "standing": " ".join(event.kind for event in each.standing),
            "advice": each.advice.action,
        }
        for name in ("hours_to_limit", "life_left_h") if each.forecast else ():
            fields |= {f"{name}_{q}": hours for q, hours in fields["forecast"][name].items()}
        rows.append(map(fields.get, header))
    print_csv(header, rows)


def _to_describe(found: list[PointStatus]) -> list[PointStatus]:
    """Among many points, only those in trouble get sentences as well as their row."""
    if len(found) <= _MOST_DESCRIBED:
        return found
    return [each for each in found if each.standing or each.unconfirmed]


def _print_for_people(found: list[PointStatus], healths: Sequence[Health]) -> None:
    print_table(_HEADER, map(_row, found))
    described = _to_describe(found)
    for each in described:
        say(f"{each.point.label}: {each.advice.sentence}")
        say(f"{each.point.label}: {normal_range(each.learnt)}")
        if each.reading and (inputs := inputs_in_words(each.reading)):
            say(f"{each.point.label}: at the last reading, {inputs}.")
        for event in each.standing:
            seen = ", acknowledged" if event.acknowledged_ms else ""
            since = f"event {event.rig_id or event.id}, since {local(event.time_ms)}{seen}"
            # The event's message has the hours left when it was raised, which are out of date.
            message = "" if event.kind == "maintenance_due" else f" {event.message}"
            say(f"{each.point.label}: {event.kind} ({since}).{message}")
        if each.unconfirmed and UNCONFIRMED not in each.advice.reason:
            say(f"{each.point.label}: {UNCONFIRMED}")
        if each.diagnosis and each.diagnosis.defect != "none":
            say(f"{each.point.label}: diagnosis. {each.diagnosis.summary}")
    if len(described) < len(found):
        say(f"For more on one of the other {len(found) - len(described):,} points, add --point.")
    for health in healths:
        if not health.running:
            say(f"The service of {health.site} is stopped.")
        for part, problem in health.problems.items():
            say(f"The service of {health.site} has a problem with {part}: {problem}")
        if health.lost_readings:
            say(f"The service of {health.site} has lost {health.lost_readings} readings.")


def _row(each: PointStatus) -> tuple[object, ...]:
    last, headline, condition = each.reading, each.headline, each.condition
    shown = "alarm, stale" if condition == "alarm" and each.stale else condition
    return (
        each.point.label,
        "retired" if each.retired else shown if shown == "good" else shown.upper(),
        each.advice.action.replace("_", " "),
        last and last.velocity_rms_mm_s,
        last and last.zone,
        each.zone_basis,
        last and last.quality,
        last and last.speed_rpm,
        None if each.age_s is None else spoken(round(each.age_s)),
        headline and life_left(headline),
        headline and time_left(headline),
    )
