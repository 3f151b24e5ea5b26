"""A waveform and its spectra, thinned for drawing without losing a peak."""

import math
from dataclasses import replace

import numpy as np

from daq_monitor.diagnosis.diagnose import diagnose_waveform, spectra
from daq_monitor.dsp.lines import fewer
from daq_monitor.model.bearings import DefectOrders
from daq_monitor.model.records import Floats, Json
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.spectra import Lines
from daq_monitor.model.times import iso
from daq_monitor.model.waveform import Waveform
from daq_monitor.presentation.spectra_view import cursors_hz

_MOST_VALUES = 4000
# The end of a capture is what came after its event.
_ANALYSED_S = 10
_DETAIL_TURNS = 4


def analyse(waveform: Waveform, settings: PointSettings) -> Json:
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
    return {
        "point": waveform.point,
        "time": iso(waveform.start_ms),
        "sample_rate_hz": rate_hz,
        "waveform_g": _extremes(samples_g, 0, 1 / rate_hz),
        "detail_g": _extremes(
            samples_g[-detail:], (len(samples_g) - detail) / rate_hz, 1 / rate_hz
        ),
        "velocity_mm_s": _maxima(shown.velocity.amplitude, shown.velocity.step_hz),
        "envelope": _maxima(shown.envelope.amplitude, shown.envelope.step_hz),
        "band_hz": [round(hz) for hz in shown.band_hz],
        "cursors_hz": cursors_hz(settings, 60 * shaft_hz),
        "diagnosis": found and found.to_json(),
    }


def _curve(values: Floats, start: float, step: float) -> Json:
    return {"start": start, "step": step, "values": [float(f"{v:.4g}") for v in values.tolist()]}


def _maxima(values: Floats, step: float) -> Json:
    lines = fewer(Lines(0, step, values), _MOST_VALUES)
    return _curve(lines.values, lines.start_hz, lines.step_hz)


def _extremes(values: Floats, start: float, step: float) -> Json:
    """The lowest and the highest of each stretch, in turn."""
    size = math.ceil(2 * len(values) / _MOST_VALUES)
    if size <= 2:
        return _curve(values, start, step)
    edges = np.arange(0, len(values), size)
    pairs = np.column_stack(
        [np.minimum.reduceat(values, edges), np.maximum.reduceat(values, edges)]
    )
    return _curve(pairs.ravel(), start, step * size / 2)
