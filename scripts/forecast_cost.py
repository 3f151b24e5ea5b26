"""What a reading, a forecast and the saved state cost after a day and after a year at 1 Hz.

    python scripts/forecast_cost.py

The bearing is wearing, which is the dearest case. The year takes about two minutes.
"""

import json
import time

import numpy as np

from daq_monitor.condition.normal import Normal
from daq_monitor.model.codec import to_json
from daq_monitor.model.records import Reading
from daq_monitor.model.zones import MACHINE_CLASSES
from daq_monitor.prognosis import Prognosis, PrognosisSettings

DAY_S = 86_400


def day_of_readings(day: int, days: int) -> list[Reading]:
    seconds = np.arange(day * DAY_S, (day + 1) * DAY_S)
    noise = np.random.default_rng(day).lognormal(0, 0.05, DAY_S)
    levels = (1 + 2 * (seconds / (days * DAY_S)) ** 2) * noise
    return [
        Reading(1000 * second, "p", level, level, level, level, None, "ok")
        for second, level in zip(seconds.tolist(), levels.tolist(), strict=True)
    ]


def measure(days: int) -> str:
    prognosis, detector = Prognosis("p", PrognosisSettings(MACHINE_CLASSES["I"])), Normal()
    spent_s = {prognosis: 0.0, detector: 0.0}
    for day in range(days):
        readings = day_of_readings(day, days)
        for taker in spent_s:
            started = time.process_time()
            for reading in readings:
                taker.add(reading)
            spent_s[taker] += time.process_time() - started
    started = time.process_time()
    for _ in range(100):
        prognosis.forecast()
    forecast_ms = (time.process_time() - started) * 10
    reading_us = " + ".join(f"{1e6 * spent / days / DAY_S:.2f}" for spent in spent_s.values())
    state_kb = " + ".join(
        f"{len(json.dumps(to_json(getattr(taker, 'state', taker)))) / 1000:.0f}"
        for taker in spent_s
    )
    return f"forecast {forecast_ms:.1f} ms, reading {reading_us} µs, state {state_kb} kB"


if __name__ == "__main__":
    print("CPU time. Sums are the prognosis + the change detector.")
    for length in (1, 365):
        print(f"{length:3} d: {measure(length)}", flush=True)
