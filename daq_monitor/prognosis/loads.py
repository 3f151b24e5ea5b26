"""Finished lives as they would have been under the present load: life goes as load to the -p."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from daq_monitor.model.trials import outcome_of
from daq_monitor.prognosis.lives import FinishedLife

CUBE_LAW = 3.0
"""ISO 281's exponent for ball bearings."""
# An overloaded rig need not keep to it. This doubt, and a scatter of log life that counts for one
# trial, are what the user's own trials have to outweigh.
_EXPONENT_DOUBT = 1.0
_SCATTER_BEFORE_ANY = 0.3
_EXPONENTS = np.linspace(CUBE_LAW - 4, CUBE_LAW + 4, 161)


def as_ended(life: FinishedLife) -> FinishedLife:
    """A trial that reached its alarm has failed at that age, unless the user says otherwise."""
    if life.trial is None:
        return life
    failed = outcome_of(life.trial, life.ended_by, life.alarm_h is not None) == "failed"
    return replace(life, failed=failed, age_h=(failed and life.alarm_h) or life.age_h)


def load_exponent(lives: Iterable[FinishedLife]) -> float:
    """The cube law's, moved as far as the failed trials at different loads show."""
    pairs = [(x.load_n, x.age_h) for x in map(as_ended, lives) if x.load_n and x.failed and x.age_h]
    if len({load_n for load_n, _ in pairs}) < 2:
        return CUBE_LAW
    loads, ages = np.log(pairs).T
    squares = len(pairs) * np.var(ages + _EXPONENTS[:, None] * loads, axis=1)
    # The likelihood, with the typical life and the scatter integrated out.
    logs = -len(pairs) / 2 * np.log(_SCATTER_BEFORE_ANY**2 + squares)
    logs -= ((_EXPONENTS - CUBE_LAW) / _EXPONENT_DOUBT) ** 2 / 2
    return float(np.average(_EXPONENTS, weights=np.exp(logs - logs.max())))


def at_load(
    lives: Sequence[FinishedLife], load_n: float | None, exponent: float
) -> list[FinishedLife]:
    """Lives with a known load say nothing of one without, nor the other way round."""
    if load_n is None:
        return [as_ended(life) for life in lives if life.load_n is None]
    return [as_ended(x).stretched((x.load_n / load_n) ** exponent) for x in lives if x.load_n]
