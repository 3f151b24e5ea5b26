"""One way that a machine runs, at one speed and in one named state, and what is normal in it."""

import math
from dataclasses import dataclass, field
from statistics import median_low

from daq_monitor.condition.level_range import LevelRange
from daq_monitor.model.indicators import VELOCITY, Indicator
from daq_monitor.model.units import DAY_MS

Levels = dict[Indicator, float]
"""Logarithms, by the indicator's name."""

_FEWEST_BINS = 12
# A bin waits for a third of the age, a day or this many more, so a rise outruns the learning.
_MOST_WAITING = 100
# A plant's load has a weekly cycle. The doubt stays whole for a week, in which the machine must
# have run this long and given this many bins. It then fades over half as long again.
_WEEK_MS, _SOME_RUNNING_MS, _SOME_BINS = 7 * DAY_MS, 2 * DAY_MS, 30


@dataclass(slots=True)
class Regime:
    speed_rpm: float | None
    state: str | None
    first_ms: int
    running_ms: int = 0
    bins: int = 0
    doubt: float = 1.0
    """1 while it is young, and 0 once it has been learnt."""
    stops: bool = False
    """The machine has stopped from it, so it works to a plant's needs and is no rig on test."""
    open_ms: int = 0
    next_sample_ms: int = 0
    samples: dict[Indicator, list[float]] = field(default_factory=dict)
    """Of the bin that is open, and has been for `open_ms` of running."""
    waiting: list[tuple[int, Levels]] = field(default_factory=list)
    """Closed bins and their seconds, which are not learnt yet."""
    ranges: dict[Indicator, LevelRange] = field(default_factory=dict)
    newcomers: dict[Indicator, LevelRange] = field(default_factory=dict)
    """The ranges of indicators that came late, as a new band does. They judge nothing yet."""
    trial: list[Levels] = field(default_factory=list)
    """Its first bins, until they have given its gains."""
    gains: Levels | None = None
    """What brings its levels to those of the point's first regime."""

    @property
    def is_known(self) -> bool:
        return self.bins >= _FEWEST_BINS

    def close_bin(self) -> tuple[int, Levels]:
        levels = {name: round(math.log(median_low(v)), 3) for name, v in self.samples.items()}
        if gains := self.gains:  # A band that came late follows the speed as its whole level does.
            for name in levels.keys() - gains.keys():
                gains[name] = gains.get(VELOCITY if name.endswith("_mm_s") else "accel_rms_g", 0.0)
        closed = (self.open_ms // 1000 + 1, levels)
        self.samples, self.open_ms, self.next_sample_ms = {}, 0, 0
        return closed

    def learn(self, seconds: int, levels: Levels, time_ms: int, drift: float) -> None:
        self.running_ms += 1000 * seconds
        self.bins += 1
        self.waiting.append((seconds, levels))
        while len(self.waiting) > min(self.bins // 3, _MOST_WAITING, 6 + 86_400 // seconds):
            seconds, levels = self.waiting.pop(0)
            self._add_to_ranges(seconds, levels)
        if self.bins % (1 + min(self.bins // 40, 11)):
            return
        age = min(
            (time_ms - self.first_ms) / _WEEK_MS,
            self.running_ms / _SOME_RUNNING_MS,
            self.bins / _SOME_BINS,
        )
        self.doubt = min(max(3 - 2 * age, 0.0), 1.0)
        for each in self.ranges.values():
            each.update(remembered_s=_MOST_WAITING * seconds)
            if not self.doubt and each.most_top is None:
                each.most_top = each.top + drift

    def forget(self, name: Indicator) -> None:
        bins = (*self.trial, *(levels for _, levels in self.waiting))
        for levels in (self.gains or {}, *bins):
            levels.pop(name, None)
        for each in (self.samples, self.ranges, self.newcomers):
            each.pop(name, None)

    def _add_to_ranges(self, seconds: int, levels: Levels) -> None:
        """A newcomer learns until it has seen half of what the others have, or a week."""
        is_first = not self.ranges
        for name, level in levels.items():
            own = self.ranges.get(name) or self.newcomers.setdefault(name, LevelRange())
            own.add(level, seconds, is_young=self.doubt > 0)
            if name in self.newcomers:
                longest_s = max((sum(each.seconds) for each in self.ranges.values()), default=0)
                if is_first or sum(own.seconds) >= min(longest_s / 2, _WEEK_MS / 1000):
                    own.update()
                    self.ranges[name] = self.newcomers.pop(name)
