"""Every number that was learnt from data. `scripts/fit_constants.py` makes them again."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class WarningRule:
    margin: float
    """How far above the top of its range a level warns."""
    steady_margin: float
    """The same, on a machine whose level never moves."""
    young_range: float
    """How far above its usual value a level must be to warn, until the range has been learnt."""


WARNING_RULE = WarningRule(margin=1.3, steady_margin=1.2, young_range=1.95)


@dataclass(frozen=True, slots=True)
class ClimbLaw:
    """time left = pace × e × (r / e)^recent_power × progress^power

    where e is the time since the onset, and r the time that the level took over its last 35 %.
    """

    pace: float
    recent_power: float
    power: float
    spread_below: float
    spread_above: float
    """Of the logarithm, on either side of the median."""


@dataclass(frozen=True, slots=True)
class Laws:
    life: ClimbLaw
    """Its progress is the highest climb so far: the logarithm of the level over the healthy one."""
    limit: ClimbLaw
    """Its progress is the climb left to the limit, over the highest so far."""
    failure_climb: tuple[float, float]
    """The mean and the deviation of the climb of acceleration RMS at the end of a life."""
    first_odds: float
    """Of each paper's estimator against the climb law, before it has predicted anything."""


LAWS = Laws(
    life=ClimbLaw(pace=0.84, recent_power=0.67, power=-0.36, spread_below=1.26, spread_above=0.89),
    limit=ClimbLaw(pace=1.36, recent_power=0.47, power=0.5, spread_below=0.83, spread_above=0.78),
    failure_climb=(1.87, 0.51),
    first_odds=0.02,
)

PLAIN_LAW = -1.92, (0.2, 0.77, 3.21)
"""The backtest's baseline: the power of the climb, and the shares of the time since the onset."""
