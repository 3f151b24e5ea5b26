import random
import sqlite3
import statistics
from collections import defaultdict
from contextlib import closing
from datetime import UTC, datetime

import pytest
from alembic.config import Config
from alembic.script import ScriptDirectory
from hypothesis import given
from hypothesis import strategies as st
from sqlalchemy import inspect

from daq_monitor import History, MonitorError
from daq_monitor.history.database import schema
from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.upkeep import prune
from daq_monitor.history.queries.trend import trend
from daq_monitor.history.records.batch import Batch
from daq_monitor.history.records.cursors import save_positions
from daq_monitor.history.records.points import one_point
from daq_monitor.history.records.readings import Span
from daq_monitor.history.records.rollups import summaries, tally
from daq_monitor.model.indicators import INDICATORS
from daq_monitor.model.period import ALL_TIME, Period
from daq_monitor.model.readings import Readings
from daq_monitor.model.records import QUALITIES, RUNNING, Reading
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.times import iso

POINT = PointSettings("p")
START_MS = 1_767_225_600_000


@pytest.fixture
def database(tmp_path):
    with Database.open(tmp_path / "h.db", "create") as opened:
        yield opened


def reading(time_ms, level=1.0, quality="ok", point="p"):
    zone = POINT.limits.zone(level) if quality in RUNNING else None
    values = dict(zip(INDICATORS, (level, level / 7, level / 3, 3 + level), strict=True))
    return Reading(time_ms, point, values, quality, zone)


def store(database, readings, span=None):
    batch = Batch(points=[(POINT, False)])
    batch.add_readings(span or Span.of(POINT, "import", "test"), Readings.of(readings))
    return batch.store(database, live=False)


def test_the_migrations_make_the_tables_the_code_expects(database):
    config = Config()
    config.set_main_option("script_location", "daq_monitor.history:migrations")
    revisions = [each.revision for each in ScriptDirectory.from_config(config).walk_revisions()]
    assert tuple(reversed(revisions)) == schema.REVISIONS
    with database.reading() as connection:
        assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"
        for name, table in schema.metadata.tables.items():
            made = [(c["name"], c["nullable"]) for c in inspect(connection).get_columns(name)]
            assert made == [(column.name, column.nullable) for column in table.c]


def test_the_view_agrees_with_the_library(database):
    chance = random.Random(1)
    times = sorted(chance.sample(range(-(10**12), 4 * 10**12), 500))
    readings = [reading(time, chance.uniform(0, 6), chance.choice(QUALITIES)) for time in times]
    store(database, readings)
    with closing(sqlite3.connect(database.path)) as connection:
        rows = connection.execute("SELECT * FROM readings ORDER BY time").fetchall()
    assert rows == [(iso(each.time_ms), each.point, *each.cells[:6]) for each in readings]
    with History.open(database.path) as history:
        assert [row[1:8] for row in history.readings("p")] == [
            (each.point, *each.cells[:6]) for each in readings
        ]


def test_the_public_reader(database, tmp_path):
    store(database, [reading(START_MS + 1000 * n) for n in range(10)])
    until = datetime(2026, 1, 1, 0, 0, 5, tzinfo=UTC)
    with History.open(f"sqlite:///{database.path}") as history:
        found = history.readings("p", since="2026-01-01T01:00:02+01:00", until=until)
        assert [row.time.second for row in found] == [2, 3, 4]
        assert history.readings(since="1s") == history.events() == []
        assert history.points() == ["p"]
        with pytest.raises(MonitorError, match="no point"):
            history.readings("p' OR 1 --")
    with pytest.raises(MonitorError, match="no history at"):
        History.open(tmp_path / "absent.db")
    assert not (tmp_path / "absent.db").exists()


@given(st.lists(st.sets(st.integers(-200, 200), min_size=1, max_size=40), min_size=1, max_size=4))
def test_roll_ups_equal_the_readings_in_any_order_of_arrival(tmp_path_factory, deliveries):
    chance, kept = random.Random(0), {}
    with Database.open(tmp_path_factory.mktemp("h") / "h.db", "create") as database:
        for slots in deliveries:
            readings = [
                reading(29_000 * slot, chance.uniform(0, 6), chance.choice(QUALITIES))
                for slot in sorted(slots)
            ]
            span = Span.of(POINT, "import", "test")
            new = store(database, readings[:9], span) + store(database, readings, span)
            assert new == len({each.time_ms for each in readings} - kept.keys())
            kept = {each.time_ms: each for each in readings} | kept
        with database.reading() as connection:
            point = one_point(connection, "p")
            for step_s in (45, 60, 300, 3600, 86_400):
                assert_summarised(summaries(connection, point, ALL_TIME, step_s), kept, step_s)
            odd = Period(-4_001_000, 3_777_000)
            inside = [time for time in kept if odd.since_ms <= time < odd.until_ms]
            assert tally(connection, point, odd)["readings"] == len(inside)


def assert_summarised(found, kept, step_s):
    steps = defaultdict(list)
    for time_ms in sorted(kept):
        steps[time_ms - time_ms % (1000 * step_s)].append(kept[time_ms])
    for summary, (time_ms, readings) in zip(found, steps.items(), strict=True):
        levels = [each.velocity_rms_mm_s for each in readings if each.quality in RUNNING]
        assert (summary.time_ms, summary.count) == (time_ms, len(readings))
        assert summary.worst_zone == max((r.zone for r in readings if r.zone), default=None)
        expected = [min(levels), statistics.mean(levels), max(levels)] if levels else [None] * 3
        parts = [summary.values(part).get("velocity_rms_mm_s") for part in ("min", "mean", "max")]
        assert parts == pytest.approx(expected)


def test_a_reading_takes_at_most_80_bytes(database):
    points = [PointSettings(f"p{n}") for n in range(4)]
    spans, chance = [Span.of(point, "ni", "") for point in points], random.Random(0)
    empty_bytes = size_of(database)
    for minute in range(150):
        batch = Batch(points=[(point, True) for point in points])
        for point, span in zip(points, spans, strict=True):
            times = range(START_MS + 60_000 * minute, START_MS + 60_000 * (minute + 1), 1000)
            rows = [reading(t, chance.random(), point=point.name) for t in times]
            batch.add_readings(span, Readings.of(rows))
        batch.store(database, live=True)
    assert (size_of(database) - empty_bytes) / (150 * 60 * 4) <= 80


def size_of(database):
    with database.reading() as connection:
        return 4096 * connection.exec_driver_sql("PRAGMA page_count").scalar()


@pytest.mark.parametrize("most", [2, 7, 100, 5000])
def test_a_trend_is_bounded_and_keeps_a_spike(database, most):
    readings = [reading(START_MS + 3_000_000 * n) for n in range(10_000)]
    readings[7777] = reading(readings[7777].time_ms, 9.0)
    store(database, readings)
    with database.reading() as connection:
        rows = [r.to_json() for r in trend(connection, one_point(connection, "p"), ALL_TIME, most)]
    assert most / 4 <= len(rows) <= most
    assert [row["zone"] for row in rows if row["velocity_rms_mm_s"] == 9.0] == ["D"]
    assert sum(row["count"] for row in rows) == 10_000


def test_retention_spares_the_unsent_and_a_clock_set_ahead(database):
    span, day_ms = Span.of(POINT, "ni", ""), 86_400_000
    store(database, [reading(START_MS + day * day_ms) for day in range(100)], span)
    far_ahead_ms = START_MS + 9999 * day_ms
    assert prune(database, far_ahead_ms, 30 * day_ms, {"forward": False}) == 0
    with database.writing() as connection:
        save_positions(connection, "forward", {span.key: START_MS + 9 * day_ms})
    assert prune(database, far_ahead_ms, 30 * day_ms, {"forward": False}) == 10
    assert prune(database, far_ahead_ms, 30 * day_ms, {}) == 60
