"""How a shaft's speed changed, from its vibration alone.

On a logarithmic scale of frequency, a change of speed slides all of a machine's lines together.
So short spectra are slid against one another, and no line has to be known for what it is.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from daq_monitor.dsp.angle import sampled_at
from daq_monitor.dsp.shaft import is_mains
from daq_monitor.dsp.spectrum import amplitudes, decibels, fast_length, noise_floor, padded_length
from daq_monitor.model.records import Floats

_TOP_ORDER = 24
_OVERLAP = 3
_NOISE_DB = 6.0
# For each pass: the turns in a spectrum, and the largest slide. Each starts from the last's result.
_FIRST_PASS = (10, 0.09)
_LATER_PASSES = ((10, 0.045), (14, 0.015), (20, 0.008))
_FEWEST_SPECTRA = 2 * _OVERLAP + 1
_SHARPER = 1.15
_CHANCE_SHARPNESS = 100.0
_STEADY = 0.004


def speed_shares(accel_g: Floats, rate_hz: float, about_hz: float) -> "Floats | None":
    """The speed over its mean, at equal steps from the first sample to the last.

    None if it is steady, or if following it makes the lines no sharper. `about_hz` need only be
    within a factor of two of the speed.
    """
    signals, slow_hz = _slow_signals(accel_g, rate_hz, _TOP_ORDER * about_hz)
    count, turn = signals.shape[1], slow_hz / about_hz
    if count < _FIRST_PASS[0] * turn * (1 + _FEWEST_SPECTRA / _OVERLAP):
        return None
    log_speed, steadied = np.zeros(count), signals
    places = np.arange(count, dtype=np.float64)
    for number, (turns, most) in enumerate((_FIRST_PASS, *_LATER_PASSES)):
        size = fast_length(int(min(turns * turn, count / (1 + _FEWEST_SPECTRA / _OVERLAP))))
        log_step = 1.5 / size  # under a bin, at the highest frequency
        lines = _log_lines(steadied, size, slow_hz, about_hz, log_step)
        slide = _slides_from_mean if number else _slides_in_turn
        slides = slide(lines, max(round(most / log_step), 3))
        centres = np.interp(
            size / 2 + np.arange(len(slides)) * (size // _OVERLAP), np.arange(count), places
        )
        log_speed += _carried_on(centres, slides * log_step, count)
        if np.ptp(log_speed) < _STEADY:
            return None
        turned = np.cumsum(np.exp(log_speed))
        places = np.interp(np.linspace(turned[0], turned[-1], count), turned, np.arange(count))
        steadied = np.array([sampled_at(signal, places) for signal in signals])
    if _sharpness(steadied) < _SHARPER * _sharpness(signals):
        return None
    shares = np.exp(log_speed)
    return np.asarray(shares / shares.mean())


def _slow_signals(accel_g: Floats, rate_hz: float, top_hz: float) -> tuple[Floats, float]:
    """The vibration up to `top_hz` and the envelopes of three wide bands, with their rate."""
    length = padded_length(len(accel_g))
    spectrum = np.fft.rfft((accel_g - accel_g.mean()).astype(np.float32), length, norm="forward")
    spectrum /= noise_floor(np.abs(spectrum), max(len(spectrum) // 64, 16))
    kept = min(fast_length(max(int(top_hz / rate_hz * length), 16)), length // 2)
    rows = [spectrum[:kept]]
    for share in (8, 4, 2):
        band = spectrum[len(spectrum) // share : 2 * len(spectrum) // share]
        size = fast_length(max(len(band), 3 * kept))
        rows.append(np.fft.rfft(np.abs(np.fft.ifft(band, size)), norm="forward")[:kept])
    # The mains stay where they are, and would hold the spectra in place.
    step_hz = rate_hz / length
    is_hum = is_mains(np.arange(kept) * step_hz, 4 * step_hz)
    slow = np.fft.irfft(np.where(is_hum, 0, rows), 2 * kept, norm="forward")
    return slow[:, : round(2 * kept * len(accel_g) / length)], 2 * kept * rate_hz / length


def _log_lines(
    signals: Floats, size: int, rate_hz: float, about_hz: float, log_step: float
) -> Floats:
    """The height of lines over the noise, shaped (spectra, signals, logarithm of frequency)."""
    frames = sliding_window_view(signals, size, axis=1)[:, :: size // _OVERLAP].swapaxes(0, 1)
    found = amplitudes(frames, size // 2)
    excess_db = np.maximum(decibels(found / noise_floor(found, 48)) - _NOISE_DB, 0)
    step_hz = rate_hz / size
    lowest = max(about_hz / 2 / step_hz, 2)
    places = lowest * np.exp(np.arange(0, np.log((size // 2 - 1.01) / lowest), log_step))
    below = places.astype(int)
    past = (places - below).astype(np.float32)
    lines = excess_db[..., below] * (1 - past) + excess_db[..., below + 1] * past
    # A low line is wide on this scale, and would outweigh the high ones that tell the most.
    return np.asarray(lines * np.sqrt(places / places[-1]).astype(np.float32))


def _likeness(one: Floats, other: Floats, reach: int) -> Floats:
    """For each pair of spectra, their product with `one` slid down by each number of places."""
    length = padded_length(one.shape[-1] + reach)
    cross = np.fft.rfft(one, length, norm="ortho") * np.fft.rfft(other, length, norm="ortho").conj()
    products = np.fft.irfft(cross.sum(axis=1), length)[:, np.arange(-reach, reach + 1)]
    products -= products.min(axis=1, keepdims=True)
    return np.asarray(products / max(products.max(axis=1).mean(), 1e-20))


def _slides_in_turn(lines: Floats, reach: int) -> Floats:
    """Each spectrum against the next that shares no samples with it, summed along the signal."""
    rises = _smoothest_path(_likeness(lines[_OVERLAP:], lines[:-_OVERLAP], reach)) / _OVERLAP
    return np.concatenate([[0], np.cumsum(np.pad(rises, (1, _OVERLAP - 2), "edge"))])


def _slides_from_mean(lines: Floats, reach: int) -> Floats:
    """Each spectrum against all that share no samples with it."""
    apart = abs(np.subtract.outer(*[np.arange(len(lines))] * 2)) >= _OVERLAP
    others = np.tensordot((apart / apart.sum(axis=1)[:, None]).astype(np.float32), lines, 1)
    return _smoothest_path(_likeness(lines, others, reach))


def _smoothest_path(likeness: Floats) -> Floats:
    """The Viterbi path, since a speed cannot jump. It is then interpolated and smoothed."""
    places, reach = np.arange(likeness.shape[1]), likeness.shape[1] // 2
    costs = (np.subtract.outer(places, places) / max(reach / 3, 4)) ** 2
    total, steps = likeness[0], []
    for row in likeness[1:]:
        steps.append(np.argmax(total - costs, axis=1))
        total = row + np.max(total - costs, axis=1)
    path = [int(np.argmax(total))]
    for step in reversed(steps):
        path.append(step[path[-1]])
    tops = np.clip(path[::-1], 1, 2 * reach - 1)
    left, top, right = (likeness[np.arange(len(tops)), tops + step] for step in (-1, 0, 1))
    between = (right - left) / 2 / np.maximum(2 * top - left - right, 1e-6)
    slides = tops - reach + np.clip(between, -1, 1)
    return np.convolve(np.pad(slides, 1, "reflect", reflect_type="odd"), [1, 2, 1], "valid") / 4


def _carried_on(centres: Floats, values: Floats, count: int) -> Floats:
    """At every sample, with straight lines past the first spectrum's centre and the last's."""
    ends = [
        values[near]
        + (values[far] - values[near]) * (at - centres[near]) / (centres[far] - centres[near])
        for at, near, far in ((0, 0, _OVERLAP), (count, -1, -1 - _OVERLAP))
    ]
    return np.asarray(
        np.interp(np.arange(count), [0, *centres, count], [ends[0], *values, ends[1]])
    )


def _sharpness(signals: Floats) -> float:
    """Only the tops of narrow peaks count, or one smeared line would pass for many."""
    found = amplitudes(signals, signals.shape[1] // 2)
    excess_db = np.maximum(decibels(found / noise_floor(found, 24)) - 12, 0)
    is_top = (found[:, 1:-1] > found[:, :-2]) & (found[:, 1:-1] >= found[:, 2:])
    return float(np.sum((excess_db[:, 1:-1] * is_top) ** 2)) + _CHANCE_SHARPNESS
