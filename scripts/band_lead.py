"""How much earlier a real life gets its early warning with the bands than without.

    python scripts/band_lead.py

The snapshots of PRONOSTIA's bearing 1_1 are read from ../shared/data.
"""

import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from daq_monitor.history.database.connection import Database
from daq_monitor.history.records.points import all_points
from daq_monitor.history.records.readings import readings_of
from daq_monitor.model.indicators import INDICATORS
from daq_monitor.model.period import ALL_TIME
from daq_monitor.model.readings import Readings
from daq_monitor.model.units import MINUTE_MS
from daq_monitor.pipeline.point import Pipeline

LIFE = Path(__file__).resolve().parents[2] / "shared/data/snapshots/pronostia-1_1"
CHANNELS = {"Horizontal": "5", "Vertical": "6"}


def first_warning(readings, settings):
    """The minutes from the start, and the message."""
    events = Pipeline(settings).step(readings, forecasting=False).events
    first = next(event for event in events if event.kind == "change")
    return (first.time_ms - readings.row(0).time_ms) / MINUTE_MS, first.message


def warnings(channel):
    """With the bands, and without."""
    with tempfile.TemporaryDirectory() as folder:
        options = f"--rate 25600 --unit g --channel {channel} --interval 280s".split()
        command = [sys.executable, "-m", "daq_monitor", "replay", LIFE, *options]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        with Database.open(f"{folder}/history.db", "read") as database, database.reading() as db:
            (point,) = all_points(db)
            readings = Readings.of(list(readings_of(db, point, ALL_TIME)))
    broadband = replace(readings, names=INDICATORS, values=readings.columns(INDICATORS))
    return first_warning(readings, point.settings), first_warning(broadband, point.settings)


if __name__ == "__main__":
    for name, channel in CHANNELS.items():
        for how, (minutes, message) in zip(("with", "without"), warnings(channel), strict=True):
            print(f"{name}, {how} bands: after {minutes:.0f} min. {message}")
