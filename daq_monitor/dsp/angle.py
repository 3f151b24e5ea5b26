"""Resampling by shaft angle, which makes a machine whose speed changes look steady."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from daq_monitor.dsp.spectrum import padded_length
from daq_monitor.model.records import Floats

_SLOWEST_SHARE = 0.4
_MARGIN = 32  # samples, in which the cut ends of a signal stop ringing


@dataclass(frozen=True, slots=True)
class Rotation:
    """The time at which the shaft completes each of a run of turns."""

    times_s: Floats

    @classmethod
    def from_speeds(cls, times_s: Floats, speeds_hz: Floats) -> Self:
        steps = np.diff(times_s) * (speeds_hz[1:] + speeds_hz[:-1]) / 2
        turns = np.concatenate([[0], np.cumsum(steps)])
        return cls(np.interp(np.arange(int(turns[-1]) + 1), turns, times_s))

    @property
    def turns(self) -> int:
        return len(self.times_s) - 1

    @property
    def mean_hz(self) -> float:
        return self.turns / float(self.times_s[-1] - self.times_s[0])

    @property
    def range_hz(self) -> tuple[float, float]:
        periods_s = np.diff(self.times_s)
        return 1 / float(periods_s.max()), 1 / float(periods_s.min())

    def at_speed(self) -> Self:
        """Without a start from rest or a coast to it, when a bearing hardly rings."""
        periods_s = np.diff(self.times_s)
        fastest = int(np.argmin(periods_s))
        slow = np.flatnonzero(periods_s > periods_s[fastest] / _SLOWEST_SHARE)
        first = slow[slow < fastest].max(initial=-1) + 1
        return type(self)(self.times_s[first : slow[slow > fastest].min(initial=self.turns) + 1])


def by_angle(samples: Floats, rate_hz: float, rotation: Rotation) -> Floats:
    """What the same sensor would have given, at the same rate, at the rotation's mean speed."""
    turns = np.arange(int(rotation.turns / rotation.mean_hz * rate_hz)) * rotation.mean_hz / rate_hz
    times_s = rotation.times_s
    # The cubic needs one more turn at each end, which a parabola extrapolates.
    before, after = (3 * end[0] - 3 * end[1] + end[2] for end in (times_s, times_s[::-1]))
    at_s = _cubic(np.concatenate([[before], times_s, [after]]), turns + 1)
    return sampled_at(samples, at_s * rate_hz)


def sampled_at(samples: Floats, places: Floats) -> Floats:
    """Between samples. A cubic is true only well below half the rate, so the rate is doubled."""
    length = padded_length(len(samples) + 2 * _MARGIN)
    padded = np.pad(samples.astype(np.float32), (_MARGIN, length - len(samples) - _MARGIN), "edge")
    doubled = np.fft.irfft(np.fft.rfft(padded, norm="forward"), 2 * length, norm="forward")
    return _cubic(doubled, 2 * (places + _MARGIN))


def _cubic(values: Floats, places: Floats) -> Floats:
    """Lagrange interpolation through the four nearest values."""
    below = np.clip(places.astype(np.intp), 1, len(values) - 3)
    x = (places - below).astype(values.dtype)
    a, b, c, d = (values.take(below + step) for step in (-1, 0, 1, 2))
    bend, twist = (a + c) / 2 - b, (d - a) / 6 + (b - c) / 2
    return np.asarray(b + x * ((c - a) / 2 - twist + x * (bend + x * twist)))
