"""How often the 80 % interval holds the truth, on simulated gamma processes.

    python scripts/interval_coverage.py [LIVES]

Velocity wears from 1 mm/s to the 4.5 mm/s alarm. Each life draws its own roughness, noise and
number of readings, and is forecast once, from 40 to 80 % of the way through its mean rise. The
figures are of the lives whose rise had been noticed by then, and `dated` is their share.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from daq_monitor.model.forecast import Forecast
from daq_monitor.model.indicators import VELOCITY
from daq_monitor.model.readings import Readings
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.units import HOUR_MS
from daq_monitor.pipeline.point import Pipeline

SETTINGS = PointSettings("simulated")
NEW_MM_S, LIFE_H = 1.0, 1000.0


@dataclass(frozen=True)
class Wear:
    clock: Callable[[np.ndarray], np.ndarray]
    """Mean wear against time since the onset, both running from 0 to 1."""
    onset: float = 0.0


PROCESSES = {
    "steady": Wear(lambda t: t),
    "steady, after a flat 40 %": Wear(lambda t: t, onset=0.4),
    "quadratic": Wear(lambda t: t**2),
    "exponential": Wear(lambda t: np.expm1(2 * t) / np.expm1(2)),
}


def forecast_and_truth(wear: Wear, seed: int) -> tuple[Forecast, float]:
    random = np.random.default_rng(seed)
    readings, shape = random.choice([100, 300, 1000]), random.choice([30, 100, 400])
    times = np.arange(3 * readings) / readings
    clock = wear.clock(np.maximum(times - wear.onset, 0) / (1 - wear.onset))
    rise_mm_s = SETTINGS.limits.alarm - NEW_MM_S
    hidden = NEW_MM_S + random.gamma(shape * np.diff(clock, prepend=0), rise_mm_s / shape).cumsum()
    seen = np.abs(hidden + random.normal(0, random.choice([0.03, 0.1, 0.2]), len(hidden)))
    end = int(np.argmax(hidden >= SETTINGS.limits.alarm))
    cut = min(int(readings * (wear.onset + random.uniform(0.4, 0.8) * (1 - wear.onset))), end - 1)
    pipeline = Pipeline(SETTINGS)
    time_ms = np.round(times[: cut + 1] * LIFE_H * HOUR_MS)
    measured = Readings.measured("simulated", time_ms, {VELOCITY: seen[: cut + 1]})
    pipeline.step(measured, forecasting=False)
    return pipeline.ask(VELOCITY), (end - 0.5 - cut) / readings * LIFE_H


def coverage(wear: Wear, lives: int) -> dict[str, float]:
    outcomes = [forecast_and_truth(wear, seed) for seed in range(lives)]
    outcomes = [(said, truth) for said, truth in outcomes if said.phase != "steady"]
    true_h = np.array([truth for _, truth in outcomes])
    hours = [forecast.hours_to_limit for forecast, _ in outcomes]
    low, middle, high = np.nan_to_num(
        np.array([(each.p10, each.p50, each.p90) for each in hours], float), nan=np.inf
    ).T
    return {
        "dated": len(outcomes) / lives,
        "cover": float(np.mean((low <= true_h) & (true_h <= high))),
        "late": float(np.mean(true_h < low)),
        "median error of p50": float(np.median(np.abs(middle / true_h - 1))),
        "median p50 / truth": float(np.median(middle / true_h)),
    }


if __name__ == "__main__":
    for name, process in PROCESSES.items():
        figures = coverage(process, int(sys.argv[1]) if sys.argv[1:] else 400)
        print(f"{name:26}", *(f"{key} {value:.2f} " for key, value in figures.items()))
