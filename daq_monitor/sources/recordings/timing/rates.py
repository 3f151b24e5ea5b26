"""The true sample rate and the gaps behind times that were rounded when they were written."""

import numpy as np

from daq_monitor.sources.recordings.pieces import Array

LONGEST_HOLE = 16
"""Up to this many samples in a row count as lost from a stream. More are a gap in it."""
TIMES_JUDGED = 60_000

# Rates that converters run at: products of small primes, the CD family, and NI's 51.2 kS/s over n.
_USUAL_RATES_HZ = np.sort(
    [2.0**a * 3**b * 5**c for a in range(24) for b in range(2) for c in range(8)]
    + [11_025.0 * 2**n for n in range(5)]
)
_NI_RATES_HZ = 51_200 / np.arange(1, 32)


def rate_from_step(step_s: float | None, error: float) -> float | None:
    """The usual rate within the step's relative error, if there is one: 0.000977 s is 1024 Hz."""
    if not step_s or not 1e-300 < step_s < 1e300:
        return None
    rate_hz = 1 / step_s
    for rates in (_USUAL_RATES_HZ, _NI_RATES_HZ, np.array([max(round(rate_hz), 1.0)])):
        nearest = float(rates[np.argmin(abs(rates - rate_hz))])
        if abs(1 / nearest - step_s) <= max(error, 1e-7) * step_s:
            return nearest
    return float(f"{rate_hz:.9g}")


def rate_from_times(times_s: Array) -> float | None:
    """The slope of the longest stretch without a gap. None if the times do not rise evenly."""
    ticks = np.flatnonzero(np.diff(times_s) != 0) + 1  # coarse times stand still between ticks
    if len(ticks) < 2 or not np.isfinite(times_s).all():
        return None
    places = _places_with_holes(times_s)
    if places is not None:
        edges = np.flatnonzero(np.diff(places) > LONGEST_HOLE + 1) + 1
        stretch = slice(*longest_stretch(edges, len(places)))
        return _fitted_rate_hz(places[stretch], times_s[stretch])
    steps, counts = np.diff(times_s[ticks]), np.diff(ticks)
    usual = (steps > 0) & (steps <= 2.5 * np.median(steps))
    if usual.mean() < 0.9:
        return None
    gaps = find_jumps(times_s, steps[usual].sum() / counts[usual].sum())
    first, last = longest_stretch(gaps, len(times_s))
    ticks = ticks[(ticks > first) & (ticks < last)]
    return _fitted_rate_hz(ticks, times_s[ticks])


def longest_stretch(cuts: Array, count: int) -> tuple[int, int]:
    edges = np.array([0, *cuts, count])
    longest = np.argmax(np.diff(edges))
    return int(edges[longest]), int(edges[longest + 1])


def _fitted_rate_hz(places: Array, times_s: Array) -> float | None:
    if len(places) < 2:
        return None
    centred, elapsed_s = places - places.mean(), times_s - times_s[0]
    step_s = float(centred @ elapsed_s / (centred @ centred))
    if not 1e-12 < step_s < 1e12:
        return None
    scatter_s = np.ptp(elapsed_s - step_s * centred) if len(places) > 4 else step_s
    return rate_from_step(step_s, scatter_s / np.ptp(places) / step_s)


def _places_with_holes(times_s: Array) -> Array | None:
    """Each sample's number in its stream, if the times lie on a grid and skip some of it."""
    steps = np.diff(times_s)
    if steps.min() <= 0 or steps.max() < 1.5 * steps.min():
        return None
    typical_s = np.quantile(steps, 0.4, method="lower")
    strides = steps / steps[abs(steps / typical_s - 1) < 0.5].mean()
    whole = np.rint(np.minimum(strides, 1e9))
    holes = np.flatnonzero((whole > 1) & (whole <= LONGEST_HOLE + 1))
    is_on_grid = (abs(strides - whole) < 0.3) | (whole > LONGEST_HOLE + 1)
    if not len(holes) or whole.min() < 1 or is_on_grid.mean() < 0.98:
        return None
    # 800 Hz in whole milliseconds skips a millisecond too, but as regularly as it can.
    apart = np.diff(holes)
    if len(apart) >= 8 and np.ptp(np.quantile(apart, [0.05, 0.95], method="nearest")) <= 2:
        return None
    return np.asarray(np.r_[0, np.cumsum(whole)])


def find_jumps(times_s: Array, step_s: float) -> Array:
    """The indices at which time jumps ahead of the sample count, and stays ahead.

    Rounding and jitter also make long steps, but the samples that follow catch up with them.
    """
    steps = np.diff(times_s)
    suspects = np.flatnonzero(steps > 1.5 * step_s) + 1
    if not len(suspects):
        return suspects
    standstill = np.diff(np.flatnonzero(steps), prepend=-1, append=len(steps)).max()
    half = max(128, int(standstill))
    lead_s = times_s - times_s[0] - step_s * np.arange(len(times_s))
    highest = _running_max(lead_s, 2 * half + 1)[suspects - 1]
    lowest = -_running_max(-lead_s[::-1], 2 * half + 1)[::-1][suspects]
    return np.asarray(suspects[lowest - highest > 0.5 * step_s * standstill])


def _running_max(values: Array, width: int) -> Array:
    """Of each value and the `width` - 1 before it. SciPy's takes longer to import than to run."""
    values, reach = values.copy(), 1
    while reach < width:
        shift = min(reach, width - reach)
        values[shift:] = np.maximum(values[shift:], values[:-shift])
        reach += shift
    return values
