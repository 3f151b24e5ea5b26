"""A PostgreSQL that accepts the connection and then says nothing."""

import psycopg
import pytest

from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.postgres import _SILENCE_S
from daq_monitor.model.errors import HistoryUnavailable
from daq_monitor.outputs.forward import Forwarder
from tests.support.servers import forward_all, query
from tests.support.signals import write_trend

STALL = """
CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql
    AS 'BEGIN PERFORM pg_sleep(2.5); RETURN NULL; END';
CREATE TRIGGER stall AFTER INSERT ON documents EXECUTE FUNCTION stall()"""


@pytest.fixture
def url(postgres, cli, tmp_path):
    url = postgres.new_database()
    assert cli("import", write_trend(tmp_path / "t.csv", [1, 2, 3]), "--point", "p").code == 0
    Database.open(url, "create").close()
    return url


def test_the_forwarder_reports_a_stall_and_then_waits_longer(url, tmp_path, monkeypatch):
    query(url, STALL)
    with Database.open(tmp_path / "history.db", "write") as rig, monkeypatch.context() as patch:
        patch.setitem(_SILENCE_S, "create", 0.5)
        forwarder = Forwarder(rig, url, "rig")
        for waited in ("0.5 s", "1 s"):
            with pytest.raises(HistoryUnavailable, match=f"has not answered for {waited}"):
                forwarder.send()
            query(
                url,
                """SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity
                WHERE datname = current_database() AND pid <> pg_backend_pid()""",
            )
    query(url, "DROP TRIGGER stall ON documents")
    forward_all(tmp_path / "history.db", url)
    assert query(url, "SELECT count(*) FROM seconds") == [(3,)]


def test_a_command_reports_a_stall_or_a_lock_that_does_not_end(url, cli, monkeypatch):
    monkeypatch.setitem(_SILENCE_S, "open", 0.5)
    with psycopg.connect(url) as other:
        other.execute("LOCK TABLE format_revision")
        locked = cli("status", "--db", url)
    assert (locked.code, "cannot be used" in locked.err) == (1, True)
    query(
        url,
        """ALTER TABLE format_revision RENAME TO hidden;
        CREATE VIEW format_revision AS SELECT version_num FROM hidden, pg_sleep(5)""",
    )
    stalled = cli("status", "--check", "--db", url)
    assert (stalled.code, "has not answered for 0.5 s" in stalled.out) == (3, True)
