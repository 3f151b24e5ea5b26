"""A Weibull law for censored lives, whose scale may go as a power of the load.

The estimate is the maximum likelihood's. The intervals are Lawless's conditional ones, which are
exact for any number of lives that all failed, where the usual normal ones are far too narrow.
They are the quantiles of the likelihood under a prior that is flat in the logarithms of the shape
and the scale, and in the load exponent.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import optimize, special

from daq_monitor.model.readings import Mask
from daq_monitor.model.records import Floats

CONFIDENCE = 0.9
B10_HAZARD = -math.log(0.9)
_TAILS = ((1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2)
_DRAWS = 20_000
_GOLDEN = (math.sqrt(5) - 1) / 2
_LARGEST_LOG = 700


@dataclass(frozen=True, slots=True)
class Estimate:
    value: float
    low: float
    high: float


class NoScatter(Exception):
    """The failures lie exactly on one curve, so the shape is infinite."""


class WeibullFit:
    """A life's cumulative hazard is rate × exp(shape × y + tilt × x).

    x is the logarithm of its load, and y that of its hours with the load's effect taken out.
    The rate has a closed form, so only the shape and the tilt are searched and summed over.
    """

    def __init__(
        self, hours: Floats, failed: Mask, loads_n: Floats, exponent: float | None = None
    ) -> None:
        """Without an exponent it is fitted, which needs failures at two loads."""
        self._failed, self._failures = failed, int(failed.sum())
        self._mean_log_load = float(np.log(loads_n[failed]).mean())
        self._x = np.log(loads_n) - self._mean_log_load
        is_free, log_h = exponent is None, np.log(hours)
        self._tilt_step = 1 / float(np.linalg.norm(self._x[failed])) if is_free else 0.0
        if exponent is None:
            exponent = -float(self._x[failed] @ log_h[failed]) * self._tilt_step**2
        self._origin = float(log_h[failed].mean())
        self._y = log_h + exponent * self._x - self._origin
        if np.ptp(self._y[failed]) < 1e-7:
            raise NoScatter
        shape, tilt = self._most_likely()
        self._shape, self._exponent = shape, exponent + tilt / shape
        self._y += tilt / shape * self._x
        self._log_rate = math.log(self._failures) - float(special.logsumexp(shape * self._y))
        self._draw(self._failures - 1 - is_free)

    @property
    def shape(self) -> Estimate:
        return Estimate(self._shape, *self._shape_bounds)

    @property
    def exponent(self) -> Estimate:
        low, high = np.quantile(self._tilts / self._shapes, _TAILS).tolist()
        return Estimate(self._exponent, self._exponent + low, self._exponent + high)

    def life_h(self, load_n: float, hazard: float = 1.0) -> Estimate:
        """The age at this cumulative hazard: 1 gives the scale."""
        x, log_hazard = math.log(load_n) - self._mean_log_load, math.log(hazard)
        drawn = (log_hazard - self._log_rates - self._tilts * x) / self._shapes
        logs = np.r_[(log_hazard - self._log_rate) / self._shape, np.quantile(drawn, _TAILS)]
        logs += self._origin - self._exponent * x
        return Estimate(*np.exp(np.clip(logs, -_LARGEST_LOG, _LARGEST_LOG)).tolist())

    def _likelihood(self, shape: float, tilts: Floats) -> tuple[Floats, Floats]:
        """Its logarithm at each tilt, and that of the lives' summed hazards at a rate of 1."""
        logs = shape * self._y + tilts[:, None] * self._x
        largest = logs.max(axis=1)
        totals = largest + np.log(np.exp(logs - largest[:, None]).sum(axis=1))
        own = logs[:, self._failed].sum(axis=1)
        return self._failures * (math.log(shape) - totals) + own, totals

    def _most_likely(self) -> tuple[float, float]:
        def misfit(at: Floats) -> float:
            return -float(self._likelihood(math.exp(at[0]), at[1:] * self._tilt_step)[0][0])

        start = np.array([-math.log(np.ptp(self._y)), 0.0])
        simplex = start + np.array([[0, 0], [1, 0], [0, 1]])
        options = {"initial_simplex": simplex, "xatol": 1e-7, "fatol": 1e-10, "maxiter": 2000}
        best = optimize.minimize(misfit, start, method="Nelder-Mead", options=options).x
        return math.exp(best[0]), float(best[1]) * self._tilt_step

    def _draw(self, freedom: int) -> None:
        """Evenly spread draws of the parameters. None is random, so a study repeats exactly."""
        steps = np.linspace(-10, 5, 151) / math.sqrt(freedom)
        shapes = self._shape * np.exp(steps)
        tilts = np.linspace(-12, 12, 161) * self._tilt_step if self._tilt_step else np.zeros(1)
        logs, totals = np.stack([self._likelihood(shape, tilts) for shape in shapes], axis=1)
        # The prior has a factor of 1 / shape for the rate, and another for a tilt.
        logs -= (self._failures - freedom) * steps[:, None]
        weights = np.exp(logs - logs.max())
        weights /= weights.sum()
        of_shape = weights.sum(axis=1)
        bounds = np.interp(_TAILS, of_shape.cumsum() - of_shape / 2, shapes)
        self._shape_bounds: list[float] = bounds.tolist()
        cells = weights.cumsum().searchsorted((np.arange(_DRAWS) + 0.5) / _DRAWS)
        self._shapes, self._tilts = shapes[cells // len(tilts)], tilts[cells % len(tilts)]
        # Given the shape and the tilt, the rate follows a gamma law.
        self._log_rates = _log_gammas(self._failures) - totals.ravel()[cells]


@lru_cache(maxsize=8)
def _log_gammas(shape: int) -> Floats:
    """Steps of the golden ratio spread any run of neighbouring draws over the whole law."""
    return np.asarray(np.log(special.gammaincinv(shape, (np.arange(_DRAWS) + 0.5) * _GOLDEN % 1)))
