"""Wear as a gamma process, seen through noise (Louahem M'Sabah, Bouzaouit and Bennis, 2018).

Over a step Δ of a wear clock, the hidden level gains a gamma amount with mean μΔ and variance qΔ.
A Kalman filter needs only those two moments, and takes a falling reading for the noise it is.
One filter runs for each pairing of a clock with a ratio of q to the noise, and their likelihoods
weigh them, so the forecast carries the uncertainty of every parameter.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from daq_monitor.model.records import Floats
from daq_monitor.prognosis.passage import FARTHEST_H, NORMAL_SCORES, Passage
from daq_monitor.prognosis.series import LevelSeries

# A clock reads ((1 + g·t)^p - 1) / ((1 + g)^p - 1), as t goes from 0 to 1 over the data.
# A large g gives a power of time, and a large p an exponential.
_CLOCKS = (
    # g, p, prior
    (1.0, 1.0, 0.44),  # steady wear
    (30.0, 0.6, 0.01),  # slowing
    (30.0, 1.5, 0.02),
    (30.0, 2.0, 0.05),
    (30.0, 3.0, 0.02),
    (0.013, 50.0, 0.06),
    (0.017, 50.0, 0.06),
    (0.021, 50.0, 0.06),
    (0.026, 50.0, 0.06),
    (0.032, 50.0, 0.06),
    (0.042, 50.0, 0.06),
    (0.06, 50.0, 0.06),
    (0.11, 50.0, 0.04),
)
_WEAR_TO_NOISE = (1.0, 5.0, 25.0, 125.0, 625.0, 3125.0)
_SCORES = np.concatenate(([-2.6], NORMAL_SCORES[2::5], [2.6]))
_SCORE_WEIGHTS = np.array([0.01, *[0.049] * 20, 0.01])
_UNKNOWN = 1e9
_NEGLIGIBLE = 2e-3


class _Belief(NamedTuple):
    """Every filter after one cell. Variances are in units of the noise's."""

    level: Floats
    rate: Floats
    level_variance: Floats
    covariance: Floats
    rate_variance: Floats
    squares: Floats
    log_determinant: Floats


@dataclass(frozen=True, slots=True)
class WearFit:
    """The process at the last cell, averaged over the filters."""

    level: float
    rate_per_h: float
    rate_error_per_h: float
    shape_per_h: float | None
    scale: float | None
    noise: float
    """The standard deviation of one reading."""
    chance_of_speeding_up: float


class GammaWear:
    def __init__(
        self, cells: LevelSeries, starts_h: Sequence[float] = (), *, stationary: bool = False
    ) -> None:
        """Wear began at the first cell, or at one of `starts_h`."""
        first_h, last_h = float(cells.hours[0]), float(cells.hours[-1])
        starts = sorted({first_h, *(max(start, first_h) for start in starts_h)} - {last_h})
        clocks = _CLOCKS[:1] if stationary else _CLOCKS
        timings = [(*clock, start) for clock in clocks for start in starts]
        growth, power, prior, start_h = np.array(timings).T
        span_h, full_turn = last_h - start_h, (1 + growth) ** power - 1
        times = np.maximum(cells.hours[:, None] - start_h, 0) / span_h
        clock = ((1 + growth * times) ** power - 1) / full_turn
        each = partial(np.repeat, repeats=len(_WEAR_TO_NOISE), axis=-1)
        self._growth, self._power, self._prior = each(growth), each(power), each(prior)
        self._span_h, self._full_turn = each(span_h), each(full_turn)
        self._times, self._clock = each(times), each(clock)
        self._wear, self._cells = np.tile(_WEAR_TO_NOISE, len(timings)), cells
        # Averaging readings into a cell hides up to a third of the variance of its increment.
        self._unseen_wear = 1.5 - 0.5 / float(np.median(cells.counts))
        self._beliefs = list(self._filter())
        self._now = self._beliefs[-1]
        self._weights, self._noise = self._posterior()

    def after_cells(self, count: int) -> GammaWear:
        """As it stood when it had seen only so many."""
        then = copy(self)
        then._cells, then._now = self._cells[:count], self._beliefs[count - 1]
        then._times, then._clock = self._times[:count], self._clock[:count]
        then._weights, then._noise = then._posterior()
        return then

    def passage(self, target: float) -> Passage | None:
        weights, noise = self._weights, self._noise
        kept = (weights > _NEGLIGIBLE) & (self._now.rate > 0)
        if weights[kept].sum() < 0.5:
            return None
        now = _Belief(*(values[kept] for values in self._now))
        noise, wear = noise[kept], self._wear[kept] * self._unseen_wear
        # Wear comes in jumps, and the median passage overshoots by a third of their scale.
        distance = np.maximum(target - now.level, 1e-3 * target) + noise * wear / now.rate / 3
        step = distance / now.rate
        variance = now.level_variance + step * (
            wear + 2 * now.covariance + step * now.rate_variance
        )
        spread = np.sqrt(np.log1p(noise * np.abs(variance) / distance**2))
        # Student's t, to first order, since the noise is estimated from these same cells.
        scores = _SCORES * (1 + (_SCORES**2 + 1) / (4 * (len(self._cells) - 2)))
        clock = self._clock[-1, kept] + step * np.exp(scores[:, None] * spread)
        times = (1 + clock * self._full_turn[kept]) ** (1 / self._power[kept]) - 1
        hours = (times / self._growth[kept] - self._times[-1, kept]) * self._span_h[kept]
        return Passage.from_samples(
            np.minimum(hours, FARTHEST_H).ravel(), np.outer(_SCORE_WEIGHTS, weights[kept]).ravel()
        )

    def fit(self) -> WearFit:
        weights, noise = self._weights, self._noise
        now = self._now
        pace = self._growth * self._power * (1 + self._growth) ** (self._power - 1)
        pace /= self._full_turn * self._span_h
        rate = float(weights @ (now.rate * pace))
        doubt = noise * np.abs(now.rate_variance) * pace**2 + (now.rate * pace - rate) ** 2
        scale = float(weights @ (noise * self._wear * pace)) / rate if rate > 0 else None
        return WearFit(
            level=float(weights @ now.level),
            rate_per_h=rate,
            rate_error_per_h=float(np.sqrt(weights @ doubt)),
            shape_per_h=rate / scale if scale else None,
            scale=scale,
            noise=float(np.sqrt(weights @ noise * self._cells.counts.mean())),
            chance_of_speeding_up=min(float(weights[self._power > 1].sum()), 1.0),
        )

    def _filter(self) -> Iterator[_Belief]:
        cells = self._cells
        zero = np.zeros(len(self._wear))
        level, rate, covariance, squares, log_determinant = zero + cells.levels[0], *[zero] * 4
        level_variance = rate_variance = zero + _UNKNOWN
        steps = np.diff(self._clock, axis=0, prepend=0)
        noises = cells.counts.mean() / cells.counts
        for seen, noise, step in zip(cells.levels.tolist(), noises.tolist(), steps, strict=True):
            moved = covariance + step * rate_variance
            level_variance = level_variance + step * (covariance + moved + self._wear)
            variance = level_variance + noise
            surprise = seen - level - step * rate
            pull = surprise / variance
            level, rate = seen - noise * pull, rate + moved * pull
            rate_variance = rate_variance - moved * moved / variance
            level_variance, covariance = level_variance * noise / variance, moved * noise / variance
            squares, log_determinant = squares + surprise * pull, log_determinant + np.log(variance)
            yield _Belief(
                level, rate, level_variance, covariance, rate_variance, squares, log_determinant
            )

    def _posterior(self) -> tuple[Floats, Floats]:
        """Each filter's probability, and its estimate of the noise's variance."""
        belief, freedom = self._now, len(self._cells) - 2
        noise = belief.squares / freedom + (1e-6 * self._cells.levels[-1]) ** 2 + 1e-300
        logs = np.log(self._prior)
        logs -= (belief.log_determinant + freedom * np.log(noise)) / 2
        weights = np.exp(logs - logs.max())
        return weights / weights.sum(), noise
