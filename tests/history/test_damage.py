"""Damaged records and captures are left out, reported once, and replaced."""

import json
import shutil
import socket

import numpy as np
import pytest
from starlette.testclient import TestClient

from daq_monitor.config.loading import load_config
from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.upkeep import prune
from daq_monitor.history.records.captures import Captures, DamagedCapture
from daq_monitor.recorder.undo import retire
from daq_monitor.service.service import Service
from daq_monitor.web.app import create_app
from daq_monitor.web.backend import Backend, captures_of
from tests.support.damage import execute
from tests.support.rig import Rig
from tests.support.signals import write_trend

FAST = {"kind": "simulator", "speed": 200, "sample_rate_hz": 5120}
POINT = {"name": "p", "machine_class": "III", "shaft_rpm": 1465, "bearing": 6205}
KINDS = {"state", "health", "normal", "forecasts", "diagnosis", "rig", "captures"}


def run(rig, seconds):
    with Service.open(load_config(rig.config)) as service:
        service.run(seconds)


def client_of(database):
    app = create_app(Backend(database, captures_of(database, None)))
    return TestClient(app, base_url="http://127.0.0.1:8234")


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """Half a minute of a service that keeps its captures in a folder of its own."""
    rig = Rig(tmp_path_factory.mktemp("recorded"))
    rig.configure(FAST, [POINT], captures={"folder": "waves", "every_h": 0.002})
    run(rig, 32)
    return rig.folder


@pytest.fixture
def rig(rig, recorded):
    shutil.copytree(recorded, rig.folder, dirs_exist_ok=True)
    return rig


def damage_reported(caplog):
    said = [line for line in caplog.messages if "It is ignored" in line]
    caplog.clear()
    return said


@pytest.mark.parametrize(
    "spoilt", ["substr({}, 1, 15)", "'[1]'", "'null'", "7", "CAST(x'7b22ff' AS TEXT)"]
)
def test_every_record_can_be_damaged(rig, cli, caplog, spoilt):
    before = cli("forecast", "--json").json["points"][0]
    assert {row["kind"] for row in rig.sql("SELECT kind FROM documents")} == KINDS
    execute(rig.db, f"UPDATE documents SET body = {spoilt.format('body')}")
    execute(rig.db, f"UPDATE points SET settings = {spoilt.format('settings')}")

    (status,) = cli("status", "--json").json["points"]
    assert (status["point"], status["machine_class"], status["zone"]) == ("p", "III", "A")
    said = damage_reported(caplog)
    assert len(said) == len(set(said)) == 5
    assert any("normal range of p is damaged" in line for line in said)
    after = cli("forecast", "--json").json["points"][0]
    assert (after["running_h"], after["level"]) == (before["running_h"], before["level"])
    for command in ("status", "status --csv", "history", "events"):
        assert cli(*command.split()).code == 0
    with Database.open(rig.db) as database:
        for route in ("points", "overview?sort=life_left", "forecast", "services"):
            assert client_of(database).get(f"/api/v1/{route}").status_code == 200
    assert "8 other record(s) are damaged" in cli("backup", "copy.db").out

    run(rig, 2)
    told = [event["message"] for event in rig.events("service")]
    assert sum("is damaged" in message for message in told) == 8
    assert not any("configuration changed" in message for message in told)
    assert cli("backup", "copy.db", "--force").out.startswith("Wrote and checked")
    assert cli("forecast", "--json").json["points"][0]["running_h"] > before["running_h"]


def test_a_field_of_the_wrong_type_is_damage_too(rig, cli):
    fields = {"state": "rest", "health": "problems", "normal": "ranges", "diagnosis": "summary"}
    for kind, name in (fields | {"forecasts": "forecasts", "rig": "site"}).items():
        change = "UPDATE documents SET body = json_set(body, ?, 5) WHERE kind = ?"
        assert execute(rig.db, change, f"$.{name}", kind) == 1
    assert cli("status").code == cli("report", "--out", "r.html").code == 0
    assert len(cli("backup", "copy.db", "--json").json["damaged"]) == 6
    run(rig, 1)
    assert cli("backup", "copy.db", "--force", "--json").json["damaged"] == []


def test_the_service_repairs_a_retired_point_that_retention_has_thinned(rig, cli):
    trend = write_trend(rig.folder / "t.csv", [1.0] * 200 + [9.0] * 40, 60)
    assert cli("import", trend, "--point", "old", "--start", "2026-01-01").code == 0
    with Database.open(rig.db, "write") as database:
        assert prune(database, 2**60, 0, {}) > 100
        retire(database, "old")

    def old():
        status = cli("status", "--point", "old", "--json").json["points"][0]
        return status["retired"], status["alarms"], status["normal"]["learning"]

    def running_hours():
        return cli("forecast", "--point", "old", "--json").json["points"][0]["running_h"]

    before, hours = old(), running_hours()
    assert execute(rig.db, "UPDATE documents SET body = '{\"a' WHERE point = 'old'") >= 5
    assert running_hours() == pytest.approx(hours, rel=0.02)
    assert "retention has deleted" in cli("history", "--point", "old").err
    run(rig, 1)
    assert old() == before
    assert cli("backup", "copy.db", "--json").json["damaged"] == []


def test_a_damaged_capture_gives_way_to_the_newest_readable_one(rig, cli):
    *older, good, newest = Captures(rig.folder / "waves").of("p")
    newest.path.write_bytes(newest.path.read_bytes()[:5000])
    sentence = f"The capture {newest.path.name} cannot be read: it is cut short or damaged."
    outcome = cli("report", "--out", "r.html")
    assert (outcome.code, sentence in outcome.err) == (0, True)
    report = (rig.folder / "r.html").read_text("utf-8")
    assert sentence in report and "From the last readable capture" in report
    with Database.open(rig.db) as database:
        client = client_of(database)
        answer = client.get("/api/v1/analysis?point=p").json()
        assert (answer["capture"], answer["notes"]) == (good.path.name, [sentence])
        named = client.get(f"/api/v1/analysis?point=p&capture={newest.path.name}")
        assert (named.status_code, named.json()["detail"]) == (400, sentence)
        for capture in (*older, good):
            capture.path.write_bytes(b"")
        assert client.get("/api/v1/analysis?point=p").json()["detail"] == sentence
    assert cli("rename", "p", "q").code == 0
    assert len(Captures(rig.folder / "waves").of("q")) == len(older) + 2


def test_damage_anywhere_in_a_capture_is_named_or_harmless(rig):
    capture = Captures(rig.folder / "waves").of("p")[0]
    whole, samples_g = capture.path.read_bytes(), capture.load().samples_g
    refused = 0
    for at in (*range(0, 200, 3), len(whole) // 2, *range(len(whole) - 1500, len(whole), 7)):
        capture.path.write_bytes(whole[:at] + bytes([whole[at] ^ 0xFF]) + whole[at + 1 :])
        try:
            assert np.array_equal(capture.load().samples_g, samples_g)
        except DamagedCapture:
            refused += 1
    assert refused > 100
    np.savez(capture.path, other=[1])
    with pytest.raises(DamagedCapture, match="holds no waveform"):
        capture.load()


def test_commands_find_the_captures_without_the_configuration(rig, cli, recorded):
    run(rig, 1)
    captures = Captures(rig.folder / "waves")
    count = len(captures.of("p"))
    assert cli("backup", "copy.db").code == 0
    assert "no captures in copy-captures" in cli("rename", "p", "r", "--db", "copy.db").err
    assert cli("remove", "r", "--db", "copy.db", "--yes", "--json").json["captures"] == 0
    assert cli("rename", "p", "q").code == 0
    assert (len(captures.of("p")), len(captures.of("q"))) == (0, count)
    assert cli("remove", "q", "--yes", "--json").json["captures"] == count
    assert captures.of() == []
    assert len(Captures(recorded / "waves").of("p")) == count > 0


def test_a_history_on_another_computer_keeps_its_site(rig, cli):
    rig.config.write_text(json.dumps({"source": FAST, "points": [POINT]}))
    assert socket.gethostname() != "rig"
    run(rig, 1)
    assert cli("status", "--json").json["services"][0]["site"] == "rig"
    rig.configure(FAST, [POINT], site="south")
    run(rig, 1)
    assert cli("status", "--json").json["services"][0]["site"] == "south"
