"""From a band's configuration keys to a `Band`. Each error names the band."""

from dataclasses import replace
from typing import Literal

from daq_monitor.config.schema import BandConfig
from daq_monitor.model.bands import Band
from daq_monitor.model.errors import InputError
from daq_monitor.model.indicators import INDICATORS
from daq_monitor.model.settings import PointSettings

_VELOCITY_UP_TO_HZ = 1000


def with_band(point: PointSettings, given: BandConfig, rate_hz: float | None) -> PointSettings:
    """`rate_hz` is None where only the recording will tell."""
    it = f"The band {given.name!r}"
    if any(band.name == given.name for band in point.bands):
        raise InputError(f"Two bands are named {given.name!r}.")
    if given.hz and given.orders:
        raise InputError(f"{it} has both hz and orders. Give one.")
    if given.orders and not (point.shaft_rpm or point.speed):
        raise InputError(f"{it} is in orders, so the point needs shaft_rpm or speed.")
    band = _with_limits(_without_limits(point, given), given)
    if band.indicator in INDICATORS:
        raise InputError(f"{it} has the name of an indicator. Give it another.")
    if rate_hz:
        band.check_at_rate(rate_hz, point.top_rpm)
    return replace(point, bands=(*point.bands, band))


def _without_limits(point: PointSettings, given: BandConfig) -> Band:
    if given.hz or given.orders:
        is_high = given.hz and given.hz[1] > _VELOCITY_UP_TO_HZ
        return Band(
            given.name, _unit(given) or ("g" if is_high else "mm_s"), given.hz, given.orders
        )
    own = {band.name: band for band in replace(point, bands=()).all_bands}
    if given.name not in own:
        raise InputError(
            f"The band {given.name!r} needs hz or orders. Only the point's own do without: "
            f"{', '.join(own)}."
        )
    return own[given.name]


def _unit(given: BandConfig) -> Literal["mm_s", "g"] | None:
    in_g, in_mm_s = given.alert_g or given.alarm_g, given.alert_mm_s or given.alarm_mm_s
    if in_g and in_mm_s:
        raise InputError(f"The band {given.name!r} has limits in both mm/s and g. Give one kind.")
    return "g" if in_g else "mm_s" if in_mm_s else None


def _with_limits(band: Band, given: BandConfig) -> Band:
    if _unit(given) not in (None, band.unit):
        raise InputError(f"The band {band.name!r} takes alert_{band.unit} and alarm_{band.unit}.")
    alert, alarm = given.alert_g or given.alert_mm_s, given.alarm_g or given.alarm_mm_s
    if alert and alarm and alert >= alarm:
        raise InputError(f"The band {band.name!r} must have its alert below its alarm.")
    return replace(band, alert=alert, alarm=alarm)
