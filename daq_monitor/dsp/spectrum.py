"""Amplitude spectra, and how far their lines stand above the noise around them."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from daq_monitor.model.records import Floats
from daq_monitor.model.units import MM_S2_PER_G

_LOWEST_HZ = 2.0  # below this, integration turns a sensor's drift into velocity
_RINGING_HZ = (2000.0, 10_000.0)
_ODD_PARTS = map(math.prod, product((1, 3, 9, 27, 81), (1, 5, 25, 125, 625), (1, 7)))
_FAST_LENGTHS = sorted(odd << twos for odd in _ODD_PARTS for twos in range(1, 33))


@dataclass(frozen=True, slots=True)
class Spectrum:
    """The RMS amplitude of a tone at each frequency, in equal steps from 0 Hz."""

    step_hz: float
    amplitude: Floats

    @property
    def hz(self) -> Floats:
        return np.arange(len(self.amplitude)) * self.step_hz

    def tone(self, hz: float) -> float:
        """The RMS of the tone near `hz`, summed over the bins that the window spreads it to."""
        centre = round(hz / self.step_hz)
        bins = self.amplitude[max(centre - 2, 0) : centre + 3]
        return float(np.sqrt(np.sum(bins.astype(np.float64) ** 2) / 1.5))  # Hann's noise bandwidth


def fast_length(most: int) -> int:
    """The longest even length up to `most` whose FFT needs only small factors."""
    return _FAST_LENGTHS[bisect_right(_FAST_LENGTHS, most) - 1]


def padded_length(least: int) -> int:
    """The shortest such length from `least` on."""
    return _FAST_LENGTHS[bisect_left(_FAST_LENGTHS, least)]


def amplitudes(signals: Floats, count: int) -> Floats:
    """The first `count` bins of each row's Hann-windowed spectrum, as RMS, without the mean."""
    centred = signals - signals.mean(axis=-1, keepdims=True)
    centred *= _hann(signals.shape[-1])
    # With a norm given, NumPy keeps to single precision, which is much faster.
    return np.abs(np.fft.rfft(centred, norm="forward")[..., :count]) * np.float32(np.sqrt(2))


@lru_cache(maxsize=8)
def _hann(length: int) -> Floats:
    return np.asarray(
        1 - np.cos(np.arange(length, dtype=np.float32) * np.float32(2 * np.pi / length))
    )


def velocity_spectrum(accel_g: Floats, rate_hz: float, top_hz: float) -> Spectrum:
    """In mm/s RMS."""
    step_hz = rate_hz / len(accel_g)
    in_g = amplitudes(accel_g, int(top_hz / step_hz) + 1)
    hz = np.arange(len(in_g)) * step_hz
    lowest_hz = max(_LOWEST_HZ, 2 * step_hz)
    in_mm_s = in_g * MM_S2_PER_G / (2 * np.pi * np.maximum(hz, lowest_hz))
    return Spectrum(step_hz, np.where(hz < lowest_hz, 0.0, in_mm_s))


def noise_floor(amplitude: Floats, width: int) -> Floats:
    """Each row's median over `width` bins, joined by straight lines. Lines barely move it."""
    count = amplitude.shape[-1]
    width = min(width, count)
    starts = np.unique(np.append(np.arange(0, count - width, width // 2), count - width))
    windows = np.lib.stride_tricks.sliding_window_view(amplitude, width, axis=-1)[..., starts, :]
    medians = np.sort(windows)[..., width // 2]
    place = np.interp(np.arange(count), starts + width / 2, np.arange(len(starts)))
    below = place.astype(int)
    rises = np.diff(medians, append=medians[..., -1:])
    floor = medians.take(below, -1) + rises.take(below, -1) * (place - below).astype(np.float32)
    return np.asarray(np.maximum(floor, np.float32(1e-20)))


def decibels(height: Floats) -> Floats:
    return np.asarray(20 * np.log10(np.maximum(height, 1e-3)))


def ringing_band_hz(rate_hz: float) -> tuple[float, float]:
    """Above a machine's own tones, and within what an accelerometer and the rate can follow."""
    return min(_RINGING_HZ[0], rate_hz / 6), min(_RINGING_HZ[1], 0.45 * rate_hz)


def envelope_spectrum(accel_g: Floats, rate_hz: float, top_hz: float) -> Spectrum:
    """Of the ringing band, in g RMS."""
    return envelope_of(
        np.fft.rfft(accel_g, norm="forward"), rate_hz / len(accel_g), rate_hz, top_hz
    )


def envelope_of(transform: np.ndarray, step_hz: float, rate_hz: float, top_hz: float) -> Spectrum:
    """The same, from the signal's transform with no window."""
    low, high = (round(hz / step_hz) for hz in ringing_band_hz(rate_hz))
    count = min(int(top_hz / step_hz) + 1, high - low)
    length = padded_length(max(high - low, 3 * count))
    envelope = np.abs(np.fft.ifft(transform[..., low:high], length))
    return Spectrum(step_hz, 2 * length * amplitudes(envelope, count))
