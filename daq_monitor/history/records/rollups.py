"""Summaries of a point's readings at any step, read from the sums by minute and by hour."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple

from sqlalchemy import Connection, text

from daq_monitor.history.database.schema import ZONE_COUNTS
from daq_monitor.history.records.points import Point
from daq_monitor.model.indicators import INDICATORS, OWN_COLUMNS, SPEED, Indicator
from daq_monitor.model.period import Period
from daq_monitor.model.records import (
    READING_FIELDS,
    READING_JSON,
    Json,
    Quality,
    Reading,
    bands_in,
    inputs_in,
)
from daq_monitor.model.times import iso
from daq_monitor.model.zones import ZONES, Zone

STEPS_S = (3600, 60)
_PARTS = ("min", "mean", "max")
# In the order of their release, since a CSV column keeps its place.
SUMMARY_FIELDS = (
    *READING_FIELDS[:8],
    "step_s",
    "count",
    *(f"{indicator}_{part}" for indicator in INDICATORS for part in _PARTS),
    *READING_FIELDS[8:],
    *(f"{SPEED}_{part}" for part in _PARTS),
)


SUMMARY_JSON: dict[str, Any] = {
    **{name: READING_JSON[name] for name in ("time", "point", *OWN_COLUMNS, "zone")},
    "quality": Quality | None,
    "operating_state": READING_JSON["operating_state"],
    **{
        f"{group}{ending}": READING_JSON[group]
        for group in ("bands", "inputs")
        for ending in ("", "_min", "_mean", "_max")
    },
    "step_s": int,
    "count": int,
    **{f"{name}_{part}": float | None for name in OWN_COLUMNS for part in _PARTS},
}


class Totals(NamedTuple):
    """Of one indicator's running readings in one step."""

    n: int
    min: float
    sum: float
    max: float

    def joined(self, other: "Totals") -> "Totals":
        low, high = min(self.min, other.min), max(self.max, other.max)
        return Totals(self.n + other.n, low, self.sum + other.sum, high)

    def part(self, name: str) -> float:
        return self.min if name == "min" else self.max if name == "max" else self.sum / self.n


def combiner(column: str) -> str:
    """The SQL function that joins this column of several steps."""
    return column[-3:] if column.endswith(("_min", "_max")) else "sum"


COUNTS = ("readings", "running", "stopped", *ZONE_COUNTS)
ROLLUP_COLUMNS = (*COUNTS, *(f"{name}_{part}" for name in OWN_COLUMNS for part in Totals._fields))
COMBINED = ", ".join(f"{combiner(column)}({column})" for column in ROLLUP_COLUMNS)
BAND_TOTALS = "sum(n), min(level_min), sum(level_sum), max(level_max)"
IN_PERIOD = "point_id = :point_id AND time_ms >= :since_ms AND time_ms < :until_ms"


def step_start_sql(step_s: int, offset_ms: int = 0) -> str:
    # The remainder of a negative time is negative in SQL, hence the second one.
    step_ms = int(step_s) * 1000
    return f"time_ms - (time_ms % {step_ms} + {step_ms + offset_ms % step_ms}) % {step_ms}"


def has_every_second(connection: Connection, point: Point, period: Period) -> bool:
    """Retention deletes seconds, and a fleet may have been sent only those around events."""
    step_s = 3600 if period.duration_s > 24 * 3600 else 60
    bounds = {"point_id": point.id, **asdict(period.widened(step_s * 1000))}
    summed = text(f"SELECT sum(readings) FROM rollups WHERE step_s = {step_s} AND {IN_PERIOD}")
    held = text(f"SELECT count(*) FROM seconds WHERE {IN_PERIOD}")
    return bool(connection.scalar(held, bounds) >= (connection.scalar(summed, bounds) or 0))


@dataclass(frozen=True, slots=True)
class Summary:
    """The readings of one point in one step of time."""

    point: Point
    time_ms: int
    step_s: int
    counts: Mapping[str, int]
    """By the names in `COUNTS`."""
    totals: Mapping[Indicator, Totals]

    @property
    def count(self) -> int:
        return self.counts["readings"]

    @property
    def worst_zone(self) -> Zone | None:
        counted = zip(ZONES, ZONE_COUNTS, strict=True)
        return max((zone for zone, name in counted if self.counts[name]), default=None)

    @property
    def quality(self) -> Quality | None:
        """None when the sensor gave nothing that can be trusted."""
        return "ok" if self.counts["running"] else "stopped" if self.counts["stopped"] else None

    def joined(self, later: "Summary") -> "Summary":
        counts = {name: self.counts[name] + later.counts[name] for name in COUNTS}
        both = {n: t.joined(later.totals[n]) for n, t in self.totals.items() if n in later.totals}
        return replace(self, counts=counts, totals={**self.totals, **later.totals, **both})

    def values(self, part: str) -> dict[Indicator, float]:
        """Each indicator's "min", "mean" or "max"."""
        return {name: totals.part(part) for name, totals in self.totals.items()}

    def as_reading(self) -> Reading:
        """The means, at the step's start."""
        return Reading(self.time_ms, self.point.name, self.values("mean"), self.quality or "flat")

    def to_json(self, headline: str) -> Json:
        """Shaped like a reading whose indicators are the `headline` ("mean" or "max")."""
        parts = [self.values(part) for part in _PARTS]
        shown = parts[_PARTS.index(headline)]
        cells = (
            *(iso(self.time_ms), self.point.name, *map(shown.get, OWN_COLUMNS)),
            *(self.worst_zone, self.quality, None),
            *(group(values) for group in (bands_in, inputs_in) for values in (shown, *parts)),
            *(self.step_s, self.count),
            *(values.get(name) for name in OWN_COLUMNS for values in parts),
        )
        site = {"site": self.point.site} if self.point.site else {}
        return dict(zip(SUMMARY_JSON, cells, strict=True)) | site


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
                counts.update(summary.counts)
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
    if stored_s is None:
        from daq_monitor.history.records.summing import sums_of_seconds  # It needs NumPy.

        for sums in sums_of_seconds(connection, point.id, period, 1000 * step_s, offset_ms):
            for start_ms, counts, totals in sums.steps():
                yield Summary(point, start_ms, step_s, counts, totals)
        return
    query = text(
        f"""SELECT {step_start_sql(step_s, offset_ms)}, {COMBINED} FROM rollups
        WHERE step_s = {stored_s} AND {IN_PERIOD} GROUP BY 1 ORDER BY 1"""
    ).execution_options(yield_per=2000)
    # Every step with a band's level has a reading, so the two queries keep pace.
    bands = band_totals(connection, point.id, period, step_s, offset_ms, stored_s)
    next_bands = next(bands, None)
    for start_ms, *row in connection.execute(query, {"point_id": point.id, **asdict(period)}):
        figures = [row[first : first + 4] for first in range(len(COUNTS), len(row), 4)]
        own = zip(OWN_COLUMNS, figures, strict=True)
        totals = {name: Totals(int(n), *rest) for name, (n, *rest) in own if n}
        while next_bands and next_bands[0] <= start_ms:
            totals |= next_bands[1] if next_bands[0] == start_ms else {}
            next_bands = next(bands, None)
        counts = dict(zip(COUNTS, map(int, row), strict=False))
        yield Summary(point, start_ms, step_s, counts, totals)


def band_totals(
    connection: Connection,
    point_id: int,
    period: Period,
    step_s: int,
    offset_ms: int,
    stored_s: int,
) -> Iterator[tuple[int, dict[Indicator, Totals]]]:
    """Each step's start, and the totals of its bands and inputs."""
    query = text(
        f"""SELECT {step_start_sql(step_s, offset_ms)}, band, {BAND_TOTALS} FROM band_rollups
        WHERE step_s = {int(stored_s)} AND {IN_PERIOD} GROUP BY 1, 2 ORDER BY 1, 2"""
    ).execution_options(yield_per=2000)
    rows = connection.execute(query, {"point_id": point_id, **asdict(period)})
    for start_ms, same in groupby(rows, lambda row: row[0]):
        yield start_ms, {band: Totals(int(n), *rest) for _, band, n, *rest in same}
