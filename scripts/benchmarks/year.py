from dataclasses import replace

import numpy as np

from daq_monitor import History
from daq_monitor.history.database.connection import Database
from daq_monitor.history.records.batch import Batch
from daq_monitor.history.records.points import one_point
from daq_monitor.history.records.readings import Span
from daq_monitor.history.records.rollups import summaries
from daq_monitor.model.indicators import INDICATORS
from daq_monitor.model.period import ALL_TIME
from daq_monitor.model.readings import Readings
from daq_monitor.model.settings import PointSettings
from scripts.benchmarks.browser import FIRST_CHARTS, first_visits_s
from scripts.benchmarks.timing import DAQ_MONITOR, best_of, run
from tests.support.rig import Rig

DAY_MS = 86_400_000
READINGS = 365 * 86_400


def a_year_of_history(rig):
    """A minute of the real service, and the year before it stored without being judged."""
    rig.configure()
    rig.run("60s")
    end_ms = rig.readings()[0]["time_ms"]
    random, span = np.random.default_rng(0), Span.of(PointSettings("bearing"), "simulator", "")
    with Database.open(rig.db, "write") as database:
        for first_ms in range(end_ms - 365 * DAY_MS, end_ms, DAY_MS):
            time_ms = np.arange(first_ms, first_ms + DAY_MS, 1000)
            levels = random.uniform(0.1, 1, (4, len(time_ms))).round(6)
            day = Readings.measured("bearing", time_ms, dict(zip(INDICATORS, levels, strict=True)))
            batch = Batch()
            batch.add_readings(span, replace(day, zone=np.zeros(len(day), np.int8)))
            batch.store(database, live=False)


def year(folder):
    with Rig(folder) as rig:
        a_year_of_history(rig)
        yield (
            "A reading on disk, with roll-ups",
            "80 bytes",
            f"{rig.db.stat().st_size / READINGS:.0f} bytes",
        )
        with History.open(rig.db) as history, Database.open(rig.db) as database:

            def daily():
                with database.reading() as connection:
                    found = summaries(
                        connection, one_point(connection, "bearing"), ALL_TIME, 86_400
                    )
                    assert len([summary.to_json("mean") for summary in found]) >= 365

            hour_s, year_s = best_of(5, lambda: history.readings("bearing", since="1h"), daily)
        yield (
            "A year of one point: the last hour; the year at daily steps",
            "100 ms each",
            f"{1000 * hour_s:.0f} ms; {1000 * year_s:.0f} ms",
        )
        help_s, status_s, forecast_s = (
            min(run(*DAQ_MONITOR, *arguments)[0] for _ in range(5))
            for arguments in (["--help"], ["status", "--db", rig.db], ["forecast", "--db", rig.db])
        )
        yield (
            "`--help`; `status` and `forecast` on that year",
            "0.3 s; 1 s",
            f"{help_s:.2f} s; {status_s:.2f} s and {forecast_s:.2f} s",
        )
        address = rig.spawn("serve", "--port", 0).address
        (first_s,) = first_visits_s(address, {"/point": FIRST_CHARTS["/point"]})
        yield "That year's trend, on a first visit", "1 s", f"{first_s:.2f} s"
        export = (*DAQ_MONITOR, "history", "--csv", "--db", rig.db)
        (_, day_mb), (whole_s, whole_mb) = run(*export, "--since", "1d"), run(*export)
        yield (
            "Export of all 31.5 million readings as CSV",
            "Flat memory",
            f"{whole_mb:.0f} MB (one day: {day_mb:.0f} MB), {READINGS / whole_s:,.0f} rows/s",
        )
