"""Stored spectra as JSON and as rows of a table."""

from collections.abc import Iterator
from operator import itemgetter

import numpy as np

from daq_monitor.diagnosis.patterns import strike_orders
from daq_monitor.dsp.lines import fewer, hz_of
from daq_monitor.model.bearings import DefectOrders
from daq_monitor.model.records import Json
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.spectra import Lines, PointSpectra
from daq_monitor.model.times import iso

KINDS = ("velocity_mm_s", "envelope_g")
LINE_FIELDS = ("time", "point", "reason", "speed_rpm", "frequency_hz", *KINDS)


def cursors_hz(settings: PointSettings, shaft_rpm: float | None) -> dict[str, float]:
    """Where the shaft's line lies, and that of each part of the point's bearing."""
    strikes = strike_orders(DefectOrders(*settings.defect_orders)) if settings.defect_orders else {}
    orders = [("shaft", 1.0), *sorted(strikes.items(), key=itemgetter(1))]
    return {name: round(order * shaft_rpm / 60, 3) for name, order in orders} if shaft_rpm else {}


def spectra_json(
    spectra: PointSpectra,
    settings: PointSettings,
    kinds: tuple[str, ...] = KINDS,
    most_lines: int = 10_000,
) -> Json:
    return {
        **_heading(spectra),
        "defect": spectra.defect,
        "band_hz": [round(hz) for hz in spectra.band_hz],
        "cursors_hz": cursors_hz(settings, spectra.speed_rpm),
        **{kind: curve(fewer(getattr(spectra, kind), most_lines)) for kind in kinds},
    }


def line_rows(spectra: PointSpectra, kinds: tuple[str, ...] = KINDS) -> Iterator[Json]:
    """One for each line of each spectrum."""
    heading = _heading(spectra)
    for kind in kinds:
        lines = getattr(spectra, kind)
        for hz, value in zip(hz_of(lines).tolist(), curve(lines)["values"], strict=True):
            yield heading | {"frequency_hz": round(hz, 4), kind: value}


def curve(lines: Lines) -> Json:
    """To three digits, which is all that is stored."""
    values = np.maximum(lines.values, 1e-15)
    scale = 10.0 ** np.maximum(2 - np.floor(np.log10(values)), 0)
    rounded = np.rint(lines.values * scale) / scale
    return {"start": lines.start_hz, "step": lines.step_hz, "values": rounded.tolist()}


def _heading(spectra: PointSpectra) -> Json:
    return {
        "time": iso(spectra.time_ms),
        "point": spectra.point,
        "reason": spectra.reason,
        "speed_rpm": spectra.speed_rpm,
    }
