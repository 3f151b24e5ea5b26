"""The one table of indicators: the levels that are measured, judged and forecast."""

from typing import Literal, NamedTuple

from daq_monitor.model.errors import InputError

Indicator = Literal["velocity_rms_mm_s", "accel_rms_g", "accel_peak_g", "kurtosis"]


class About(NamedTuple):
    label: str
    unit: str
    column_title: str
    impulsive: bool
    """One stray impact decides it."""


ABOUT: dict[Indicator, About] = {
    "velocity_rms_mm_s": About("velocity RMS", "mm/s", "velocity mm/s", False),
    "accel_rms_g": About("acceleration RMS", "g", "accel g", False),
    "accel_peak_g": About("peak acceleration", "g", "peak g", True),
    "kurtosis": About("kurtosis", "", "kurtosis", True),
}
INDICATORS = tuple(ABOUT)
VELOCITY: Indicator = "velocity_rms_mm_s"


def indicator_named(text: str, option: str) -> Indicator:
    """By its full name, or by a part that only one has, such as `velocity` or `peak`."""
    matches = [indicator for indicator in INDICATORS if text and text.lower() in indicator]
    if len(matches) != 1:
        raise InputError(f"{option}: {text[:60]!r} is not one of {', '.join(INDICATORS)}.")
    return matches[0]


def amount(indicator: Indicator, value: float) -> str:
    """A level with its unit, for a message: `4.52 mm/s`."""
    return f"{float(f'{value:.3g}'):g} {ABOUT[indicator].unit}".rstrip()
