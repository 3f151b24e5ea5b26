"""Every command, page and output shows the same advice."""

import re

import numpy as np
import pytest
from starlette.testclient import TestClient

from daq_monitor import forecast
from daq_monitor.history.database.connection import Database
from daq_monitor.model.advice import Advice
from daq_monitor.web.app import create_app
from daq_monitor.web.backend import Backend
from tests.outputs.test_notify import webhook
from tests.support.plant_clients import ModbusClient, OpcUaClient
from tests.support.rig import eventually, free_port
from tests.support.signals import write_trend

SOUND = np.full(300, 0.5)
TRENDS = {
    "none": SOUND,
    "inspect": np.r_[SOUND, np.full(50, 1.5)],
    "plan": np.r_[SOUND, np.geomspace(0.5, 2.5, 200)],
    "act_now": np.r_[SOUND, np.geomspace(0.5, 6, 200)],
}


@pytest.mark.parametrize("action", TRENDS)
def test_an_imported_point(cli, rig, action):
    trend = write_trend(rig.folder / "p.csv", TRENDS[action], 3600)
    assert cli("import", trend, "--point", "p", "--start", "2026-01-01T00:00Z").code == 0
    advice = cli("status", "--json").json["points"][0]["advice"]
    assert advice["action"] == action
    assert cli("forecast", "--json").json["points"][0]["advice"] == advice
    assert cli("forecast", "--trend", trend, "--json").json["points"][0]["advice"] == advice
    assert forecast(trend).advice == Advice(**advice)
    sentence = Advice(**advice).sentence
    assert cli("report", "--out", "r.html").code == 0
    for text in (cli("status").out, cli("forecast").out, (rig.folder / "r.html").read_text()):
        assert sentence in " ".join(text.split())
    for command in ("status", "forecast"):
        assert cli(command, "--csv").out.split()[-1].endswith(f",{action}")
    with Database.open(rig.db) as database:
        client = TestClient(create_app(Backend(database, None)), "http://127.0.0.1")
        assert client.get("/api/v1/points").json()[0]["advice"] == advice
        assert client.get("/api/v1/forecast").json()["points"][0]["advice"] == advice
        metrics = client.get("/metrics").text
    assert re.findall(r'advice\{action="(\w+)".* 1\.0', metrics) == [action]


def test_a_live_point_and_the_same_once_it_is_stale(cli, rig):
    port, shaking = free_port(), {"defect": "none", "healthy_mm_s": 2.5}
    rig.configure(
        points=[{"name": "p", "simulate": shaking}, "calm"],
        modbus={"port": 0},
        opcua={"port": 0},
        notify=[f"json://127.0.0.1:{port}"],
    )
    with webhook(port) as received:
        service = rig.start()
        message = eventually(lambda: received)[0]["message"]
        advice = cli("status", "--json", "--max-age", "1h").json["points"][0]["advice"]
        assert advice["action"] == "inspect"
        assert message.startswith(f"p: {Advice(**advice).sentence}")
        modbus, opcua = (
            re.search(rf"{title} is at (\S+)", service.log)[1] for title in ("Modbus TCP", "OPC UA")
        )
        with ModbusClient(modbus) as client:
            assert client.ask(bytes.fromhex("04 000f 0001")) == bytes.fromhex("04 02 0001")
        with OpcUaClient(opcua).sign_in() as client:
            eventually(lambda: client.read("p.advice.reason").value == advice["reason"])
        service.stop()

    def stale():
        points = cli("status", "--json", "--max-age", "1s").json["points"]
        return all(p["stale"] for p in points) and {p["point"]: p["advice"] for p in points}

    later = eventually(stale)
    assert (later["p"]["action"], later["calm"]["action"]) == ("inspect", "unknown")
    assert all("no recent readings" in each["reason"] for each in later.values())
