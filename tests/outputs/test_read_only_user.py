"""A fleet can be looked at by a user who may only read."""

import sqlite3
from contextlib import closing

import psycopg
import sqlalchemy
from alembic import command
from alembic.config import Config
from starlette.testclient import TestClient

from daq_monitor.history.database.connection import Database, locate
from daq_monitor.web.app import create_app
from daq_monitor.web.backend import Backend
from tests.released.conftest import RELEASED
from tests.support.servers import query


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


def test_a_user_who_may_only_read_sees_a_fleet_of_an_older_format(shared, postgres, cli):
    fill_as_the_first_release_did(url := postgres.new_database())
    query(
        url,
        f"""CREATE USER viewer PASSWORD '{postgres.PASSWORD}';
        GRANT SELECT ON ALL TABLES IN SCHEMA public TO viewer;
        ALTER USER viewer SET default_transaction_read_only = on""",
    )
    url = url.replace("//daq:", "//viewer:")
    for line in ("status", "events", "forecast", "spectra", "history --every 1m"):
        assert cli(*line.split(), "--db", url).code == 0, line
    with Database.open(url) as fleet:
        client = TestClient(create_app(Backend(fleet, None)), base_url="http://127.0.0.1:8234")
        assert client.get("/api/v1/overview").json()["total"] == 4
        for route in ("readings", "events", "forecast", "spectra", "services"):
            assert client.get(f"/api/v1/{route}").status_code == 200, route
        refusal = client.post("/api/v1/events/1/ack", json={})
    assert (refusal.status_code, "on the rig's own history" in refusal.text) == (400, True)
