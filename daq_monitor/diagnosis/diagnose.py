"""Names the defective part of a bearing from a few seconds of its vibration."""

from dataclasses import asdict, dataclass
from functools import partial

import numpy as np

from daq_monitor.diagnosis.hints import ShaftLine, shaft_hints, shaft_lines
from daq_monitor.diagnosis.lines import (
    HARMONICS,
    LINE_DB,
    Family,
    LineSearch,
    find_shaft_hz,
    strike_orders,
)
from daq_monitor.diagnosis.verdict import PART_NAMES, Defect, Judge
from daq_monitor.dsp.envelope import Demodulator, Envelopes
from daq_monitor.dsp.spectrum import Spectrum, fast_length, velocity_spectrum
from daq_monitor.model.bearings import DefectOrders
from daq_monitor.model.errors import InputError
from daq_monitor.model.records import Floats, Json

SHAFT_RPM = (1.0, 600_000.0)
FEWEST_TURNS = 10
_FEWEST_SAMPLES = 256
_VELOCITY_TOP_HZ = 1000.0
_ORDERS_SHOWN = 24
_ALSO_DB = 30.0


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
    shaft_rpm: float
    """As the signal shows it, or else as it was given."""
    duration_s: float
    hints: tuple[str, ...] = ()
    families: tuple[Family, ...] = ()
    """The evidence for each part, the strongest first."""
    shaft_lines: tuple[ShaftLine, ...] = ()
    spectra: Spectra | None = None
    """None when the signal could not be analysed."""

    def to_json(self) -> Json:
        return {
            "defect": self.defect,
            "summary": self.summary,
            "hints": list(self.hints),
            "shaft_rpm": round(self.shaft_rpm, 1),
            "duration_s": round(self.duration_s, 3),
            "band_hz": self.spectra and [round(hz) for hz in self.spectra.band_hz],
            "evidence": [_evidence(family) for family in self.families],
            "shaft_orders": [_rounded(asdict(line)) for line in self.shaft_lines],
        }


def diagnose(
    samples_g: Floats, rate_hz: float, shaft_rpm: float, orders: DefectOrders
) -> Diagnosis:
    """The speed must be steady, and `shaft_rpm` within about 3 % of it."""
    if not SHAFT_RPM[0] <= shaft_rpm <= SHAFT_RPM[1]:
        raise InputError(
            f"A shaft speed of {shaft_rpm:g} rpm is not between {SHAFT_RPM[0]:g} and "
            f"{SHAFT_RPM[1]:,.0f}."
        )
    given_hz, duration_s = shaft_rpm / 60, len(samples_g) / rate_hz
    strikes = strike_orders(orders)
    fastest_hz = max(strikes.values()) * given_hz
    if obstacle := _unusable(samples_g) or _out_of_reach(
        duration_s * given_hz, rate_hz, fastest_hz
    ):
        return Diagnosis("unclear", obstacle, shaft_rpm, duration_s)

    velocity, demodulator = _analysed(samples_g, rate_hz, given_hz, (HARMONICS + 0.4) * fastest_hz)
    envelopes = demodulator.without_tones()
    near_shaft = (order for part, order in strikes.items() if part != "cage")
    shaft_hz = find_shaft_hz(given_hz, velocity, envelopes, near_shaft) or given_hz
    combed = partial(demodulator.with_combs, 1.1 * fastest_hz)
    verdict = Judge(orders, given_hz, shaft_hz).verdict(envelopes, combed)
    lines = shaft_lines(velocity, shaft_hz)
    also = [
        f"Lines of the {PART_NAMES[family.part]} show too, at {family.hz:.1f} Hz."
        for family in verdict.families[1:]
        if family.score_db >= max(_ALSO_DB, verdict.families[0].score_db / 2)
        and family.part != "cage"
        and verdict.defect != "unclear"
    ]
    return Diagnosis(
        verdict.defect,
        verdict.summary,
        shaft_hz * 60,
        duration_s,
        (*also, *shaft_hints(velocity, lines)),
        verdict.families,
        lines,
        _spectra(velocity, verdict.envelopes, verdict.band),
    )


def spectra(samples_g: Floats, rate_hz: float, shaft_rpm: float | None = None) -> Spectra:
    """With no bearing known, the band is the one with the tallest line that is not the shaft's."""
    if obstacle := _unusable(samples_g):
        raise InputError(obstacle)
    given_hz = (shaft_rpm or 0) / 60
    lowest_top_hz = 64 * rate_hz / len(samples_g)
    top_hz = max(_ORDERS_SHOWN * given_hz or _VELOCITY_TOP_HZ, lowest_top_hz)
    velocity, demodulator = _analysed(samples_g, rate_hz, given_hz, top_hz)
    envelopes = demodulator.without_tones()
    search = LineSearch(envelopes, envelopes.height)
    if FEWEST_TURNS * velocity.step_hz <= given_hz < rate_hz / 8:
        search = search.without_shaft(find_shaft_hz(given_hz, velocity, envelopes, ()) or given_hz)
    line, band, _ = search.strongest(5 * velocity.step_hz)
    return _spectra(velocity, envelopes, band if line.height_db > LINE_DB + 2 else 0)


def _spectra(velocity: Spectrum, envelopes: Envelopes, band: int) -> Spectra:
    return Spectra(velocity, envelopes.spectrum(band), envelopes.bands_hz[band])


def _analysed(
    samples_g: Floats, rate_hz: float, shaft_hz: float, envelope_top_hz: float
) -> tuple[Spectrum, Demodulator]:
    used = samples_g[: fast_length(len(samples_g))]
    centred_g = (used - used.mean()).astype(np.float32, copy=False)
    velocity_top_hz = max(_VELOCITY_TOP_HZ, 11 * shaft_hz, 16 * rate_hz / len(used))
    return (
        velocity_spectrum(centred_g, rate_hz, velocity_top_hz),
        Demodulator(centred_g, rate_hz, envelope_top_hz),
    )


def _unusable(samples_g: Floats) -> str | None:
    if len(samples_g) < _FEWEST_SAMPLES:
        return f"The signal has {len(samples_g)} samples, and a spectrum needs {_FEWEST_SAMPLES}."
    if not np.abs(samples_g).max() < 1e9:
        return "The signal has samples that are missing or out of range."
    if np.ptp(samples_g[: fast_length(len(samples_g))]) < 1e-9:
        return "The signal is flat: check the sensor."
    return None


def _out_of_reach(turns: float, rate_hz: float, fastest_hz: float) -> str | None:
    if turns < FEWEST_TURNS:
        return f"The signal covers {turns:.1f} turns of the shaft, and {FEWEST_TURNS} are needed."
    if rate_hz < 10 * fastest_hz:
        return f"{rate_hz:g} samples a second are too few to show impacts at {fastest_hz:.0f} Hz."
    return None


def _evidence(family: Family) -> Json:
    return {
        "defect": family.part,
        "expected_hz": round(family.expected_hz, 2),
        "found_hz": round(family.hz, 2),
        "score_db": round(family.score_db, 1),
        "modulation_depth": round(family.depth, 3),
        "harmonics": [_rounded(asdict(line)) for line in family.harmonics],
        "sidebands": [_rounded(asdict(line)) for line in family.sidebands],
    }


def _rounded(fields: dict[str, float]) -> Json:
    return {name: round(value, 1 if name.endswith("db") else 3) for name, value in fields.items()}
