"""A simulated bearing: shaft harmonics, noise, and defect impacts that ring a resonance."""

import math
import zlib
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from daq_monitor.model.records import Block, Floats
from daq_monitor.model.trials import Trial
from daq_monitor.model.units import MM_S2_PER_G
from daq_monitor.sources.duty import Duty

Defect = Literal["none", "outer", "inner", "ball"]

# Velocity of the first shaft harmonics relative to one another, and their phases.
_HARMONICS = np.array([1.0, 0.35, 0.15])
_PHASES = np.array([0.3, 1.9, 4.1])
_NOISE_G = 0.04
_AT_REST_G = 0.002
_TACH_V = 4.0
_TACH_HIGH_SHARE = 0.3
_KNOTS = 17
_IMPACT_G = 9.0
_RESONANCE_HZ = 4200.0
_DAMPING = 0.04
_SLIP = 0.004
# The bearing runs flat for this share of its life, and then wears ever faster.
_ONSET = 0.3
_WEAR_STEPS = 400
_WEAR_SHAPE_PER_STEP = 1.5
# A failed bearing is not run to infinity.
_MOST_WEAR = 1.25
# A trial's life goes as the inverse cube of its load (ISO 281), and scatters by a Weibull law.
_LOAD_EXPONENT = 3
_LIFE_SHAPE = 8.0


@dataclass(frozen=True, slots=True)
class SimulatedBearing:
    """`life_s` is about how long it takes to wear from `healthy_mm_s` to `failed_mm_s`."""

    shaft_rpm: float = 1465.0
    defect: Defect = "outer"
    defect_order: float = 3.05
    """Impacts per turn of the shaft."""
    cage_order: float = 0.38
    healthy_mm_s: float = 0.45
    failed_mm_s: float = 4.5
    life_s: float = 86_400.0
    load_n: float = 160.0
    """The load under which a trial lasts `life_s`."""
    lowest_order: int = 1
    """The shaft harmonic at which the three tones that carry the velocity begin."""
    range_g: float = 50.0
    duty: Duty | None = None
    """The levels above are those at `shaft_rpm` and a load of 1, and go with speed times load."""
    tach: str | None = None
    pulses_per_turn: float = 1.0


class Simulator:
    """The same seed gives the same samples. It runs as fast as it is read."""

    settle_s = 0.0

    def __init__(
        self,
        bearings: Sequence[SimulatedBearing],
        rate_hz: float = 51_200.0,
        seed: int = 0,
        block_s: float = 0.25,
    ) -> None:
        self._rate_hz, self._seed = rate_hz, seed
        self._size = max(1, round(block_s * rate_hz))
        self._channels = [
            _Channel(bearing, rate_hz, self._size, np.random.default_rng([seed, index]))
            for index, bearing in enumerate(bearings)
        ]
        self._elapsed_s = 0.0
        self._fitted_s = [0.0] * len(bearings)
        self.ranges_g: tuple[float | None, ...] = tuple(bearing.range_g for bearing in bearings)

    def set_age(self, channel: int, age_s: float, trial: Trial | None = None) -> None:
        """Carry on a life that began before this run, or start a new one at 0."""
        self._fitted_s[channel] = self._elapsed_s - age_s
        simulated = self._channels[channel]
        if trial is None:
            simulated.path = simulated.usual_path
        else:
            # The label seeds the scatter, so a trial carries on the same way after a restart.
            random = np.random.default_rng([self._seed, channel, zlib.crc32(trial.label.encode())])
            simulated.path = _trial_path(simulated.bearing, trial.load_n, random)

    def blocks(self) -> Generator[Block, None, None]:
        sent = 0
        while True:
            samples_g = np.empty((len(self._channels), self._size), np.float32)
            voltages_v: dict[str, Floats] = {}
            for index, channel in enumerate(self._channels):
                turns = channel.fill(samples_g[index], self._elapsed_s - self._fitted_s[index])
                if turns[0] == turns[-1]:  # a bearing at rest does not age
                    self._fitted_s[index] += self._size / self._rate_hz
                if (tach := channel.bearing.tach) and tach not in voltages_v:
                    phase = turns * channel.bearing.pulses_per_turn % 1
                    voltages_v[tach] = np.float32(_TACH_V) * (phase > 1 - _TACH_HIGH_SHARE)
            self._elapsed_s += self._size / self._rate_hz
            yield Block(samples_g, self._rate_hz, sent / self._rate_hz, voltages_v)
            sent += self._size


class _Channel:
    def __init__(
        self, bearing: SimulatedBearing, rate_hz: float, size: int, random: np.random.Generator
    ) -> None:
        self.bearing, self._rate_hz, self._random = bearing, rate_hz, random
        self._sent, self._turned = 0, 0.0
        self.path = self.usual_path = _wear_path(bearing, random)
        self._steps = np.arange(size + 1)
        self._knots = np.linspace(0, size, _KNOTS)
        self._tones: tuple[float, Floats] | None = None

        self._orders = bearing.lowest_order + np.arange(len(_HARMONICS))
        omegas = 2 * np.pi * bearing.shaft_rpm / 60 * self._orders
        g_per_mm_s = math.sqrt(2) * _HARMONICS / np.linalg.norm(_HARMONICS) * omegas
        self._amplitudes_g = g_per_mm_s / MM_S2_PER_G

        self._ring = _ring(rate_hz)
        self._ringing_on = np.zeros(len(self._ring), np.float32)
        self._next_impact_turns = 0.0

    def fill(self, out_g: Floats, age_s: float) -> Floats:
        """Gives the shaft's turns at each sample."""
        bearing = self.bearing
        wear = float(np.interp(age_s, *self.path))
        turns, speed, load = self._turn()
        effort = speed * load

        self._random.standard_normal(dtype=np.float32, out=out_g)
        out_g *= np.maximum(_NOISE_G * (1 + wear) * effort, _AT_REST_G)

        velocity_mm_s = bearing.healthy_mm_s + wear * (bearing.failed_mm_s - bearing.healthy_mm_s)
        out_g += self._shaft_tones_g(turns, velocity_mm_s, speed) * (effort * speed)

        # Impacts are heard well before the velocity shows the wear.
        out_g += self._impacts(turns, _IMPACT_G * wear**0.75) * effort
        np.clip(out_g, -bearing.range_g, bearing.range_g, out=out_g)
        return turns

    def _turn(self) -> tuple[Floats, "float | Floats", "float | Floats"]:
        """One block's turns, its speed over the nominal, and its load: numbers, if steady."""
        bearing, steps = self.bearing, self._steps
        speed: float | Floats = 1.0
        load: float | Floats = 1.0
        if bearing.duty:
            rpm, loads = bearing.duty.at((self._sent + self._knots) / self._rate_hz)
            speed, load = (
                np.interp(steps[:-1], self._knots, each) if np.ptp(each) else float(each[0])
                for each in (rpm / bearing.shaft_rpm, loads)
            )
        made = steps * speed if isinstance(speed, float) else np.append(0, np.cumsum(speed))
        turns = self._turned + made * (bearing.shaft_rpm / 60 / self._rate_hz)
        self._sent, self._turned = self._sent + len(steps) - 1, float(turns[-1])
        return turns[:-1], speed, load

    def _shaft_tones_g(
        self, turns: Floats, velocity_mm_s: float, speed: "float | Floats"
    ) -> Floats:
        if isinstance(speed, float) and self._tones and self._tones[0] == speed:
            tones = self._tones[1]
        else:
            angles = 2 * np.pi * np.outer(self._orders, turns - turns[0])
            tones = np.vstack([np.sin(angles), np.cos(angles)]).astype(np.float32)
            self._tones = (speed, tones) if isinstance(speed, float) else None
        phases = 2 * np.pi * self._orders * turns[0] + _PHASES
        weights = velocity_mm_s * self._amplitudes_g * np.array([np.cos(phases), np.sin(phases)])
        return np.asarray(weights.ravel().astype(np.float32) @ tones)

    def _impacts(self, turns: Floats, peak_g: float) -> Floats:
        ring, size = self._ring, len(turns)
        rung_g = np.zeros(size + len(ring), np.float32)
        rung_g[: len(ring)] = self._ringing_on
        # A defect on a moving part passes through the load zone, which gives its sidebands.
        load_order = {"inner": 1.0, "ball": self.bearing.cage_order}.get(self.bearing.defect, 0)
        due = max(self._next_impact_turns, float(turns[0]))
        while peak_g and due < self._turned:
            at = int(turns.searchsorted(due, "right")) - 1
            strength = 0.6 + 0.4 * math.cos(2 * math.pi * load_order * due)
            rung_g[at : at + len(ring)] += peak_g * strength * self._random.uniform(0.8, 1.2) * ring
            due += self._random.normal(1, _SLIP) / self.bearing.defect_order
        self._next_impact_turns, self._ringing_on = due, rung_g[size:]
        return rung_g[:size]


def _wear_path(bearing: SimulatedBearing, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Wear (0 new, 1 failed) against age: a gamma process whose mean grows as a parabola."""
    shares = np.linspace(0, 1.5, _WEAR_STEPS + 1)
    steps = np.diff(shares**2) * random.gamma(_WEAR_SHAPE_PER_STEP, size=_WEAR_STEPS)
    wears = np.minimum(np.cumsum([0, *steps]) / _WEAR_SHAPE_PER_STEP, _MOST_WEAR)
    ages_s = bearing.life_s * (_ONSET + (1 - _ONSET) * shares)
    return ages_s, np.zeros_like(wears) if bearing.defect == "none" else wears


def _trial_path(
    bearing: SimulatedBearing, load_n: float | None, random: np.random.Generator
) -> tuple[Floats, Floats]:
    ages_s, wears = _wear_path(bearing, random)
    by_load = (bearing.load_n / (load_n or bearing.load_n)) ** _LOAD_EXPONENT
    return ages_s * by_load * random.weibull(_LIFE_SHAPE), wears


def _ring(rate_hz: float) -> Floats:
    """The housing's answer to one impact. It has no mean, so it leaves no velocity behind."""
    omega = 2 * np.pi * min(_RESONANCE_HZ, 0.3 * rate_hz)
    time_s = np.arange(math.ceil(7 / (_DAMPING * omega) * rate_hz)) / rate_hz
    ring = np.diff(np.exp(-_DAMPING * omega * time_s) * np.sin(omega * time_s), append=0)
    return np.asarray(ring / np.abs(ring).max(), np.float32)
