"""What stands follows the event log, whoever writes to it, and is found without reading it all."""

import random

import pytest
from sqlalchemy import text

from daq_monitor.history.database.connection import Database
from daq_monitor.history.records.events import standing_at, standing_events
from tests.support.servers import Postgres

ADD = text(
    """INSERT INTO event_log (key, site, point_id, time_ms, kind, state, subject, message, live)
    VALUES (:key, :site, :point_id, :time_ms, :kind, :state, :subject, '', true)"""
)
ADD_MANY = text(
    """INSERT INTO event_log (key, site, point_id, time_ms, kind, state, subject, message, live)
    WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 9999)
    SELECT 'many' || i, '', 2 + i / 2 % 5, i, 'alert',
        CASE i % 2 WHEN 0 THEN 'raised' ELSE 'cleared' END, '', '', true FROM n"""
)
ROWS_READ = text(
    """SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables
    WHERE relname = 'event_log'"""
)


@pytest.fixture(scope="module")
def server():
    with Postgres() as started:
        yield started


@pytest.fixture(params=["file", "fleet"])
def database(request, tmp_path):
    is_file = request.param == "file"
    where = tmp_path / "h.db" if is_file else request.getfixturevalue("server").new_database()
    with Database.open(where, "create") as opened:
        yield opened


def row(number, site="", point_id=1, kind="alarm", state="raised", subject=""):
    values = {"site": site, "point_id": point_id, "kind": kind, "state": state, "subject": subject}
    return values | {"key": str(number), "time_ms": number}


def stood(log):
    last = {(e["site"], e["point_id"], e["kind"], e["subject"]): e for e in log if e["state"]}
    return {e["key"] for e in last.values() if e["state"] == "raised"}


def keys(events):
    return {event.key for event in events}


def test_it_follows_events_that_plain_sql_adds_and_deletes(database):
    chance, log = random.Random(3), []
    with database.writing() as connection:
        for number in range(250):
            if log and chance.random() < 0.25:
                gone = chance.sample(log[-12:], min(len(log), chance.randint(1, 4)))
                log = [each for each in log if each not in gone]
                listed = ", ".join(f"'{each['key']}'" for each in gone)
                connection.execute(text(f"DELETE FROM event_log WHERE key IN ({listed})"))
            else:
                site, point_id = chance.choice([("a", 1), ("a", None), ("b", 2), ("b", None)])
                state = chance.choice(["raised", "cleared", None])
                log.append(row(number, site, point_id, "alarm", state, chance.choice("xy")))
                connection.execute(ADD, log[-1])
            assert keys(standing_events(connection)) == stood(log)
        assert keys(standing_events(connection, "a")) == stood(e for e in log if e["site"] == "a")
        for time_ms in range(0, 260, 20):
            before = (e for e in log if e["time_ms"] < time_ms and e["point_id"])
            assert keys(standing_at(connection, time_ms)) == stood(before)


def work_of(connection, action):
    """The steps of SQLite's virtual machine, or the rows of the log that PostgreSQL reads."""
    if connection.dialect.name == "postgresql":
        before = connection.scalar(ROWS_READ)
        action()
        return connection.scalar(ROWS_READ) - before
    steps = []
    connection.connection.set_progress_handler(lambda: steps.append(1), 1)
    action()
    connection.connection.set_progress_handler(None, 1)
    return len(steps)


def test_ten_thousand_cleared_events_add_no_work(database):
    with database.writing() as connection:
        connection.execute(ADD, row(0))
        connection.execute(ADD_MANY)
        connection.execute(text("ANALYZE"))

        def use():
            assert keys(standing_events(connection)) == {"0"}
            connection.execute(ADD, row(1, state="cleared"))
            assert not standing_events(connection, "")
            connection.execute(text("DELETE FROM event_log WHERE key = '1'"))
            assert keys(standing_events(connection, "")) == {"0"}
            if database.is_fleet:
                assert connection.scalar(text("SELECT count(*) FROM standing")) == 1

        assert 0 < work_of(connection, use) < 2000
