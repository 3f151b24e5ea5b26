"""Stored spectra as JSON and as rows of a table."""

from collections.abc import Iterator
from dataclasses import dataclass
from operator import itemgetter
from typing import Annotated

import numpy as np

from daq_monitor.diagnosis.patterns import strike_orders
from daq_monitor.dsp.lines import fewer
from daq_monitor.model.bearings import DefectOrders
from daq_monitor.model.public_json import IfSet, JsonRecord, Time
from daq_monitor.model.records import Json
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.spectra import Lines, PointSpectra

KINDS = ("velocity_mm_s", "envelope_g")
LINE_FIELDS = ("time", "point", "reason", "speed_rpm", "frequency_hz", *KINDS)


@dataclass(frozen=True, slots=True)
class Curve(JsonRecord):
    """`values[i]` lies at `start + i * step`."""

    start: float
    step: float
    values: list[float]

    def points(self) -> Iterator[tuple[float, float]]:
        return ((self.start + n * self.step, value) for n, value in enumerate(self.values))


@dataclass(frozen=True, slots=True)
class Spectra(JsonRecord):
    time_ms: Time[int]
    point: str
    reason: Annotated[str, "`scheduled`, or the kind of the event."]
    speed_rpm: float | None
    defect: str | None
    band_hz: Annotated[tuple[int, int], "The band of the envelope."]
    cursors_hz: dict[str, float]
    velocity_mm_s: IfSet[Curve]
    envelope_g: IfSet[Curve]


def cursors_hz(settings: PointSettings, shaft_rpm: float | None) -> dict[str, float]:
    """Where the shaft's line lies, and that of each part of the point's bearing."""
    strikes = strike_orders(DefectOrders(*settings.defect_orders)) if settings.defect_orders else {}
    orders = [("shaft", 1.0), *sorted(strikes.items(), key=itemgetter(1))]
    return {name: round(order * shaft_rpm / 60, 3) for name, order in orders} if shaft_rpm else {}


def shown_spectra(
    stored: PointSpectra,
    settings: PointSettings,
    kinds: tuple[str, ...] = KINDS,
    most_lines: int = 10_000,
) -> Spectra:
    curves = {kind: _curve(fewer(getattr(stored, kind), most_lines)) for kind in kinds}
    return Spectra(
        *(stored.time_ms, stored.point, stored.reason, stored.speed_rpm, stored.defect),
        band_hz=(round(stored.band_hz[0]), round(stored.band_hz[1])),
        cursors_hz=cursors_hz(settings, stored.speed_rpm),
        velocity_mm_s=curves.get("velocity_mm_s"),
        envelope_g=curves.get("envelope_g"),
    )


def line_rows(spectra: Spectra) -> Iterator[Json]:
    """One for each line of each spectrum."""
    whole = spectra.to_json()
    heading = {name: whole[name] for name in LINE_FIELDS[:4]}
    for kind in filter(whole.get, KINDS):
        for hz, value in getattr(spectra, kind).points():
            yield heading | {"frequency_hz": round(hz, 4), kind: value}


def _curve(lines: Lines) -> Curve:
    """To three digits, which is all that is stored."""
    values = np.maximum(lines.values, 1e-15)
    scale = 10.0 ** np.maximum(2 - np.floor(np.log10(values)), 0)
    rounded = np.rint(lines.values * scale) / scale
    return Curve(lines.start_hz, lines.step_hz, rounded.tolist())
