"""The RMS level in each of a point's bands."""

import math
from collections.abc import Sequence
from itertools import chain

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

    def levels(self, accel_g: Floats, speeds_rpm: Sequence[float | None]) -> list[dict[str, float]]:
        """For each channel, by indicator. Any that the speed or the length rules out is left out.

        Several channels are transformed at once, which is over twice as quick.
        """
        channels, length = accel_g.shape
        frame = fast_length(int(min(max(self._longest_frame, 64), length)))
        step_hz = self._rate_hz / frame
        wanted = [self._wanted((rpm or 0) / 60, step_hz) for rpm in speeds_rpm]
        frames = np.ascontiguousarray(accel_g[:, length % frame :]).reshape(channels, -1, frame)
        transforms = np.fft.rfft(frames, norm="forward")
        tops_hz = {False: 0.0, True: 0.0}
        for band, (_, high_hz) in chain.from_iterable(wanted):
            tops_hz[band.envelope] = max(tops_hz[band.envelope], high_hz)
        power = {False: _hann_power(transforms[..., : int(tops_hz[False] / step_hz) + 4])}
        if top_hz := tops_hz[True]:
            envelope = envelope_of(transforms[:, -1], step_hz, self._rate_hz, top_hz + 2 * step_hz)
            power[True] = np.square(envelope.amplitude)
        return [
            {
                band.indicator: float(f"{rms:.3g}")
                for band, hz in own
                if _LEAST < (rms := _rms(power[band.envelope][n], hz, step_hz, band.unit)) < _MOST
            }
            for n, own in enumerate(wanted)
        ]

    def _wanted(self, shaft_hz: float, step_hz: float) -> list[tuple[Band, tuple[float, float]]]:
        has_turns = shaft_hz >= _FEWEST_TURNS * step_hz
        return [
            (band, hz)
            for band in self._bands
            if has_turns or not band.orders
            if (hz := self._edges_hz(band, shaft_hz))[1] < self._rate_hz / 2
        ]

    def _edges_hz(self, band: Band, shaft_hz: float) -> tuple[float, float]:
        if band.orders:
            return band.orders[0] * shaft_hz, band.orders[1] * shaft_hz
        low_hz, high_hz = ringing_band_hz(self._rate_hz)
        return band.hz or ((low_hz / 4, low_hz) if band.below_ringing else (low_hz, high_hz))


def _hann_power(transforms: np.ndarray) -> Floats:
    """From (channels, frames, bins). The window is applied after the transform, so that the
    envelope can use the same one."""
    parts = transforms.view(transforms.real.dtype)  # Real and imaginary in turn, which is quicker.
    windowed = parts[..., 2:-4] + parts[..., 6:]
    windowed *= -0.5
    windowed += parts[..., 4:-2]
    squares = np.einsum("cfb,cfb->cb", windowed, windowed)
    power = np.zeros((len(squares), _LOWEST_BIN + squares.shape[1] // 2), squares.dtype)
    power[:, _LOWEST_BIN:] = (squares[:, ::2] + squares[:, 1::2]) * (2 / transforms.shape[1])
    return power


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
