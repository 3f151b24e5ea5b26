"""A diagnosis as it is stored and shown: the verdict and its evidence, without the spectra."""

from dataclasses import dataclass
from typing import Annotated, Literal

from daq_monitor.model.public_json import IfSet, JsonRecord

Part = Literal["outer", "inner", "ball", "cage"]
Defect = Literal[Part, "none", "unclear"]


@dataclass(frozen=True, slots=True)
class Line:
    hz: float
    height_db: float


@dataclass(frozen=True, slots=True)
class ShaftLine:
    order: int
    hz: float
    velocity_mm_s: float


@dataclass(frozen=True, slots=True)
class PartEvidence:
    defect: Part
    expected_hz: float
    found_hz: float
    score_db: float
    modulation_depth: float
    harmonics: tuple[Line, ...]
    sidebands: tuple[Line, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class DiagnosisReport(JsonRecord):
    time: Annotated[IfSet[str], "Of a stored diagnosis, in ISO 8601."] = None
    defect: Defect
    summary: str
    hints: tuple[str, ...]
    shaft_rpm: float | None = None
    duration_s: float | None = None
    band_hz: Annotated[tuple[int, int] | None, "The band of the envelope."] = None
    evidence: Annotated[tuple[PartEvidence, ...], "For each part, the strongest first."] = ()
    shaft_orders: tuple[ShaftLine, ...] = ()
    speed_from: Annotated[str | None, "`given`, `tachometer` or `signal`."] = None
    rpm_range: tuple[float, float] | None = None
