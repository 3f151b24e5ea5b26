"""The API's requests and answers, as OpenAPI describes them."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from daq_monitor.history.queries.status import Condition
from daq_monitor.history.records.events import LONGEST_NOTE
from daq_monitor.model.advice import Advice
from daq_monitor.model.forecast import FanStep, Life, Phase, Quantiles
from daq_monitor.model.indicators import Indicator
from daq_monitor.model.learnt import Learnt
from daq_monitor.model.records import EventKind, EventState, Quality
from daq_monitor.model.zones import Zone


class Open(BaseModel):
    """Later releases may add fields."""

    model_config = ConfigDict(extra="allow")


class Problem(BaseModel):
    detail: str


class Levels(Open):
    point: str
    site: str | None = Field(None, description="Set in a fleet.")
    velocity_rms_mm_s: float | None
    accel_rms_g: float | None
    accel_peak_g: float | None
    kurtosis: float | None
    zone: Zone | None
    quality: Quality | None
    speed_rpm: float | None
    operating_state: str | None
    bands: dict[str, float] = Field(description="By name, with the ending _mm_s or _g.")


class Reading(Levels):
    """One second; or, with `step_s`, the maxima and worst zone of a step. Each indicator then
    also comes with the endings _min, _mean and _max."""

    time: datetime
    step_s: int | None = None
    count: int | None = None


class Event(Open):
    id: int
    time: datetime
    point: str | None
    site: str | None
    kind: EventKind
    state: EventState | None
    message: str
    acknowledged: datetime | None
    rig_id: int | None = Field(None, description="In a fleet, the id to acknowledge on the rig.")


class LoggedEvent(Event):
    stands: bool = Field(description="It was raised, and has not been cleared.")


class BriefForecast(Open):
    indicator: Indicator
    level: float | None
    limit: float | None
    phase: Phase
    hours_to_limit: Quantiles
    life_left_h: Quantiles
    life_left_by: Indicator | None


class PastForecast(BriefForecast):
    time: datetime
    point: str


class Forecast(BriefForecast):
    """In running hours. `markov`, `gamma` and `maintenance` hold figures, or a `reason`."""

    point: str
    site: str | None
    reason: str | None
    running_h: float
    chance_within_horizon: float | None
    next_inspection_h: float | None
    replace_in_h: float | None
    advice: Advice
    life: Life
    fan: list[FanStep]
    markov: dict[str, Any]
    gamma: dict[str, Any]
    maintenance: dict[str, Any]
    sentences: dict[str, str]


class Forecasts(Open):
    points: list[Forecast]


class Diagnosis(Open):
    defect: Literal["outer", "inner", "ball", "cage", "none", "unclear"]
    summary: str
    hints: list[str]


class Point(Levels):
    time: datetime | None
    first_time: datetime | None
    machine: str | None
    condition: Condition
    advice: Advice
    age_s: float | None
    stale: bool
    unconfirmed: bool = Field(description="The last imported row is over a limit, and only that.")
    live: bool
    retired: bool
    machine_class: str | None
    limits_mm_s: tuple[float, float, float]
    zone_basis: str
    alarms: list[Event] = Field(description="Events that are raised and not cleared.")
    forecast: BriefForecast | None
    normal: Learnt = Field(description="The range learnt for the way the machine runs now.")
    diagnosis: Diagnosis | None


class SmallTrend(Open):
    """The maxima of the newest 48 hours that hold a reading, or minutes in a young history."""

    indicator: Indicator
    step_s: int
    times: list[datetime]
    levels: list[float | None]


class PointWithTrend(Point):
    trend: SmallTrend


class Overview(Open):
    counts: dict[Condition, int] = Field(description="Of all watched points, chosen or not.")
    sites: list[str]
    total: int
    matching: int
    points: list[PointWithTrend]
    attention: list[PointWithTrend] = Field(
        description="The three worst in trouble, chosen or not."
    )


class Service(Open):
    site: str
    time: datetime
    running: bool
    problems: dict[str, str]


class Health(Open):
    status: Literal["ok", "stale"]
    detail: str
    stale: list[str]


class Capture(Open):
    name: str
    time: datetime
    reason: str
    size_bytes: int


class Curve(Open):
    """`values[i]` lies at `start + i * step`."""

    start: float
    step: float
    values: list[float]


class Analysis(Open):
    point: str
    capture: str | None = Field(description="Null for the signal just now.")
    notes: list[str] = Field(description="One for each newer capture that cannot be read.")
    time: datetime
    sample_rate_hz: float
    waveform_g: Curve
    detail_g: Curve
    velocity_mm_s: Curve
    envelope: Curve
    band_hz: tuple[float, float]
    cursors_hz: dict[str, float]
    diagnosis: Diagnosis | None


class Spectra(Open):
    time: datetime
    point: str
    reason: str = Field(description="`scheduled`, or the kind of the event.")
    speed_rpm: float | None
    defect: str | None
    band_hz: tuple[float, float] = Field(description="The band of the envelope.")
    cursors_hz: dict[str, float]
    velocity_mm_s: Curve | None = None
    envelope_g: Curve | None = None


class Remark(BaseModel):
    model_config = ConfigDict(extra="forbid")

    note: str = Field("", max_length=LONGEST_NOTE)


class AboutPoint(Remark):
    point: str


class Replacement(AboutPoint):
    condition: Literal["replaced", "failed", "sound"] | None = Field(
        None, description="How the bearing came out."
    )
