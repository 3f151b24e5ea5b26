"""The plain baseline for the life left: a straight line in three logarithms."""

import math

import numpy as np

from daq_monitor.model.fitted import PLAIN_LINE
from daq_monitor.model.forecast import Quantiles
from daq_monitor.prognosis.series import Series

_RISEN = 1.25
_SILENT_UNDER = math.log(1.2)


def rise_in(life: Series) -> tuple[int, float]:
    """The last reading before the rise, and the healthy level."""
    healthy = float(np.quantile(life.levels[: max(len(life) // 2, 5)], 0.25))
    return int(np.flatnonzero(life.levels <= _RISEN * healthy)[-1]), healthy


def plain_life_left(so_far: Series) -> Quantiles:
    """From the time since the rise began, the age, and how far the level has climbed."""
    (start, healthy), hours = rise_in(so_far), so_far.hours
    climb = math.log(max(so_far.levels[-1], 1e-9) / max(healthy, 1e-9))
    if climb < _SILENT_UNDER:
        return Quantiles()
    terms = (1, math.log(hours[-1] - hours[start] + hours[1]), math.log(hours[-1]), climb)
    weights, errors = PLAIN_LINE
    return Quantiles(*np.exp(np.dot(terms, weights) + np.array(errors)).tolist())
