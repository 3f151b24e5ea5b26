"""`remove`, `rename` and `retire`, against histories that never needed them."""

import os
import random
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.schema import metadata
from daq_monitor.history.database.upkeep import prune
from daq_monitor.history.records.captures import Captures, Waveform
from daq_monitor.offline import removal
from tests.support.rig import eventually
from tests.support.signals import write_trend

DAY = "2025-03-{:02}T00:00Z".format
VIEWS = (
    ("history",),
    ("history", "--every", "1m"),
    ("history", "--every", "1h"),
    ("events",),
    ("forecast",),
    ("forecast", "--past"),
    ("status",),
)


def everything(cli, db):
    def timeless(found):
        if isinstance(found, dict):
            found = {} if "was accepted" in found.get("message", "") else found  # Dated now.
            return {k: timeless(v) for k, v in found.items() if k not in ("id", "age_s")}
        if isinstance(found, list):
            return list(map(timeless, found))
        return float(f"{found:.10g}") if isinstance(found, float) else found

    return {view: timeless(cli(*view, "--json", "--db", db).json) for view in VIEWS}


def dump(db):
    with closing(sqlite3.connect(db)) as connection:
        return list(connection.iterdump())


@pytest.fixture
def bring(cli, tmp_path):
    """Import about a day of a kind of readings, or record maintenance at the start of that day."""
    noise = np.random.default_rng(0).normal(1, 0.03, 140)
    levels = {
        "calm": (0.5 * noise, 0.1 * noise),
        "rising": (np.linspace(0.5, 6, 140) * noise, np.linspace(0.1, 2, 140) * noise),
        "quiet": (0.1 * noise, 0.01 * noise),
        "stopping": np.where(np.arange(140) % 40 < 10, 0.05, 1) * [noise, 0.2 * noise],
        "wrong": (500 * noise, 100 * noise),
    }
    for kind, (velocity, accel) in levels.items():
        rows = [
            f"{n * 610},{v:.4f},{a:.5f}"
            for n, (v, a) in enumerate(zip(velocity, accel, strict=True))
        ]
        lines = ["elapsed_s,velocity_rms_mm_s,accel_rms_g", *rows[:60], *rows[75:]]
        (tmp_path / f"{kind}.csv").write_text("\n".join(lines))

    def bring(db, kind, day, *options):
        command = ("import", f"{kind}.csv", "--point", "p", "--start", DAY(day))
        if kind == "accept":
            command = ("accept", "p")
        if kind == "maintenance":
            command = ("maintenance", "p", "--at", DAY(day))
        outcome = cli(*command, "--db", db, *options)
        assert outcome.code == 0, outcome.err

    return bring


def shuffled(seed):
    choice = random.Random(seed)
    kinds = ["wrong", *choice.choices(["calm", "rising", "quiet"], k=3)]
    steps = list(zip(kinds, choice.sample([1, 2, 4, 5], 4), strict=True))
    choice.shuffle(steps)
    return steps


STORIES = {
    "only": [("wrong", 3)],
    "first": [("wrong", 1), ("calm", 2), ("rising", 4)],
    "between": [("calm", 1), ("wrong", 2), ("rising", 4)],
    "older": [("calm", 2), ("rising", 4), ("wrong", 1)],
    "misdated ahead": [("calm", 1), ("wrong", 9), ("rising", 2)],
    "dwarfing the next": [("quiet", 1), ("wrong", 2), ("quiet", 4)],
    "with a wrong class": [("calm", 1), ("wrong", 3, "--machine-class", "IV")],
    "between lives": [("rising", 1), ("maintenance", 2), ("wrong", 3), ("calm", 4)],
    "among stops": [("stopping", 1), ("wrong", 2), ("stopping", 4)],
    "after an accept": [("rising", 1), ("accept", 0), ("wrong", 3), ("rising", 4)],
    **{f"shuffled {seed}": shuffled(seed) for seed in range(2)},
}


@pytest.mark.parametrize("story", STORIES.values(), ids=STORIES)
def test_a_history_is_as_if_it_never_saw_the_wrong_import(cli, bring, story):
    for step in story:
        bring("mended.db", *step)
        if step[0] != "wrong":
            bring("clean.db", *step)
    (day,) = (step[1] for step in story if step[0] == "wrong")
    period = ("--since", DAY(day), "--until", DAY(day + 1))
    gone = cli("remove", "p", *period, "--yes", "--json", "--db", "mended.db").json
    assert (gone["readings"], gone["origins"]) == (125, ["wrong.csv"])
    if len(story) > 1:
        assert everything(cli, "mended.db") == everything(cli, "clean.db")
    for db in ("mended.db", "clean.db"):
        bring(db, "rising", 6)
    assert everything(cli, "mended.db") == everything(cli, "clean.db")


def test_part_of_a_minute_goes_and_a_file_without_times_lands_anew(cli, tmp_path):
    levels = [0.5] * 100 + [9] * 50
    for db, kept in (("mended.db", levels), ("clean.db", levels[:100])):
        trend = write_trend(tmp_path / "t.csv", kept)
        assert cli("import", trend, "--point", "p", "--start", DAY(1), "--db", db).code == 0
    cut = ("--since", "2025-03-01T00:01:40Z", "--yes", "--db", "mended.db")
    assert "50 reading(s)" in cli("remove", "p", *cut).out
    assert everything(cli, "mended.db") == everything(cli, "clean.db")

    trend = write_trend(tmp_path / "later.csv", [0.6] * 9)
    assert cli("import", trend, "--point", "p", "--start", DAY(20), "--db", "mended.db").code == 0
    assert cli("remove", "p", *cut).code == 0
    for db in ("mended.db", "clean.db"):
        assert cli("import", trend, "--point", "p", "--db", db).code == 0
    assert cli("history", "--db", "mended.db").out == cli("history", "--db", "clean.db").out


def test_an_alarm_that_happens_all_the_same_stays_acknowledged(cli, bring):
    for step in (("wrong", 1), ("calm", 2), ("rising", 4)):
        bring("history.db", *step)
    for event in cli("events", "--kind", "alarm", "--json").json:
        cli("ack", event["id"])
    assert cli("remove", "p", "--until", DAY(2), "--yes").code == 0
    (alarm,) = cli("events", "--kind", "alarm", "--json").json
    assert alarm["acknowledged"]
    assert cli("events").out.count("was acknowledged") == 1


def test_nothing_changes_without_yes_or_when_it_fails_halfway(cli, bring, monkeypatch):
    for step in (("calm", 1), ("wrong", 2), ("rising", 4)):
        bring("history.db", *step)
    before, period = dump("history.db"), ("--since", DAY(2), "--until", DAY(3))
    assert "would remove 125 reading(s) of p" in cli("remove", "p", *period).out
    assert "nothing to remove" in cli("remove", "p", "--since", DAY(20), "--yes").out
    assert cli("remove", "q", "--yes").code == cli("rename", "p", "p").code == 2
    assert cli("rename", "p", " ").code == cli("retire", "q").code == 2
    monkeypatch.setattr(removal, "save_document", lambda *_: 1 / 0)
    assert cli("remove", "p", *period, "--yes").code == 1
    assert dump("history.db") == before


def test_a_whole_point_leaves_no_row_or_capture_and_spares_the_others(cli, bring, tmp_path):
    assert cli("import", "calm.csv", "--point", "other", "--start", DAY(1)).code == 0
    alone = everything(cli, "history.db")
    bring("history.db", "rising", 1)
    bring("history.db", "maintenance", 2)
    captures = Captures.beside(tmp_path / "history.db")
    for name in ("p", "other"):
        captures.save(Waveform(name, 0, 100, np.ones(9)), 0, "alarm", 1e6)
    assert cli("remove", "p", "--yes").code == 0
    assert everything(cli, "history.db") == alone
    assert [capture.load().point for capture in captures.of()] == ["other"]
    with closing(sqlite3.connect("history.db")) as connection:
        for table in (t for t in metadata.tables.values() if "point_id" in t.c):
            assert not connection.execute(f"SELECT * FROM {table} WHERE point_id = 2").fetchall()


def test_a_renamed_point_goes_on_as_if_it_always_had_that_name(cli, bring, tmp_path):
    assert cli("import", "calm.csv", "--point", "typo", "--start", DAY(1)).code == 0
    captures = Captures.beside(tmp_path / "history.db")
    captures.save(Waveform("typo", 0, 100, np.ones(9)), 0, "alarm", 1e6)
    bring("clean.db", "calm", 1)
    assert cli("rename", "typo", "p").code == 0
    assert everything(cli, "history.db") == everything(cli, "clean.db")
    assert (
        [c.load().point for c in captures.of()]
        == [c.load().point for c in captures.of("p")]
        == ["p"]
    )
    for db in ("history.db", "clean.db"):
        bring(db, "rising", 2)
    assert everything(cli, "history.db") == everything(cli, "clean.db")


def test_a_retired_point_is_not_expected_until_it_gets_a_new_reading(cli, bring, tmp_path):
    bring("history.db", "rising", 1)
    fresh = write_trend(tmp_path / "t.csv", [0.5] * 3, 600)
    assert cli("import", fresh, "--point", "fresh", "--start", "20m").code == 0
    assert cli("status", "--check").code == 3
    readings = cli("history").out
    assert cli("retire", "p").code == cli("status", "--check").code == 0
    assert cli("history").out == readings
    retired = cli("status", "--json").json["points"][-1]
    assert (retired["point"], retired["retired"], retired["alarms"]) == ("p", True, [])
    bring("history.db", "calm", 2)
    assert cli("status", "--check").code == 3


def test_beside_a_service_its_own_points_are_refused_and_no_later_alarm_is_skipped(rig, cli, bring):
    rig.configure()
    service = rig.start()
    rig.more_readings(2)
    bring("history.db", "wrong", 1)
    highest = rig.sql("SELECT max(id) AS id FROM events")[0]["id"]
    for command in (
        ("remove", "bearing", "--yes"),
        ("rename", "bearing", "b"),
        ("retire", "bearing"),
    ):
        outcome = cli(*command)
        assert (outcome.code, "service is recording 'bearing'" in outcome.err) == (1, True)
    assert cli("rename", "p", "q").code == cli("remove", "q", "--yes").code == 0
    # An output in the service has passed the removed events' ids.
    assert cli("maintenance", "bearing", "--json").json["id"] > highest
    rig.more_readings(2)
    service.stop()
    assert rig.events("gap") == []


def test_recorded_readings_go_with_their_alarm_and_the_service_carries_on(rig, cli):
    def run(healthy_mm_s):
        simulate = {"defect": "none", "healthy_mm_s": healthy_mm_s}
        source = {"kind": "simulator", "speed": 1000, "sample_rate_hz": 5120}
        rig.configure(source, [{"name": "p", "simulate": simulate}])
        assert cli("run", "-c", rig.config, "--duration", "70s").code == 0

    run(0.5)
    before = everything(cli, rig.db)
    run(9)
    knocked = rig.readings()[70]["time"]
    assert eventually(lambda: list(rig.folder.glob("*/*_alarm.npz")))
    assert cli("remove", "p", "--since", knocked, "--yes").code == 0
    assert not list(rig.folder.glob("*/*_alarm.npz"))
    after = everything(cli, rig.db)
    for view in (*VIEWS[:3], ("forecast",)):
        assert after[view] == before[view]
    run(0.5)
    assert rig.events("alarm") == rig.events("alert") == []


def test_where_retention_has_left_only_minutes_none_is_split(cli, tmp_path):
    trend = write_trend(tmp_path / "t.csv", [0.5] * 600, 20)
    assert cli("import", trend, "--point", "p", "--start", DAY(1)).code == 0
    with Database.open("history.db", "write") as database:
        assert prune(database, 2**50, 0, {}) > 400
    split = cli("remove", "p", "--until", "2025-03-01T00:10:30Z", "--yes")
    assert (split.code, "whole minutes" in split.err) == (2, True)
    whole = cli("remove", "p", "--until", "2025-03-01T00:10Z", "--yes")
    assert "30 reading(s)" in whole.out
    hours = cli("history", "--every", "1h", "--json").json
    assert [hour["count"] for hour in hours] == [150, 180, 180, 60]


def test_a_damaged_capture_does_not_stop_a_rename_and_a_failed_one_leaves_no_copy(
    cli, bring, tmp_path, monkeypatch
):
    bring("history.db", "calm", 1)
    captures = Captures.beside(tmp_path / "history.db")
    captures.save(Waveform("p", 0, 100, np.ones(9)), 0, "alarm", 1e6)
    (capture,) = captures.of()
    capture.path.write_bytes(capture.path.read_bytes()[:99])
    with monkeypatch.context() as patch:
        patch.setattr("daq_monitor.recorder.undo.rename_point", lambda *_: 1 / 0)
        assert cli("rename", "p", "q").code == 1
    assert [each.path for each in captures.of()] == [capture.path]
    assert cli("rename", "p", "q").code == 0
    assert [each.size_bytes for each in captures.of("q")] == [99]


@pytest.mark.parametrize("is_pruned", [False, True], ids=["played again", "from the log"])
def test_a_retired_point_stays_retired_and_quiet_after_a_removal(cli, bring, is_pruned):
    bring("history.db", "calm", 1)
    bring("history.db", "rising", 2)
    if is_pruned:
        with Database.open("history.db", "write") as database:
            assert prune(database, 1_740_790_800_000, 0, {})  # The first hour.
    assert cli("status", "--json").json["points"][0]["alarms"]
    assert cli("retire", "p").code == 0
    for period in (("--until", "2025-03-01T02:00Z"), ("--since", "2025-03-02T23:00Z")):
        assert cli("remove", "p", *period, "--yes", "--json").json["readings"]
        (point,) = cli("status", "--json").json["points"]
        assert (point["retired"], point["alarms"]) == (True, [])


def test_a_killed_removal_changes_nothing_and_leaves_no_file(rig, bring):
    for step in (("calm", 1), ("wrong", 2)):
        bring("history.db", *step)
    (temporary := rig.folder / "temporary").mkdir()
    before, files = dump(rig.db), set(rig.folder.rglob("*"))
    killed = """import os
from daq_monitor.offline import removal
removal.DerivedRows.of = lambda *_: os.kill(os.getpid(), 9)"""
    env = os.environ | {"TMPDIR": str(temporary)}
    assert (
        rig.spawn("remove", "p", "--since", DAY(2), "--yes", prelude=killed, env=env).wait() == -9
    )
    assert dump(rig.db) == before
    assert {path for path in rig.folder.rglob("*") if "-lock" not in path.name} <= files
