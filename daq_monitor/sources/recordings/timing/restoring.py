"""Evenly spaced samples from ones that have holes, or were taken at uneven times.

Velocity weighs 10 Hz thirty times as much as 300 Hz, so the broadband error that a straight line
or a spline leaves reads as vibration. Instead the samples are chosen to fit the signal's own
spectrum: an autoregressive model and the samples are fitted in turn (Janssen, Veldhuis and Vries).
"""

import numpy as np
from scipy import sparse
from scipy.linalg import solve_toeplitz, solveh_banded

from daq_monitor.sources.recordings.pieces import Array

_ORDER = 32
_ROUNDS = 6
_FLOOR = 1e-6
"""Noise that the model assumes, as a share of the power. It keeps the equations well posed."""
_SINC_HALF = 12
_READING_ERROR = 1e-2
"""How much of the power of an unevenly timed reading is taken for error."""


def filled(values: Array, places: Array) -> Array:
    """One channel at every whole place from 0 to the last, given it at `places`."""
    if not (is_finite := np.isfinite(values)).all():
        return _around(values, places, filled(np.where(is_finite, values, _middle(values)), places))
    level = values.mean()
    signal = np.zeros(places[-1] + 1 + 2 * _ORDER)  # the ends are unknown too, rather than 0
    is_lost = np.ones(len(signal), bool)
    signal[places + _ORDER], is_lost[places + _ORDER] = values - level, False
    lost, known = np.flatnonzero(is_lost), signal.copy()
    lags = np.full((_ORDER + 1, len(lost)), _ORDER + 1)
    for band in range(_ORDER + 1):
        lags[band, : len(lost) - band] = np.minimum(
            lost[band:] - lost[: len(lost) - band], _ORDER + 1
        )
    around = np.pad(known, _ORDER)[lost[:, None] + np.arange(2 * _ORDER + 1)]
    for _ in range(_ROUNDS if known.any() else 0):
        weights = _roughness(signal[_ORDER:-_ORDER])
        pull = around @ np.r_[weights[:0:-1], weights]
        signal[lost] = solveh_banded(np.append(weights, 0)[lags], -pull, lower=True)
    return np.asarray(signal[_ORDER:-_ORDER] + level)


def resampled(values: Array, places: Array, count: int) -> Array:
    """One channel at the whole places from 0 up to `count`, given it at any `places` about them."""
    if not (is_finite := np.isfinite(values)).all():
        whole = resampled(np.where(is_finite, values, _middle(values)), places, count)
        return _around(values, places, whole)
    level, first = values.mean(), int(np.floor(places[0])) - _ORDER
    size = max(int(places[-1]), count) + _ORDER - first
    reading = _sinc_matrix(places - first, size)
    normal, pull = reading.T @ reading, reading.T @ (values - level)
    bands = np.array([np.pad(normal.diagonal(-n), (0, n)) for n in range(_ORDER + 1)])
    signal = np.interp(np.arange(size) + first, places, values - level)
    for _ in range(_ROUNDS if np.ptp(values) else 0):
        weights = _READING_ERROR * _roughness(signal[_ORDER:-_ORDER])
        signal = solveh_banded(bands + weights[:, None], pull, lower=True)
    # What the model took for error is partly the quiet low band, where velocity lies.
    signal += reading.T @ (
        np.minimum(np.gradient(places), 1.5) * (values - level - reading @ signal)
    )
    return np.asarray(signal[-first : count - first] + level)


def _middle(values: Array) -> float:
    finite = values[np.isfinite(values)]
    return float(finite.mean()) if len(finite) else 0.0


def _around(values: Array, places: Array, whole: Array) -> Array:
    """A NaN or an over-range mark keeps its place, and spoils no other second."""
    nearest = np.rint(places).astype(np.intp)
    marked = ~np.isfinite(values) & (nearest >= 0) & (nearest < len(whole))
    whole[nearest[marked]] = values[marked]
    return whole


def _roughness(signal: Array) -> Array:
    """The inverse of the signal's correlation, by lag: what makes a sample unlike the others."""
    tapered = signal * np.hanning(len(signal) + 2)[1:-1]
    tapered = np.pad(tapered / (np.abs(tapered).max() or 1), (0, _ORDER))
    count = len(signal)
    correlation = np.array([tapered[:count] @ tapered[n : n + count] for n in range(_ORDER + 1)])
    correlation = correlation / (correlation[0] or 1)
    correlation[0] = 1 + _FLOOR
    whitener = np.r_[1, -solve_toeplitz(correlation[:-1], correlation[1:])]
    return np.asarray(np.correlate(whitener, whitener, "full")[_ORDER:] / (whitener @ correlation))


def _sinc_matrix(places: Array, size: int) -> sparse.csr_array:
    """Takes evenly spaced samples to what a reading at each place would show."""
    columns = np.floor(places).astype(np.intp)[:, None] + np.arange(1 - _SINC_HALF, _SINC_HALF + 1)
    distance = places[:, None] - columns
    taps = np.sinc(distance) * np.cos(distance * np.pi / (2 * _SINC_HALF)) ** 2
    starts = np.arange(len(places) + 1) * 2 * _SINC_HALF
    return sparse.csr_array((taps.ravel(), columns.ravel(), starts), shape=(len(places), size))
