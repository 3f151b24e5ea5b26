"""What each release stored opens whole. The truth is the file itself, read with plain SQL."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from daq_monitor import History
from daq_monitor.history.database.connection import Database
from daq_monitor.history.records.captures import Captures

VIEWS = ("readings", "readings_in_full", "summaries", "events", "forecasts")


@pytest.fixture(params=["as it is", "migrated"])
def original(request, released, rig):
    """A function that queries the release's own file, of which the rig has a copy."""
    if request.param == "migrated":
        Database.open(rig.db, "write").close()
    uri = f"{(released / 'history.db').as_uri()}?immutable=1"
    with closing(sqlite3.connect(uri, uri=True)) as connection:
        connection.row_factory = sqlite3.Row
        yield lambda query: [dict(row) for row in connection.execute(query)]


def like(rows, model):
    """Later releases may add fields."""
    return [{name: row[name] for name in model[0]} for row in rows]


def test_readings_and_events_read_the_same(original, cli):
    readings = original("SELECT * FROM readings ORDER BY time, point")
    events = original("SELECT * FROM events ORDER BY time, id")
    assert like(cli("history", "--json").json, readings) == readings
    assert like(cli("events", "--json").json, events) == events
    with History.open("history.db") as history:
        assert [row[1:] for row in history.readings()] == [
            (*list(row.values())[1:], None) for row in readings
        ]
        assert {len(event) for event in history.events()} == {7}


def test_summaries_read_the_same(original, cli):
    stored = original("SELECT * FROM summaries WHERE step_s = 60 ORDER BY time, point")
    for row in stored:
        del row["time_ms"]
    assert like(cli("history", "--every", "1m", "--json").json, stored) == stored


def test_stored_forecasts_read_the_same(original, cli):
    stored = original(
        "SELECT * FROM forecasts WHERE indicator = 'velocity_rms_mm_s' ORDER BY point, time"
    )
    past = cli("forecast", "--past", "--json").json
    flat = [row | {f"{q}_h": h for q, h in row["hours_to_limit"].items()} for row in past]
    assert like(flat, stored) == stored


def test_every_view_gives_the_same_rows(original, cli, rig):
    for view in VIEWS:
        query = f"SELECT * FROM {view} ORDER BY 1, 2, 3"
        assert rig.sql(query) == original(query) != []


def test_the_estimators_still_know_each_life(original, cli):
    saved = original("SELECT point, body FROM documents WHERE kind = 'forecasts'")
    now = {each["point"]: each for each in cli("forecast", "--json").json["points"]}
    assert len(now) == len(saved)
    for row in saved:
        then = json.loads(row["body"])["forecasts"][0]
        for name in ("running_h", "level", "earlier_lives"):
            # A life with no readings yet has no level.
            expected = None if then[name] is None else pytest.approx(then[name], rel=0.02)
            assert now[row["point"]][name] == expected


@pytest.mark.parametrize(
    "state",
    [
        '{"version": 2, "last_ms": "?"}',
        '{"version": 2, "prognosis": {"memory": {"bins": "AAAAAAAAAAA="}}}',
        "{}",
    ],
)
def test_a_state_that_cannot_be_loaded_is_rebuilt_from_the_readings(original, cli, rig, state):
    loaded = cli("forecast", "--json").json["points"]
    with closing(sqlite3.connect(rig.db)) as connection, connection:
        connection.execute("UPDATE documents SET body = ? WHERE kind = 'state'", [state])
    rebuilt = cli("forecast", "--json").json["points"]
    for name in ("running_h", "level", "earlier_lives"):
        assert [each[name] for each in rebuilt] == pytest.approx([each[name] for each in loaded])


def test_captures_read_the_same(original, cli, rig):
    paths = sorted(rig.folder.glob("history-captures/*.npz"))
    captures = Captures.beside(rig.db).of()
    assert sorted(capture.path for capture in captures) == paths != []
    for capture in captures:
        with np.load(capture.path) as saved:
            assert np.array_equal(capture.load().samples_g, saved["accel_g"][0])
        assert cli("replay", capture.path, "--db", "again.db").code == 0


def test_the_service_runs_on_and_the_acknowledged_alarm_stands(original, cli, rig):
    def acknowledged():
        points = cli("status", "--json").json["points"]
        return [e["id"] for point in points for e in point["alarms"] if e["acknowledged"]]

    seen = original("SELECT id FROM event_log WHERE key IN (SELECT refers_to FROM event_log)")
    assert acknowledged() == [row["id"] for row in seen] != []
    rig.run("30s")
    assert acknowledged() == [row["id"] for row in seen]
    live = original("SELECT name FROM points WHERE live")
    before = original("SELECT * FROM readings_in_full ORDER BY time_ms, point")
    assert len(rig.readings()) == len(before) + 30 * len(live)
    assert rig.readings()[: len(before)] == before
    old_events = original("SELECT * FROM events")
    news = rig.sql("SELECT * FROM events")[len(old_events) :]
    assert [event for event in news if event["state"]] == []
    assert not any("changed" in event["message"] for event in news)
