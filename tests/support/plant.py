"""Readings of made-up machines, and what a pipeline makes of them."""

import json
from dataclasses import dataclass

import numpy as np

from daq_monitor.model.codec import from_json, to_json
from daq_monitor.model.records import Reading
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.zones import MACHINE_CLASSES
from daq_monitor.pipeline.point import Pipeline
from daq_monitor.pipeline.state import PointState

DAY = 144
"""Readings, at one in ten minutes."""
START_MS = 1_767_571_200_000  # A Monday.
LARGE = PointSettings("p", "IV", MACHINE_CLASSES["IV"])


def noise(count, deviation=0.04, seed=1):
    return np.random.default_rng(seed).lognormal(0, deviation, count)


def readings(step_s=600, first=0, quality="ok", **columns):
    """Each column is named as a reading's field."""
    lists = {name: np.asarray(values).tolist() for name, values in columns.items()}
    blank = Reading(0, "p", None, None, None, None, None, quality)
    for number, values in enumerate(zip(*lists.values(), strict=True), first):
        time_ms = START_MS + round(1000 * step_s * number)
        yield blank._replace(time_ms=time_ms, **dict(zip(lists, values, strict=True)))


def machine(level, step_s=600, first=0, **columns):
    """At level 1 it reads 2 mm/s and 0.3 g. At 0 it is at rest beside a busy neighbour."""
    level = np.asarray(level, float)
    mm_s = np.hypot(2 * level * noise(len(level), 0.08, 2), 0.5 * noise(len(level), 0.2, 3))
    accel_g = np.hypot(0.3 * level * noise(len(level)), 0.012 * noise(len(level), 0.08, 4))
    return readings(step_s, first, velocity_rms_mm_s=mm_s, accel_rms_g=accel_g, **columns)


def restarted(pipeline):
    saved = json.dumps(to_json(pipeline.state), allow_nan=False)
    state = from_json(PointState, json.loads(saved))
    return Pipeline(pipeline.settings, pipeline._live, state, pipeline._standing)


@dataclass
class Run:
    pipeline: Pipeline
    readings: list
    events: list
    """Each with the number of its reading."""

    def of(self, kind):
        return [(number, event.state) for number, event in self.events if event.kind == kind]

    @property
    def stopped(self):
        return np.array([reading.quality == "stopped" for reading in self.readings])


def run(measured, pipeline=None, restart_every=0):
    done = Run(pipeline or Pipeline(LARGE), [], [])
    for number, reading in enumerate(measured):
        if restart_every and not number % restart_every:
            done.pipeline = restarted(done.pipeline)
        outcome = done.pipeline.step(reading)
        done.readings.append(outcome.reading)
        done.events += [(number, event) for event in outcome.events]
    return done
