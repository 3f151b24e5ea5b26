"""Minute and hour summaries: kept as readings arrive, and read at any coarser step."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import product
from typing import Any

from sqlalchemy import Connection, text

from daq_monitor.history.database.schema import ZONE_COUNTS, overwriting, rollups
from daq_monitor.history.records.bands import (
    Totals,
    band_totals,
    roll_up_bands_unless_fewer,
    step_start_sql,
)
from daq_monitor.history.records.points import Point
from daq_monitor.model.indicators import INDICATORS
from daq_monitor.model.period import Period
from daq_monitor.model.records import QUALITIES, READING_FIELDS, RUNNING, Json, Quality, Reading
from daq_monitor.model.times import iso
from daq_monitor.model.units import HOUR_MS
from daq_monitor.model.zones import ZONES, Zone

STEPS_S = (3600, 60)
_SPEED = "speed_rpm"
_PARTS = ("min", "mean", "max")
# In the order of their release, since a CSV column keeps its place.
SUMMARY_FIELDS = (
    *READING_FIELDS[:8],
    "step_s",
    "count",
    *(f"{indicator}_{part}" for indicator in INDICATORS for part in _PARTS),
    *READING_FIELDS[8:],
    *(f"{_SPEED}_{part}" for part in _PARTS),
)

# Levels are summarised over running readings only: a settling sensor reads as huge vibration.
_RUNNING = f"FILTER (WHERE quality IN {tuple(sorted(map(QUALITIES.index, RUNNING)))})"
_COUNTS = {
    "readings": "count(*)",
    "running": f"count(*) {_RUNNING}",
    "stopped": f"count(*) FILTER (WHERE quality = {QUALITIES.index('stopped')})",
    **{name: f"count(*) FILTER (WHERE zone = {code})" for code, name in enumerate(ZONE_COUNTS)},
}
_OF_SECONDS = _COUNTS | {
    f"{indicator}_{part}": f"{function}({indicator}) {_RUNNING}"
    for indicator in (*INDICATORS, _SPEED)
    for part, function in (("n", "count"), ("min", "min"), ("sum", "sum"), ("max", "max"))
}


_COMBINE: dict[str, Callable[[list[Any]], Any]] = {"min": min, "max": max, "sum": sum}


def _combiner(column: str) -> str:
    return column[-3:] if column.endswith(("_min", "_max")) else "sum"


def _merged(column: str) -> str:
    old, new = f"rollups.{column}", f"excluded.{column}"
    if _combiner(column) == "sum":
        return f"{column} = coalesce({old} + {new}, {old}, {new})"
    better = f"{new} {'<' if _combiner(column) == 'min' else '>'} {old}"
    return f"{column} = CASE WHEN {better} OR {old} IS NULL THEN {new} ELSE {old} END"


_COMBINED = ", ".join(f"{_combiner(column)}({column}) AS {column}" for column in _OF_SECONDS)
_INSERT = f"INSERT INTO rollups (point_id, step_s, time_ms, {', '.join(_OF_SECONDS)})"
_ON_CONFLICT = "ON CONFLICT (point_id, step_s, time_ms) DO UPDATE SET"
# Minutes are added to, since their seconds may be gone. Hours are summed again from the minutes.
_ADD_TO_MINUTES = text(
    f"""{_INSERT} SELECT min(point_id), 60, {step_start_sql(60)}, {", ".join(_OF_SECONDS.values())}
    FROM seconds WHERE point_id = :point_id AND span_id = :span_id
        AND time_ms BETWEEN :first_ms AND :last_ms
    GROUP BY 3 {_ON_CONFLICT} {", ".join(map(_merged, _OF_SECONDS))}"""
)
_IN_PERIOD = "point_id = :point_id AND time_ms >= :since_ms AND time_ms < :until_ms"
_UNLESS_FEWER = f"ON CONFLICT {overwriting(rollups, 'readings')}"
_SUM_MINUTES = text(
    f"""{_INSERT} SELECT min(point_id), 60, {step_start_sql(60)}, {", ".join(_OF_SECONDS.values())}
    FROM seconds WHERE {_IN_PERIOD} GROUP BY 3 {_UNLESS_FEWER}"""
)
_SUM_HOURS = text(
    f"""{_INSERT} SELECT min(point_id), 3600, {step_start_sql(3600)}, {_COMBINED}
    FROM rollups WHERE step_s = 60 AND {_IN_PERIOD} GROUP BY 3 {_UNLESS_FEWER}"""
)


def roll_up(connection: Connection, stretches: Sequence[Mapping[str, int]]) -> None:
    """Add newly stored seconds: each stretch is a point_id, span_id, first_ms and last_ms."""
    connection.execute(_ADD_TO_MINUTES, stretches)
    hours = [
        {"point_id": each["point_id"]}
        | asdict(Period(each["first_ms"], each["last_ms"] + 1).widened(HOUR_MS))
        for each in stretches
    ]
    connection.execute(_SUM_HOURS, hours)


def hours_from_minutes_sql(given: str) -> str:
    """For PostgreSQL. `given` is a table of that name, of points' ids and hours' starts."""
    return f"""{_INSERT} SELECT given.point_id, 3600, given.time_ms, hour.* FROM {given}, LATERAL (
        SELECT {_COMBINED} FROM rollups WHERE point_id = given.point_id AND step_s = 60
        AND time_ms >= given.time_ms AND time_ms < given.time_ms + {HOUR_MS}) hour
        {_UNLESS_FEWER}"""


def has_every_second(connection: Connection, point: Point, period: Period) -> bool:
    """Retention deletes seconds, and a fleet may have been sent only those around events."""
    step_s = 3600 if period.duration_s > 24 * 3600 else 60
    bounds = {"point_id": point.id, **asdict(period.widened(step_s * 1000))}
    summed = text(f"SELECT sum(readings) FROM rollups WHERE step_s = {step_s} AND {_IN_PERIOD}")
    held = text(f"SELECT count(*) FROM seconds WHERE {_IN_PERIOD}")
    return bool(connection.scalar(held, bounds) >= (connection.scalar(summed, bounds) or 0))


def roll_up_again(connection: Connection, point_id: int, period: Period) -> None:
    """From the seconds, after some in the period were deleted or corrected."""
    for table, step_s in product(("rollups", "band_rollups"), STEPS_S):
        steps = {"point_id": point_id, **asdict(period.widened(step_s * 1000))}
        connection.execute(
            text(f"DELETE FROM {table} WHERE step_s = {step_s} AND {_IN_PERIOD}"), steps
        )
    roll_up_unless_fewer(connection, point_id, period)


def roll_up_unless_fewer(connection: Connection, point_id: int, period: Period) -> None:
    """From the seconds. A summary of more readings than are now there stays as it is."""
    for step_s, summing in ((60, _SUM_MINUTES), (3600, _SUM_HOURS)):
        connection.execute(summing, {"point_id": point_id, **asdict(period.widened(step_s * 1000))})
    roll_up_bands_unless_fewer(connection, point_id, period)


@dataclass(frozen=True, slots=True)
class Summary:
    """The readings of one point in one step of time."""

    point: Point
    time_ms: int
    step_s: int
    totals: Mapping[str, Any]
    bands: Mapping[str, Totals]

    @property
    def count(self) -> int:
        return int(self.totals["readings"])

    @property
    def zone_counts(self) -> dict[Zone, int]:
        return {z: int(self.totals[name]) for z, name in zip(ZONES, ZONE_COUNTS, strict=True)}

    @property
    def worst_zone(self) -> Zone | None:
        return max((zone for zone, count in self.zone_counts.items() if count), default=None)

    @property
    def quality(self) -> Quality | None:
        """None when the sensor gave nothing that can be trusted."""
        return "ok" if self.totals["running"] else "stopped" if self.totals["stopped"] else None

    def joined(self, later: "Summary") -> "Summary":
        totals = {}
        for column in _OF_SECONDS:
            both = [
                each.totals[column] for each in (self, later) if each.totals[column] is not None
            ]
            combine = _COMBINE[_combiner(column)]
            totals[column] = combine(both) if both else None
        bands = {**self.bands, **later.bands}
        bands |= {n: self.bands[n].joined(later.bands[n]) for n in self.bands if n in later.bands}
        return replace(self, totals=totals, bands=bands)

    def levels(self, indicator: str) -> dict[str, float | None]:
        count = int(self.totals[f"{indicator}_n"] or 0)
        return {
            "min": self.totals[f"{indicator}_min"],
            "mean": self.totals[f"{indicator}_sum"] / count if count else None,
            "max": self.totals[f"{indicator}_max"],
        }

    def band_levels(self, part: str) -> dict[str, float]:
        return {name: totals.part(part) for name, totals in self.bands.items()}

    def as_reading(self) -> Reading:
        """The means, at the step's start."""
        v, a, p, k, rpm = (self.levels(name)["mean"] for name in (*INDICATORS, _SPEED))
        quality, bands = self.quality or "flat", self.band_levels("mean") or None
        return Reading(self.time_ms, self.point.name, v, a, p, k, None, quality, rpm, None, bands)

    def to_json(self, headline: str) -> Json:
        """Shaped like a reading whose indicators are the `headline` ("mean" or "max")."""
        levels = {indicator: self.levels(indicator) for indicator in (*INDICATORS, _SPEED)}
        return {
            "time": iso(self.time_ms),
            "point": self.point.name,
            **{indicator: parts[headline] for indicator, parts in levels.items()},
            "zone": self.worst_zone,
            "quality": self.quality,
            "operating_state": None,
            "bands": self.band_levels(headline),
            **{f"bands_{part}": self.band_levels(part) for part in _PARTS},
            "step_s": self.step_s,
            "count": self.count,
            **{f"{i}_{part}": v for i, parts in levels.items() for part, v in parts.items()},
            **({"site": self.point.site} if self.point.site else {}),
        }


def tally(connection: Connection, point: Point, period: Period) -> Counter[str]:
    """The counts of exactly this period: whole hours, then minutes and seconds at its ends."""
    counts: Counter[str] = Counter()
    remaining = [period]
    for step_s in (*STEPS_S, 1):
        step_ms, ends = step_s * 1000, []
        for part in remaining:
            whole = part.widened(step_ms) if step_s == 1 else part.narrowed(step_ms)
            if not whole.duration_s:
                ends.append(part)
                continue
            ends += [Period(part.since_ms, whole.since_ms), Period(whole.until_ms, part.until_ms)]
            for summary in summaries(connection, point, whole, step_s):
                counts.update({name: int(summary.totals[name]) for name in _COUNTS})
        remaining = [part for part in ends if part.duration_s]
    return counts


def summaries(
    connection: Connection, point: Point, period: Period, step_s: int
) -> Iterator[Summary]:
    """Whole steps, counted from 1970 in UTC, that touch the period and hold a reading."""
    return summaries_at_offset(connection, point, period.widened(step_s * 1000), step_s, 0)


def summaries_at_offset(
    connection: Connection, point: Point, period: Period, step_s: int, offset_ms: int
) -> Iterator[Summary]:
    """Of just this period, in steps by a clock that is `offset_ms` ahead of UTC."""
    edges_s = [each / 1000 for each in (offset_ms, period.since_ms, period.until_ms)]
    stored_s = next((s for s in STEPS_S if not any(each % s for each in (step_s, *edges_s))), None)
    if stored_s:
        columns = _COMBINED
        rows = f"rollups WHERE step_s = {stored_s} AND"
    else:
        columns = ", ".join(f"{sql} AS {column}" for column, sql in _OF_SECONDS.items())
        rows = "seconds WHERE"
    query = text(
        f"""SELECT {step_start_sql(step_s, offset_ms)} AS start_ms, {columns}
        FROM {rows} point_id = :point_id AND time_ms >= :since_ms AND time_ms < :until_ms
        GROUP BY 1 ORDER BY 1"""
    )
    bounds = {"point_id": point.id, **asdict(period)}
    # Every step with a band's level has a reading, so the two keep pace.
    bands = band_totals(connection, point.id, period, step_s, offset_ms, stored_s)
    next_bands = next(bands, None)
    for row in connection.execute(query.execution_options(yield_per=2000), bounds).mappings():
        own: dict[str, Totals] = {}
        while next_bands and next_bands[0] <= row["start_ms"]:
            own = next_bands[1] if next_bands[0] == row["start_ms"] else {}
            next_bands = next(bands, None)
        yield Summary(point, row["start_ms"], step_s, dict(row), own)
