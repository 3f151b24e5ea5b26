"""Looking at a history never changes it, whichever release wrote it."""

import sqlite3
from contextlib import closing

import httpx
import psycopg
import pytest
import sqlalchemy
from alembic import command
from alembic.config import Config
from starlette.testclient import TestClient

from daq_monitor.history.database import Database, locate
from daq_monitor.model.errors import HistoryUnavailable
from daq_monitor.web.app import create_app
from daq_monitor.web.backend import Backend
from tests.released.conftest import RELEASED
from tests.support.servers import Postgres, query

LOOKING = (
    "status", "history", "events", "forecast", "spectra", "remove old", "backup copy.db",
    "check -c rig.yaml",
)  # fmt: skip


def test_only_an_action_changes_the_file(released, rig, cli):
    before = rig.db.read_bytes()
    for line in LOOKING:
        assert cli(*line.split()).code == 0, line
    with Database.open(rig.db) as database, pytest.raises(HistoryUnavailable), database.writing():
        pass
    server = rig.spawn("serve", "--port", "0")
    with httpx.Client(base_url=f"{server.address}/api/v1", trust_env=False, timeout=60) as client:
        for route in ("overview", "events", "forecast", "spectra", "analysis?point=drive-end"):
            assert client.get(route).status_code == 200, route
        assert rig.db.read_bytes() == before
        assert rig.sql("SELECT * FROM events") and not rig.db.with_suffix(".db-wal").read_bytes()

        alarms = [e for point in client.get("points").json() for e in point["alarms"]]
        unseen = next(e["id"] for e in alarms if not e["acknowledged"])
        assert client.post(f"events/{unseen}/ack", json={}).json()["acknowledged"]
        # It now reads what only the new format holds.
        spectra = len(client.get("spectra").json())
        rig.run("15s")
        assert len(client.get("spectra").json()) > spectra
    server.stop()


def fill_as_the_first_release_did(url):
    engine = sqlalchemy.create_engine(locate(url), poolclass=sqlalchemy.NullPool)
    with engine.begin() as connection:
        config = Config(
            attributes={"connection": connection, "version_table": "daq_monitor_version"}
        )
        config.set_main_option("script_location", "daq_monitor.history:migrations")
        command.upgrade(config, "0001")
    uri = f"{(RELEASED / '3c2acee' / 'history.db').as_uri()}?immutable=1"
    with closing(sqlite3.connect(uri, uri=True)) as file, psycopg.connect(url) as fleet:
        fleet.execute("CREATE TABLE all_seconds PARTITION OF seconds DEFAULT")
        for table in ("points", "spans", "seconds", "rollups", "event_log", "documents"):
            rows = file.execute(f"SELECT * FROM {table}")
            names = [column[0] for column in rows.description]
            with fleet.cursor().copy(f"COPY {table} ({', '.join(names)}) FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(
                        ["rig" if n == "site" else v for n, v in zip(names, row, strict=True)]
                    )


def test_a_user_who_may_only_read_sees_a_fleet_of_an_older_format(shared, cli):
    with Postgres() as postgres:
        fill_as_the_first_release_did(url := postgres.new_database())
        query(
            url,
            f"""CREATE USER viewer PASSWORD '{postgres.PASSWORD}';
            GRANT SELECT ON ALL TABLES IN SCHEMA public TO viewer;
            ALTER USER viewer SET default_transaction_read_only = on""",
        )
        url = url.replace("//daq:", "//viewer:")
        for line in (*LOOKING[:5], "history --every 1m", "report --out r.html"):
            assert cli(*line.split(), "--db", url).code == 0, line
        with Database.open(url) as fleet:
            client = TestClient(create_app(Backend(fleet, None)), base_url="http://127.0.0.1:8234")
            assert client.get("/api/v1/overview").json()["total"] == 4
            for route in ("readings", "events", "forecast", "spectra", "services"):
                assert client.get(f"/api/v1/{route}").status_code == 200, route
            refusal = client.post("/api/v1/events/1/ack", json={})
        assert (refusal.status_code, "on the rig's own history" in refusal.text) == (400, True)
