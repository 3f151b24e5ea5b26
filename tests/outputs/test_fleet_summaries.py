"""A real PostgreSQL that is sent summaries only, and one whose old months are dropped."""

import pytest

from daq_monitor.history.database.connection import Database
from daq_monitor.history.fleet import transfer
from daq_monitor.history.fleet.partitions import make_partitions, month_of
from daq_monitor.history.queries.trend import trend
from daq_monitor.history.records.points import one_point
from daq_monitor.model.period import ALL_TIME, Period
from daq_monitor.outputs.output import Cursor
from tests.support.rig import eventually
from tests.support.servers import forward_all, query
from tests.support.signals import write_trend

pytestmark = pytest.mark.xdist_group("postgres")

START_MS = 1_764_547_200_000  # 2025-12-01
SUMMARIES = """SELECT point, step_s, time_ms, count, zone, velocity_rms_mm_s_min,
    velocity_rms_mm_s_max, velocity_rms_mm_s_mean FROM summaries ORDER BY 1, 2, 3"""


def assert_same_summaries(rig, url):
    own = [tuple(row.values()) for row in rig.sql(SUMMARIES)]
    held = query(url, SUMMARIES)
    assert own and [row[:-1] for row in held] == [row[:-1] for row in own]
    assert [row[-1] for row in held] == pytest.approx([row[-1] for row in own])


def trend_of(url, period, most=1000):
    with Database.open(url) as fleet, fleet.reading() as connection:
        return [r.to_json() for r in trend(connection, one_point(connection, "p"), period, most)]


@pytest.fixture
def bring(cli, tmp_path):
    def import_levels(levels, after_s=0, step_s=1):
        file = write_trend(tmp_path / "t.csv", levels, step_s)
        start = f"2025-12-01T{after_s // 3600:02}:{after_s // 60 % 60:02}:{after_s % 60:02}Z"
        assert cli("import", file, "--point", "p", "--start", start).code == 0

    return import_levels


def test_the_fleet_gets_every_summary_and_the_seconds_around_events(
    rig, cli, postgres, bring, monkeypatch
):
    url = postgres.new_database()
    monkeypatch.setattr(transfer, "_MOST_MINUTES", 20)
    bring([0.5] * 4195)
    forward_all(rig.db, url, every_second=False)
    # The alarm comes later, and wants seconds of a minute that has gone without them.
    bring([0.5] * 10 + [6] * 900, after_s=4195)
    with monkeypatch.context() as patch:
        patch.setattr(Cursor, "save", lambda _: None)
        forward_all(rig.db, url, every_second=False)
    forward_all(rig.db, url, every_second=False)
    assert_same_summaries(rig, url)

    events_ms = [row["time_ms"] for row in rig.sql("SELECT time_ms FROM event_log")]
    held = {time_ms for (time_ms,) in query(url, "SELECT time_ms FROM readings_in_full")}
    distances_s = {
        r["time_ms"]: min(abs(r["time_ms"] - at_ms) for at_ms in events_ms) / 1000
        for r in rig.readings()
    }
    assert {t for t, s in distances_s.items() if s < 30} <= held
    assert max(distances_s[time_ms] for time_ms in held) <= 90
    assert len(query(url, "SELECT * FROM events")) == len(events_ms) > 0

    (own,), (copy,) = (cli("status", "--json", "--db", db).json["points"] for db in (rig.db, url))
    same = own.keys() - {"site", "age_s", "alarms"}
    assert {key: copy[key] for key in same} == {key: own[key] for key in same}
    (own,), (copy,) = (cli("forecast", "--json", "--db", db).json["points"] for db in (rig.db, url))
    assert copy == own | {"site": "rig"}
    assert "only some of the seconds" in cli("history", "--db", url).err

    assert sum(row["count"] for row in trend_of(url, ALL_TIME)) == 5105
    around = trend_of(url, Period(START_MS + 4_190_000, START_MS + 4_220_000))
    assert [row["velocity_rms_mm_s"] for row in around] == [0.5] * 15 + [6] * 15


def test_the_mode_may_change_in_mid_minute_and_a_removal_is_followed(rig, cli, postgres, bring):
    url = postgres.new_database()
    for number, every_second in enumerate((False, True, False)):
        bring([0.4 + 0.001 * (n % 50) for n in range(2410)], after_s=2410 * number)
        forward_all(rig.db, url, every_second=every_second)
        assert_same_summaries(rig, url)
    for since, until in (("00:10:20", "00:20:40"), ("01:50:30", "03:00:00")):
        period = ("--since", f"2025-12-01T{since}Z", "--until", f"2025-12-01T{until}Z")
        assert cli("remove", "p", *period, "--yes").code == 0
        forward_all(rig.db, url, every_second=False)
        assert_same_summaries(rig, url)
        assert sum(row["count"] for row in trend_of(url, ALL_TIME)) == len(rig.readings())
    (copy,) = cli("status", "--json", "--db", url).json["points"]
    assert copy["time"] == "2025-12-01T01:50:29.000+00:00"


def test_a_live_service_stays_fresh_and_loses_no_summary_to_a_crash(rig, cli, postgres):
    url = postgres.new_database()
    rig.configure(points=["a", "b"], forward={"postgres": url, "send": "summaries"})
    quicker = "from daq_monitor.outputs import forward; forward._SUMMARIES_EVERY_S = 0.3"
    service = rig.start(prelude=quicker)
    eventually(lambda: query(url, "SELECT * FROM summaries"))
    postgres.crash()
    rig.more_readings(60)
    postgres.start()
    stored_ms = rig.readings()[-1]["time_ms"]
    eventually(lambda: query(url, f"SELECT * FROM latest WHERE time_ms > {stored_ms}"))
    points = cli("status", "--json", "--db", url).json["points"]
    assert [point["condition"] for point in points] == ["good", "good"]
    assert query(url, "SELECT condition FROM present") == [("good",), ("good",)]
    service.stop()
    assert_same_summaries(rig, url)
    assert len(query(url, "SELECT * FROM readings")) < len(rig.readings()) / 4
    assert len(query(url, "SELECT * FROM forecasts")) < len(rig.sql("SELECT * FROM forecasts"))
    state = "SELECT CAST(body AS text) AS body FROM documents WHERE kind = 'state' ORDER BY point"
    assert [body for (body,) in query(url, state)] == [row["body"] for row in rig.sql(state)]


@pytest.mark.parametrize("every_second", [True, False])
def test_bands_reach_the_fleet(rig, cli, postgres, every_second):
    url = postgres.new_database()
    source = {"kind": "simulator", "speed": 1000, "sample_rate_hz": 5120}
    rig.configure(source, [{"name": "p", "shaft_rpm": 1465, "bearing": 6202}])
    for _ in range(2):
        rig.run("200s")
        forward_all(rig.db, url, every_second=every_second)

    steps = "step_s > 0" if every_second else "step_s = 3600"
    bands = f"""SELECT time_ms, step_s, band, level_min, level_max, level_mean
        FROM band_summaries WHERE {steps} ORDER BY 1, 2, 3"""
    own = [pytest.approx(tuple(row.values())) for row in rig.sql(bands)]
    assert query(url, bands) == own
    here, there = (cli("status", "--json", "--db", db).json["points"][0] for db in (rig.db, url))
    assert there["bands"] == here["bands"] and "outer_race_g" in here["bands"]
    # A chart has them at its own step, if only as the hour's.
    rows = [row for row in trend_of(url, ALL_TIME, 10) if row["velocity_rms_mm_s"]]
    assert len(rows) > 5 and all("outer_race_g" in row["bands"] for row in rows)
    assert any("bands_step_s" in row for row in rows) != every_second
    noted = cli("history", "--bands", "--every", "1m", "--db", url).err
    assert ("only for --every 1h" in noted) != every_second

    times = [reading["time"] for reading in rig.readings()]
    assert cli("remove", "p", "--since", times[90], "--until", times[250], "--yes").code == 0
    forward_all(rig.db, url, every_second=every_second)
    left = [pytest.approx(tuple(row.values())) for row in rig.sql(bands)]
    assert query(url, bands) == left
    assert query(url, bands) != own


def test_old_months_are_dropped_and_their_hours_stay(rig, cli, postgres, bring):
    url = postgres.new_database()
    bring([0.5] * 100, step_s=43_200)  # December and part of January.
    forward_all(rig.db, url)
    # As an earlier release would write them: with no partition for their month.
    query(url, "ALTER TABLE rollups DETACH PARTITION rollups_2026_01")
    query(url, "INSERT INTO rollups SELECT * FROM rollups_2026_01; DROP TABLE rollups_2026_01")
    with Database.open(url, "write") as fleet:
        make_partitions(fleet, month_of(START_MS + 40 * 86_400_000))

    def counts():
        steps = dict(query(url, "SELECT step_s, count(*) FROM summaries GROUP BY 1"))
        return len(query(url, "SELECT * FROM readings")), steps.get(60, 0), steps[3600]

    (days,) = query(url, "SELECT CAST(now() AT TIME ZONE 'UTC' AS date) - DATE '2026-01-15'")[0]
    before = cli("status", "--json", "--db", url).json["points"][0]
    assert "would drop" in cli("prune", "--keep-seconds", "1s", "--db", url).out
    assert counts() == (100, 100, 100)
    done = cli("prune", "--keep-seconds", f"{days}d", "--yes", "--json", "--db", url).json
    assert [each["name"] for each in done["partitions"]] == ["seconds_2025_12"]
    assert counts() == (38, 100, 100)
    assert sum(row["count"] for row in trend_of(url, ALL_TIME)) == 100

    ages = ("--keep-seconds", "1d", "--keep-minutes", "1d")
    assert cli("prune", *ages, "--yes", "--db", url).code == 0
    forward_all(rig.db, url)
    assert counts() == (0, 0, 100)
    first_hours = trend_of(url, Period(START_MS, START_MS + 7_200_000))
    assert [(row["step_s"], row["count"]) for row in first_hours] == [(3600, 1)]
    after = cli("status", "--json", "--db", url).json["points"][0]
    assert (after["time"], after["zone"]) == (before["time"], "A")
    assert "only whole hours" in cli("history", "--every", "1m", "--db", url).err

    assert "retention_days" in cli("prune", *ages, "--yes").err
    assert "at least" in cli("prune", "--keep-seconds", "2d", *ages[2:], "--db", url).err
