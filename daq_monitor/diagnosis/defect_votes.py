"""The suspected defect over successive analyses: which part, since when, and how it grows."""

import math
from dataclasses import dataclass, field
from statistics import StatisticsError, correlation, linear_regression

from daq_monitor.model.bearings import PART_NAMES
from daq_monitor.model.times import spoken, to_datetime

_HOLDS_AFTER = 3
_FADES_AFTER = 3
_INDEPENDENT_MS = 4000
_MOST_LEVELS = 32
# Growth is believed from this rise, and this many standard errors.
_LEAST_RISE, _LEAST_ERRORS = 1.2, 3.0


@dataclass(slots=True)
class DefectVotes:
    part: str | None = None
    since_ms: int = 0
    last_ms: int | None = None
    analyses: int = 0
    clean: int = 0
    """Analyses in a row that found nothing."""
    levels: list[tuple[int, float]] = field(default_factory=list)
    """Times, and the logarithm of the part's line in g. The older half is thinned out."""

    @property
    def holds(self) -> bool:
        return self.analyses >= _HOLDS_AFTER

    @property
    def is_unconfirmed(self) -> bool:
        return self.part is not None and not self.holds

    def add(self, time_ms: int, defect: str, line_g: float) -> None:
        """`unclear` is no evidence either way, except against a verdict that does not hold yet."""
        if self.last_ms is not None and abs(time_ms - self.last_ms) < _INDEPENDENT_MS:
            return
        self.last_ms = time_ms
        if defect not in PART_NAMES:
            self.clean += defect == "none" or not self.holds
            if self.clean >= _FADES_AFTER:
                self._begin(None, time_ms)
            return
        if defect != self.part:
            self._begin(defect, time_ms)
        self.analyses, self.clean = self.analyses + 1, 0
        self.levels.append((time_ms, round(math.log(max(line_g, 1e-9)), 3)))
        if len(self.levels) > _MOST_LEVELS:
            # Drop the one whose neighbours are closest, so the rest stay spread out.
            times = [time for time, _ in self.levels]
            del self.levels[min(range(1, _MOST_LEVELS), key=lambda n: times[n + 1] - times[n - 1])]

    def sentence(self) -> str:
        return (
            f"Suspected defect: {PART_NAMES[self.part or '']}, in {self.analyses:,} analyses since "
            f"{to_datetime(self.since_ms):%Y-%m-%d %H:%M} UTC. {self._growth()}"
        )

    def _begin(self, part: str | None, time_ms: int) -> None:
        self.part, self.since_ms, self.analyses, self.clean, self.levels = part, time_ms, 0, 0, []

    def _growth(self) -> str:
        seconds = [(time_ms - self.since_ms) / 1000 for time_ms, _ in self.levels]
        logs = [level for _, level in self.levels]
        try:
            slope, fit = linear_regression(seconds, logs).slope, correlation(seconds, logs)
        except StatisticsError:
            slope = fit = 0.0
        errors = fit * math.sqrt((len(logs) - 2) / max(1 - fit**2, 1e-9))
        if errors < _LEAST_ERRORS or slope * seconds[-1] < math.log(_LEAST_RISE):
            return "Its line has not grown measurably."
        return f"Its line grows, and doubles every {spoken(math.log(2) / slope)}."
