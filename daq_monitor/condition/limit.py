"""One limit on one indicator: quick to raise, and as slow to clear as the machine has earned.

A level that falls well under the limit, and stays steady there, clears it after the off delay.
One that has lived near the limit, or has come back over it before, must stay under for up to a
week and a day, which outlasts a plant's cycle.
"""

import math
from dataclasses import dataclass, field
from statistics import median

from daq_monitor.model.records import Reading
from daq_monitor.model.settings import PointSettings

_NEAR = 2 / 3
_LIVES_NEAR_AFTER_S = 600.0
# The calm must last this many times as long as the level has lingered near the limit.
_CALM_PER_LINGERING = 10
_LONGEST_CALM_S = 8 * 86_400.0
# Raised again this long after it first was, the limit is part of the machine's routine.
_ROUTINE_AFTER_S = 3600
# No coast-down takes this much running. A longer calm is not ended by a stop.
_LONGEST_COAST_S = 4 * 3600
# A level that moves by this factor during the calm is coasting down or running up.
_RAMP = 1.1
_SAMPLES_KEPT = 32
# Snapshots scatter far more than seconds do. Two low ones show little, unless they are far apart.
_READINGS_TO_CLEAR, _FEWER_READINGS_CLEAR_AFTER_S = 10, 3600


@dataclass(slots=True)
class Calm:
    """An unbroken stretch of readings that are clearly under the limit."""

    since_ms: int
    running_s: float = 0.0
    readings: int = 0
    shallow_s: float = 0.0
    """The part of it that was still near the limit."""
    samples: list[float] = field(default_factory=list)
    stride: int = 1

    def add(self, share: float, step_s: float) -> None:
        # The first reading counts for a second however far apart they are, so it never decides.
        step_s = step_s if self.readings else min(step_s, 1.0)
        self.running_s += step_s
        self.shallow_s += step_s * (share > _NEAR)
        if not self.readings % self.stride:
            self.samples.append(share)
            if len(self.samples) > _SAMPLES_KEPT:
                self.samples, self.stride = self.samples[::2], 2 * self.stride
        self.readings += 1

    def has_lasted(self, needed_s: float, time_ms: int) -> bool:
        if self.running_s >= _LONGEST_COAST_S and self.readings > 1:
            return time_ms - self.since_ms >= 1000 * needed_s
        if self.readings < min(needed_s, _READINGS_TO_CLEAR):
            needed_s = max(needed_s, _FEWER_READINGS_CLEAR_AFTER_S)
        if self.running_s < needed_s - 1e-6:
            return False
        if (half := len(self.samples) // 2) < 2:
            return True
        low, high = sorted((median(self.samples[:half]), median(self.samples[-half:])))
        return high <= _RAMP * low


@dataclass(slots=True)
class Limit:
    raised: bool = False
    over_s: float = 0.0
    between_s: float = 0.0
    """Towards raising: the time over the limit, and since the last such reading."""
    near_s: float = 0.0
    calm: Calm | None = None
    first_raised_ms: int = 0
    last_over_ms: int | None = None
    routine: bool = False

    def flips(self, share: float, reading: Reading, step_s: float, settings: PointSettings) -> bool:
        """`share` is the level over the limit."""
        if self.raised:
            flips = self._clears(share, reading, step_s, settings)
        elif share > _NEAR or self.over_s or self.near_s:
            flips = self._raises(share, reading, step_s, settings)
        else:
            return False
        if flips:
            self.turn()
        return flips

    def turn(self) -> None:
        self.raised, self.over_s, self.calm = not self.raised, 0.0, None
        if self.near_s < _LIVES_NEAR_AFTER_S or not self.raised:
            self.near_s = 0.0

    def stop(self) -> None:
        """A machine that is stopping or starting is quiet without being any better."""
        self.over_s = 0.0
        if self.calm and self.calm.running_s < _LONGEST_COAST_S:
            self.calm = None

    def _raises(self, share: float, reading: Reading, step_s: float, given: PointSettings) -> bool:
        if share <= 1:
            self.near_s += step_s if share > _NEAR else -step_s / _CALM_PER_LINGERING
            self.near_s = min(max(self.near_s, 0.0), _LONGEST_CALM_S / _CALM_PER_LINGERING)
            self.between_s += step_s
            # A level that hovers on the limit does raise it.
            if _is_under(share, reading, given) or self.between_s > given.off_delay_s:
                self.over_s = 0.0
            return False
        self.over_s += step_s if self.over_s and not self.between_s else min(step_s, 1.0)
        self.between_s = 0.0
        if self.over_s < given.on_delay_s - 1e-6:
            return False
        time_ms, last_ms = reading.time_ms, self.last_over_ms
        if last_ms is None or time_ms - last_ms > 1000 * _LONGEST_CALM_S:
            self.first_raised_ms = time_ms
        self.routine = time_ms - self.first_raised_ms > 1000 * _ROUTINE_AFTER_S
        self.last_over_ms = time_ms
        return True

    def _clears(self, share: float, reading: Reading, step_s: float, given: PointSettings) -> bool:
        self.over_s = (
            self.over_s + (step_s if self.over_s else min(step_s, 1.0)) if share > 1 else 0.0
        )
        if not _is_under(share, reading, given):
            # Only what would raise the limit again undoes hours of calm.
            if (
                self.calm
                and self.calm.running_s > _LONGEST_COAST_S
                and (share <= 1 or self.over_s < given.on_delay_s)
            ):
                return False
            self.near_s += step_s * (share <= 1) + (self.calm.shallow_s if self.calm else 0)
            self.calm, self.last_over_ms = None, reading.time_ms
            return False
        calm = self.calm = self.calm or Calm(reading.time_ms)
        calm.add(share, step_s)
        # A sudden deep fall is a repair, however long the machine lived near the limit before.
        # After hours of calm nothing checks that the level is steady, and it may be a coast-down.
        is_repaired = share <= _NEAR / 2 and calm.running_s < _LONGEST_COAST_S
        lingered_s = min(self.near_s, calm.shallow_s) if is_repaired else self.near_s
        needed_s = math.inf if self.routine else _CALM_PER_LINGERING * lingered_s
        needed_s = max(given.off_delay_s, min(needed_s, _LONGEST_CALM_S))
        return calm.has_lasted(needed_s, reading.time_ms)


def _is_under(share: float, reading: Reading, settings: PointSettings) -> bool:
    """A clipped value is a lower bound: it can show that a limit is passed, but not the reverse."""
    return share <= 1 - settings.hysteresis and reading.quality != "clipped"
