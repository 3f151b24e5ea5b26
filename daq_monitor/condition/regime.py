"""One way that a machine runs and is measured, and what is normal in it."""

import math
from dataclasses import dataclass, field
from statistics import median_low
from typing import NamedTuple

from daq_monitor.condition.level_range import LevelRange
from daq_monitor.model.fitted import WarningRule
from daq_monitor.model.indicators import (
    ACCELERATION,
    INDICATORS,
    OVERALL,
    VELOCITY,
    Indicator,
    about,
)

Levels = dict[Indicator, float]
"""Logarithms, by the indicator's name."""

# Bins lengthen with age, so that a rig is judged by its last minute and a pump by its last hour.
_SHORTEST_BIN_MS, _LONGEST_BIN_MS, _BINS_PER_AGE = 10_000, 600_000, 300
_SAMPLES_PER_BIN = 10
_SAME_SPEED = 1.05
# Loads are alike within this share. For a light load it is a share of half the highest one.
_SAME_LOAD = 0.1
# A range with its top this far over its usual level comes from more than one load.
_SPREAD_OF_LOADS = math.log(1.35)
_FAR_OVER = 1.5
_WEEK_S = 7 * 86_400


class Running(NamedTuple):
    speed_rpm: float | None
    load: float | None
    state: str | None


@dataclass(slots=True)
class Regime:
    speed_rpm: float | None
    state: str | None
    setup: str
    """The sample rate, band and sensitivity that its levels were measured with."""
    load: float | None = None
    """The value of the input that is named `load`."""
    running_ms: int = 0
    stops: bool = False
    """The machine has stopped in this regime, which marks a plant machine and not a test rig."""
    open_ms: int = 0
    next_sample_ms: int = 0
    samples: dict[Indicator, list[float]] = field(default_factory=dict)
    """Of the bin that is open, and has been for `open_ms` of running."""
    ranges: dict[Indicator, LevelRange] = field(default_factory=dict)
    first_bins: list[Levels] = field(default_factory=list)
    """Kept until they have given its gains."""
    gains: Levels | None = None
    """What brings its levels to those of the point's first regime."""

    @property
    def follows_load(self) -> bool:
        """Its level moves with the plant's needs, as that of a rig on test does not."""
        steadiest = self.ranges.get(ACCELERATION) or self.ranges.get(VELOCITY)
        return self.stops or bool(steadiest and steadiest.spread > _SPREAD_OF_LOADS)

    @property
    def known_ranges(self) -> dict[Indicator, LevelRange]:
        """One that came late, as a new band's does, needs half the others' running or a week."""
        least_s = min(max((r.running_s for r in self.ranges.values()), default=0) / 2, _WEEK_S)
        return {n: r for n, r in self.ranges.items() if r.is_known and r.running_s >= least_s}

    def holds(self, running: Running, setup: str, highest_load: float) -> bool:
        speed_rpm, load, state = running
        if self.state != state or self.setup != setup or (load is None) != (self.load is None):
            return False
        own_load = self.load or 0.0
        if abs((load or 0.0) - own_load) > _SAME_LOAD * max(abs(own_load), highest_load / 2):
            return False
        if speed_rpm and self.speed_rpm:
            return 1 / _SAME_SPEED < speed_rpm / self.speed_rpm < _SAME_SPEED
        return speed_rpm == self.speed_rpm

    def warns_above(self, name: Indicator, rule: WarningRule) -> float:
        return self.ranges[name].warns_above(rule, self.stops, name not in INDICATORS)

    def far_over_g(self, rule: WarningRule) -> float:
        """The acceleration above which bins are cut short."""
        own = self.ranges.get(ACCELERATION)
        if not (own and own.is_known):
            return math.inf
        return max(_FAR_OVER * math.exp(own.top), math.exp(self.warns_above(ACCELERATION, rule)))

    def add_sample(self, levels: dict[Indicator, float], age_ms: int, far_over_g: float) -> bool:
        """Add one reading's levels to the open bin. True if the bin is then full."""
        for name, level in levels.items():
            if 0 < level < math.inf:
                self.samples.setdefault(name, []).append(level)
        width_ms = min(age_ms // _BINS_PER_AGE, _LONGEST_BIN_MS)
        # Bins are cut short, so that a bearing which fails within minutes is warned of.
        if levels.get(ACCELERATION, 0.0) > far_over_g:
            width_ms //= _SAMPLES_PER_BIN
        width_ms = max(width_ms, _SHORTEST_BIN_MS)
        self.next_sample_ms = self.open_ms + width_ms // _SAMPLES_PER_BIN
        return self.open_ms >= 0.9 * width_ms

    def lifted_by_load(self, present: Levels, rule: WarningRule) -> list[Indicator]:
        """The bands that do not stand out. A load lifts every level, and a band by up to its
        square, while early wear leaves some levels where they were."""
        if present.keys() <= OVERALL.keys():
            return []
        rises = {
            n: at - self.ranges[n].usual for n, at in present.items() if not about(n).impulsive
        }
        load = max(sorted(rises.values())[(len(rises) - 1) // 4], 0)
        least = math.log(rule.young_range) + 2 * load
        return [name for name, rise in rises.items() if name not in INDICATORS and rise < least]

    def close_bin(self) -> tuple[int, Levels]:
        """Its seconds, and its median levels."""
        levels = {name: round(math.log(median_low(v)), 3) for name, v in self.samples.items()}
        if (gains := self.gains) and (added := levels.keys() - gains.keys()):
            # A band that was added later follows the speed as the overall level in its unit does.
            overall = {name: VELOCITY if name.endswith("_mm_s") else ACCELERATION for name in added}
            self.gains = gains | {name: gains.get(each, 0.0) for name, each in overall.items()}
        seconds = self.open_ms // 1000 + 1
        self.running_ms += self.open_ms
        self.samples, self.open_ms, self.next_sample_ms = {}, 0, 0
        return seconds, levels

    def forget(self, name: Indicator) -> None:
        for each in (self.gains or {}, *self.first_bins):
            each.pop(name, None)
        self.samples.pop(name, None)
        self.ranges.pop(name, None)
