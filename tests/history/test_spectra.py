import numpy as np
import pytest
from starlette.testclient import TestClient

from daq_monitor.history.database.connection import Database
from daq_monitor.history.records.batch import Batch
from daq_monitor.history.records.points import one_point
from daq_monitor.history.records.spectra import now_and_baseline, spectra_of
from daq_monitor.model.period import Period
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.spectra import Lines, PointSpectra, outlived
from daq_monitor.model.units import DAY_MS, HOUR_MS, MINUTE_MS
from daq_monitor.web.app import create_app
from daq_monitor.web.backend import Backend

LINES = Lines(0.125, 0.5, 10.0 ** np.random.default_rng(0).uniform(-7, 0, 2048))


def spectra(time_ms, rpm=1500.0, reason="scheduled"):
    return PointSpectra("p", time_ms, reason, rpm, None, LINES, LINES, (2000, 10_000))


@pytest.fixture
def database(tmp_path):
    with Database.open(tmp_path / "h.db", "create") as database:
        Batch(points=[(PointSettings("p"), False)]).store(database, live=False)
        yield database


def stored(database, most=None):
    with database.reading() as connection:
        return list(spectra_of(connection, one_point(connection, "p"), Period(), most))


def test_seven_decades_come_back_to_three_digits(database):
    for _ in range(2):
        Batch(spectra=[spectra(5)]).store(database, live=False)
    (found,) = stored(database)
    assert found.velocity_mm_s.values == pytest.approx(LINES.values, rel=1e-3, abs=0)


def test_a_year_with_a_warning_of_every_kind_each_hour_takes_under_50_mb(database):
    kept = []
    for day_ms in range(0, 366 * DAY_MS, 6 * DAY_MS):
        for at_ms in range(
            day_ms, day_ms + 6 * DAY_MS, MINUTE_MS * (1 if day_ms > 355 * DAY_MS else 10)
        ):
            kept.append((at_ms, "scheduled"))
            if at_ms % HOUR_MS == 0:
                kept += enumerate(("alert", "alarm", "change", "maintenance_due"), at_ms + 1)
        gone = set(outlived(kept))
        kept = [each for index, each in enumerate(kept) if index not in gone]
    times_ms = [at_ms for at_ms, reason in kept if reason == "scheduled"]
    assert (times_ms[0], max(np.diff(times_ms))) == (0, 6 * HOUR_MS)
    assert set(np.diff(times_ms[-400:])) == {MINUTE_MS}
    Batch(spectra=[spectra(at_ms, reason=why) for at_ms, why in kept]).store(database, live=False)
    assert len(stored(database)) == len(kept)
    with database.reading() as connection:
        pages, size = (
            connection.exec_driver_sql(f"PRAGMA page_{n}").scalar() for n in ("count", "size")
        )
    assert pages * size < 50e6


def test_they_thin_out_as_new_ones_are_stored(database):
    Batch(spectra=[spectra(n * MINUTE_MS) for n in range(60)]).store(database, live=False)
    assert len(stored(database)) == 60
    Batch(spectra=[spectra(DAY_MS)]).store(database, live=False)
    assert [each.time_ms // MINUTE_MS for each in stored(database)] == [*range(0, 60, 10), 1440]


def test_the_baseline_is_of_the_same_life_and_speed(database):
    speeds = [1500, 900, 1490, 1500, 1510]
    Batch(spectra=[spectra(n, rpm) for n, rpm in enumerate(speeds)]).store(database, live=False)
    with database.reading() as connection:
        found = now_and_baseline(connection, one_point(connection, "p"), Period(since_ms=3), 1)
    assert [each.time_ms for each in found] == [2, 4]


def test_the_route_is_bounded_and_loses_no_peak(database):
    Batch(spectra=[spectra(n * 1000) for n in range(200)]).store(database, live=False)
    client = TestClient(create_app(Backend(database, None)), "http://localhost")
    rows = client.get("/api/v1/spectra?point=p&max_spectra=5&max_lines=64&kind=envelope_g").json()
    assert [row["time"][14:19] for row in rows] == ["00:00", "00:50", "01:40", "02:30", "03:19"]
    assert ("velocity_mm_s" in rows[0], len(rows[0]["envelope_g"]["values"])) == (False, 64)
    assert max(rows[0]["envelope_g"]["values"]) == pytest.approx(LINES.values.max(), rel=0.005)
    table = client.get("/api/v1/spectra?until=1970-01-01T00:00:01Z&format=csv").text
    assert len(table.splitlines()) == 1 + 2 * 2048
    assert client.get("/api/v1/spectra?point=q").status_code == 404
