"""Indicators: the named values of a reading. The name of each says what it is, and its unit."""

from collections.abc import Iterable
from functools import cache
from typing import Literal, NamedTuple

from daq_monitor.model.errors import InputError

Indicator = str
"""One of `INDICATORS`, `SPEED`, a band such as `gear_mesh_g`, or an input such as `oil [degC]`."""

Kind = Literal["overall", "band", "speed", "input"]


class About(NamedTuple):
    label: str
    unit: str
    column_title: str
    kind: Kind = "overall"
    impulsive: bool = False
    """One stray impact decides it."""

    @property
    def capitalised(self) -> str:
        """The label, to begin a sentence with."""
        return self.label[0].upper() + self.label[1:]

    @property
    def is_vibration(self) -> bool:
        """Only vibration has a normal range, and can show wear."""
        return self.kind in ("overall", "band")


@cache
def about(indicator: Indicator) -> About:
    if indicator in OVERALL:
        return OVERALL[indicator]
    if indicator == SPEED:
        return About("shaft speed", "rpm", "rpm", "speed")
    if indicator.endswith("]"):
        name, _, unit = indicator[:-1].rpartition(" [")
        return About(name, unit, f"{name} {unit}", "input")
    ending, unit = ("_mm_s", "mm/s") if indicator.endswith("_mm_s") else ("_g", "g")
    name = indicator.removesuffix(ending)
    return About(f"band {name}", unit, f"{name} {unit}", "band")


def is_input(indicator: Indicator) -> bool:
    """An input has a sensor of its own, so it counts whatever the vibration's quality is."""
    return about(indicator).kind == "input"


OVERALL = {
    "velocity_rms_mm_s": About("velocity RMS", "mm/s", "velocity mm/s"),
    "accel_rms_g": About("acceleration RMS", "g", "accel g"),
    "accel_peak_g": About("peak acceleration", "g", "peak g", impulsive=True),
    "kurtosis": About("kurtosis", "", "kurtosis", impulsive=True),
}
INDICATORS = tuple(OVERALL)
VELOCITY, ACCELERATION, PEAK, KURTOSIS = INDICATORS
SPEED: Indicator = "speed_rpm"
LARGEST_INPUT = 1e12
OWN_COLUMNS = (*INDICATORS, SPEED)
"""Those with a column of their own in the SQL views, in CSV and in JSON."""


def indicator_named(text: str, option: str, bands: Iterable[Indicator] = ()) -> Indicator:
    """By its full name, or by a part that only one has, such as `velocity` or `peak`."""
    bands = list(bands)
    matches = (
        [band for band in bands if band in (text, f"{text}_g", f"{text}_mm_s")]
        or [each for each in INDICATORS if text and text.lower() in each]
        or [band for band in bands if text and text.lower() in band.lower()]
    )
    if len(matches) != 1:
        known = ", ".join((*INDICATORS, *bands))
        raise InputError(f"{option}: {text[:60]!r} is not one of {known}.")
    return matches[0]


def amount(indicator: Indicator, value: float) -> str:
    """A level with its unit, for a message: `4.52 mm/s`."""
    return f"{float(f'{value:.3g}'):g} {about(indicator).unit}".rstrip()
