"""The same readings give the same history, however they are cut into blocks and restarted."""

import json
import sqlite3
from contextlib import closing
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from daq_monitor.history.database.connection import Database
from daq_monitor.history.records.batch import Batch
from daq_monitor.history.records.points import all_points
from daq_monitor.history.records.readings import Span
from daq_monitor.model.bands import Band
from daq_monitor.model.readings import Readings
from daq_monitor.model.records import QUALITIES
from daq_monitor.model.settings import Input, OperatingState, PointSettings, SpeedSource
from daq_monitor.model.zones import MACHINE_CLASSES, ZoneLimits
from daq_monitor.pipeline.point import Pipeline
from daq_monitor.recorder.driver import Recorder
from daq_monitor.recorder.restore import restore
from tests.support.plant import START_MS

POINT = PointSettings(
    "p",
    "II",
    MACHINE_CLASSES["II"],
    alarms={"accel_rms_g": 2.0},
    bands=(Band("gear", "g", (300, 400), alert=0.5),),
    inputs=(Input("oil", "degC", 70, 90),),
    speed=SpeedSource(mqtt="speed"),
    states=(OperatingState("slow", (0, 1000), ZoneLimits(1, 2, 5)),),
)
TABLES = {
    "seconds": "*",
    "event_log": "time_ms, kind, state, subject, message",
    "forecast_log": "*",
    "documents": "kind, body",
}


def machine(random, live):
    """Stretches of running, wear, steps, stops, faults and gaps, at changing speeds."""
    step_ms, level, time_ms, stretches = random.choice([1000, 60_000, 600_000]), 1.0, START_MS, []
    for _ in range(9):
        rows, to = int(random.integers(20, 200)), random.choice([0.7, 1, 1.6, 3, 8])
        kind = random.choice(["steady", "climb", "climb", "step", "stop", "shifts", "fault"])
        levels = {
            "climb": np.geomspace(level, to, rows),
            "step": np.full(rows, to),
            "stop": np.zeros(rows),
            "shifts": np.resize(np.repeat([to, 0], 12), rows),
        }.get(kind, np.full(rows, level))
        level = levels[-1] or level

        def noisy(values, rows=rows):
            return values * random.lognormal(0, 0.06, rows)

        speed_rpm = (levels > 0) * random.choice([800.0, 1500.0, 1500.0, np.nan])
        values = {
            "velocity_rms_mm_s": noisy(np.hypot(1.5 * levels, 0.3)),
            "accel_rms_g": noisy(np.hypot(0.3 * levels, 0.01)),
            "kurtosis": np.where(random.random(rows) < 0.05, np.nan, noisy(3.0)),
            "speed_rpm": speed_rpm.round(1),
            # With the digits that are measured, and stored.
            "gear_g": [float(f"{each:.3g}") for each in noisy(0.1 * levels + 0.001)],
            "oil [degC]": noisy(20 * levels - 5).round(1),
        }
        faults = ["ok", "clipped", "flat", "settling"] if kind == "fault" else ["ok"]
        quality = np.resize(np.repeat(random.choice(faults, 9), 7), rows)
        waits_ms = random.integers(995, 1006, rows) if live else np.full(rows, step_ms)
        times_ms = time_ms + random.choice([0, 0, 50 * step_ms]) + waits_ms.cumsum()
        time_ms = times_ms[-1]
        stretches.append(Readings.measured("p", times_ms, values, [*map(QUALITIES.index, quality)]))
    return sum(stretches[1:], stretches[0])


def history_of(path, readings, live, cuts=(), restarts=()):
    """A restart is a crash: only what the driver's caller had saved by then is kept."""
    span = replace(Span.of(POINT, "replay", "test", (10, 1000), 25_600), key="span")
    recorder, out = Recorder(Pipeline(POINT, live)), Batch(points=[(POINT, live)])
    with Database.open(path, "create") as database:
        for first, end in pairwise(sorted({0, *cuts, *restarts, len(readings)})):
            if first in restarts:
                out.store(database, live)
                with database.reading() as connection:
                    (point,) = all_points(connection)
                    recorder = restore(connection, point, out := Batch())
            _, events, forecasts = recorder.record(readings[first:end], span, out)
            if events or forecasts:
                recorder.save(out)
        recorder.finish(out)
        out.store(database, live)
    with closing(sqlite3.connect(path)) as connection:
        found = {
            table: connection.execute(f"SELECT {columns} FROM {table}").fetchall()
            for table, columns in TABLES.items()
        }
        sums = [
            value
            for table in ("rollups", "band_rollups")
            for row in connection.execute(f"SELECT * FROM {table} ORDER BY 1, 2, 3, 4")
            for value in row
            if isinstance(value, int | float)
        ]
    found["documents"] = json.loads(dict(found["documents"])["forecasts"])
    return found, sums


@pytest.mark.parametrize("seed", range(4))
def test_cuts_and_restarts_change_nothing(tmp_path, seed):
    random, live = np.random.default_rng(seed), bool(seed % 2)
    readings = machine(random, live)
    whole, whole_sums = history_of(tmp_path / "whole.db", readings, live)
    assert len(whole["seconds"]) == len(readings) and whole["event_log"] and whole["forecast_log"]

    cuts = range(len(readings)) if seed < 2 else random.integers(1, len(readings), 60).tolist()
    restarts = random.integers(1, len(readings), 12).tolist()
    cut, cut_sums = history_of(tmp_path / "cut.db", readings, live, cuts, restarts)
    for table in TABLES:
        assert cut[table] == whole[table], table
    assert cut_sums == pytest.approx(whole_sums, rel=1e-12)
