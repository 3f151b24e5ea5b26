"""What the estimators say about one indicator of one point. All times are running hours."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple

from daq_monitor.model.advice import Advice, Finding
from daq_monitor.model.codec import to_json
from daq_monitor.model.indicators import Indicator
from daq_monitor.model.records import Event, Json
from daq_monitor.model.zones import Zone

if TYPE_CHECKING:
    from daq_monitor.model.readings import Readings

Phase = Literal["learning", "steady", "wearing", "at_limit"]
LifeBasis = Literal["age", "published_rigs", "own_lives"]


@dataclass(frozen=True, slots=True)
class Quantiles:
    """An 80 % interval and its median. None is unknown, or not in sight."""

    p10: float | None = None
    p50: float | None = None
    p90: float | None = None


_UNKNOWN = Quantiles()


@dataclass(frozen=True, slots=True)
class FanStep:
    """When the indicator is expected to reach `level`, on its way to the limit."""

    level: float
    hours: Quantiles


@dataclass(frozen=True, slots=True)
class ZonesAhead:
    hours: float
    probabilities: dict[Zone, float]


@dataclass(frozen=True, slots=True)
class MarkovFigures:
    """Each estimator has its figures, or the `reason` why it has none yet."""

    reason: str | None = None
    state: Zone | None = None
    step_h: float | None = None
    matrix: list[list[float]] | None = None
    ahead: list[ZonesAhead] | None = None
    expected_hours_to_d: float | None = None


@dataclass(frozen=True, slots=True)
class Survival:
    hours: float
    reliability: float


@dataclass(frozen=True, slots=True)
class GammaFigures:
    reason: str | None = None
    hours_to_limit: Quantiles | None = None
    reliability: list[Survival] | None = None
    level: float | None = None
    rate_per_h: float | None = None
    rate_error_per_h: float | None = None
    shape_per_h: float | None = None
    scale: float | None = None
    noise: float | None = None
    chance_of_speeding_up: float | None = None


@dataclass(frozen=True, slots=True)
class MaintenanceFigures:
    reason: str | None = None
    maintenance_level: float | None = None
    alarm_level: float | None = None
    source: Literal["life_curve", "own"] | None = None
    extrapolated: bool | None = None
    parabola: dict[str, float] | None = None
    r_squared: float | None = None
    hours_to_maintenance: float | None = None
    hours_to_alarm: float | None = None
    mtbf_h: float | None = None
    failure_rate_per_h: float | None = None
    reliability: float | None = None
    reliability_over_h: float | None = None
    availability: float | None = None
    mttr_h: float | None = None


@dataclass(frozen=True, slots=True)
class Life:
    """The basis of the life left, and the dates and costs that follow from it."""

    basis: LifeBasis | None = None
    """None while there are too few readings."""
    failed_lives: int = 0
    sound_lives: int = 0
    """The finished lives that were used: of this point, and of others with the same bearing."""
    stepped: Indicator | None = None
    """An indicator that has stepped up as with a change of load."""
    duty: float | None = None
    """The share of the last weeks in which the machine ran. The dates assume that it goes on."""
    p10_date: str | None = None
    p50_date: str | None = None
    p90_date: str | None = None
    replace_date: str | None = None
    cost_per_h: float | None = None
    cost_to_failure_per_h: float | None = None
    saving_per_h: float | None = None


@dataclass(frozen=True, slots=True)
class ServiceHours:
    """The forecast's figures of the same names, times the acceleration factor."""

    running_h: float
    life_left_h: Quantiles
    hours_to_limit: Quantiles
    hours_to_maintenance: float | None
    mtbf_h: float | None


@dataclass(frozen=True, slots=True)
class TrialFigures:
    """In a trial, all hours of a forecast are rig hours, except those under `service`."""

    label: str
    load_n: float | None
    load_exponent: float | None = None
    """By which lives at other loads were scaled, if there are any."""
    acceleration_factor: float | None = None
    service: ServiceHours | None = None


@dataclass(frozen=True, slots=True)
class Forecast:
    point: str
    indicator: Indicator
    level: float | None
    limit: float | None
    phase: Phase
    running_h: float
    """The age of this life."""
    hours_to_limit: Quantiles = Quantiles()
    reason: str | None = None
    """Why a quantile is missing."""
    life_left_h: Quantiles = Quantiles()
    """Until the bearing must come out. It is the same whichever indicator and limit are asked."""
    life_left_by: Indicator | None = None
    replace_in_h: float | None = None
    life: Life = Life()
    onset_h: float | None = None
    """The age at which wear began."""
    in_rush: bool = False
    """The level has just begun to climb much faster than before."""
    horizon_h: float | None = None
    chance_within_horizon: float | None = None
    next_inspection_h: float | None = None
    earlier_lives: int = 0
    fan: tuple[FanStep, ...] = ()
    weights: dict[str, float] = field(default_factory=dict)
    """Each estimator's share in `hours_to_limit`."""
    estimates: dict[str, Quantiles] = field(default_factory=dict)
    """Each estimator's own hours to the limit, while the bearing wears."""
    markov: MarkovFigures = MarkovFigures()
    gamma: GammaFigures = GammaFigures()
    maintenance: MaintenanceFigures = MaintenanceFigures()
    site: str | None = None
    zone_basis: str | None = None
    finding: Finding | None = None
    advice: Advice = field(default_factory=Advice)
    trial: TrialFigures | None = None

    def to_json(self) -> Json:
        whole: Json = to_json(self)
        for name in ("markov", "gamma", "maintenance"):
            if whole[name]["reason"]:
                whole[name] = {k: v for k, v in whole[name].items() if v is not None}
            else:
                del whole[name]["reason"]
        return whole


@dataclass(slots=True)
class ForecastHeadline:
    """The fields of a `Forecast` that a table's row shows. They decode ten times as fast."""

    indicator: Indicator
    phase: Phase
    hours_to_limit: Quantiles = _UNKNOWN
    life_left_h: Quantiles = _UNKNOWN
    finding: Finding | None = None
    trial: TrialFigures | None = None


class Outcome(NamedTuple):
    """What the pipeline makes of a block of readings, or of a user's action."""

    readings: "Readings | None" = None
    events: Sequence[Event] = ()
    forecasts: Sequence[tuple[int, Sequence[Forecast]]] = ()
    """Each time that a forecast was due: the last reading's time, and one for each limit."""
