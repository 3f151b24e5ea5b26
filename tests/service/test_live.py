"""The running service: alarms, captures, diagnosis, maintenance, retention and backups."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

from daq_monitor import History
from daq_monitor.history.records.captures import Captures
from tests.support.rig import eventually
from tests.support.signals import levels_g, tone_g, write_trend

FAST = {"kind": "simulator", "speed": 1000, "sample_rate_hz": 25600}


def play(rig, samples_g, points=("bearing",), **settings):
    np.save(rig.folder / "signal.npy", np.transpose(samples_g))
    source = {
        "kind": "replay",
        "path": "signal.npy",
        "unit": "g",
        "sample_rate_hz": 5120,
        "speed": 500,
    }
    rig.configure(source, points, **settings)
    return rig.run("1h")


def test_an_alarm_is_captured_acknowledged_and_not_raised_again(rig, cli):
    play(rig, levels_g([0.5] * 20 + [6] * 20))
    (alarm,) = rig.events("alarm")
    assert alarm["time"] == rig.readings()[22]["time"]
    assert cli("status", "--check", "--max-age", "1h").code == 2

    (capture,) = (rig.folder / "history-captures").glob("*_alarm.npz")
    assert cli("replay", capture, "--db", "again.db").code == 0
    again = cli("history", "--db", "again.db", "--json").json
    assert again[10]["time"] == alarm["time"]
    assert [row["zone"] for row in again] == ["A"] * 8 + ["D"] * 12

    assert cli("ack", alarm["id"], "--note", "seen").code == 0
    play(rig, levels_g([6] * 10))
    assert rig.events("alarm") == [alarm]
    standing = cli("status", "--json").json["points"][0]["alarms"]
    assert [e["kind"] for e in standing if e["acknowledged"]] == ["alarm"]
    play(rig, levels_g([0.5] * 15))
    assert [event["state"] for event in rig.events("alarm")] == ["raised", "cleared"]


def machine_events(rig):
    query = "SELECT kind, state FROM events WHERE state IS NOT NULL ORDER BY id"
    return [tuple(row.values()) for row in rig.sql(query)]


def test_a_point_set_up_on_a_machine_at_rest_does_not_take_its_start_for_wear(rig):
    samples_g = levels_g([0] * 300 + [0.5] * 200)
    play(rig, samples_g + np.random.default_rng(0).normal(0, 0.003, samples_g.shape))
    assert rig.readings()[0]["quality"] == "ok"
    assert machine_events(rig) == []


def test_stopping_a_bad_machine_withdraws_nothing(rig):
    samples_g = levels_g([6] * 60 + [*np.linspace(6, 0, 20)] + [0] * 200)
    play(rig, samples_g + np.random.default_rng(0).normal(0, 0.0005, samples_g.shape))
    assert machine_events(rig) == [(k, "raised") for k in ("alert", "alarm")]


def test_a_knock_in_the_first_second_calls_for_no_maintenance(rig):
    play(rig, levels_g([8] + [0.5] * 20))
    assert machine_events(rig) == []


def test_a_corrected_sensitivity_is_not_wear(rig):
    np.save(rig.folder / "volts.npy", levels_g([0.05] * 300))
    source = {"kind": "replay", "path": "volts.npy", "sample_rate_hz": 5120, "speed": 500}
    for sensitivity, days in ((500, None), (100, 30)):
        rig.configure(
            source, [{"name": "p", "sensitivity_mv_per_g": sensitivity}], retention_days=days
        )
        rig.run("1h")
    assert machine_events(rig) == []
    told = "".join(event["message"] for event in rig.events("service"))
    assert "learnt again" in told
    assert "retention_days from its default to 30" in told


def test_another_sample_rate_is_not_wear(rig, cli):
    """A sound bearing reads far less acceleration at the lower rate, and other band levels."""
    point = {"name": "p", "bearing": 6205, "shaft_rpm": 1465, "simulate": {"defect": "none"}}
    for rate_hz in (25600, 5120, 12800):
        rig.configure(FAST | {"sample_rate_hz": rate_hz}, [point])
        rig.run("5m")
    assert machine_events(rig) == []
    assert sum("learnt again" in event["message"] for event in rig.events("service")) == 2
    with closing(sqlite3.connect(rig.db)) as connection, connection:
        connection.execute("DELETE FROM documents WHERE kind IN ('state', 'forecasts')")
    (relearnt,) = cli("forecast", "--json").json["points"]
    assert (relearnt["finding"], relearnt["running_h"]) == (None, pytest.approx(0.25, rel=0.02))


def test_captures_keep_to_their_schedule_and_quota(rig):
    (rig.folder / "history-captures").mkdir()
    own_file = rig.folder / "history-captures" / "mine.npz"
    own_file.write_bytes(b"x" * 2_000_000)
    play(rig, levels_g([0.5] * 200), captures={"quota_mb": 0.7, "every_h": 30 / 3600})
    kept = list((rig.folder / "history-captures").glob("*_scheduled.npz"))
    assert len(kept) == 3
    assert sum(path.stat().st_size for path in kept) <= 700_000
    assert own_file.exists()


def test_one_bad_channel_leaves_the_others_untouched(rig):
    samples_g = np.tile(levels_g([1.0] * 30), (3, 1))
    samples_g[1, 10 * 5120 : 15 * 5120] = 0
    samples_g[2, 10 * 5120 + 7] = np.nan
    points = [{"name": name, "channel": n + 1} for n, name in enumerate(("sound", "flat", "nan"))]
    points[2]["band_hz"] = [2, 1000]
    play(rig, samples_g, points)
    assert {row["quality"] for row in rig.readings("sound")} == {"ok"}
    assert [row["quality"] for row in rig.readings("flat")[10:17]] == ["flat"] * 5 + [
        "settling",
        "ok",
    ]
    assert rig.readings("nan")[10]["velocity_rms_mm_s"] is None
    assert rig.readings("nan")[11]["velocity_rms_mm_s"] == pytest.approx(1, rel=0.01)
    sensor = sorted((event["point"], event["state"]) for event in rig.events("sensor"))
    assert sensor == [(p, s) for p in ("flat", "nan") for s in ("cleared", "raised")]
    assert rig.events("alert") == []


def test_a_life_is_warned_of_diagnosed_and_reset_by_maintenance(rig, cli):
    point = {"name": "b", "shaft_rpm": 1465, "bearing": 6205}
    rig.configure(FAST, [point | {"simulate": {"life_h": 0.2, "defect": "inner"}}])
    service = rig.start()
    (alarm,) = eventually(lambda: rig.events("alarm"))
    assert "Suspected defect: inner race" in alarm["message"]
    for kind in ("change", "maintenance_due", "alert"):
        assert rig.events(kind, "raised")[0]["time"] < alarm["time"]
    assert cli("status", "--json").json["points"][0]["diagnosis"]["defect"] == "inner"

    assert cli("maintenance", "b").code == 0
    (cleared,) = eventually(lambda: rig.events("alarm", "cleared"))
    rig.more_readings(30)
    service.stop()
    assert "maintenance" in cleared["message"]
    assert len(rig.events("alarm", "raised")) == 1
    assert cli("forecast", "--json").json["points"][0]["earlier_lives"] == 1
    assert len({row["phase"] for row in cli("forecast", "--past", "--json").json}) >= 3


def test_a_backup_and_an_import_while_it_runs(rig, cli):
    rig.configure()
    service = rig.start()
    rig.more_readings(10)
    trend = write_trend(rig.folder / "old.csv", [9] * 100)
    imported = cli("import", trend, "--point", "bearing", "--start", "2020-01-01")
    assert "raise no events" in imported.err
    assert cli("backup", "copy.db").code == 0
    assert cli("backup", "copy.db").code == cli("backup", rig.db, "--force").code == 2
    rig.more_readings(5)
    service.stop()
    with History.open("copy.db") as copy, History.open(rig.db) as whole:
        copied = copy.readings()
        assert len(copied) >= 110
        assert whole.readings()[: len(copied)] == copied
    assert rig.events("alarm") == []


def test_retention_deletes_old_seconds_and_keeps_their_summaries(rig, cli):
    trend = write_trend(rig.folder / "old.csv", [1] * 600)
    load = ("import", trend, "--point", "bearing", "--start", "2020-01-01T00:00Z")
    assert cli(*load).code == 0
    rig.configure(retention_days=30)
    rig.run("3s")
    rig.run("20s")
    assert len(rig.readings()) == 23
    assert cli(*load, "--json").json[0]["added"] == 0
    assert cli("history", "--every", "1h", "--json").json[0]["count"] == 600
    assert "retention has deleted" in cli("history").err


def test_a_saved_curve_answers_from_the_first_reading(rig, cli):
    assert cli("study", "life-test", "--save-curve", "curve.json").code == 0
    steady = {"defect": "none", "healthy_mm_s": 2.5}
    rig.configure(points=[{"name": "b", "curve": "curve.json", "simulate": steady}])
    rig.run("1s")
    (forecast,) = cli("forecast", "--json").json["points"]
    # Table 3 of the life-test paper passes 2.5 mm/s near 21,450 h, and 3.4 mm/s at 25,244 h.
    assert forecast["maintenance"]["hours_to_maintenance"] == pytest.approx(3800, rel=0.15)


def test_the_demos_terminal_view_cuts_no_words(rig):
    terminal = "import sys; sys.stdout.isatty = lambda: True"
    demo = rig.spawn("demo", "--speed", 5000, "--port", 0, "--duration", "25m", prelude=terminal)
    assert demo.wait() == 0
    assert "Time to limit" in demo.log
    assert "Outer race defect" in demo.log
    assert "…" not in demo.log


def test_the_demo_runs_from_a_to_d(rig):
    demo = rig.spawn("demo", "--speed", "5000", "--port", "0")
    assert demo.wait(240) == 0
    assert "http://127.0.0.1:" in demo.log
    assert "zone A" in demo.log
    assert "Entered zone D" in demo.log
    assert list(rig.folder.iterdir()) == []


def test_the_seconds_before_an_alarm_survive_a_power_cut(rig, device):
    device.volts = lambda _, time_s: 0.1 * tone_g(time_s, np.where(time_s < 2, 0.5, 20))
    rig.configure_ni(device)
    flushes = (
        "import os; fsync = os.fsync\n"
        "def tell(fd):\n"
        "    fsync(fd); print('flushed', os.path.isdir(fd), flush=True)\n"
        "    if os.path.isdir(fd): os._exit(9)\n"  # The power goes before any later capture.
        "os.fsync = tell"
    )
    service = rig.start(prelude=flushes)
    eventually(lambda: "flushed False\nflushed True" in service.log)
    service.kill()
    (capture,) = Captures.beside(rig.db).of("p0")
    waveform = capture.load()
    end_ms = waveform.start_ms + 1000 * len(waveform.samples_g) / waveform.rate_hz
    assert capture.reason == "alarm"
    assert capture.time_ms + 900 < end_ms < capture.time_ms + 2000
    assert waveform.samples_g[:5120].std() < 0.05 * waveform.samples_g[-5120:].std()
