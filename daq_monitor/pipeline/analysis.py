"""The spectra and the diagnosis of a few seconds of a point's signal."""

import math
from dataclasses import dataclass, replace

import numpy as np

from daq_monitor.diagnosis.diagnose import diagnose_waveform, speed_of, why_unusable
from daq_monitor.diagnosis.tracking import Untrusted, track
from daq_monitor.dsp.lines import lines_of
from daq_monitor.dsp.spectrum import (
    Spectrum,
    envelope_spectrum,
    fast_length,
    ringing_band_hz,
    velocity_spectrum,
)
from daq_monitor.model.bearings import DefectOrders
from daq_monitor.model.diagnosis import DiagnosisReport
from daq_monitor.model.records import Floats
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.spectra import SCHEDULED, PointSpectra
from daq_monitor.model.waveform import Waveform

LONGEST_S = 10
_SHORTEST_S = 4
_TURNS = 40
_MOST_LINES = 2048
_TOP_HZ = 1000.0
_TOP_ORDERS = (12, 80)
_CHANGING = 1.004
_SOUND_FOR_MS, _LIKE = 300_000, 1.25


@dataclass(frozen=True, slots=True)
class Analysis:
    spectra: PointSpectra
    diagnosis: DiagnosisReport | None = None
    line_g: float = 0.0
    """The named part's first line in the envelope."""


def seconds_to_analyse(shaft_rpm: float | None) -> int:
    """A slow shaft needs longer to show its lines, as far as the signal is kept."""
    turns_s = math.ceil(_TURNS * 60 / shaft_rpm) if shaft_rpm else 0
    return min(LONGEST_S, max(_SHORTEST_S, turns_s))


def analyse(
    waveform: Waveform, settings: PointSettings, time_ms: int, reason: str
) -> Analysis | None:
    """None if the signal is too short or broken."""
    if why_unusable(waveform.samples_g):
        return None
    found = None
    if settings.defect_orders and (waveform.shaft_rpm or settings.speed):
        found = diagnose_waveform(waveform, DefectOrders(*settings.defect_orders))
    speed_rpm = (found and found.shaft_rpm) or waveform.shaft_rpm
    velocity, envelope = _spectra(_steadied(waveform), waveform.rate_hz, speed_rpm)
    spectra = PointSpectra(
        settings.name,
        time_ms,
        reason,
        speed_rpm and round(speed_rpm, 1),
        found.defect if found else None,
        lines_of(velocity, _MOST_LINES),
        lines_of(envelope, _MOST_LINES),
        ringing_band_hz(waveform.rate_hz),
    )
    if found is None:
        return Analysis(spectra)
    return Analysis(
        spectra, found.report(), envelope.tone(found.families[0].hz) if found.families else 0
    )


def still_sound(
    last: PointSpectra, waveform: Waveform, settings: PointSettings, time_ms: int
) -> Analysis | None:
    """The spectra alone, at a tenth of the cost of a diagnosis. They will do if the `last`
    diagnosis found no defect, is under five minutes old, and the envelope has no taller line."""
    if last.defect != "none" or not 0 <= time_ms - last.time_ms < _SOUND_FOR_MS:
        return None
    if not settings.speed:
        waveform = replace(waveform, shaft_rpm=last.speed_rpm)
    found = analyse(waveform, replace(settings, defect_orders=None), time_ms, SCHEDULED)
    if not found or found.spectra.envelope_g.peak[1] > _LIKE * last.envelope_g.peak[1]:
        return None
    return Analysis(replace(found.spectra, defect="none")) if found.spectra.speed_rpm else None


def _steadied(waveform: Waveform) -> Floats:
    """At the mean speed, so that lines stay sharp while the speed changes."""
    lowest, highest = waveform.rpm_range or (1, 1)
    if waveform.shaft_rpm and highest > _CHANGING * lowest and (speed := speed_of(waveform)):
        try:
            steadied_g = track(waveform.samples_g, waveform.rate_hz, speed).samples_g
        except Untrusted:
            return waveform.samples_g
        return waveform.samples_g if why_unusable(steadied_g) else steadied_g
    return waveform.samples_g


def _spectra(
    samples_g: Floats, rate_hz: float, speed_rpm: float | None
) -> tuple[Spectrum, Spectrum]:
    used_g = samples_g[-fast_length(len(samples_g)) :]
    centred_g = (used_g - used_g.mean()).astype(np.float32, copy=False)
    top_hz = _TOP_HZ
    if speed_rpm:
        top_hz = float(np.clip(_TOP_HZ, *np.multiply(_TOP_ORDERS, speed_rpm / 60)))
    least_hz = 32 * rate_hz / len(used_g)
    return (
        velocity_spectrum(centred_g, rate_hz, max(top_hz, _TOP_HZ, least_hz)),
        envelope_spectrum(centred_g, rate_hz, max(top_hz, least_hz)),
    )
