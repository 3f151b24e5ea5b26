"""Every number that was learnt from data. `scripts/fit_constants.py` makes them again."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class WarningRule:
    margin: float
    """How far above the top of its range a level warns."""
    young_range: float
    """The top over the usual level, as assumed of a machine that is not learnt yet."""


WARNING_RULE = WarningRule(margin=1.3, young_range=1.5)
