"""How real bearings climb: in jumps, stalls and a last rush that no fit of the past foretells.

The law has no unit of time in it, so what it learnt on rigs that last for hours carries over to
machines that last for years, as far as they wear in the same way.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from daq_monitor.model.fitted import ClimbLaw
from daq_monitor.model.indicators import INDICATORS, Indicator
from daq_monitor.prognosis.lives import Durations, passage_by_age
from daq_monitor.prognosis.onset import LARGEST_LOAD_STEP, LEAST_CLIMB
from daq_monitor.prognosis.passage import NORMAL_SCORES, Passage
from daq_monitor.prognosis.wear import Wear

# The chance that the faintest rise is no wear. It is gone once no load could explain the rise.
_DOUBT = 0.6


class Terms(NamedTuple):
    elapsed_h: float
    age_h: float
    progress: float
    impacts_h: float
    """Since the peak level began to rise, if that came first."""

    def passage(self, law: ClimbLaw) -> Passage:
        share = (self.age_h / self.elapsed_h) ** law.age_power * self.progress**law.power
        share *= (self.impacts_h / self.elapsed_h) ** law.impact_power
        spreads = np.where(NORMAL_SCORES < 0, law.spread_below, law.spread_above)
        return Passage.from_hours(
            law.pace * self.elapsed_h * share * np.exp(spreads * NORMAL_SCORES)
        )


def terms_of(wear: Wear, indicator: Indicator, target: float | None = None) -> Terms:
    """Of the time to `target`, or with none to the end of the life."""
    rise = wear.rises[indicator]
    impacts_from_h = min(wear.rises.get("accel_peak_g", rise).onset_h, rise.onset_h)
    age_h = float(rise.cells.hours[-1])
    highest = float(rise.smoothed[rise.cells.hours >= rise.onset_h].max())
    progress = max(math.log(highest / rise.healthy), LEAST_CLIMB)
    if target is not None:
        progress = max(math.log(target / rise.smoothed[-1]), 1e-3) / progress
    elif indicator not in INDICATORS:  # The law's progress is the broadband level's, and is none.
        progress = LEAST_CLIMB
    return Terms(age_h - rise.onset_h, age_h, progress, age_h - impacts_from_h)


@dataclass(frozen=True, slots=True)
class TypicalClimb:
    wear: Wear
    indicator: Indicator
    law: ClimbLaw

    def passage(self, target: float | None) -> Passage:
        """A faint rise may be no wear at all, and then only the age says anything."""
        terms, rise = terms_of(self.wear, self.indicator, target), self.wear.rises[self.indicator]
        wearing = terms.passage(self.law)
        highest = math.log(rise.smoothed.max() / rise.healthy)
        doubt = _DOUBT * (1 - highest / LARGEST_LOAD_STEP)
        if doubt <= 0:
            return wearing
        sound = passage_by_age(terms.age_h, Durations())
        hours = np.exp(np.r_[wearing.log_hours, sound.log_hours])
        either = Passage.from_samples(hours, np.repeat([1 - doubt, doubt], len(hours) // 2))
        # The doubt may give more time, and never moves the median or the cautious end.
        later = np.maximum(either.log_hours - wearing.log_hours, 0) * np.clip(NORMAL_SCORES, 0, 1)
        return Passage(np.maximum.accumulate(wearing.log_hours + later))
