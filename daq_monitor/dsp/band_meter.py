"""The RMS level in each of a point's bands."""

import math
from collections.abc import Sequence

import numpy as np

from daq_monitor.dsp.spectrum import envelope_of, fast_length, ringing_band_hz
from daq_monitor.model.bands import Band
from daq_monitor.model.records import Floats
from daq_monitor.model.units import MM_S2_PER_G

_LONGEST_S = 4
_TURNS = 10
_FEWEST_TURNS = 5
# A band this many bins from zero, and as many wide, needs no finer spectrum. Short ones are quick.
_COARSE_BINS = 10
_LOBE_BINS = 1.5
_LOWEST_BIN = 2
_LEAST, _MOST = 1e-9, 1e6


class BandMeter:
    def __init__(self, bands: Sequence[Band], rate_hz: float) -> None:
        self._bands, self._rate_hz = bands, rate_hz
        self._has_orders = any(band.orders for band in bands)
        edges_hz = [self._edges_hz(band, 0) for band in bands if not band.orders]
        finest_hz = min((min(low, high - low) for low, high in edges_hz), default=0.0)
        is_fine = self._has_orders or not finest_hz
        self._longest_frame = math.inf if is_fine else _COARSE_BINS * rate_hz / finest_hz

    def seconds_needed(self, shaft_rpm: float | None) -> int:
        """A slow shaft's orders take more than a second to tell apart."""
        if not (self._has_orders and shaft_rpm):
            return 1
        return min(math.ceil(_TURNS * 60 / shaft_rpm), _LONGEST_S)

    def levels(self, accel_g: Floats, shaft_rpm: float | None) -> dict[str, float]:
        """To three digits, by indicator. Any that the speed or the length rules out is left out."""
        frame = fast_length(int(min(max(self._longest_frame, 64), len(accel_g))))
        step_hz, shaft_hz = self._rate_hz / frame, (shaft_rpm or 0) / 60
        has_turns = shaft_hz >= _FEWEST_TURNS * step_hz
        wanted = [
            (band, hz)
            for band in self._bands
            if has_turns or not band.orders
            if (hz := self._edges_hz(band, shaft_hz))[1] < self._rate_hz / 2
        ]
        frames = accel_g[len(accel_g) % frame :].reshape(-1, frame)
        transforms = np.fft.rfft(frames, norm="forward")
        top_hz = max((hz[1] for band, hz in wanted if not band.envelope), default=0)
        power = envelope_power = _hann_power(transforms[:, : int(top_hz / step_hz) + 4])
        if top_hz := max((hz[1] for band, hz in wanted if band.envelope), default=0):
            envelope = envelope_of(transforms[-1], step_hz, self._rate_hz, top_hz + 2 * step_hz)
            envelope_power = np.square(envelope.amplitude)
        levels = {
            band.indicator: _rms(envelope_power if band.envelope else power, hz, step_hz, band.unit)
            for band, hz in wanted
        }
        return {name: float(f"{rms:.3g}") for name, rms in levels.items() if _LEAST < rms < _MOST}

    def _edges_hz(self, band: Band, shaft_hz: float) -> tuple[float, float]:
        if band.orders:
            return band.orders[0] * shaft_hz, band.orders[1] * shaft_hz
        low_hz, high_hz = ringing_band_hz(self._rate_hz)
        return band.hz or ((low_hz / 4, low_hz) if band.below_ringing else (low_hz, high_hz))


def _hann_power(transforms: np.ndarray) -> Floats:
    """The window is applied after the transform, so that the envelope can use the same one."""
    parts = transforms.view(transforms.real.dtype)  # Real and imaginary in turn, which is quicker.
    windowed = parts[:, 2:-4] + parts[:, 6:]
    windowed *= -0.5
    windowed += parts[:, 4:-2]
    squares = np.einsum("ij,ij->j", windowed, windowed)
    power = (squares[::2] + squares[1::2]) * (2 / len(transforms))
    return np.concatenate([np.zeros(_LOWEST_BIN, power.dtype), power])


def _rms(power: Floats, edges_hz: tuple[float, float], step_hz: float, unit: str) -> float:
    """A band narrower than the window's lobe is widened to it, so a tone in it reads whole."""
    low, high = (hz / step_hz for hz in edges_hz)
    reach = max((high - low) / 2, _LOBE_BINS)
    first = max(math.ceil((low + high) / 2 - reach), _LOWEST_BIN)
    inside = power[first : math.floor((low + high) / 2 + reach) + 1]
    if unit == "mm_s":
        omegas = 2 * np.pi * step_hz * np.arange(first, first + len(inside))
        inside = inside * (MM_S2_PER_G / omegas) ** 2
    return math.sqrt(float(inside.sum()) / 1.5)  # Hann's noise bandwidth
