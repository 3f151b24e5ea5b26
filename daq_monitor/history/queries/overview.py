"""One page of a large fleet: counted, searched and sorted, with a small trend for each point."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

from sqlalchemy import Connection, bindparam, select

from daq_monitor.history.database.schema import rollups
from daq_monitor.history.queries.status import (
    CONDITIONS,
    Condition,
    PointStatus,
    add_details,
    conditions,
    watched,
)
from daq_monitor.model.indicators import INDICATORS, VELOCITY, Indicator
from daq_monitor.model.public_json import JsonRecord
from daq_monitor.model.times import iso
from daq_monitor.model.zones import ZONES

Order = Literal["condition", "name", "machine", "velocity", "age", "life_left", "time_to_limit"]

_NEED_ATTENTION = ("alarm", "sensor", "stale", "warning")
_MOST_URGENT = 3
_TREND_STEPS = 48
_FEWEST_HOURS = 4


@lru_cache(50_000)
def _in_natural_order(name: str) -> str:
    """`fan-2` before `fan-10`."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name.casefold())


def _machine_of(status: PointStatus) -> tuple[str, str] | None:
    name = status.point.settings.machine
    return (status.point.site or "", name) if name else None


_KEYS: dict[Order, Callable[[PointStatus], Any]] = {
    "name": lambda each: _in_natural_order(each.point.label),
    "machine": _machine_of,
    "velocity": lambda each: each.reading and each.reading.velocity_rms_mm_s,
    "age": lambda each: each.age_s,
    "life_left": lambda each: each.headline and each.headline.life_left_h.p50,
    "time_to_limit": lambda each: each.headline and each.headline.hours_to_limit.p50,
}
_NEWEST_STEPS = (
    select(rollups.c.time_ms, *(rollups.c[f"{indicator}_max"] for indicator in INDICATORS))
    .filter_by(point_id=bindparam("point_id"), step_s=bindparam("step_s"))
    .order_by(rollups.c.time_ms.desc())
    .limit(_TREND_STEPS)
)


@dataclass(frozen=True, slots=True)
class Choice:
    search: str = ""
    """Words that must all be in the point's site, name or machine."""
    site: str | None = None
    machine: str | None = None
    conditions: Collection[Condition] = ()
    order: Order = "condition"
    descending: bool = False
    offset: int = 0
    limit: int = 50
    by_machine: bool = False
    """Each point is followed by the others of its machine."""


@dataclass(frozen=True, slots=True)
class Overview:
    counts: dict[Condition, int]
    """Of all watched points, whatever was chosen."""
    sites: list[str]
    total: int
    matching: int
    page: list[PointStatus]
    attention: list[PointStatus]
    """The few in the worst condition, whatever was chosen."""


@dataclass(frozen=True, slots=True)
class SmallTrend(JsonRecord):
    """The maxima of the newest 48 hours that hold a reading, or minutes in a young history."""

    indicator: Indicator
    step_s: int
    times: list[str]
    levels: list[float | None]


def overview(connection: Connection, now_ms: int, choice: Choice) -> Overview:
    found = conditions(connection, now_ms)
    judged = watched(found)
    counts = Counter(each.condition for each in judged)
    urgent = [each for each in judged[:_MOST_URGENT] if each.condition in _NEED_ATTENTION]
    matching = _matching(found, choice)
    if choice.order in ("life_left", "time_to_limit"):
        add_details(connection, matching, "headlines")
    ordered = _sorted(sorted(matching, key=_steady_rank), choice)
    page = (_by_machine(ordered) if choice.by_machine else ordered)[choice.offset :][: choice.limit]
    add_details(connection, [*page, *urgent], "forecasts", "diagnosis", "normal")
    return Overview(
        {condition: counts[condition] for condition in CONDITIONS},
        sorted({each.point.site for each in found if each.point.site}, key=_in_natural_order),
        len(found),
        len(matching),
        page,
        sorted(urgent, key=_steady_rank),
    )


def small_trend(connection: Connection, status: PointStatus) -> SmallTrend:
    levels = status.reading.levels if status.reading else ()
    indicator = next(
        (i for i, v in zip(INDICATORS, levels, strict=False) if v is not None), VELOCITY
    )
    for step_s in (3600, 60):
        rows = connection.execute(
            _NEWEST_STEPS, {"point_id": status.point.id, "step_s": step_s}
        ).all()
        if len(rows) >= _FEWEST_HOURS:
            break
    times = [iso(row.time_ms) for row in reversed(rows)]
    maxima = [getattr(row, f"{indicator}_max") for row in reversed(rows)]
    return SmallTrend(indicator, step_s, times, maxima)


def _matching(found: list[PointStatus], choice: Choice) -> list[PointStatus]:
    if choice.site is not None:
        found = [each for each in found if each.point.site == choice.site]
    if choice.machine is not None:
        found = [each for each in found if each.point.settings.machine == choice.machine]
    if choice.conditions:
        found = [each for each in found if each.condition in choice.conditions and not each.retired]
    for word in choice.search.casefold().split():
        found = [
            each
            for each in found
            if word in f"{each.point.label} {each.point.settings.machine or ''}".casefold()
        ]
    return found


def _steady_rank(status: PointStatus) -> tuple[bool, bool, int, int, str]:
    """By zone and name, where the level itself would shuffle the rows with every reading."""
    zone = status.reading.zone if status.reading else None
    return (
        status.retired,
        not status.point.live,
        CONDITIONS.index(status.condition),
        -ZONES.index(zone) if zone else 1,
        _in_natural_order(status.point.label),
    )


def _by_machine(ordered: list[PointStatus]) -> list[PointStatus]:
    machines: dict[tuple[str, str] | None, list[PointStatus]] = {}
    for each in ordered:
        machines.setdefault(_machine_of(each), []).append(each)
    return [each for members in machines.values() for each in members]


def _sorted(worst_first: list[PointStatus], choice: Choice) -> list[PointStatus]:
    """Points without the value come last either way, and equal ones stay worst first."""
    if choice.order == "condition":
        return worst_first[::-1] if choice.descending else worst_first
    keyed = [(_KEYS[choice.order](each), each) for each in worst_first]
    known = sorted(
        (p for p in keyed if p[0] is not None), key=lambda p: p[0], reverse=choice.descending
    )
    return [each for _, each in known] + [each for key, each in keyed if key is None]
