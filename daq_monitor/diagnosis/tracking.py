"""Order tracking: from what is known of the speed, to a signal at one steady speed."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np

from daq_monitor.dsp.angle import Rotation, by_angle
from daq_monitor.dsp.sweep import speed_shares
from daq_monitor.dsp.tachometer import rotation_from
from daq_monitor.model.errors import InputError
from daq_monitor.model.records import Floats
from daq_monitor.model.units import SHAFT_RPM

NAMEPLATE_ERROR = 0.035
_STEADY = 0.001
_FEWEST_SAMPLES_A_TURN = 8


@dataclass(frozen=True, slots=True)
class Tachometer:
    """Sampled with the vibration."""

    volts: Floats
    pulses_per_turn: float = 1


class RpmRange(NamedTuple):
    """The speed stays within it, and is found in the vibration."""

    lowest: float
    highest: float


Speed = float | Tachometer | RpmRange


class Untrusted(Exception):
    """Why the speed cannot be trusted."""


@dataclass(frozen=True, slots=True)
class Tracked:
    samples_g: Floats
    """As they would be at the mean speed."""
    source: Literal["given", "tachometer", "signal"]
    between_hz: tuple[float, float]
    """Where the mean speed is to be sought."""
    fallback_hz: float | None
    """What it is taken to be if the shaft leaves no line."""
    shares: tuple[float, float] = (1.0, 1.0)
    """The lowest speed and the highest, over the mean."""

    @classmethod
    def steady(cls, samples_g: Floats, given_hz: float) -> Self:
        return cls(samples_g, "given", _widened(given_hz, given_hz), given_hz)


def track(samples_g: Floats, rate_hz: float, speed: Speed) -> Tracked:
    if isinstance(speed, Tachometer):
        return _by_tachometer(samples_g, rate_hz, speed)
    lowest_hz, highest_hz = (rpm / 60 for rpm in checked_range(speed))
    about_hz = (lowest_hz * highest_hz) ** 0.5
    is_resolved = rate_hz >= _FEWEST_SAMPLES_A_TURN * about_hz
    shares = speed_shares(samples_g, rate_hz, about_hz) if is_resolved else None
    slowest, fastest = 1.0, 1.0
    if shares is not None:
        times_s = np.linspace(0, len(samples_g) / rate_hz, len(shares))
        samples_g = by_angle(samples_g, rate_hz, Rotation.from_speeds(times_s, about_hz * shares))
        slowest, fastest = float(shares.min()), float(shares.max())
    is_close = max(fastest / slowest, highest_hz / lowest_hz) < 1 + NAMEPLATE_ERROR
    # A single speed is taken to be one that the shaft passed through.
    means_hz = sorted((lowest_hz / slowest, highest_hz / fastest))
    return Tracked(
        samples_g,
        "signal" if isinstance(speed, RpmRange) or shares is not None else "given",
        _widened(*means_hz),
        about_hz if is_close else None,
        (slowest, fastest),
    )


def checked_range(speed: float | RpmRange) -> RpmRange:
    span = speed if isinstance(speed, RpmRange) else RpmRange(speed, speed)
    for rpm in span:
        if not SHAFT_RPM[0] <= rpm <= SHAFT_RPM[1]:
            raise InputError(
                f"A shaft speed of {rpm:g} rpm is not between {SHAFT_RPM[0]:g} and "
                f"{SHAFT_RPM[1]:,.0f}."
            )
    if span.lowest > span.highest:
        raise InputError(f"The speeds {span.lowest:g} and {span.highest:g} rpm are not in order.")
    return span


def _by_tachometer(samples_g: Floats, rate_hz: float, tachometer: Tachometer) -> Tracked:
    rotation = rotation_from(tachometer.volts, rate_hz, tachometer.pulses_per_turn)
    if rotation is None or rotation.turns < 3:
        raise Untrusted(
            "The tachometer's pulses are missing or irregular, so the speed cannot be trusted."
        )
    mean_hz, (slowest_hz, fastest_hz) = rotation.mean_hz, rotation.range_hz
    if fastest_hz / slowest_hz > 1 + _STEADY:
        samples_g = by_angle(samples_g, rate_hz, rotation)
    elif rotation.turns < 0.9 * mean_hz * len(samples_g) / rate_hz:
        first, last = (round(rotation.times_s[end] * rate_hz) for end in (0, -1))
        samples_g = samples_g[first:last]
    # The shaft's lines still refine it: a belt may slip between the tachometer and this bearing.
    shares = (slowest_hz / mean_hz, fastest_hz / mean_hz)
    return Tracked(samples_g, "tachometer", _widened(mean_hz, mean_hz), mean_hz, shares)


def _widened(lowest_hz: float, highest_hz: float) -> tuple[float, float]:
    return lowest_hz * (1 - NAMEPLATE_ERROR), highest_hz * (1 + NAMEPLATE_ERROR)
