"""The one table of indicators: the levels that are measured, judged and forecast."""

from collections.abc import Iterable
from typing import NamedTuple

from daq_monitor.model.errors import InputError

Indicator = str
"""One of `INDICATORS`, or a band's name with the ending `_mm_s` or `_g`."""


class About(NamedTuple):
    label: str
    unit: str
    column_title: str
    impulsive: bool
    """One stray impact decides it."""

    @property
    def capitalised(self) -> str:
        """The label, to begin a sentence with."""
        return self.label[0].upper() + self.label[1:]


class _Table(dict[Indicator, About]):
    def __missing__(self, band: Indicator) -> About:
        """A band's indicator says all that there is to know of it."""
        ending, unit = ("_mm_s", "mm/s") if band.endswith("_mm_s") else ("_g", "g")
        name = band.removesuffix(ending)
        return About(f"band {name}", unit, f"{name} {unit}", False)


ABOUT = _Table(
    {
        "velocity_rms_mm_s": About("velocity RMS", "mm/s", "velocity mm/s", False),
        "accel_rms_g": About("acceleration RMS", "g", "accel g", False),
        "accel_peak_g": About("peak acceleration", "g", "peak g", True),
        "kurtosis": About("kurtosis", "", "kurtosis", True),
    }
)
INDICATORS = tuple(ABOUT)
VELOCITY: Indicator = "velocity_rms_mm_s"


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
    return f"{float(f'{value:.3g}'):g} {ABOUT[indicator].unit}".rstrip()
