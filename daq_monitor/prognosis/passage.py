"""A prediction is a distribution: the running hours until a level is first reached."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Protocol, Self

import numpy as np

from daq_monitor.model.forecast import Quantiles
from daq_monitor.model.records import Floats

CHANCES = np.arange(1, 100) / 100
NORMAL_SCORES = np.array([NormalDist().inv_cdf(chance) for chance in CHANCES])
# A thousand years. Anything later is not in sight.
FARTHEST_H = 8.766e6
_SOONEST_H = 1e-6
# This makes the logistic curve follow the normal one.
LOGISTIC = 1.702


@dataclass(frozen=True, slots=True)
class Passage:
    log_hours: Floats
    """The logarithm of the time by which the level is reached, at each of `CHANCES`."""

    @classmethod
    def from_hours(cls, hours: Floats) -> Self:
        return cls(np.log(np.clip(hours, _SOONEST_H, FARTHEST_H)))

    @classmethod
    def lognormal(cls, median_h: float, log_spread: float) -> Self:
        return cls.from_hours(median_h * np.exp(log_spread * NORMAL_SCORES))

    @classmethod
    def from_samples(cls, hours: Floats, weights: Floats) -> Self:
        order = np.argsort(hours)
        reached = np.cumsum(weights[order]) - weights[order] / 2
        return cls.from_hours(np.interp(CHANCES * weights.sum(), reached, hours[order]))

    @classmethod
    def blend(cls, shares: Iterable[tuple[float, Passage]]) -> Self:
        """Average quantile by quantile, so that two narrow estimates give one peak, not two."""
        weights, logs = zip(*((share, each.log_hours) for share, each in shares), strict=True)
        return cls(np.array(weights) @ np.array(logs) / sum(weights))

    def hours(self, chance: float) -> float | None:
        hours = float(np.exp(self.log_hours[round(100 * chance) - 1]))
        return hours if hours < 0.99 * FARTHEST_H else None

    def quantiles(self) -> Quantiles:
        return Quantiles(self.hours(0.1), self.hours(0.5), self.hours(0.9))

    def widened_to(self, log_spread: float) -> Passage:
        """At least as wide as a lognormal of this spread, about the same median."""
        middle = self.log_hours[len(CHANCES) // 2]
        reach = np.maximum(np.abs(self.log_hours - middle), log_spread * np.abs(NORMAL_SCORES))
        return Passage(middle + np.sign(NORMAL_SCORES) * reach)

    def no_later_than(self, other: Passage) -> Passage:
        return Passage(np.minimum(self.log_hours, other.log_hours))

    def log_moments(self) -> tuple[float, float]:
        """The median, and the spread of a lognormal with the same 80 % interval."""
        low, middle, high = self.log_hours[[9, 49, 89]].tolist()
        return middle, (high - low) / float(2 * NORMAL_SCORES[89])

    def log_density(self, hours: float) -> float:
        """How likely it makes the logarithm of this time, by a logistic law of the same width."""
        middle, spread = self.log_moments()
        score = LOGISTIC * abs(math.log(hours) - middle) / spread
        return -score - 2 * math.log1p(math.exp(-score)) - math.log(spread)

    def chance_within(self, hours: float) -> float:
        """Never above 0.99: the outer percentiles are all that is known of the tails."""
        return float(np.interp(hours, np.r_[0, np.exp(self.log_hours)], np.r_[0, CHANCES]))


class Estimator(Protocol):
    def passage(self, target: float) -> Passage | None:
        """The time from now until the level reaches `target`."""
