"""What a reading, a forecast and the saved state cost after a day and after a year at 1 Hz.

    python -m scripts.forecast_cost [DAYS...]

The bearing is wearing, which is the dearest case. The year takes about two minutes.
"""

import json
import sys
import time
from timeit import repeat

import numpy as np

from daq_monitor.model.codec import to_json
from daq_monitor.model.indicators import INDICATORS, VELOCITY
from daq_monitor.model.readings import Readings
from daq_monitor.model.settings import PointSettings
from daq_monitor.pipeline.point import Pipeline

DAY_S = 86_400


def day_of_readings(day: int, days: int) -> Readings:
    seconds = np.arange(day * DAY_S, (day + 1) * DAY_S)
    noise = np.random.default_rng(day).lognormal(0, 0.05, DAY_S)
    levels = (1 + 2 * (seconds / (days * DAY_S)) ** 2) * noise
    return Readings.measured("p", 1000 * seconds, dict.fromkeys(INDICATORS, levels))


def measure(days: int) -> str:
    pipeline, spent_s = Pipeline(PointSettings("p")), 0.0
    for day in range(days):
        readings = day_of_readings(day, days)
        started = time.process_time()
        pipeline.step(readings, forecasting=False)
        spent_s += time.process_time() - started
    assert pipeline.ask(VELOCITY).phase == "wearing"
    forecast_ms = 100 * min(
        repeat(lambda: pipeline.ask(VELOCITY), timer=time.process_time, number=10)
    )
    state_kb = len(json.dumps(to_json(pipeline.state))) / 1000
    reading_us = 1e6 * spent_s / days / DAY_S
    return f"forecast {forecast_ms:.1f} ms, reading {reading_us:.1f} µs, state {state_kb:.0f} kB"


if __name__ == "__main__":
    for length in map(int, sys.argv[1:] or (1, 365)):
        print(f"{length:3} d: {measure(length)}", flush=True)
