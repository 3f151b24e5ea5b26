"""Envelope spectra in a bank of bands, from a signal with its steady tones removed.

Impacts ring whatever resonances lie between bearing and sensor, so the band that carries them
is not known beforehand. The bands are a kurtogram's, overlapped by half, and the narrow ones cover
only the lower frequencies, where resonances are narrow too. They are judged by the lines in their
envelopes and not by kurtosis, which one stray knock can win.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from daq_monitor.dsp.spectrum import Spectrum, amplitudes, fast_length, noise_floor
from daq_monitor.model.records import Floats

Complex = NDArray[np.complexfloating[Any, Any]]

_LEVELS = range(1, 7)  # from halves of the spectrum down to sixty-fourths
_MOST_BANDS = 15  # of one width
_COMB_OVER_FLOOR = 5.0
_TONE_OVER_FLOOR = 2.0
_FLOOR_BINS = 128
_DITHER = 3e-4
_TAPERED_SHARE = 0.02


@dataclass(frozen=True, slots=True)
class Envelopes:
    """One row for each band, in equal steps from 0 Hz."""

    step_hz: float
    bands_hz: list[tuple[float, float]]
    depth: Floats
    """Modulation: the RMS of each line as a share of the envelope's mean."""
    height: Floats
    """Each line over the noise floor around it."""
    toneless: int
    """How many rows, from the first, are free of tones. The rest keep combs of them."""

    def spectrum(self, band: int) -> Spectrum:
        return Spectrum(self.step_hz, self.depth[band])


def demodulate(
    accel_g: Floats, rate_hz: float, top_hz: float, floor_hz: float, comb_hz: float | None = None
) -> Envelopes:
    """`accel_g` has no mean, is finite and not constant, and has a length from `fast_length`.

    Tones beat with one another, and in an envelope the beats pass for defect lines, so tones are
    cut. Impacts with no slip at all are a comb of tones, though. Where there is a comb whose teeth
    are at most `comb_hz` apart, its bands are added with only the lone tones cut.
    The noise floor of each envelope is taken over `floor_hz`.
    """
    step_hz, levelled = rate_hz / len(accel_g), _levelled(accel_g)
    size = np.abs(levelled)
    count = min(int(top_hz / step_hz) + 1, len(levelled) // 2)
    banks = [_bank(levelled * _cut(size, _TONE_OVER_FLOOR), count)]
    if comb_hz and (teeth := _teeth(size, int(comb_hz / step_hz) + 1)).max() >= _COMB_OVER_FLOOR:
        banks.append(_bank(levelled * _cut(size, teeth), count, teeth >= _COMB_OVER_FLOOR))
    rows = [row for bank in banks for row in bank]
    both = np.concatenate([lines for _, lines in rows], axis=1)
    floor = noise_floor(both, max(_FLOOR_BINS, round(floor_hz / step_hz)))
    return Envelopes(
        step_hz,
        [(first * step_hz, last * step_hz) for bins, _ in rows for first, last in bins],
        both[0],
        np.max(both / floor, axis=0),
        sum(len(bins) for bins, _ in banks[0]),
    )


def _teeth(size: Floats, width: int) -> Floats:
    """At each bin, the usual height of the tallest tone in `width` bins."""
    tallest = np.maximum.reduceat(size, np.arange(0, len(size), width))
    usual = np.median(sliding_window_view(np.pad(tallest, 2, mode="reflect"), 5), axis=1)
    return np.repeat(usual, width)[: len(size)]


def _cut(size: Floats, ceiling: "float | Floats") -> Floats:
    return np.asarray(ceiling / np.maximum(size, ceiling))


def _bank(
    spectrum: Complex, count: int, wanted: NDArray[np.bool_] | None = None
) -> list[tuple[list[tuple[int, int]], Floats]]:
    """For each width, the bands that hold a wanted bin, and their two envelope spectra.

    The plain envelope shows steady impacts through knocks. Its square shows rare bursts.
    """
    levels: list[tuple[list[tuple[int, int]], Floats]] = []
    for width in (len(spectrum) >> level for level in _LEVELS):
        if width < count and levels:
            break
        starts = range(0, len(spectrum) - width + 1, width // 2)[:_MOST_BANDS]
        bins = [
            (at, at + width) for at in starts if wanted is None or wanted[at : at + width].any()
        ]
        if bins:
            bands = np.stack([spectrum[first:last] for first, last in bins])
            levels.append((bins, amplitudes(_envelopes(bands, count), count)))
    return levels


def _levelled(accel_g: Floats) -> Complex:
    """The spectrum over its own noise floor, so that a loud band does not hide a defect."""
    signal = (accel_g / accel_g.std()).astype(np.float32, copy=False)
    ramp = np.sin(np.linspace(0, np.pi / 2, max(int(_TAPERED_SHARE * len(signal)), 1))) ** 2
    signal[: len(ramp)] *= ramp
    signal[-len(ramp) :] *= ramp[::-1]
    # Without some noise, levelling the floor would magnify the patterns in rounding errors.
    signal += _DITHER * (np.random.default_rng(0).random(len(signal), np.float32) - 0.5)
    spectrum = np.fft.rfft(signal, norm="forward")[:-1]
    return np.asarray(spectrum * (1 / noise_floor(np.abs(spectrum), _FLOOR_BINS)), np.complex64)


def _envelopes(bands: Complex, count: int) -> Floats:
    """Each band's envelope and its square, over their means, at a rate that keeps `count` bins."""
    length = fast_length(max(bands.shape[1], 3 * count))
    merged = next(n for n in range(max(length // (3 * count), 1), 0, -1) if length % n == 0)
    both = np.empty((2, len(bands), length), np.float32)
    np.square(np.abs(np.fft.ifft(bands, length), out=both[0]), out=both[1])
    if merged > 1:
        both = (both.reshape(-1, merged) @ np.ones(merged, np.float32)).reshape(2, len(bands), -1)
    both /= both.mean(axis=-1, keepdims=True)
    return both
