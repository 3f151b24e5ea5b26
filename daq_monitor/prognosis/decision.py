"""When to replace: the moment with the least expected cost for each running hour.

Replacing at t costs the planned price if the bearing lasts that long, and the failure's if not.
Either ends a cycle, which has then run for the age and for whatever of t the bearing lasted.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from daq_monitor.model.settings import Costs
from daq_monitor.prognosis.passage import CHANCES, NORMAL_SCORES, Passage

# A costly failure puts the best moment under the first percentile, so the tail is extended.
_TAIL = np.geomspace(1e-5, CHANCES[0], 16)[:-1]
_TAIL_SCORES = np.array([NormalDist().inv_cdf(chance) for chance in _TAIL])


@dataclass(frozen=True, slots=True)
class Decision:
    replace_in_h: float | None
    """None when it is cheapest to run to failure."""
    cost_per_h: float
    cost_to_failure_per_h: float


def decide(life: Passage, age_h: float, costs: Costs) -> Decision:
    logs = life.log_hours
    slope = (logs[4] - logs[0]) / (NORMAL_SCORES[4] - NORMAL_SCORES[0])
    hours = np.r_[0, np.exp(logs[0] + slope * (_TAIL_SCORES - NORMAL_SCORES[0])), np.exp(logs)]
    failed = np.r_[0, _TAIL, CHANCES]
    lasted_h = np.r_[0, np.cumsum(np.diff(hours) * (1 - (failed[1:] + failed[:-1]) / 2))]
    cycle_h = np.maximum(age_h + lasted_h, 1e-9)
    per_h = (costs.planned + (costs.failure - costs.planned) * failed) / cycle_h
    best, to_failure = int(per_h.argmin()), costs.failure / float(cycle_h[-1])
    if best == len(hours) - 1:
        return Decision(None, to_failure, to_failure)
    return Decision(float(hours[best]), float(per_h[best]), to_failure)
