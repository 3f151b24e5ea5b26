"""A correction changes the fleet only where it changed the rig's file. A real PostgreSQL."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.upkeep import prune
from tests.support.servers import forward_all, query
from tests.support.signals import write_trend

pytestmark = pytest.mark.xdist_group("postgres")

START_MS = 1_764_547_200_000
AT = "2025-12-01T{}Z".format
HALF_AN_HOUR = ("--since", AT("00:50:05"), "--until", AT("01:20:05"))
VIEWS = {
    "readings": "point, time_ms, velocity_rms_mm_s, zone FROM readings_in_full",
    "summaries": "point, step_s, time_ms, count, velocity_rms_mm_s_max FROM summaries",
    "events": "point, kind, coalesce(state, ''), message FROM events",
    "forecasts": "point, indicator, time_ms, running_h FROM life_forecasts",
}
either_mode = pytest.mark.parametrize("every_second", [True, False], ids=["all", "summaries"])


def in_fleet(url, site="rig"):
    return {
        name: sorted(query(url, f"SELECT {view} WHERE site = '{site}' AND point IS NOT NULL"))
        for name, view in VIEWS.items()
    }


def on_rig(db="history.db"):
    with closing(sqlite3.connect(db)) as connection:
        return {
            name: sorted(connection.execute(f"SELECT {view} WHERE point IS NOT NULL"))
            for name, view in VIEWS.items()
        }


def change(*statements):
    with closing(sqlite3.connect("history.db")) as connection, connection:
        for statement, *values in statements:
            connection.execute(statement, values)


@pytest.fixture
def do(cli):
    def command(*words):
        outcome = cli(*words)
        assert outcome.code == 0, outcome.err

    return command


@pytest.fixture
def url(do, postgres, tmp_path):
    """An empty fleet. The rig has 300 readings of `p`, with an alarm in that half an hour."""
    trend = write_trend(tmp_path / "t.csv", [0.5] * 170 + [9] * 30 + [0.5] * 100, 20)
    do("import", trend, "--point", "p", "--start", AT("00:00"))
    assert ("p", "alarm", "raised") in [event[:3] for event in on_rig()["events"]]
    return postgres.new_database()


@either_mode
def test_what_only_the_fleet_has_outlives_a_removal_from_a_new_file(rig, do, url, every_second):
    forward_all(rig.db, url, every_second=every_second)
    before = in_fleet(url)
    rig.db.unlink()
    forward = {"postgres": url, "send": "everything" if every_second else "summaries"}
    rig.configure(
        {"kind": "simulator", "speed": 1000, "sample_rate_hz": 2560}, "p", forward=forward
    )
    do("run", "-c", rig.config, "--duration", "2s")
    assert in_fleet(url)["summaries"] != before["summaries"]
    do("remove", "p", "--since", "1h", "--yes")
    # These lie among the old readings, and are taken back with the whole point.
    wrong = write_trend(rig.folder / "wrong.csv", [3] * 9, 600)
    do("import", wrong, "--point", "p", "--start", AT("00:00:07"))
    forward_all(rig.db, url, every_second=every_second)
    do("remove", "p", "--yes")
    forward_all(rig.db, url, every_second=every_second)
    after = in_fleet(url)
    after["events"] = [e for e in after["events"] if e[3] != "It does not stand on the rig."]
    assert after == before


def test_a_clone_has_its_own_rows(cli, do, url):
    do("backup", "south.db")
    alarm = cli("events", "--kind", "alarm", "--json").json[0]
    do("ack", alarm["id"], "--db", "south.db")
    forward_all("history.db", url, "north")
    forward_all("south.db", url, "south")
    assert in_fleet(url, "south") == on_rig("south.db")
    raised = cli("events", "--kind", "alarm", "--json", "--db", url).json
    assert [event["site"] for event in raised if event["acknowledged"]] == ["south"]
    do("remove", "p", *HALF_AN_HOUR, "--yes", "--db", "south.db")
    forward_all("south.db", url, "south")
    assert in_fleet(url, "south") == on_rig("south.db") != on_rig() == in_fleet(url, "north")


@either_mode
def test_restoring_a_backup_undoes_each_correction(do, url, every_second):
    do("backup", "unsent.db")
    forward_all("history.db", url, every_second=every_second)
    do("backup", "sent.db")
    before = in_fleet(url)
    for backup, correction in (
        ("sent.db", ("remove", "p", *HALF_AN_HOUR, "--yes")),
        ("unsent.db", ("remove", "p", "--until", AT("01:00"), "--yes")),
        ("sent.db", ("rename", "p", "q")),
        ("sent.db", ("remove", "p", "--yes")),
    ):
        do(*correction)
        forward_all("history.db", url, every_second=every_second)
        assert in_fleet(url)["summaries"] == on_rig()["summaries"] != before["summaries"]
        shutil.copy(backup, "history.db")
        forward_all("history.db", url, every_second=every_second)
        for view, rows in in_fleet(url).items():
            assert set(before[view]) <= set(rows) <= set(on_rig()[view]), (view, correction)
        assert query(url, "SELECT name FROM points") == [("p",)]


def test_the_first_release_can_still_add_its_events(url):
    forward_all("history.db", url)
    before = in_fleet(url)
    for table in ("event_log", "spans"):  # Its statements name this constraint.
        query(url, f"INSERT INTO {table} SELECT * FROM {table} ON CONFLICT (key) DO NOTHING")
    assert in_fleet(url) == before


def test_a_removal_after_the_mode_has_changed_to_everything(do, url):
    forward_all("history.db", url, every_second=False)
    do("remove", "p", "--since", AT("00:10:30"), "--until", AT("00:20:30"), "--yes")
    forward_all("history.db", url)
    assert all(in_fleet(url)[view] == on_rig()[view] for view in ("summaries", "events"))


def test_a_new_server_gets_the_summaries_whose_seconds_are_gone(url):
    with Database.open("history.db", "write") as database:
        assert prune(database, 2**50, 0, {}) > 100
    forward_all("history.db", url)
    assert in_fleet(url) == on_rig()


def test_a_removal_that_the_last_release_listed_is_held_to_the_spans_of_its_file(do, url):
    forward_all("history.db", url)
    before = in_fleet(url)
    shutil.move("history.db", "old.db")
    do("import", "t.csv", "--point", "p", "--start", AT("05:00"))
    forward_all("history.db", url)
    do("rename", "p", "q")
    do("remove", "q", "--until", AT("05:30"), "--yes")
    period = {"since_ms": -(2**50), "until_ms": START_MS + 5 * 3_600_000 + 1_800_000}
    erasure = {"period": period, "forecasts": period, "event_keys": [], "resent_spans": []}
    listed = [
        {"point": "p", "erasure": None, "new_name": "q", "key": "1"},
        {"point": "q", "erasure": erasure, "new_name": None, "key": "2"},
    ]
    change(
        ("DELETE FROM removals",),
        ("INSERT INTO documents VALUES ('', '', 'amendments', 1, ?)", json.dumps({"all": listed})),
    )
    forward_all("history.db", url)
    for view in ("readings", "summaries"):
        old = [("q", *row[1:]) for row in before[view]]
        assert in_fleet(url)[view] == sorted(old + on_rig()[view])


def test_damaged_records_are_not_forwarded_and_stop_nothing(do, url):
    do("remove", "p", *HALF_AN_HOUR, "--yes")
    change(
        ("UPDATE removals SET body = substr(body, 1, 40)",),
        ("UPDATE documents SET body = substr(body, 1, 40) WHERE kind = 'state'",),
        ("UPDATE documents SET body = '[1]' WHERE kind = 'normal'",),
        ("""INSERT INTO documents VALUES ('', '', 'amendments', 1, '{"all": [7]}')""",),
    )
    do("rename", "p", "q")
    forward_all("history.db", url)
    query(url, """UPDATE documents SET body = '{"resend": 1}' WHERE kind = 'progress'""")
    forward_all("history.db", url)
    assert in_fleet(url) == on_rig()
    assert query(url, "SELECT kind FROM documents WHERE point = 'q'") == [("forecasts",)]


@either_mode
def test_trials_and_their_corrections_reach_the_fleet(rig, cli, do, url, every_second):
    def agreed():
        forward_all(rig.db, url, every_second=every_second)
        here, there = (cli("lives", "--json", "--db", db).json for db in (rig.db, url))
        assert [life | {"site": "rig"} for life in here] == there
        return [(life["point"], life["trial"], life["load_n"], life["outcome"]) for life in there]

    do("trial", "p", "a", "--load-n", 100, "--at", AT("00:00"))
    second = write_trend(rig.folder / "b.csv", [0.5] * 12, 60)
    do("import", second, "--point", "p", "--start", AT("05:00"), "--trial", "b")
    assert agreed() == [("p", "a", 100, "failed"), ("p", "b", None, None)]
    do("trial", "p", "a", "--correct", "--load-n", 140, "--label", "c")
    do("remove", "p", "--since", AT("05:00"), "--yes")
    do("rename", "p", "q")
    assert agreed() == [("q", "c", 140, "failed")]
