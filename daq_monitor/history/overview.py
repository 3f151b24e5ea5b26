"""One page of a large fleet: counted, searched and sorted, with a small trend for each point."""

from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy import Connection, bindparam, select

from daq_monitor.history.schema import rollups
from daq_monitor.history.status import (
    CONDITIONS,
    Condition,
    PointStatus,
    add_details,
    conditions,
    watched,
)
from daq_monitor.model.indicators import INDICATORS, VELOCITY
from daq_monitor.model.records import Json
from daq_monitor.model.times import iso

Order = Literal["condition", "name", "machine", "velocity", "age", "life_left", "time_to_limit"]

_TREND_STEPS = 48
_FEWEST_HOURS = 4
_KEYS: dict[Order, Callable[[PointStatus], Any]] = {
    "name": lambda each: each.point.label.casefold(),
    "machine": lambda each: (name := each.point.settings.machine) and (each.point.site or "", name),
    "velocity": lambda each: each.reading and each.reading.velocity_rms_mm_s,
    "age": lambda each: each.age_s,
    "life_left": lambda each: each.forecast and each.forecast.life_left_h.p50,
    "time_to_limit": lambda each: each.forecast and each.forecast.hours_to_limit.p50,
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


@dataclass(frozen=True, slots=True)
class Overview:
    counts: dict[Condition, int]
    """Of all the points that a verdict rests on, whatever was chosen."""
    sites: list[str]
    total: int
    matching: int
    page: list[PointStatus]


def overview(connection: Connection, now_ms: int, choice: Choice) -> Overview:
    found = conditions(connection, now_ms)
    counts = Counter(each.condition for each in watched(found))
    matching = _matching(found, choice)
    if choice.order in ("life_left", "time_to_limit"):
        add_details(connection, matching, "forecasts")
    page = _sorted(matching, choice)[choice.offset : choice.offset + choice.limit]
    return Overview(
        {condition: counts[condition] for condition in CONDITIONS},
        sorted({each.point.site for each in found if each.point.site}),
        len(found),
        len(matching),
        add_details(connection, page, "forecasts", "diagnosis", "normal"),
    )


def small_trend(connection: Connection, status: PointStatus) -> Json:
    """The maxima of the newest hours that hold a reading, or of minutes in a young history."""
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
    return {
        "indicator": indicator,
        "step_s": step_s,
        "times": [iso(row.time_ms) for row in reversed(rows)],
        "levels": [row[1 + INDICATORS.index(indicator)] for row in reversed(rows)],
    }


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


def _sorted(worst_first: list[PointStatus], choice: Choice) -> list[PointStatus]:
    """Points without the value come last either way, and equal ones stay worst first."""
    if choice.order == "condition":
        return worst_first[::-1] if choice.descending else worst_first
    keyed = [(_KEYS[choice.order](each), each) for each in worst_first]
    known = sorted(
        (p for p in keyed if p[0] is not None), key=lambda p: p[0], reverse=choice.descending
    )
    return [each for _, each in known] + [each for key, each in keyed if key is None]
