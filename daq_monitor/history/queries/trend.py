"""A period of any length as a bounded number of rows, for drawing."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

from sqlalchemy import Connection

from daq_monitor.history.fleet.partitions import dropped_before_ms
from daq_monitor.history.records.points import Point
from daq_monitor.history.records.readings import extents, page_of_readings
from daq_monitor.history.records.rollups import (
    SUMMARY_JSON,
    Summary,
    Totals,
    band_totals,
    has_every_second,
    summaries,
)
from daq_monitor.model.indicators import OWN_COLUMNS, Indicator
from daq_monitor.model.period import Period
from daq_monitor.model.public_json import Style
from daq_monitor.model.records import READING_JSON, Json, Quality, Reading
from daq_monitor.model.units import HOUR_MS
from daq_monitor.model.zones import Zone

_DAY_S = 86_400
_STEPS_S = (2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 10_800, 21_600, 43_200)
# Steps under a minute are worked out from the per-second rows, so only for short periods.
_LONGEST_FROM_SECONDS_S = 6 * 3600


@dataclass(frozen=True, slots=True)
class TrendRow:
    """One reading, or with `step_s` the maxima and the worst zone of a step."""

    time_ms: int
    values: Mapping[Indicator, float]
    zone: Zone | None
    quality: Quality | None
    step_s: int | None
    site: str | None
    source: Reading | Summary
    bands_step_s: int | None = None
    """Set where the bands are those of a longer step."""

    @classmethod
    def of_reading(cls, each: Reading, site: str | None) -> Self:
        return cls(each.time_ms, each.values, each.zone, each.quality, None, site, each)

    @classmethod
    def of_step(cls, step: Summary, bands_step_s: int | None = None) -> Self:
        levels = step.values("max"), step.worst_zone, step.quality
        return cls(step.time_ms, *levels, step.step_s, step.point.site, step, bands_step_s)

    @staticmethod
    def json_types() -> dict[str, Any]:
        every = SUMMARY_JSON | {"site": str, "bands_step_s": int}
        return {
            name: hint if name in READING_JSON else Annotated[hint, Style.IF_SET]
            for name, hint in every.items()
        }

    def to_json(self) -> Json:
        source, extras = self.source, {"site": self.site, "bands_step_s": self.bands_step_s}
        row = source.to_json("max") if isinstance(source, Summary) else source.to_json()
        return row | {name: value for name, value in extras.items() if value}


def trend(connection: Connection, point: Point, period: Period, most: int) -> list[TrendRow]:
    """The readings themselves if there are at most `most`, else the maximum in each step."""
    extent = extents(connection, point).get(point.id)
    if extent is None:
        return []
    period = period.within(extent)
    if period.since_ms < dropped_before_ms(connection)["minutes"]:
        finest_s = 3600
    else:
        readings = page_of_readings(connection, point, period, most + 1)
        may_use_seconds = len(readings) <= most or period.duration_s <= _LONGEST_FROM_SECONDS_S
        finest_s = 2 if may_use_seconds and has_every_second(connection, point, period) else 60
        if finest_s == 2 and len(readings) <= most:
            return [TrendRow.of_reading(reading, point.site) for reading in readings]
    step_s = _step_s(period, most, finest_s)
    # A fleet that is sent only summaries has its bands by the hour.
    hours = {}
    if point.site and step_s < 3600:
        hours = dict(band_totals(connection, point.id, period.widened(HOUR_MS), 3600, 0, 3600))
    return [
        _with_bands(step, hours.get(step.time_ms // HOUR_MS * HOUR_MS))
        for step in summaries(connection, point, period, step_s)
    ]


def _with_bands(step: Summary, of_hour: Mapping[Indicator, Totals] | None) -> TrendRow:
    if of_hour and step.counts["running"] and not step.totals.keys() - OWN_COLUMNS:
        return TrendRow.of_step(replace(step, totals={**step.totals, **of_hour}), 3600)
    return TrendRow.of_step(step)


def _step_s(period: Period, most: int, finest_s: int) -> int:
    for step_s in (*_STEPS_S, *(_DAY_S << doublings for doublings in range(20))):
        if step_s >= finest_s and period.widened(step_s * 1000).duration_s <= most * step_s:
            break
    return step_s
