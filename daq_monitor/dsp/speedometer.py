"""Shaft speed, second by second: 0 for a shaft that stands still, and None where it is unknown."""

import numpy as np

from daq_monitor.dsp.shaft import shaft_between
from daq_monitor.dsp.spectrum import fast_length, noise_floor, velocity_spectrum
from daq_monitor.dsp.tachometer import FEWEST_PULSES, PulseFinder, count_pulses
from daq_monitor.model.records import Floats

_PULSES_KEPT = 12
_STILL_AFTER_PERIODS = 4.5
_FIRST_PULSES_WITHIN_S = 10.0

_TURNS = 30
_FEWEST_TURNS = 5
_WINDOW_S = (1.0, 4.0)
_SAME_SPEED = 0.03
# What it takes to believe a new speed, from so short a signal.
_CLEAR_DB, _CLEAR_LEAD = 9.0, 1.5
_HUM_MM_S = 0.1


class PulseSpeedometer:
    """From a tachometer."""

    def __init__(self, rate_hz: float, pulses_per_turn: float) -> None:
        self._rate_hz, self._pulses_per_turn = rate_hz, pulses_per_turn
        self._finder = PulseFinder(rate_hz)
        self._edges_s: Floats = np.zeros(0)
        self._now_s = 0.0

    def rpm(self, volts: Floats) -> float | None:
        """Over this piece, or over the last turn if the shaft is slower than that."""
        began_s, self._now_s = self._now_s, self._now_s + len(volts) / self._rate_hz
        edges_s = self._edges_s = np.append(self._edges_s[-_PULSES_KEPT:], self._finder.feed(volts))
        if self._finder.is_noisy or not np.isfinite(volts.sum()):
            self._edges_s = edges_s[:0]
            return None
        if len(edges_s) == 0 or (edges_s[-1] < began_s and self._has_stopped(edges_s)):
            self._edges_s = edges_s[:0]
            return 0.0
        counted = count_pulses(edges_s) or count_pulses(edges_s[edges_s >= began_s])
        if counted is None or counted.times_s[-1] < edges_s[-FEWEST_PULSES]:
            return None
        first = min(int(np.searchsorted(counted.times_s, began_s)), len(counted.counts) - 2)
        pulses = int(counted.counts[-1] - counted.counts[first])
        return 60 * pulses / self._pulses_per_turn / float(np.ptp(counted.times_s[first:]))

    def _has_stopped(self, edges_s: Floats) -> bool:
        wait_s = _FIRST_PULSES_WITHIN_S
        if len(edges_s) > 1:
            wait_s = _STILL_AFTER_PERIODS * (edges_s[-1] - edges_s[-2])
        return bool(self._now_s - edges_s[-1] > wait_s)


class VibrationSpeedometer:
    """From the shaft's own lines. It cannot tell a shaft that stands still, and gives None."""

    def __init__(self, rate_hz: float, lowest_rpm: float, highest_rpm: float) -> None:
        self._rate_hz, self._between_hz = rate_hz, (lowest_rpm / 60, highest_rpm / 60)
        self._length = round(rate_hz * float(np.clip(_TURNS * 60 / lowest_rpm, *_WINDOW_S)))
        self._recent_g: Floats = np.zeros(0, np.float32)
        self._last_hz = 0.0

    def rpm(self, accel_g: Floats) -> float | None:
        """Over the last seconds, or over this piece alone if the speed has just changed."""
        self._recent_g = np.concatenate([self._recent_g, accel_g], dtype=np.float32)[
            -self._length :
        ]
        found_hz = self._shaft_hz(self._recent_g)
        if found_hz is None and len(accel_g) < len(self._recent_g):
            found_hz = self._shaft_hz(accel_g)
        self._last_hz = found_hz or 0.0
        return found_hz and 60 * found_hz

    def _shaft_hz(self, accel_g: Floats) -> float | None:
        lowest_hz, highest_hz = self._between_hz
        duration_s = len(accel_g) / self._rate_hz
        lowest_hz = max(lowest_hz, _FEWEST_TURNS / duration_s)
        if lowest_hz >= highest_hz or not np.abs(accel_g).max() < 1e9:
            return None
        used_g = accel_g[-fast_length(len(accel_g)) :]
        velocity = velocity_spectrum(used_g, self._rate_hz, 9 * highest_hz + 64 / duration_s)
        accel = velocity.amplitude * velocity.hz  # whose floor is flatter
        height = accel / noise_floor(accel, 48)
        found = shaft_between(0.98 * lowest_hz, 1.02 * highest_hz, [height], velocity.step_hz)
        if found is None:
            return None
        is_clear = found.evidence_db >= max(_CLEAR_DB, _CLEAR_LEAD * found.rival_db)
        if not is_clear and abs(self._last_hz / found.hz - 1) > _SAME_SPEED:
            return None
        is_hum = min(abs(found.hz - 50), abs(found.hz - 60)) < 0.2
        return None if is_hum and velocity.tone(found.hz) < _HUM_MM_S else found.hz
