"""A period of any length as a bounded number of rows, for drawing."""

from dataclasses import replace

from sqlalchemy import Connection

from daq_monitor.history.fleet.partitions import dropped_before_ms
from daq_monitor.history.records.points import Point
from daq_monitor.history.records.readings import extents, page_of_readings
from daq_monitor.history.records.rollups import Summary, band_totals, has_every_second, summaries
from daq_monitor.model.indicators import OWN_COLUMNS
from daq_monitor.model.period import Period
from daq_monitor.model.records import Json
from daq_monitor.model.units import HOUR_MS

_DAY_S = 86_400
_STEPS_S = (2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 10_800, 21_600, 43_200)
# Steps under a minute are worked out from the per-second rows, so only for short periods.
_LONGEST_FROM_SECONDS_S = 6 * 3600


def trend(connection: Connection, point: Point, period: Period, most: int) -> list[Json]:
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
            site = {"site": point.site} if point.site else {}
            return [reading.to_json() | site for reading in readings]
    step_s = _step_s(period, most, finest_s)
    steps = list(summaries(connection, point, period, step_s))
    if point.site and step_s < 3600:
        return _with_hourly_bands(connection, point, period, steps)
    return [step.to_json("max") for step in steps]


def _with_hourly_bands(
    connection: Connection, point: Point, period: Period, steps: list[Summary]
) -> list[Json]:
    """A fleet that is sent only summaries has its bands by the hour."""
    hours = dict(band_totals(connection, point.id, period.widened(HOUR_MS), 3600, 0, 3600))
    rows = []
    for step in steps:
        bands = hours.get(step.time_ms // HOUR_MS * HOUR_MS)
        if bands and not step.totals.keys() - OWN_COLUMNS and step.counts["running"]:
            rows.append(
                replace(step, totals={**step.totals, **bands}).to_json("max")
                | {"bands_step_s": 3600}
            )
        else:
            rows.append(step.to_json("max"))
    return rows


def _step_s(period: Period, most: int, finest_s: int) -> int:
    for step_s in (*_STEPS_S, *(_DAY_S << doublings for doublings in range(20))):
        if step_s >= finest_s and period.widened(step_s * 1000).duration_s <= most * step_s:
            break
    return step_s
