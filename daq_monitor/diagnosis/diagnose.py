"""Names the defective part of a bearing from a few seconds of its vibration."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from daq_monitor.diagnosis.hints import shaft_hints, shaft_lines
from daq_monitor.diagnosis.lines import LINE_DB, LineMap
from daq_monitor.diagnosis.patterns import HARMONICS, Bearing, Family, strike_orders
from daq_monitor.diagnosis.tracking import (
    RpmRange,
    Speed,
    Tachometer,
    Tracked,
    Untrusted,
    checked_range,
    track,
)
from daq_monitor.diagnosis.verdict import THRESHOLDS, Judge, Thresholds
from daq_monitor.dsp.envelope import Envelopes, demodulate
from daq_monitor.dsp.shaft import shaft_between
from daq_monitor.dsp.spectrum import Spectrum, fast_length, noise_floor, velocity_spectrum
from daq_monitor.model.bearings import DefectOrders
from daq_monitor.model.diagnosis import Defect, DiagnosisReport, ShaftLine
from daq_monitor.model.errors import InputError
from daq_monitor.model.records import Floats
from daq_monitor.model.units import SHAFT_RPM
from daq_monitor.model.waveform import Waveform

FEWEST_TURNS = 10
_FEWEST_SAMPLES = 256
_VELOCITY_TOP_HZ = 1000.0
_ORDERS_SHOWN = 24
_FLOOR_ORDERS = 2
_UNCONFIRMED_ERROR = 0.008


@dataclass(frozen=True, slots=True)
class Spectra:
    velocity: Spectrum
    """In mm/s RMS."""
    envelope: Spectrum
    """Depth of modulation: 0.1 is a line whose RMS is a tenth of the envelope's mean."""
    band_hz: tuple[float, float]
    """The band whose envelope that is."""


@dataclass(frozen=True, slots=True)
class Diagnosis:
    defect: Defect
    summary: str
    shaft_rpm: float | None
    """As the signal shows it, or else as it was given. Frequencies are those at this speed."""
    duration_s: float
    hints: tuple[str, ...] = ()
    families: tuple[Family, ...] = ()
    """The evidence for each part, the strongest first."""
    shaft_lines: tuple[ShaftLine, ...] = ()
    spectra: Spectra | None = None
    """None when the signal could not be analysed."""
    speed_from: str | None = None
    """`given`, `tachometer` or `signal`."""
    rpm_range: tuple[float, float] | None = None
    """The lowest speed in the signal, and the highest."""

    def report(self) -> DiagnosisReport:
        """Rounded to the digits that mean something."""
        band_hz, rpm = self.spectra and self.spectra.band_hz, self.rpm_range
        return DiagnosisReport(
            defect=self.defect,
            summary=self.summary,
            hints=self.hints,
            shaft_rpm=self.shaft_rpm and round(self.shaft_rpm, 1),
            duration_s=round(self.duration_s, 3),
            band_hz=(round(band_hz[0]), round(band_hz[1])) if band_hz else None,
            evidence=tuple(family.evidence() for family in self.families),
            shaft_orders=tuple(
                ShaftLine(line.order, round(line.hz, 3), round(line.velocity_mm_s, 3))
                for line in self.shaft_lines
            ),
            speed_from=self.speed_from,
            rpm_range=rpm and (round(rpm[0], 1), round(rpm[1], 1)),
        )


def diagnose(
    samples_g: Floats,
    rate_hz: float,
    speed: Speed,
    orders: DefectOrders,
    thresholds: Thresholds = THRESHOLDS,
) -> Diagnosis:
    """`speed` is in rpm and right within about 3 %, or is a range or a tachometer's signal."""
    strikes = strike_orders(orders)
    fastest, duration_s = max(strikes.values()), len(samples_g) / rate_hz
    span = None if isinstance(speed, Tachometer) else checked_range(speed)
    given_rpm = span.lowest if span and span.lowest == span.highest else None
    if obstacle := why_unusable(samples_g):
        return Diagnosis("unclear", obstacle, given_rpm, duration_s)
    try:
        tracked = track(samples_g, rate_hz, speed)
        about_hz = tracked.fallback_hz or tracked.between_hz[1]
        if obstacle := _out_of_reach(len(tracked.samples_g), rate_hz, about_hz, fastest):
            return Diagnosis("unclear", obstacle, given_rpm, duration_s)
        velocity, envelopes = _analysed(
            tracked.samples_g, rate_hz, about_hz, (HARMONICS + 0.4) * fastest, 1.1 * fastest
        )
        others = [order for part, order in strikes.items() if part != "cage"]
        shaft_hz, speed_error = _shaft_hz(tracked, velocity, envelopes, others)
    except Untrusted as reason:
        return Diagnosis("unclear", str(reason), given_rpm, duration_s)
    slowest, quickest = tracked.shares
    verdict = Judge(
        Bearing(orders, shaft_hz, speed_error), envelopes, quickest - slowest, thresholds
    ).verdict()
    lines = shaft_lines(velocity, shaft_hz)
    return Diagnosis(
        verdict.defect,
        verdict.summary,
        shaft_hz * 60,
        len(tracked.samples_g) / rate_hz,
        (*verdict.remarks, *shaft_hints(velocity, lines)),
        verdict.families,
        lines,
        _spectra(velocity, envelopes, verdict.band),
        tracked.source,
        (slowest * shaft_hz * 60, quickest * shaft_hz * 60),
    )


def speed_of(waveform: Waveform) -> Speed | None:
    """The best record of the speed that the waveform has."""
    if waveform.tach_v is not None:
        return Tachometer(waveform.tach_v, waveform.pulses_per_turn or 1)
    if waveform.rpm_range:
        return RpmRange(*np.clip(waveform.rpm_range, *SHAFT_RPM).tolist())
    return waveform.shaft_rpm


def diagnose_waveform(waveform: Waveform, orders: DefectOrders) -> Diagnosis:
    if (speed := speed_of(waveform)) is None:
        summary = "The speed is missing or cannot be trusted, so no part can be named."
        return Diagnosis("unclear", summary, None, len(waveform.samples_g) / waveform.rate_hz)
    return diagnose(waveform.samples_g, waveform.rate_hz, speed, orders)


def spectra(samples_g: Floats, rate_hz: float, shaft_rpm: float | None = None) -> Spectra:
    """With no bearing known, the band is the one with the tallest line that is not the shaft's."""
    if obstacle := why_unusable(samples_g):
        raise InputError(obstacle)
    step_hz = rate_hz / len(samples_g)
    is_resolved = shaft_rpm and FEWEST_TURNS * step_hz <= shaft_rpm / 60 < rate_hz / 8
    shaft_hz = (shaft_rpm or 0) / 60 or _VELOCITY_TOP_HZ / _ORDERS_SHOWN
    top_order = max(_ORDERS_SHOWN, 64 * step_hz / shaft_hz)
    velocity, envelopes = _analysed(samples_g, rate_hz, shaft_hz, top_order)
    if is_resolved:
        steady = Tracked.steady(samples_g, shaft_hz)
        shaft_hz, _ = _shaft_hz(steady, velocity, envelopes, ())
    lines = LineMap.without_steady(envelopes, shaft_hz if is_resolved else None)
    line, band = lines.tallest(envelopes.spectrum(0).hz[5:])
    return _spectra(velocity, envelopes, band if line.height_db > LINE_DB + 2 else 0)


def _spectra(velocity: Spectrum, envelopes: Envelopes, band: int) -> Spectra:
    return Spectra(velocity, envelopes.spectrum(band), envelopes.bands_hz[band])


def _analysed(
    samples_g: Floats, rate_hz: float, shaft_hz: float, top_order: float, comb_order: float = 0
) -> tuple[Spectrum, Envelopes]:
    used = samples_g[: fast_length(len(samples_g))]
    centred_g = (used - used.mean()).astype(np.float32, copy=False)
    velocity_top_hz = max(_VELOCITY_TOP_HZ, 11 * shaft_hz, 16 * rate_hz / len(used))
    top_hz, floor_hz, comb_hz = (n * shaft_hz for n in (top_order, _FLOOR_ORDERS, comb_order))
    return (
        velocity_spectrum(centred_g, rate_hz, velocity_top_hz),
        demodulate(centred_g, rate_hz, top_hz, floor_hz, comb_hz),
    )


def _shaft_hz(
    tracked: Tracked, velocity: Spectrum, envelopes: Envelopes, other_orders: Iterable[float]
) -> tuple[float, float]:
    """The mean speed, and the share by which it may be wrong."""
    heights = (
        velocity.amplitude / noise_floor(velocity.amplitude, 64),
        envelopes.height[:3].max(axis=0),
    )
    found = shaft_between(*tracked.between_hz, heights, velocity.step_hz, other_orders)
    if found and (tracked.fallback_hz or found.is_sure):
        return found.hz, 0
    if tracked.fallback_hz:
        return tracked.fallback_hz, _UNCONFIRMED_ERROR
    slowest, fastest = tracked.shares
    changes = f" It changes by {100 * (fastest / slowest - 1):.0f} %." if fastest > slowest else ""
    lowest_rpm, highest_rpm = (60 * hz for hz in tracked.between_hz)
    raise Untrusted(
        f"The signal shows no one speed between {lowest_rpm:.0f} and {highest_rpm:.0f} rpm, so the "
        f"speed cannot be trusted.{changes} Give a tachometer, or a narrower range."
    )


def why_unusable(samples_g: Floats) -> str | None:
    if len(samples_g) < _FEWEST_SAMPLES:
        return f"The signal has {len(samples_g)} samples, and a spectrum needs {_FEWEST_SAMPLES}."
    if not np.abs(samples_g).max() < 1e9:
        return "The signal has samples that are missing or out of range."
    if np.ptp(samples_g[: fast_length(len(samples_g))]) < 1e-9:
        return "The signal is flat: check the sensor."
    return None


def _out_of_reach(count: int, rate_hz: float, shaft_hz: float, order: float) -> str | None:
    if (turns := count / rate_hz * shaft_hz) < FEWEST_TURNS:
        return f"The signal covers {turns:.1f} turns of the shaft, and {FEWEST_TURNS} are needed."
    if rate_hz < 10 * order * shaft_hz:
        return (
            f"{rate_hz:g} samples a second are too few to show impacts at "
            f"{order * shaft_hz:.0f} Hz."
        )
    return None
