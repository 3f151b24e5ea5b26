"""A waveform and its spectra, thinned for drawing without losing a peak."""

import math
from dataclasses import dataclass, replace

import numpy as np

from daq_monitor.diagnosis.diagnose import diagnose_waveform, spectra
from daq_monitor.dsp.lines import fewer
from daq_monitor.model.bearings import DefectOrders
from daq_monitor.model.diagnosis import DiagnosisReport
from daq_monitor.model.public_json import JsonRecord, Time
from daq_monitor.model.records import Floats
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.spectra import Lines
from daq_monitor.model.waveform import Waveform
from daq_monitor.presentation.spectra_view import Curve, cursors_hz

_MOST_VALUES = 4000
# The end of a capture is what came after its event.
_ANALYSED_S = 10
_DETAIL_TURNS = 4


@dataclass(frozen=True, slots=True)
class WaveformView(JsonRecord):
    point: str
    time_ms: Time[int]
    sample_rate_hz: float
    waveform_g: Curve
    detail_g: Curve
    velocity_mm_s: Curve
    envelope: Curve
    band_hz: tuple[int, int]
    cursors_hz: dict[str, float]
    diagnosis: DiagnosisReport | None


def analyse(waveform: Waveform, settings: PointSettings) -> WaveformView:
    rate_hz = waveform.rate_hz
    shaft_rpm = waveform.shaft_rpm or (None if settings.speed else settings.shaft_rpm)
    analysed = replace(waveform.last(_ANALYSED_S), shaft_rpm=shaft_rpm)
    orders = DefectOrders(*settings.defect_orders) if settings.defect_orders else None
    found = (
        diagnose_waveform(analysed, orders) if orders and (shaft_rpm or settings.speed) else None
    )
    shown = (found and found.spectra) or spectra(analysed.samples_g, rate_hz, shaft_rpm)
    shaft_hz = ((found and found.shaft_rpm) or shaft_rpm or 0) / 60
    samples_g = np.nan_to_num(waveform.samples_g, nan=0, posinf=0, neginf=0)
    detail = min(len(samples_g), round(rate_hz * (_DETAIL_TURNS / shaft_hz if shaft_hz else 0.2)))
    return WaveformView(
        *(waveform.point, waveform.start_ms, rate_hz),
        waveform_g=_extremes(samples_g, 0, 1 / rate_hz),
        detail_g=_extremes(samples_g[-detail:], (len(samples_g) - detail) / rate_hz, 1 / rate_hz),
        velocity_mm_s=_maxima(shown.velocity.amplitude, shown.velocity.step_hz),
        envelope=_maxima(shown.envelope.amplitude, shown.envelope.step_hz),
        band_hz=(round(shown.band_hz[0]), round(shown.band_hz[1])),
        cursors_hz=cursors_hz(settings, 60 * shaft_hz),
        diagnosis=found.report() if found else None,
    )


def _curve(values: Floats, start: float, step: float) -> Curve:
    return Curve(start, step, [float(f"{v:.4g}") for v in values.tolist()])


def _maxima(values: Floats, step: float) -> Curve:
    lines = fewer(Lines(0, step, values), _MOST_VALUES)
    return _curve(lines.values, lines.start_hz, lines.step_hz)


def _extremes(values: Floats, start: float, step: float) -> Curve:
    """The lowest and the highest of each stretch, in turn."""
    size = math.ceil(2 * len(values) / _MOST_VALUES)
    if size <= 2:
        return _curve(values, start, step)
    edges = np.arange(0, len(values), size)
    pairs = np.column_stack(
        [np.minimum.reduceat(values, edges), np.maximum.reduceat(values, edges)]
    )
    return _curve(pairs.ravel(), start, step * size / 2)
