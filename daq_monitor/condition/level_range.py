"""The range that one indicator moves in on a sound machine. Levels here are logarithms."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from itertools import accumulate, combinations

_CELL = 0.02
_MOST_CELLS = 400
_TOP_SHARE = 0.95
# Older running counts for ever less, so the range follows a level that falls.
_REMEMBERED_S = 60 * 86_400
_STRETCHES = 8
_STEADY_SHARE, _LEAST_CLIMB = 0.92, math.log(1.03)


@dataclass(slots=True)
class Course:
    """The life so far in up to twice eight equal stretches, to tell a climb from a range."""

    means: list[float] = field(default_factory=list)
    stretch_s: int = 0
    open_s: int = 0
    open_sum: float = 0.0
    climbs: bool = False

    def climbs_with(self, level: float, seconds: int) -> bool:
        """Has nearly each of the last eight stretches been higher than all before it?"""
        self.stretch_s = self.stretch_s or seconds
        self.open_s, self.open_sum = self.open_s + seconds, self.open_sum + level * seconds
        if self.open_s >= self.stretch_s:
            self.means.append(self.open_sum / self.open_s)
            self.open_s, self.open_sum = 0, 0.0
            last = self.means[-_STRETCHES:]
            rises = sum(a < b for a, b in combinations(last, 2)) / math.comb(_STRETCHES, 2)
            self.climbs = (
                rises > _STEADY_SHARE and min(last[3] - last[0], last[-1] - last[-4]) > _LEAST_CLIMB
            )
            if len(self.means) == 2 * _STRETCHES:
                pairs = zip(self.means[::2], self.means[1::2], strict=True)
                self.means, self.stretch_s = [(a + b) / 2 for a, b in pairs], 2 * self.stretch_s
        return self.climbs


@dataclass(slots=True)
class LevelRange:
    lowest: int = 0
    seconds: list[int] = field(default_factory=list)
    """The running time at each level, in steps of 2 % from `lowest` steps."""
    usual: float = 0.0
    top: float = 0.0
    most_top: float | None = None
    """Set when learning ends. The top rises no further, so that slow wear is never learnt."""
    passing: float | None = None
    """The highest level that has come and gone by itself."""
    course: Course = field(default_factory=Course)

    def add(self, level: float, seconds: int, is_young: bool) -> None:
        if is_young and self.course.climbs_with(level, seconds) and self.seconds:
            return
        cell = round(level / _CELL)
        if not self.seconds:
            self.lowest = cell
        cell = max(cell, self.lowest + len(self.seconds) - _MOST_CELLS)
        cell = min(cell, self.lowest + _MOST_CELLS)
        if cell < self.lowest:
            self.seconds[:0], self.lowest = [0] * (self.lowest - cell), cell
        self.seconds += [0] * (cell - self.lowest + 1 - len(self.seconds))
        self.seconds[cell - self.lowest] += seconds

    def update(self, remembered_s: float = 0) -> None:
        below = list(accumulate(self.seconds))
        self.usual = (self.lowest + bisect_left(below, below[-1] / 2)) * _CELL
        self.top = (self.lowest + bisect_left(below, _TOP_SHARE * below[-1])) * _CELL
        self.top = min(self.top, math.inf if self.most_top is None else self.most_top)
        self.usual = min(self.usual, self.top)
        if below[-1] > max(_REMEMBERED_S, remembered_s):
            self.seconds = [each * 3 // 4 for each in self.seconds]

    def edge(self, margin: float) -> float:
        """Where a level has left the range."""
        return max(self.top + math.log(margin), -math.inf if self.passing is None else self.passing)

    def shift(self, by: float) -> None:
        self.lowest += round(by / _CELL)
        self.usual, self.top = self.usual + by, self.top + by
        self.passing = None
        self.most_top = None if self.most_top is None else self.most_top + by
