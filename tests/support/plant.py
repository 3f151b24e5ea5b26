"""Readings of made-up machines, and what a pipeline makes of them."""

import json
from dataclasses import dataclass

import numpy as np

from daq_monitor.model.codec import from_json, to_json
from daq_monitor.model.readings import Readings
from daq_monitor.model.records import QUALITIES, STOPPED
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


def readings(step_s=600, first=0, quality="ok", operating_state=None, **columns):
    """Each column is named as an indicator. None is not measured."""
    numbers = first + np.arange(len(next(iter(columns.values()))))
    time_ms = START_MS + np.round(1000 * step_s * numbers)
    return Readings.measured("p", time_ms, columns, QUALITIES.index(quality), operating_state)


def machine(level, step_s=600, first=0, **columns):
    """At level 1 it reads 2 mm/s and 0.3 g. At 0 it is at rest beside a busy neighbour."""
    level = np.asarray(level, float)
    mm_s = np.hypot(2 * level * noise(len(level), 0.08, 2), 0.5 * noise(len(level), 0.2, 3))
    accel_g = np.hypot(0.3 * level * noise(len(level)), 0.012 * noise(len(level), 0.08, 4))
    return readings(step_s, first, velocity_rms_mm_s=mm_s, accel_rms_g=accel_g, **columns)


def restarted(pipeline):
    saved = json.dumps(to_json(pipeline.state), allow_nan=False)
    state = from_json(PointState, json.loads(saved))
    return Pipeline(pipeline.settings, pipeline.live, state)


@dataclass
class Run:
    pipeline: Pipeline
    readings: Readings
    events: list
    """Each with the number of its reading."""

    def of(self, kind):
        return [(number, event.state) for number, event in self.events if event.kind == kind]

    @property
    def stopped(self):
        return self.readings.has_quality(STOPPED)


def run(measured, pipeline=None, restart_every=0):
    done, size = Run(pipeline or Pipeline(LARGE), None, []), restart_every or len(measured)
    for first in range(0, len(measured), size):
        if restart_every:
            done.pipeline = restarted(done.pipeline)
        judged, events, _ = done.pipeline.step(measured[first : first + size])
        done.readings = done.readings + judged if first else judged
        done.events += [(int(measured.time_ms.searchsorted(e.time_ms)), e) for e in events]
    return done
