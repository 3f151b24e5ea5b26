"""The kinds of JSON document that a history stores, and the type of each."""

from dataclasses import dataclass

from daq_monitor.model.diagnosis import DiagnosisReport
from daq_monitor.model.forecast import Forecast, ForecastHeadline
from daq_monitor.model.health import Health
from daq_monitor.model.learnt import Learnt
from daq_monitor.model.records import Json


@dataclass(frozen=True, slots=True)
class StoredForecasts:
    forecasts: tuple[Forecast, ...] = ()


@dataclass(slots=True)
class StoredHeadlines:
    """The same document as `StoredForecasts`, of which only a part is decoded."""

    forecasts: tuple[ForecastHeadline, ...] = ()


@dataclass(frozen=True, slots=True)
class Pruned:
    before_ms: int


@dataclass(frozen=True, slots=True)
class Retired:
    until_ms: int | None


@dataclass(frozen=True, slots=True)
class RigIdentity:
    site: str


@dataclass(frozen=True, slots=True)
class SiteClaim:
    place: str
    token: str


@dataclass(frozen=True, slots=True)
class CapturesFolder:
    history: str
    folder: str
    relative: str


# By kind: what a document is called in messages, and what it must hold unless it is empty.
KINDS: dict[str, tuple[str, type]] = {
    "settings": ("configuration", Json),
    "state": ("estimator state", Json),
    "normal": ("normal range", Learnt),
    "forecasts": ("forecast", StoredForecasts),
    "diagnosis": ("diagnosis", DiagnosisReport),
    "pruned": ("retention record", Pruned),
    "retired": ("retirement record", Retired),
    "health": ("health report", Health),
    "rig": ("site and source record", RigIdentity),
    "captures": ("captures folder", CapturesFolder),
    "tasks": ("list of device tasks", dict[str, list[str]]),
    "claim": ("claim to its site", SiteClaim),
    "dropped": ("retention record", dict[str, int]),
}
