"""One limit on one indicator. It is quick to raise, and its off delay depends on the machine.

A level that falls well under the limit, and stays steady there, clears it after the configured
off delay. One that has stayed near the limit, or has come back over it before, must stay under for
up to eight days, which is longer than a plant's weekly cycle.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from statistics import median

from daq_monitor.condition.latch import Latch
from daq_monitor.model.records import RUNNING, Quality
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
        self, shares: list[float], rows: list[tuple[int, Quality, float]], given: PointSettings
    ) -> Iterator[int]:
        """The rows at which it is raised or cleared.

        A share is the level divided by the limit. A row has its time, quality and step in seconds.
        """
        under_from = 1 - given.hysteresis
        for row, (share, (time_ms, quality, step_s)) in enumerate(zip(shares, rows, strict=True)):
            if not (self.raised or share > _NEAR or self.held_s or self.near_s):
                continue
            if quality not in RUNNING or math.isnan(share):
                if quality == "stopped":
                    self._stop(step_s)
                continue
            # A clipped value is a lower bound. It can raise a limit, but cannot clear one.
            under = share <= under_from and quality != "clipped"
            if (self._clears if self.raised else self._raises)(
                share, under, time_ms, step_s, given
            ):
                yield row

    def _raises(
        self, share: float, under: bool, time_ms: int, step_s: float, given: PointSettings
    ) -> bool:
        if share <= 1:
            near_s = self.near_s + (step_s if share > _NEAR else -step_s / _DELAY_PER_TIME_NEAR)
            self.near_s = 0.0 if near_s < 0 else _MOST_NEAR_S if near_s > _MOST_NEAR_S else near_s
            if not self.held_s:
                return False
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
        if share > 1 and not self.held_s:  # The usual case: it stays over the limit.
            self.last_over_ms = time_ms
            return False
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
