"""A Markov chain over zones A to D (Bouzaouit, Khochmane and Gahgah, 2012)."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from statistics import median

import numpy as np

from daq_monitor.model.forecast import MarkovFigures, ZonesAhead
from daq_monitor.model.records import Floats
from daq_monitor.model.zones import ZONES, ZoneLimits
from daq_monitor.prognosis.series import LevelSeries

FAILED = len(ZONES) - 1
_STEPS_PER_LIFE = 24
_STEPS_AHEAD = (1, 2, 3, 6, 12, 24)
# Worth an inspection or two in each zone, so that a move never seen stays possible. A first life
# never sees C end, so that row's prior decides: C is expected to last as long again.
_PRIOR = np.array(
    [
        [1.00, 0.20, 0.03, 0.01],
        [0.05, 1.00, 0.40, 0.05],
        [0.01, 0.09, 1.00, 1.00],
        [0.00, 0.00, 0.00, 1.00],
    ]
)


def state_probabilities(matrix: Floats, start: int, steps: int) -> Floats:
    """X(n) = X(0) Mⁿ, the paper's equation 4."""
    return np.asarray(np.linalg.matrix_power(matrix, steps)[start])


def mean_steps_to_failure(matrix: Floats) -> list[float | None]:
    """From A, B and C: the row sums of (I - Q)⁻¹. None where D may never be reached."""
    reaches = np.linalg.matrix_power(np.eye(len(ZONES)) + (matrix > 0), FAILED) > 0
    certain = [zone for zone in range(FAILED) if reaches[reaches[zone], FAILED].all()]
    staying = matrix[np.ix_(certain, certain)]
    steps = np.linalg.solve(np.eye(len(certain)) - staying, np.ones(len(certain)))
    found = dict(zip(certain, steps.tolist(), strict=True))
    return [found.get(zone) for zone in range(FAILED)]


def markov_figures(
    life: LevelSeries, earlier: Sequence[LevelSeries], limits: ZoneLimits
) -> MarkovFigures:
    """The chain learnt from this point's velocity, over this life and the earlier ones."""
    lives = [*earlier, life]
    longest_h = max(float(np.ptp(each.hours)) for each in lives)
    step_h = max(longest_h / _STEPS_PER_LIFE, float(np.ptp(life.hours) / life.counts.sum()))
    counts = _PRIOR.copy()
    for each in lives:
        for before, after in pairwise(_inspections(each, step_h, limits)):
            counts[before, after] += before != FAILED
    matrix = counts / counts.sum(axis=1, keepdims=True)
    state = ZONES.index(limits.zone(life.present_level))
    # Until the point has been seen to worsen, a time to D would be the prior's alone.
    has_worsened = np.triu(counts - _PRIOR, 1).any()
    steps_to_d = [*(mean_steps_to_failure(matrix) if has_worsened else [None] * FAILED), 0.0][state]
    ahead = [
        ZonesAhead(
            steps * step_h,
            dict(zip(ZONES, state_probabilities(matrix, state, steps).tolist(), strict=True)),
        )
        for steps in _STEPS_AHEAD
    ]
    to_d_h = None if steps_to_d is None else steps_to_d * step_h
    return MarkovFigures(None, ZONES[state], step_h, matrix.tolist(), ahead, to_d_h)


def _inspections(life: LevelSeries, step_h: float, limits: ZoneLimits) -> list[int]:
    """One zone for each interval, counted back from the end: that of its median."""
    steps = round(float(np.ptp(life.hours)) / step_h)
    moments_h = life.hours[-1] - step_h * (np.arange(5 * steps)[::-1] + 0.5) / 5
    intervals = np.interp(moments_h, life.hours, life.levels).reshape(steps, 5).tolist()
    return [ZONES.index(limits.zone(median(levels))) for levels in intervals]
