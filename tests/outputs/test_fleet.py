"""Forwarding to a real PostgreSQL, and reading the fleet from it."""

from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from daq_monitor import History
from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.schema import latest
from daq_monitor.history.fleet import transfer
from daq_monitor.history.fleet.bulk import insert_rows
from daq_monitor.outputs.output import Cursor
from tests.support.rig import eventually
from tests.support.servers import forward_all, query
from tests.support.signals import write_trend

pytestmark = pytest.mark.xdist_group("postgres")


def assert_mirrored(cli, db, url, site="rig"):
    def alike(*command, skip=("site",)):
        local, remote = (cli(*command, "--json", "--db", where).json for where in (db, url))
        remote = [row for row in remote if row["site"] == site]
        assert len(local) == len(remote) > 0
        for one, other in zip(local, remote, strict=True):
            keys = one.keys() - set(skip)
            for key in keys:
                assert other[key] == pytest.approx(one[key]), key

    alike("history")
    alike("history", "--every", "1h")
    alike("events", skip=("site", "id", "rig_id"))
    alike("forecast", "--past", skip=("site", "hours_to_limit", "life_left_h"))


@pytest.fixture
def rig_with_history(cli, tmp_path):
    def make(db="history.db"):
        trend = write_trend(tmp_path / "t.csv", [0.5 + n / 40 for n in range(200)], 30_000)
        assert cli("import", trend, "--point", "p", "--start", "2025-12-01", "--db", db).code == 0
        return tmp_path / db

    return make


def test_rows_sent_in_bulk_arrive_unchanged(postgres):
    texts = ["None", "NULL", "", None, ' a,"b"\\{c}\n', "100 %s é'", "{given}"]
    values = {"kurtosis": 1 / 3e9, "speed_rpm": float("inf"), "quality": 0}
    values |= {"time_ms": -1, "span_id": 1, "stored_ms": 2**50}
    rows = [
        values | {"point_id": n, "operating_state": text, "bands": text and b"\0\\" + text.encode()}
        for n, text in enumerate(texts)
    ]
    rows[2]["bands"] = b""
    rows = [tuple(map(row.get, latest.c.keys())) for row in rows]
    with Database.open(postgres.new_database(), "create") as fleet, fleet.writing() as connection:
        insert_rows(connection, latest, rows)
        assert connection.execute(latest.select().order_by("point_id")).all() == rows


def test_exactly_once_through_an_outage_a_kill_and_an_import_of_older_data(rig, cli, postgres):
    url = postgres.new_database()
    rig.configure(points=["a", "b"], forward={"postgres": url})
    first = rig.start()
    eventually(lambda: query(url, "SELECT * FROM readings LIMIT 1"))
    postgres.crash()
    eventually(lambda: "problem with forward" in cli("status").out)
    older = write_trend(rig.folder / "old.csv", [1] * 500, 86_400)
    assert cli("import", older, "--point", "a", "--start", "2019-01-01").code == 0
    postgres.start()
    eventually(lambda: "forward works again" in first.log)
    first.kill()
    second = rig.run("30s")
    assert_mirrored(cli, rig.db, url)
    assert postgres.PASSWORD not in first.log + second.log + cli("status").out
    assert len(query(url, "SELECT DISTINCT tableoid FROM seconds")) >= 18


def test_a_crash_between_the_commit_and_the_cursor_doubles_nothing(
    cli, postgres, rig_with_history, monkeypatch
):
    url, db = postgres.new_database(), rig_with_history()
    monkeypatch.setattr(transfer, "_MOST_READINGS", 60)
    with monkeypatch.context() as patch:
        patch.setattr(Cursor, "save", lambda _: None)
        forward_all(db, url)
    forward_all(db, url)
    assert_mirrored(cli, db, url)


def test_a_new_server_gets_everything(cli, postgres, rig_with_history):
    db = rig_with_history()
    for url in (postgres.new_database(), postgres.new_database()):
        forward_all(db, url)
        assert_mirrored(cli, db, url)


def test_the_fleet_gives_each_event_its_number_on_the_rig(cli, postgres, rig_with_history):
    url, db = postgres.new_database(), rig_with_history()
    forward_all(rig_with_history("other.db"), url, "other")
    forward_all(db, url)
    (own,) = cli("events", "--kind", "alarm", "--json").json
    (copy,) = cli("events", "--kind", "alarm", "--point", "rig/p", "--json", "--db", url).json
    assert copy["rig_id"] == own["id"] != copy["id"]
    assert f"rig/p: alarm (event {own['id']}," in cli("status", "--db", url).out


def test_what_stands_follows_a_rig_whose_file_is_replaced_or_restored(
    cli, postgres, rig_with_history
):
    url, worn = postgres.new_database(), rig_with_history("worn.db")
    assert (
        cli("import", write_trend(worn.with_name("new.csv"), [0.5] * 3), "--point", "p").code == 0
    )
    for db, expected in ((worn, True), (worn.with_name("history.db"), False), (worn, True)):
        forward_all(db, url)
        (point,) = cli("status", "--json", "--db", url).json["points"]
        assert (point["condition"] == "alarm") == expected


def test_many_rigs_start_at_once_and_every_command_shows_the_fleet(
    rig, cli, postgres, rig_with_history
):
    url, sites = postgres.new_database(), [f"site's {n}" for n in range(6)]
    dbs = [rig_with_history(f"{n}.db") for n in range(6)]
    alarm = cli("events", "--kind", "alarm", "--json", "--db", dbs[0]).json[0]
    assert cli("ack", alarm["id"], "--db", dbs[0]).code == 0
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(forward_all, dbs, [url] * 6, sites))
    assert_mirrored(cli, dbs[0], url, sites[0])

    points = cli("status", "--json", "--db", url).json["points"]
    assert sorted((p["site"], p["condition"]) for p in points) == [(s, "alarm") for s in sites]
    ask = ("forecast", "--limit", 9, "--json", "--db")
    (remote,) = cli(*ask, url, "--point", f"{sites[2]}/p").json["points"]
    assert remote == cli(*ask, dbs[2]).json["points"][0] | {"site": sites[2]}
    assert cli("report", "--out", "fleet.html", "--db", url, "--since", "2026-02-01").code == 0
    assert "site&#39;s 5/p" in (rig.folder / "fleet.html").read_text()
    with History.open(url) as history:
        assert len(history.readings("p")) == 1200
    for change in (("ack", 1), ("maintenance", "p"), ("import", "t.csv", "--point", "p")):
        assert "rig's own" in cli(*change, "--db", url).err

    address = rig.spawn("serve", "--port", 0, "--db", url).address
    readings = httpx.get(
        f"{address}/api/v1/readings", params={"point": f"{sites[1]}/p", "max_points": 9}
    )
    assert sum(row["count"] for row in readings.json()) == 200
    assert 'site="site\'s 3"' in httpx.get(f"{address}/metrics").text
    for view in ("readings", "readings_in_full", "summaries", "events", "forecasts"):
        assert len(query(url, f"SELECT DISTINCT site FROM {view} WHERE time < now()")) == 6


def test_an_empty_or_unreachable_server_is_explained_without_the_password(cli, postgres):
    url = postgres.new_database()
    empty = cli("status", "--db", url)
    assert (empty.code, "no history yet" in empty.err) == (2, True)
    assert query(url, "SELECT * FROM pg_tables WHERE schemaname = 'public'") == []
    refused = cli("status", "--db", url.replace(postgres.PASSWORD, "wrong-word"))
    assert (refused.code, "wrong-word" in refused.err) == (1, False)


def test_two_services_with_one_site_are_told_so_and_do_not_merge(rig, cli, postgres):
    url = postgres.new_database()
    rig.configure(forward={"postgres": url})
    assert "forward works" in cli("check", "-c", rig.config).err
    assert query(url, "SELECT * FROM pg_tables WHERE schemaname = 'public'") == []
    first = rig.start()
    eventually(lambda: query(url, "SELECT * FROM readings LIMIT 1"))
    assert cli("check", "-c", rig.config).code == 0
    assert cli("backup", "clone.db").code == 0
    rig.more_readings(5)
    for twin in ("twin.db", "clone.db"):
        if twin == "clone.db":
            first.stop()  # The site stays its own while it is down.
        refused = cli("check", "-c", rig.config, "--db", twin)
        assert (refused.code, "has the site 'rig'" in refused.err) == (1, True)
        assert cli("run", "-c", rig.config, "--db", twin, "--duration", "20s").code == 0
        assert "has the site 'rig'" in cli("status", "--db", twin).out
    assert_mirrored(cli, rig.db, url)

    rig.db.rename("moved.db")
    rig.configure(site="own", forward={"postgres": url})
    assert cli("run", "-c", rig.config, "--db", "twin.db", "--duration", "2s").code == 0
    assert_mirrored(cli, "twin.db", url, "own")
    rig.configure(forward={"postgres": url})
    assert cli("run", "-c", rig.config, "--db", "moved.db", "--duration", "2s").code == 0
    assert_mirrored(cli, "moved.db", url)


def test_check_tries_the_server_and_the_users_rights(rig, cli, postgres, rig_with_history):
    url = postgres.new_database()
    query(url, "CREATE USER guest PASSWORD 'guest-word'; GRANT pg_read_all_data TO guest")
    guest = url.replace(f"daq:{postgres.PASSWORD}", "guest:guest-word")

    def failure(address):
        rig.configure(forward={"postgres": address})
        outcome = cli("check", "-c", rig.config)
        assert (outcome.code, "-word" in outcome.err) == (1, False)
        return outcome.err

    assert "password authentication failed" in failure(guest.replace("guest-word", "wrong-word"))
    assert "may not create tables" in failure(guest)
    forward_all(rig_with_history(), url)
    assert "may not write" in failure(guest)


@pytest.mark.parametrize("sent_between", [True, False])
def test_a_removal_and_a_new_name_reach_the_fleet(cli, postgres, tmp_path, sent_between):
    url, db = postgres.new_database(), tmp_path / "history.db"
    wrong = write_trend(tmp_path / "wrong.csv", [900] * 300, 600, "accel_rms_g")
    quiet = write_trend(tmp_path / "quiet.csv", [0.01] * 20, 600, "accel_rms_g")
    right = write_trend(tmp_path / "right.csv", [0.5 + n / 20 for n in range(100)], 600)
    for name, file, start in (
        ("p", right, "01"),
        ("p", wrong, "05"),
        ("p", quiet, "09"),
        ("x", right, "01"),
    ):
        assert cli("import", file, "--point", name, "--start", f"2025-12-{start}").code == 0
    forward_all(db, url)
    assert (
        cli("import", right, "--point", "p", "--start", "2025-12-01", "--db", "other.db").code == 0
    )
    forward_all("other.db", url, "other")
    before = cli("history", "--point", "other/p", "--json", "--db", url).json
    for command in (
        ("remove", "p", "--since", "2025-12-04", "--until", "2025-12-08", "--yes"),
        ("import", right, "--point", "p", "--start", "2025-12-05"),
        ("remove", "x", "--yes"),
        ("rename", "p", "x"),
        ("import", right, "--point", "p", "--start", "2025-11-01"),
        ("remove", "p", "--since", "2025-11-01T12:00", "--yes"),
    ):
        assert cli(*command).code == 0
        assert "rig's own" in cli(*command, "--db", url).err
        if sent_between:
            forward_all(db, url)
    for _ in range(2):
        forward_all(db, url)
        assert_mirrored(cli, db, url)
    assert cli("history", "--point", "other/p", "--json", "--db", url).json == before
    (own,), (copy,) = (
        cli("forecast", "--point", name, "--json", "--db", where).json["points"]
        for name, where in (("x", db), ("rig/x", url))
    )
    assert copy == own | {"site": "rig"}


def test_a_retired_site_is_no_longer_expected_and_its_name_is_free(rig, cli, postgres):
    url = postgres.new_database()
    rig.configure(forward={"postgres": url})
    service = rig.start()
    eventually(lambda: query(url, "SELECT * FROM readings LIMIT 1"))
    assert "is forwarding" in cli("retire", "rig", "--db", url).err
    service.stop()
    verdict = ("status", "--check", "--max-age", "1ms", "--db", url)
    assert cli(*verdict).code == 3
    assert cli("retire", "rig", "--db", url, "--json").json == {"retired": ["rig/bearing"]}
    assert (cli(*verdict).code, cli("status", "--json", "--db", url).json["services"]) == (0, [])
    count = len(query(url, "SELECT * FROM readings"))
    assert cli("run", "-c", rig.config, "--db", "successor.db", "--duration", "3s").code == 0
    assert len(query(url, "SELECT * FROM readings")) > count
    assert cli(*verdict).code == 3
