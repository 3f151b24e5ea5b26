"""What a point has learnt to be normal, for the way in which its machine runs just now."""

from dataclasses import dataclass, field

from daq_monitor.model.indicators import Indicator


@dataclass(frozen=True, slots=True)
class LearntRange:
    usual: float
    top: float
    """The level that it is under for 95 % of its running time."""
    warns_above: float


@dataclass(frozen=True, slots=True)
class Learnt:
    learning: bool = True
    speed_rpm: float | None = None
    operating_state: str | None = None
    ranges: dict[Indicator, LearntRange] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class RaisedLevel:
    """One indicator that is above its normal range. Levels are as at the point's first speed."""

    since_h: float
    """The age at which it left its range."""
    usual: float
    full_load: float | None
    """The top of its range, on a machine whose level follows its load."""
    is_rising: bool
    """It has grown since, and so is more than one step."""


@dataclass(frozen=True, slots=True)
class Evidence:
    """What the detector has found, which is the forecast's only evidence of wear."""

    raised: dict[Indicator, RaisedLevel] = field(default_factory=dict)
    is_wear: bool = False
    reached: dict[Indicator, float] = field(default_factory=dict)
    """For each indicator with a standing alert or alarm, a level that it is known to reach."""
