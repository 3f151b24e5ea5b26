"""From a tachometer's voltage to its pulses, and from the pulses to the shaft's turns."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from daq_monitor.dsp.angle import Rotation
from daq_monitor.model.records import Floats

FEWEST_PULSES = 3

_LEAST_SWING = 0.02  # volts, or a recording's own unit
_FADED = 0.2  # of the swing of the last good pulses
_HYSTERESIS = (0.35, 0.65)
_SPIKE_SAMPLES = 2
_HISS_SAMPLES = 4096
_QUIET_HISS = 0.5
_NEIGHBOURS = 8
_IN_STEP = 0.15  # of a period
_LONGEST_MISS = 4.5  # periods
_MOST_MENDED = 0.35
_SMOOTHED_TURNS = 4  # to either side


class PulseFinder:
    """Finds one edge of each pulse, about a second of signal at a time.

    The two levels are taken anew from each piece. Every pulse reaches both, whichever way up it
    is, however it droops, and wherever AC coupling has left its offset.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._count = 0
        self._last = np.zeros(0, np.float32)
        self._is_high = True  # so that a pulse that is under way at the start is not timed
        self._levels: tuple[float, float] | None = None
        self._good_swing = 0.0
        self.is_noisy = False
        """Whether the last piece was hiss, and louder than an idle input's."""

    def feed(self, volts: Floats) -> Floats:
        """The times of the edges, in seconds from the first sample ever fed."""
        joined = np.concatenate([self._last, np.nan_to_num(volts, nan=0, posinf=0, neginf=0)])
        first = self._count - len(self._last)
        self._count, self._last = self._count + len(volts), joined[-1:]
        swing = self._take_levels(joined)
        if self._levels is None or self.is_noisy:
            return np.zeros(0)
        low, high = self._levels
        changes, is_above = _crossings(joined, low, high)
        is_high = np.concatenate([[self._is_high], is_above])
        self._is_high = bool(is_high[-1])
        edges = changes[is_high[1:] & ~is_high[:-1] & (changes > 0)]
        past = (joined[edges] - high) / (joined[edges] - joined[edges - 1])
        times_s = (first + edges - past.astype(np.float64)) / self._rate_hz
        if swing and len(times_s) >= FEWEST_PULSES and _is_regular(np.diff(times_s)):
            self._good_swing = swing
        return np.asarray(times_s)

    def _take_levels(self, volts: Floats) -> float:
        """The piece's swing, or 0 if it is too small to hold a pulse."""
        self.is_noisy = False
        if len(volts) <= 4 * _SPIKE_SAMPLES:
            return 0
        ranks = [_SPIKE_SAMPLES, len(volts) - 1 - _SPIKE_SAMPLES]
        bottom, top = (float(value) for value in np.sort(volts)[ranks])
        if top - bottom < max(_LEAST_SWING, _FADED * self._good_swing):
            return 0
        low, high = (bottom + share * (top - bottom) for share in _HYSTERESIS)
        if _is_hiss(volts[:_HISS_SAMPLES], low, high):
            self.is_noisy = top - bottom > max(_QUIET_HISS, self._good_swing / 2)
            return 0
        # The droop after a slow pulse moves a long way, but only once.
        is_smaller = self._levels and high - low < 0.6 * (self._levels[1] - self._levels[0])
        if is_smaller and np.count_nonzero(np.diff(_crossings(volts, low, high)[1])) < 2:
            return 0
        self._levels = low, high
        return top - bottom


def _crossings(volts: Floats, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    """Where it passes beyond either level, and whether that is the high one."""
    side = (volts > high).view(np.int8) - (volts < low).view(np.int8)
    changes = np.concatenate([[0], np.flatnonzero(np.diff(side)) + 1])
    changes = changes[side[changes] != 0]
    return changes, side[changes] > 0


def _is_hiss(volts: Floats, low: float, high: float) -> bool:
    """It is rough, and dwells between the two levels. Pulses may do either, but not both."""
    is_rough = abs(np.diff(volts)).mean() > (high - low) / 6
    return bool(is_rough and np.mean((low < volts) & (volts < high)) > 0.4)


class Counted(NamedTuple):
    times_s: Floats
    counts: np.ndarray
    """Each pulse's number, with gaps where some were missed."""


def count_pulses(times_s: Floats) -> Counted | None:
    """The longest run that is in step, less doubled pulses. None if too many are out of step."""
    if len(times_s) < FEWEST_PULSES:
        return None
    if not _is_regular(gaps_s := np.diff(times_s)):
        is_bounce = gaps_s < _IN_STEP * _ranked_around(gaps_s, 0.75)
        times_s = times_s[np.append(True, ~is_bounce)]
    if len(times_s) >= FEWEST_PULSES and _is_regular(np.diff(times_s)):
        return Counted(times_s, np.arange(len(times_s)))
    runs = _runs_in_step(times_s.tolist(), _ranked_around(np.diff(times_s), 0.5).tolist())
    longest = max(runs, key=lambda run: times_s[run[-1][0]] - times_s[run[0][0]])
    kept, counts = map(np.array, zip(*longest, strict=True))
    strays, missed = kept[-1] - kept[0] + 1 - len(kept), counts[-1] + 1 - len(kept)
    is_most = np.ptp(times_s[kept]) >= np.ptp(times_s) / 3
    if len(kept) <= FEWEST_PULSES or strays + missed > _MOST_MENDED * counts[-1] or not is_most:
        return None
    return Counted(times_s[kept], counts)


def rotation_from(volts: Floats, rate_hz: float, pulses_per_turn: float) -> Rotation | None:
    finder = PulseFinder(rate_hz)
    pieces = np.array_split(volts, max(round(len(volts) / rate_hz), 1))
    counted = count_pulses(np.concatenate([finder.feed(piece) for piece in pieces]))
    if counted is None or counted.counts[-1] < 2 * _SMOOTHED_TURNS * pulses_per_turn:
        return None
    # Whole turns only, since the marks on a shaft are never evenly spaced.
    whole = np.arange(0, counted.counts[-1] + 1e-9, pulses_per_turn)
    return Rotation(_smoothed(np.interp(whole, counted.counts, counted.times_s))).at_speed()


def _is_regular(gaps_s: Floats) -> bool:
    return bool(np.all(abs(gaps_s[1:] / gaps_s[:-1] - 1) < _IN_STEP))


def _ranked_around(gaps_s: Floats, share: float) -> Floats:
    """For each gap, the length that this share of its neighbours fall short of."""
    width = min(2 * _NEIGHBOURS + 1, len(gaps_s))
    ranked = np.sort(sliding_window_view(gaps_s, width))[:, int(share * (width - 0.5))]
    return np.pad(ranked, (width // 2, (width - 1) // 2), "edge")


def _runs_in_step(times_s: list[float], periods_s: list[float]) -> list[list[tuple[int, int]]]:
    """Each run lists its pulses' indices and numbers."""
    runs = [[(0, 0)]]
    for index in range(1, len(times_s)):
        last, count = runs[-1][-1]
        periods, following = (
            (times_s[min(at, len(times_s) - 1)] - times_s[last]) / periods_s[index - 1]
            for at in (index, index + 1)
        )
        steps = round(periods)
        if periods > _LONGEST_MISS:
            runs.append([(index, 0)])
        elif steps and abs(periods - steps) < _IN_STEP:
            is_early = abs(following - steps) < abs(periods - steps) - _IN_STEP / 3
            if not is_early:
                runs[-1].append((index, count + steps))
    return runs


def _smoothed(times_s: Floats) -> Floats:
    """A cubic through each turn's neighbours takes out the jitter of timing an edge."""
    width = 2 * _SMOOTHED_TURNS + 1
    powers = np.vander(np.arange(width) - _SMOOTHED_TURNS, 4)
    fit = powers @ np.linalg.pinv(powers)
    return np.concatenate(
        [
            fit[:_SMOOTHED_TURNS] @ times_s[:width],
            sliding_window_view(times_s, width) @ fit[_SMOOTHED_TURNS],
            fit[-_SMOOTHED_TURNS:] @ times_s[-width:],
        ]
    )
