"""Run the service through simulated time, with stops, faults and restarts thrown in.

python -m scripts.soak day      # four channels at 51.2 kS/s
python -m scripts.soak month    # one channel at 512 S/s

Every start is in this one process, so that memory which a restart would free is seen too.
"""

import logging
import os
import random
import sqlite3
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import psutil

from daq_monitor.config.loading import config_from
from daq_monitor.model.errors import SourceLost
from daq_monitor.model.records import Block
from daq_monitor.service.service import Service
from daq_monitor.sources.simulator import SimulatedBearing, Simulator
from tests.support.ni_stand_in import Input

HOUR_S, DAY_S = 3600, 86_400
LEVELS_G = {"flat": 0, "railed": 50.5, "non-finite": float("nan")}
SENSOR_FAULTS = (*LEVELS_G, "cut cable")
FAULTS = (*SENSOR_FAULTS, "unplugged", "locked", "stop")
LASTS_S = {"stop": 0.5, "locked": 0.1}
"""As a share of the time between faults. A sensor's fault lasts a minute."""
COAST_S, FLOOR_G, G_PER_V = 20, 0.0005, 10
MOST_GROWTH = 1.1
DIAGNOSED = {"shaft_rpm": 1465, "bearing": 6205}
ORDERS = {"outer": 3.585, "inner": 5.415}


@dataclass(frozen=True)
class Plan:
    duration_s: int
    rate_hz: int
    defects: tuple[str, ...]
    block_s: int
    fault_every_s: int
    restart_every_s: int
    weigh_every_s: int


PLANS = {
    "day": Plan(DAY_S, 51_200, ("none", "outer", "inner", "none"), 1, 900, DAY_S // 2, HOUR_S),
    "month": Plan(30 * DAY_S, 512, ("outer",), 30, 3 * HOUR_S, 5 * DAY_S, DAY_S),
}


class Troubled:
    """The simulator with faults on a schedule. It counts the seconds that it gave."""

    settle_s = 2

    def __init__(self, simulator, plan, database):
        self._signal, self._plan, self._database = simulator.blocks(), plan, database
        self._random, self._noise = random.Random(0), np.random.default_rng(0)
        self._fault = self._lock = None
        self.ranges_g, self.service = simulator.ranges_g, None
        self.seconds, self.faults, self.megabytes = 0, Counter(), []

    def blocks(self):
        plan, offset_s = self._plan, 0
        while True:
            samples_g = next(self._signal).samples_g
            self._spoil(samples_g)
            yield Block(samples_g, plan.rate_hz, offset_s)
            offset_s += plan.block_s
            self.seconds += plan.block_s
            # At thousands of times real speed, the buffer's two hours pass in one slow write.
            while not self._lock and self.service.health().buffered_readings > HOUR_S:
                time.sleep(0.05)
            if self.seconds % plan.weigh_every_s == 0:
                self.megabytes.append(psutil.Process().memory_info().rss / 1e6)
                print(f"{self.seconds / DAY_S:.2f} d in {time.process_time():.0f} s", flush=True)
            if self.seconds % plan.restart_every_s == 0:
                return
            if self.seconds % plan.fault_every_s == 0:
                self._begin_fault()

    def _begin_fault(self):
        fault = self._random.choice(FAULTS)
        self.faults[fault] += 1
        lasts_s = LASTS_S.get(fault, 0) * self._plan.fault_every_s or 60
        channel = self._random.randrange(len(self.ranges_g))
        self._fault = (fault, channel, self.seconds, lasts_s, Input(self._plan.rate_hz))
        if fault == "unplugged":
            raise SourceLost("The soak test pulled the plug.")
        if fault == "locked":
            self._lock = sqlite3.connect(self._database, timeout=60, isolation_level=None)
            self._lock.execute("BEGIN EXCLUSIVE")

    def _spoil(self, samples_g):
        if self._fault is None:
            return
        fault, channel, began_s, lasts_s, coupling = self._fault
        age_s = self.seconds - began_s
        is_on = age_s < lasts_s
        if fault in LEVELS_G and is_on:
            samples_g[channel] = LEVELS_G[fault]
        elif fault == "cut cable":
            volts = coupling.convert(samples_g[channel] / G_PER_V, "cut" if is_on else None)
            samples_g[channel] = volts * G_PER_V
        elif fault == "stop" and is_on:
            time_s = age_s + np.arange(samples_g.shape[1]) / self._plan.rate_hz
            samples_g *= np.maximum(0, 1 - time_s / COAST_S) ** 2
            samples_g += self._noise.normal(0, FLOOR_G, samples_g.shape)
        elif self._lock and not is_on:
            self._lock = self._lock.close()
        if age_s > lasts_s + 10:
            self._fault = None


def main(plan):
    points = [
        {"name": f"{n}-{defect}"} | (DIAGNOSED if plan.rate_hz > 5000 else {})
        for n, defect in enumerate(plan.defects)
    ]
    bearings = [
        SimulatedBearing(
            defect=each, defect_order=ORDERS.get(each, 1), life_s=0.8 * plan.duration_s
        )
        for each in plan.defects
    ]
    simulator = {"kind": "simulator", "speed": 1e6, "sample_rate_hz": plan.rate_hz}
    with tempfile.TemporaryDirectory() as folder:
        config = config_from({"source": simulator, "points": points}, Path(folder))
        source = Troubled(
            Simulator(bearings, plan.rate_hz, block_s=plan.block_s), plan, config.database
        )
        while source.seconds < plan.duration_s:
            with Service.open(config, source=source) as source.service:
                source.service.run()
        with closing(sqlite3.connect(config.database)) as history:
            ((found,),) = history.execute("SELECT count(*) FROM seconds")
            raised = Counter(
                history.execute("SELECT point, kind FROM events WHERE state = 'raised'")
            )
    return report(source, plan, found, raised)


def report(source, plan, found, raised):
    expected = len(plan.defects) * source.seconds
    print(f"Faults: {dict(source.faults)}. Starts: {plan.duration_s // plan.restart_every_s}.")
    print(f"Readings expected: {expected:,}. Found: {found:,}.")
    print("Megabytes:", *(f"{each:.0f}" for each in source.megabytes))
    for name in sorted({name for name, _ in raised}, key=str):
        print(f"Raised on {name}:", {kind: n for (at, kind), n in raised.items() if at == name})
    kinds, third = Counter(kind for _, kind in raised.elements()), len(source.megabytes) // 3
    checks = {
        "every reading is stored": found == expected,
        "each sensor fault is raised once, and no stop is": kinds["sensor"]
        == sum(source.faults[each] for each in SENSOR_FAULTS),
        "each unplugging is a gap": kinds["gap"] == len(plan.defects) * source.faults["unplugged"],
        "just the wearing bearings raise an alarm": [
            at for at, k in sorted(raised, key=str) if k == "alarm"
        ]
        == [f"{n}-{defect}" for n, defect in enumerate(plan.defects) if defect != "none"],
        "memory is flat": max(source.megabytes[-third:])
        < MOST_GROWTH * max(source.megabytes[:third]),
    }
    for claim, holds in checks.items():
        print("ok    " if holds else "FAILED", claim)
    return all(checks.values())


if __name__ == "__main__":
    logging.disable()
    sys.exit(not main(PLANS[sys.argv[1] if sys.argv[1:] else "day"]))
