"""Every number that was learnt from data. `scripts/fit_constants.py` makes them again."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class WarningRule:
    margin: float
    """How far above the top of its range a level warns."""
    young_range: float
    """The top over the usual level, as assumed of a machine that is not learnt yet."""


WARNING_RULE = WarningRule(margin=1.3, young_range=1.5)


@dataclass(frozen=True, slots=True)
class ClimbLaw:
    """time left = pace × e × (age / e)^age_power × progress^power × (i / e)^impact_power

    where e is the time since the onset, and i that since the impacts began.
    """

    pace: float
    age_power: float
    power: float
    impact_power: float
    spread_below: float
    spread_above: float
    """Of the logarithm, on either side of the median, as seen on lives left out of the fit."""


LIFE_LAW = ClimbLaw(
    pace=0.81, age_power=0, power=-1.0, impact_power=0, spread_below=0.79, spread_above=0.82
)
"""Its progress is the highest climb so far: the logarithm of the level over the healthy one."""
LIMIT_LAW = ClimbLaw(
    pace=0.56, age_power=0.15, power=0.5, impact_power=0.45, spread_below=0.78, spread_above=0.81
)
"""Its progress is the climb left to the limit, over the highest so far."""

PLAIN_LINE = (0.72, 0.82, 0.1, -1.05), (-1.01, 0.12, 1.04)
"""The backtest's baseline: the weights of a line in three logarithms, and its errors' quantiles."""
