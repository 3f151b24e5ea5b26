"""The range that one indicator moves in on a sound machine. Levels here are logarithms."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from itertools import accumulate
from operator import add

from daq_monitor.model.fitted import WarningRule
from daq_monitor.model.units import DAY_MS

_CELL = 0.02
_MOST_CELLS = 400
_TOP_SHARE = 0.95
# A range is known after this many bins. Readings that are days apart hold no warm-up to outlast.
_FEWEST_BINS, _FEWEST_DAILY_BINS = 12, 5
# A plant's load has a weekly cycle. A range is young for a week, in which the machine must have
# run this long and given this many bins. Its allowance then fades over half as long again.
_WEEK_MS, _SOME_RUNNING_S, _SOME_BINS = 7 * DAY_MS, 2 * 86_400, 20
# A plant machine's first hours say little of its week: they get this much more room, at first.
_FIRST_DAYS, _FIRST_DAYS_S = 1.8, 4 * 86_400


@dataclass(slots=True)
class LevelRange:
    first_ms: int
    running_s: int = 0
    bins: int = 0
    youth: float = 1.0
    """1 while it is young, and 0 once it has been learnt."""
    lowest: int = 0
    seconds: list[int] = field(default_factory=list)
    """The running time at each level, in steps of 2 % from `lowest` steps."""
    held_back: list[int] = field(default_factory=list)
    """The same, since the level was last at its usual value. It may yet turn out to be wear."""
    usual: float = 0.0
    top: float = 0.0
    most_top: float | None = None
    """Set when learning ends. The top rises no further, so that slow wear is never learnt."""
    passing: float | None = None
    """The highest level that has come and gone by itself."""

    @property
    def is_known(self) -> bool:
        is_daily = self.running_s >= 86_400 * (self.bins - 1)
        return self.bins >= (_FEWEST_DAILY_BINS if is_daily else _FEWEST_BINS)

    @property
    def spread(self) -> float:
        return self.top - self.usual

    def add(self, level: float, seconds: int, time_ms: int) -> None:
        cell = round(level / _CELL)
        if not self.seconds:
            self.lowest = cell
        cell = max(cell, self.lowest + len(self.seconds) - _MOST_CELLS)
        cell = min(cell, self.lowest + _MOST_CELLS)
        for counts in (self.seconds, self.held_back):
            counts[:0] = [0] * (self.lowest - cell)
            counts += [0] * (cell - self.lowest + 1 - len(counts))
        self.lowest = min(self.lowest, cell)
        self.held_back[cell - self.lowest] += seconds
        self.running_s, self.bins = self.running_s + seconds, self.bins + 1
        age = min(
            (time_ms - self.first_ms) / _WEEK_MS,
            self.running_s / _SOME_RUNNING_S,
            self.bins / _SOME_BINS,
        )
        self.youth = min(max(3 - 2 * age, 0.0), 1.0)

    def learn(self, rule: WarningRule) -> float:
        """Add the held-back levels to the range. Returns how far that has raised the top."""
        before = self.top
        self.seconds = list(map(add, self.seconds, self.held_back))
        self.drop_held_back()
        below = list(accumulate(self.seconds))
        self.top = (self.lowest + bisect_left(below, _TOP_SHARE * below[-1])) * _CELL
        self.top = min(self.top, math.inf if self.most_top is None else self.most_top)
        self.usual = min((self.lowest + bisect_left(below, below[-1] / 2)) * _CELL, self.top)
        if not self.youth and self.most_top is None:
            self.most_top = self.top + self.margin(rule)
        return self.top - before

    def drop_held_back(self) -> None:
        self.held_back = [0] * len(self.seconds)

    def margin(self, rule: WarningRule) -> float:
        """A steady machine is judged more finely than one whose level moves with its load."""
        return min(math.log(rule.steady_margin) + self.spread / 2, math.log(rule.margin))

    def edge(self, rule: WarningRule) -> float:
        """Where a level warns once the range has been learnt."""
        return max(
            self.top + self.margin(rule), -math.inf if self.passing is None else self.passing
        )

    def warns_above(self, rule: WarningRule, stops: bool, is_band: bool) -> float:
        """A young range is taken to be as wide as most machines'. So is a band's, at any age."""
        margin = self.margin(rule)
        assumed = self.usual + max(self.youth, is_band) * math.log(rule.young_range)
        unseen = stops * max(1 - self.running_s / _FIRST_DAYS_S, 0) * math.log(_FIRST_DAYS)
        return max(assumed, self.top + margin + unseen, self.edge(rule))

    def shift(self, by: float) -> None:
        self.drop_held_back()
        self.lowest += round(by / _CELL)
        self.usual, self.top = self.usual + by, self.top + by
        self.passing = None
        self.most_top = None if self.most_top is None else self.most_top + by
