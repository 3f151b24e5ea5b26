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
class Known:
    """What the early warning can tell the forecast."""

    tops: dict[Indicator, float] = field(default_factory=dict)
    """How high its load takes the machine, once that is known."""
    warned_by: Indicator | None = None
    warned_h: float | None = None
    """The age at which the standing warning was raised."""
    run_up_h: float = 0.0
    """Until this age, a climbing level is the machine coming up to speed."""
