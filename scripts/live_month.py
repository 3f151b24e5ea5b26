"""A month of one-second readings with shifts, load changes and a restart, and then wear.

    python scripts/live_month.py [SEED]

The sensor is fitted on a Sunday evening, with the machine at rest. It works two shifts on weekdays,
runs up and coasts down over minutes, and takes a new load of up to 1.8 times every few hours.
From day 29 its bearing wears, to three times the level in four days.

Its bands scatter as the meter finds them in a simulated sound bearing. Each follows the load by a
power of its own, from 0.5 to 1.5, and is some 10 % higher or lower with every new load.
"""

import json
import sys
from dataclasses import astuple
from itertools import islice

import numpy as np

from daq_monitor.dsp.band_meter import BandMeter
from daq_monitor.model.bearings import bearing_named
from daq_monitor.model.codec import from_json, to_json
from daq_monitor.model.indicators import INDICATORS
from daq_monitor.model.readings import Readings
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.zones import MACHINE_CLASSES
from daq_monitor.pipeline.point import Pipeline
from daq_monitor.pipeline.state import PointState
from daq_monitor.sources.simulator import SimulatedBearing, Simulator

DAY_S, WEARS_FROM_DAY, RESTART_DAY = 86_400, 29, 12
SETTINGS = PointSettings(
    "pump",
    "III",
    MACHINE_CLASSES["III"],
    shaft_rpm=1465,
    defect_orders=astuple(bearing_named("6202")),
)


class Bands:
    def __init__(self, seed):
        source = Simulator([SimulatedBearing(defect="none")], 25_600, seed, block_s=1)
        meter = BandMeter(SETTINGS.all_bands, 25_600)
        found = [meter.levels(block.samples_g, [1465])[0] for block in islice(source.blocks(), 200)]
        self._names, self._sound = list(found[0]), np.array([list(f.values()) for f in found])
        self._random = np.random.default_rng([seed, 1])
        self._powers = self._random.uniform(0.5, 1.5, len(self._names))

    def levels(self, level, load, spell):
        wander = self._random.lognormal(0, 0.1, (spell.max() + 1, len(self._names)))[spell]
        own = level[:, None] * load[:, None] ** (self._powers - 1) * wander
        rows = np.hypot(own, 0.04) * self._random.choice(self._sound, len(level))
        return (dict(zip(self._names, row, strict=True)) for row in rows.tolist())


def day_of_readings(day, every_s, random, bands):
    times_s = np.arange(0, DAY_S, every_s)
    hours = times_s / 3600
    turning = np.interp(hours, [6, 6.03, 22, 22.1], [0, 1, 1, 0]) * (0 < day % 7 < 6)
    spell = (hours // 3).astype(int)
    load = random.choice([1.0, 1.35, 1.8], 8)[spell]
    wear = 3 ** np.clip((day + hours / 24 - WEARS_FROM_DAY) / 4, 0, None)
    knocks = np.where(random.random(len(hours)) < 1e-4, 8, 1)
    level = turning * load * wear * knocks

    def scatter(deviation):
        return random.lognormal(0, deviation, len(hours))

    mm_s = np.hypot(1.5 * level * scatter(0.1), 0.4 * scatter(0.2))
    accel_g = np.hypot(0.25 * level * scatter(0.05), 0.01 * scatter(0.05))
    columns = (mm_s, accel_g, 4 * accel_g * scatter(0.1), 3 * scatter(0.03))
    values = dict(zip(INDICATORS, columns, strict=True))
    if bands:
        rows = [own or {} for own in bands.levels(level, load, spell)]
        names = dict.fromkeys(name for row in rows for name in row)
        values |= {name: [row.get(name) for row in rows] for name in names}
    return Readings.measured("pump", 1000 * (day * DAY_S + times_s), values)


def month(every_s=1, seed=0, with_bands=True, days=WEARS_FROM_DAY + 4):
    """The warnings while it is sound, and those once it wears."""
    random, events = np.random.default_rng(seed), []
    bands = Bands(seed) if with_bands else None
    pipeline = Pipeline(SETTINGS, live=every_s == 1)
    for day in range(days):
        if day == RESTART_DAY:
            state = from_json(PointState, json.loads(json.dumps(to_json(pipeline.state))))
            pipeline = Pipeline(SETTINGS, every_s == 1, state)
        outcome = pipeline.step(day_of_readings(day, every_s, random, bands))
        events += [event for event in outcome.events if event.state]
    sound = [event for event in events if event.time_ms < 1000 * WEARS_FROM_DAY * DAY_S]
    return sound, events[len(sound) :]


if __name__ == "__main__":
    for name, found in zip(
        ("Sound", "Worn"), month(seed=int(sys.argv[-1]) if sys.argv[1:] else 0), strict=True
    ):
        print(f"{name}: {len(found)} event(s)")
        for each in found:
            print(
                f"  day {each.time_ms / DAY_S / 1000:.2f} {each.kind} {each.state}. {each.message}"
            )
