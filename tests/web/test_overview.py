"""The overview's pages, of a rig's file and of a fleet."""

import pytest
from starlette.testclient import TestClient

from daq_monitor.cli import status
from daq_monitor.history.database.connection import Database
from daq_monitor.history.records import points
from daq_monitor.web.app import create_app
from daq_monitor.web.backend import Backend
from tests.support.servers import Postgres, forward_all
from tests.support.signals import write_trend

LEVELS = {
    "fan 100%": [0.5] * 60,
    "Pump-a": [0.5 + (n / 40) ** 2 for n in range(60)],
    "pump-b": [0.5 + (n / 25) ** 2 for n in range(60)],
    "new": [0.6] * 2,
}


@pytest.fixture
def history(cli, rig, tmp_path):
    for name, levels in LEVELS.items():
        trend, start = write_trend(tmp_path / "t.csv", levels, 3600), f"{len(levels)}h"
        assert cli("import", trend, "--point", name, "--start", start).code == 0
    return rig.db


def client_of(database):
    return TestClient(create_app(Backend(database, None), None), base_url="http://127.0.0.1:8234")


def names(client, **asked):
    return [each["point"] for each in client.get("/api/v1/overview", params=asked).json()["points"]]


def test_points_are_counted_searched_sorted_and_paged(history):
    with Database.open(history) as database:
        client = client_of(database)
        whole = client.get("/api/v1/overview").json()
        assert {k: n for k, n in whole["counts"].items() if n} == {
            "alarm": 1,
            "warning": 1,
            "good": 2,
        }
        assert names(client) == ["pump-b", "Pump-a", "fan 100%", "new"]
        assert names(client, sort="name") == ["fan 100%", "new", "Pump-a", "pump-b"]
        assert names(client, sort="velocity", descending=True, offset=1, limit=2) == [
            "Pump-a",
            "new",
        ]
        assert names(client, search="-A pump") == ["Pump-a"]
        assert names(client, search="%") == ["fan 100%"]
        assert names(client, condition=["alarm", "warning"]) == ["pump-b", "Pump-a"]
        lives = {each["point"]: each["life_left_h"]["p50"] for each in whole["points"]}
        shortest_first = sorted((p for p in lives if lives[p] is not None), key=lives.get)
        assert len(shortest_first) == 2
        assert names(client, sort="life_left")[:2] == shortest_first
        assert names(client, sort="life_left", descending=True)[:2] == shortest_first[::-1]

        none = client.get("/api/v1/overview?search=mill").json()
        assert (none["matching"], none["total"], none["counts"]) == (0, 4, whole["counts"])
        assert [each["point"] for each in none["attention"]] == ["pump-b", "Pump-a"]
        trend = whole["points"][0]["trend"]
        assert trend["levels"] == pytest.approx(LEVELS["pump-b"][-48:], rel=1e-4)
        assert trend["times"] == sorted(set(trend["times"]))
        assert client.get("/api/v1/overview?sort=colour").status_code in (400, 422)


def test_among_many_points_status_tells_only_of_those_in_trouble(history, cli, monkeypatch):
    in_full = cli("status").out
    monkeypatch.setattr(status, "_MOST_DESCRIBED", 3)
    monkeypatch.setattr(status, "_MOST_IN_VERDICT", 2)
    told = cli("status").out
    assert told.splitlines()[:6] == in_full.splitlines()[:6]
    assert "pump-b: alarm" in told and "fan 100%  " in told and "fan 100%:" not in told
    assert cli("status", "--check").out == "CRITICAL: pump-b alarm, Pump-a warning, and 2 more\n"


def test_a_fleet_is_narrowed_to_a_site_or_a_machine(rig, history, monkeypatch):
    rig.configure(points=[{"name": "a", "machine": "Mill 1"}, {"name": "b", "machine": "Mill 2"}])
    assert rig.start("--duration", "3s", "--db", "mills.db").wait() == 0
    with Postgres() as server:
        url = server.new_database()
        forward_all(history, url, "north")
        forward_all(rig.folder / "mills.db", url, "south", every_second=False)
        with Database.open(url) as database:
            client = client_of(database)
            whole = client.get("/api/v1/overview").json()
            assert (whole["sites"], whole["total"]) == (["north", "south"], 6)
            assert names(client, site="south", sort="name") == ["a", "b"]
            assert names(client, machine="Mill 2") == names(client, search="south l 2") == ["b"]
            assert names(client, sort="machine", descending=True)[:2] == ["b", "a"]
            # Many points are fetched in another way than a few.
            monkeypatch.setattr(points, "_FEW", 0)
            again = client.get("/api/v1/overview").json()["points"]
            timeless = {"age_s": 0}
            assert [p | timeless for p in again] == [p | timeless for p in whole["points"]]
