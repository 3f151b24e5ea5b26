"""How real bearings climb: in jumps, stalls and a last rush that no fit of the past foretells.

The law has no unit of time in it, so what it learnt on rigs that last for hours carries over to
machines that last for years, as far as they wear in the same way.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from daq_monitor.model.fitted import ClimbLaw
from daq_monitor.prognosis.passage import NORMAL_SCORES, Passage
from daq_monitor.prognosis.rise import RECENT_CLIMB, Rise


class Terms(NamedTuple):
    elapsed_h: float
    recent_h: float
    progress: float

    def median_h(self, law: ClimbLaw) -> float:
        hours = self.elapsed_h * (self.recent_h / self.elapsed_h) ** law.recent_power
        return float(law.pace * hours * self.progress**law.power)

    def passage(self, law: ClimbLaw) -> Passage:
        spreads = np.where(NORMAL_SCORES < 0, law.spread_below, law.spread_above)
        return Passage.from_hours(self.median_h(law) * np.exp(spreads * NORMAL_SCORES))


def terms_to(rise: Rise, target: float) -> Terms:
    left = max(math.log(target / rise.level), 1e-3)
    return Terms(rise.elapsed_h, rise.recent_h, left / rise.climb)


@dataclass(frozen=True, slots=True)
class TypicalClimb:
    rise: Rise
    law: ClimbLaw

    def passage(self, target: float) -> Passage:
        """A sudden fast climb may go on, so p10 is no later than its present pace gives."""
        rise, terms = self.rise, terms_to(self.rise, target)
        if not rise.is_rushing:
            return terms.passage(self.law)
        at_this_pace_h = rise.recent_h * terms.progress * rise.climb / RECENT_CLIMB
        needed = math.log(terms.median_h(self.law) / at_this_pace_h) / NORMAL_SCORES[89]
        return terms.passage(replace(self.law, spread_below=max(self.law.spread_below, needed)))
