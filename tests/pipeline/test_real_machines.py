"""The plant figures in docs/warnings.md: the quick part of what the scorers ask."""

import csv
import subprocess
import sys

import numpy as np
import pytest

from daq_monitor.model.fitted import WARNING_RULE
from scripts.fit_constants import Sensors, score_plant
from tests.support.plant import machine


def test_generated_plant_machines(shared, tmp_path):
    subprocess.run([sys.executable, shared / "tools/make_plant.py", tmp_path, "7"], check=True)
    score = score_plant(shared, tmp_path, WARNING_RULE)
    assert score["nuisance"] <= 0.2
    assert score["standing"] <= 0.02
    assert score["chatter"] <= 3
    assert score["caught"] >= 20
    assert score["stops"] >= 0.98


def test_real_plant_sensors(shared):
    """Each is judged by the rule that the other three would choose."""
    score = Sensors(shared).left_out()
    assert score["nuisance"] <= 0.3
    assert score["standing"] <= 0.025
    assert score["due"] <= 0.1


@pytest.mark.parametrize("number", range(4))
def test_real_lives_at_changing_speed(shared, cli, number):
    folder = shared / "data/varying-speed"
    life = list(csv.DictReader((folder / "onsets.csv").read_text().splitlines()))[number]
    assert (
        cli("import", folder / life["file"], "--point", "p", "--start", "2026-01-01T00:00Z").code
        == 0
    )
    time = cli("events", "--kind", "change", "--json").json[0]["time"]
    at_h = int(time[11:13]) + int(time[14:16]) / 60
    assert float(life["sound_until_h"]) <= at_h <= float(life["damaged_by_h"])
    assert cli("history", "--every", "1h", "--json").json[1]["speed_rpm_max"] > 2000


def test_accept_clears_the_change_and_status_shows_the_new_range(cli, tmp_path):
    rows = [
        f"{r.time_ms / 1000},{r.accel_rms_g}"
        for r in machine([1] * 300 + np.geomspace(1, 3, 30).tolist() + [3] * 9)
    ]
    (tmp_path / "t.csv").write_text("\n".join(["time,accel_rms_g", *rows]))
    assert cli("import", "t.csv", "--point", "p").code == 0
    (before,) = cli("status", "--json").json["points"]
    assert ({e["kind"] for e in before["alarms"]}, before["life_left_by"]) == (
        {"change", "maintenance_due"},
        "accel_rms_g",
    )
    age_h = cli("forecast", "--json").json["points"][0]["running_h"]
    assert cli("accept", "p", "--note", "a new impeller").code == 0
    (after,) = cli("status", "--json").json["points"]
    assert (after["alarms"], after["life_left_by"], after["normal"]["learning"]) == ([], None, True)
    assert after["normal"]["ranges"]["accel_rms_g"]["usual"] == pytest.approx(0.9, rel=0.1)
    assert cli("forecast", "--json").json["points"][0]["running_h"] == age_h
    assert "Normal (still learning): acceleration RMS 0." in cli("status").out
    assert cli("accept", "q").code == 2
