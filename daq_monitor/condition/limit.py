"""One limit on one indicator. It is quick to raise, and its off delay depends on the machine.

A level that falls well under the limit, and stays steady there, clears it after the configured
off delay. One that has stayed near the limit, or has come back over it before, must stay under for
up to eight days, which is longer than a plant's weekly cycle.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from daq_monitor.condition.latch import Latch
from daq_monitor.model.readings import Readings, runs
from daq_monitor.model.records import QUALITIES, RUNNING, Floats
from daq_monitor.model.settings import PointSettings

_NEAR = 2 / 3
_STAYS_NEAR_AFTER_S = 600.0
# The off delay is this many times as long as the level has stayed near the limit.
_DELAY_PER_TIME_NEAR = 10
LONGEST_OFF_DELAY_S = 8 * 86_400.0
_MOST_NEAR_S = LONGEST_OFF_DELAY_S / _DELAY_PER_TIME_NEAR
# Raised again this long after it first was, the limit is part of the machine's routine.
_ROUTINE_AFTER_S = 3600
# No coast-down takes this long. After it, a stop or a knock does not restart the off delay.
_LONGEST_COAST_S = 4 * 3600
# A level that moves by this factor during the off delay is coasting down or running up.
_RAMP = 1.1
_SAMPLES_KEPT = 32


@dataclass(slots=True)
class Calm:
    """The levels of an unbroken stretch of readings that are clearly under the limit."""

    near_s: float = 0.0
    """The part of it that was still near the limit."""
    samples: list[float] = field(default_factory=list)
    stride: int = 1

    def add(self, share: float, step_s: float, number: int) -> None:
        self.near_s += step_s * (share > _NEAR and number > 0)
        if not number % self.stride:
            self.samples.append(share)
            if len(self.samples) > _SAMPLES_KEPT:
                self.samples, self.stride = self.samples[::2], 2 * self.stride

    @property
    def is_steady(self) -> bool:
        if (half := len(self.samples) // 2) < 2:
            return True
        low, high = sorted((median(self.samples[:half]), median(self.samples[-half:])))
        return high <= _RAMP * low


@dataclass(slots=True)
class Limit(Latch):
    near_s: float = 0.0
    calm: Calm = field(default_factory=Calm)
    over_again_s: float = 0.0
    """For how long the level has been over the limit without a break, while it is raised."""
    first_raised_ms: int = 0
    last_over_ms: int | None = None
    routine: bool = False

    def flips_in(
        self, shares: Floats, readings: Readings, steps_s: Floats, given: PointSettings
    ) -> Iterator[int]:
        """The rows at which it is raised or cleared. A share is the level divided by the limit."""
        if not (self.raised or self.held_s or self.near_s or (shares > _NEAR).any()):
            return
        known = readings.has_quality(RUNNING) & ~np.isnan(shares)
        for first, end in runs(readings.quality, known, shares > 1):
            quality = QUALITIES[readings.quality.item(first)]
            for row in range(first, end):
                share, step_s = shares.item(row), steps_s.item(row)
                if not known[row]:
                    if quality != "stopped" or not self.held_s:
                        break
                    self._stop(step_s)
                elif self.held_s or self.raised != (share > 1):
                    # A clipped value is a lower bound. It can raise a limit, but cannot clear one.
                    under = share <= 1 - given.hysteresis and quality != "clipped"
                    judge = self._clears if self.raised else self._raises
                    if judge(share, under, readings.time_ms.item(row), step_s, given):
                        yield row
                else:  # No delay is running, and the rest of these rows will start none.
                    if self.raised:
                        self.last_over_ms = readings.time_ms.item(end - 1)
                    else:
                        self._count_time_near(shares[row:end].tolist(), steps_s[row:end].tolist())
                    break

    def plain_flips_in(
        self, shares: Floats, steps_s: Floats, given: PointSettings
    ) -> Iterator[int]:
        """The same with only the configured delays, and whether or not the machine runs.

        That suits a slow value such as a temperature, which neither scatters nor coasts down.
        """
        over, under = shares > 1, shares <= 1 - given.hysteresis
        delays_s = given.on_delay_s, given.off_delay_s
        for first, end in runs(over, under, np.isnan(shares)):
            for row in () if np.isnan(shares[first]) else range(first, end):
                if not (self.held_s or (under if self.raised else over)[row]):
                    break
                if self.flips(over.item(row), under.item(row), steps_s.item(row), *delays_s):
                    yield row

    def _count_time_near(self, shares: Iterable[float], steps_s: Iterable[float]) -> None:
        near_s = self.near_s
        for share, step_s in zip(shares, steps_s, strict=True):
            near_s += step_s if share > _NEAR else -step_s / _DELAY_PER_TIME_NEAR
            near_s = 0.0 if near_s < 0 else _MOST_NEAR_S if near_s > _MOST_NEAR_S else near_s
        self.near_s = near_s

    def _raises(
        self, share: float, under: bool, time_ms: int, step_s: float, given: PointSettings
    ) -> bool:
        if share <= 1:
            self._count_time_near([share], [step_s])
        if not self.flips(share > 1, under, step_s, given.on_delay_s, given.off_delay_s):
            return False
        last_ms = self.last_over_ms
        if last_ms is None or time_ms - last_ms > 1000 * LONGEST_OFF_DELAY_S:
            self.first_raised_ms = time_ms
        self.routine = time_ms - self.first_raised_ms > 1000 * _ROUTINE_AFTER_S
        self.last_over_ms = time_ms
        return True

    def set(self, raised: bool) -> None:
        Latch.set(self, raised)
        if self.near_s < _STAYS_NEAR_AFTER_S or not raised:
            self.near_s = 0.0

    def restart(self) -> None:
        Latch.restart(self)
        self.calm, self.over_again_s = Calm(), 0.0

    def _stop(self, step_s: float) -> None:
        """A machine that is stopping or starting is quiet without being any better."""
        if self.raised and self.held_s >= _LONGEST_COAST_S:
            self.held_s += step_s
        elif self.held_s:
            self.restart()

    def _clears(
        self, share: float, under: bool, time_ms: int, step_s: float, given: PointSettings
    ) -> bool:
        again_s = self.over_again_s + step_s if self.over_again_s else min(step_s, 1.0)
        self.over_again_s = again_s if share > 1 else 0.0
        if not under:
            if self.held_s >= _LONGEST_COAST_S and (share <= 1 or again_s < given.on_delay_s):
                self.held_s += step_s
            else:
                self.near_s += step_s * (share <= 1) + self.calm.near_s
                self.last_over_ms = time_ms
                self.restart()
            return False
        self.calm.add(share, step_s, self.readings)
        may_coast = not self.readings or self.held_s + step_s < _LONGEST_COAST_S
        # A sudden deep fall is a repair, however long the level stayed near the limit before.
        is_repaired = may_coast and share <= _NEAR / 2
        near_s = min(self.near_s, self.calm.near_s) if is_repaired else self.near_s
        off_s = math.inf if self.routine else _DELAY_PER_TIME_NEAR * near_s
        off_s = max(given.off_delay_s, min(off_s, LONGEST_OFF_DELAY_S))
        if may_coast and self.held_s + step_s >= off_s - 1e-6 and not self.calm.is_steady:
            off_s = math.inf
        return self.flips(False, True, step_s, given.on_delay_s, off_s)
