"""A band as a user meets it: configured, stored, alarmed, summarised, served and removed."""

import csv
import sqlite3
from contextlib import closing

import numpy as np
import pytest
import yaml
from starlette.testclient import TestClient

from daq_monitor.history.database.connection import Database
from daq_monitor.web.app import create_app
from daq_monitor.web.backend import Backend
from tests.support.signals import tone_g

RATE = 5120
OPTIONS = ("--rate", RATE, "--unit", "g", "--start", "2026-01-01T00:00Z", "--point", "p")
NAME = "=gear $1 <b>"
INDICATOR = f"{NAME}_mm_s"


def configure(folder, *bands, **source):
    point = {"name": "p", "machine_class": "IV", "shaft_rpm": 1500, "bands": list(bands)}
    content = {"source": {"kind": "simulator", **source}, "points": [point]}
    (folder / "c.yaml").write_text(yaml.safe_dump(content))


@pytest.fixture
def replayed(cli, tmp_path):
    """The third order reads 0.5 mm/s for a minute, and 2 for the next."""
    time_s = np.arange(120 * RATE) / RATE
    accel_g = tone_g(time_s, 1, 25) + tone_g(time_s, np.where(time_s < 60, 0.5, 2), 75)
    np.save(tmp_path / "a.npy", accel_g + np.random.default_rng(0).normal(0, 0.02, len(time_s)))
    configure(tmp_path, {"name": NAME, "orders": [2.8, 3.2], "alert_mm_s": 1, "alarm_mm_s": 1.5})
    for _ in range(2):
        assert cli("replay", "a.npy", *OPTIONS, "-c", "c.yaml").code == 0


def test_it_is_trended_alarmed_and_forecast(replayed, cli):
    found = [row["bands"][INDICATOR] for row in cli("history", "--json").json]
    assert found == pytest.approx([0.5] * 60 + [2] * 60, abs=0.06)
    (hour,) = cli("history", "--every", "1h", "--json").json
    parts = [hour[f"bands_{part}"][INDICATOR] for part in ("min", "mean", "max")]
    assert parts == pytest.approx([min(found), np.mean(found), max(found)])
    with closing(sqlite3.connect("history.db")) as connection:
        query = "SELECT level_mean FROM band_summaries WHERE band = ? AND step_s = 60"
        minutes = [mean for (mean,) in connection.execute(query, [INDICATOR])]
    assert minutes == pytest.approx([0.5, 2], abs=0.01)
    header, first, *_ = csv.reader(cli("history", "--bands", "--csv").out.splitlines())
    assert (header[-1], float(first[-1])) == (f"'{INDICATOR}", found[0])

    (alarm,) = [event for event in cli("events", "--json").json if event["kind"] == "alarm"]
    assert alarm["time"][14:19] == "01:02" and alarm["message"].startswith(f"Band {NAME} rose")
    (answer,) = cli("forecast", "--indicator", NAME, "--json").json["points"]
    assert (answer["indicator"], answer["limit"]) == (INDICATOR, 1.5)
    assert INDICATOR in cli("forecast", "--indicator", "gears").err
    assert cli("report", "--out", "r.html").code == 0


def test_the_routes_serve_it(replayed):
    with Database.open("history.db") as database:
        client = TestClient(create_app(Backend(database, None)), "http://localhost")
        rows = client.get("/api/v1/readings?max_points=2").json()
        assert max(row["bands"][INDICATOR] for row in rows) == pytest.approx(2, abs=0.06)
        asked = {"indicator": INDICATOR, "limit": 9}
        (answer,) = client.get("/api/v1/forecast", params=asked).json()["points"]
        assert (answer["indicator"], answer["limit"]) == (INDICATOR, 9)
        assert client.get("/api/v1/forecast?indicator=other_g").status_code in (400, 422)


def test_removed_readings_take_their_bands_and_alarm_with_them(replayed, cli):
    assert cli("remove", "p", "--since", "2026-01-01T00:00:50Z", "--yes").code == 0
    (hour,) = cli("history", "--every", "1h", "--json").json
    assert hour["bands_max"][INDICATOR] < 0.6
    assert [e for e in cli("events", "--json").json if e["kind"] == "alarm"] == []


def test_a_band_above_a_recordings_rate_is_refused_by_name(cli, tmp_path):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).standard_normal(2 * RATE))
    configure(tmp_path, {"name": "ringing", "hz": [2000, 8000]})
    refusal = cli("replay", "a.npy", *OPTIONS, "-c", "c.yaml")
    assert refusal.code == 2 and "'ringing' reaches 8000 Hz" in refusal.err
