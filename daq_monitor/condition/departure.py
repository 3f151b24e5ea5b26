"""One indicator above its normal range: since when, and whether it keeps growing.

A load, an unbalance or a loose foot lifts a level once. Wear lifts it again and again.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from daq_monitor.model.indicators import VELOCITY, Indicator, about
from daq_monitor.model.learnt import RaisedLevel
from daq_monitor.model.units import HOUR_MS

# Temperature alone moves a level by up to this much.
LEAST_RISE = math.log(1.1)
_HIGHS_OF_WEAR = 3
_STILL_RISING = math.log(1.05)
# A load lifts velocity with acceleration. Acceleration that outgrows it by this much is impacts.
_OUTGROWN = math.log(2.0)


@dataclass(slots=True)
class Departure:
    since_ms: int
    """The age at which the level left its range. Ages here are running time."""
    usual: float
    top: float
    """The logarithms of its range at that time, as at the point's first speed."""
    follows_load: bool
    high: float
    """The logarithm of its last new high, over the top of the range."""
    high_ms: int
    highs: int = 1
    """How many new highs came well apart."""
    peak: float = 0.0
    peak_ms: int = 0
    """Like its last high, in much finer steps."""
    crept: bool | None = None
    """It went on rising for longer than a step does. None until it is well clear of its range."""
    has_warned: bool = False

    @property
    def keeps_growing(self) -> bool:
        return self.highs >= _HIGHS_OF_WEAR

    def add(
        self, over_top: float, spread: float, age_ms: int, apart_ms: float, step_ms: float
    ) -> None:
        """A new high passes the last by more than the sound machine's own `spread`.

        A step takes up to `step_ms` to show in full.
        """
        if over_top > self.peak + _STILL_RISING:
            self.peak, self.peak_ms = over_top, age_ms
        if self.crept is None and over_top > 2 * LEAST_RISE:
            self.crept = age_ms - self.since_ms > step_ms
        if over_top > self.high + max(LEAST_RISE, spread):
            self.high = over_top
            if age_ms - self.high_ms >= apart_ms:
                self.highs, self.high_ms = self.highs + 1, age_ms

    def as_evidence(self) -> RaisedLevel:
        """A level that creeps up is rising, unless the machine's load could have done that."""
        full_load = math.exp(self.top) if self.follows_load else None
        is_rising = self.keeps_growing or bool(self.crept and not self.follows_load)
        return RaisedLevel(self.since_ms / HOUR_MS, math.exp(self.usual), full_load, is_rising)


def is_wear(risen: Mapping[Indicator, Departure], over_top: Mapping[Indicator, float]) -> bool:
    """A level keeps growing, or the signal has changed its shape, which a load leaves as it is."""
    if any(each.keeps_growing for each in risen.values()):
        return True
    if "kurtosis" in risen and any(not about(name).impulsive for name in risen):
        return True
    velocity = max(
        over_top.get(VELOCITY, math.inf), risen[VELOCITY].peak if VELOCITY in risen else 0
    )
    return over_top.get("accel_rms_g", 0.0) - velocity > _OUTGROWN
