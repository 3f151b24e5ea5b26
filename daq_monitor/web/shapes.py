"""The requests and answers that only the HTTP API has."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from daq_monitor.history.queries.overview import SmallTrend
from daq_monitor.history.queries.status import Condition, PointNow
from daq_monitor.history.records.events import LONGEST_NOTE
from daq_monitor.model.forecast import Forecast
from daq_monitor.model.indicators import Indicator
from daq_monitor.model.public_json import Inline, JsonRecord, Time
from daq_monitor.model.records import Event
from daq_monitor.presentation.waveform_view import WaveformView


@dataclass(frozen=True, slots=True)
class Problem(JsonRecord):
    detail: str


@dataclass(frozen=True, slots=True)
class LoggedEvent(JsonRecord):
    event: Inline[Event]
    stands: Annotated[bool, "It was raised, and has not been cleared."]


@dataclass(frozen=True, slots=True)
class ExplainedForecast(JsonRecord):
    """In running hours. `markov`, `gamma` and `maintenance` hold figures, or a `reason`."""

    forecast: Inline[Forecast]
    sentences: dict[str, str]


@dataclass(frozen=True, slots=True)
class Forecasts(JsonRecord):
    points: list[ExplainedForecast]


@dataclass(slots=True)
class Point(JsonRecord):
    status: Inline[PointNow]
    first_time_ms: Time[int | None]
    life_left: str | None
    headline: str
    time_left: str | None
    alerts_at: dict[Indicator, float]
    normal_in_words: str
    alarms_at: dict[Indicator, float]
    input_units: dict[str, str]


@dataclass(frozen=True, slots=True)
class PointWithTrend(JsonRecord):
    point: Inline[Point]
    trend: SmallTrend


@dataclass(frozen=True, slots=True)
class Overview(JsonRecord):
    counts: Annotated[dict[Condition, int], "Of all watched points, chosen or not."]
    sites: list[str]
    total: int
    matching: int
    points: list[PointWithTrend]
    attention: Annotated[list[PointWithTrend], "The three worst in trouble, chosen or not."]


@dataclass(frozen=True, slots=True)
class Freshness(JsonRecord):
    status: Literal["ok", "stale"]
    detail: str
    stale: list[str]


@dataclass(frozen=True, slots=True)
class Analysis(JsonRecord):
    view: Inline[WaveformView]
    capture: Annotated[str | None, "Null for the signal just now."]
    notes: Annotated[list[str], "One for each newer capture that cannot be read."]


class Remark(BaseModel):
    model_config = ConfigDict(extra="forbid")

    note: str = Field("", max_length=LONGEST_NOTE)


class AboutPoint(Remark):
    point: str


class Replacement(AboutPoint):
    condition: Literal["replaced", "failed", "sound"] | None = Field(
        None, description="How the bearing came out."
    )
