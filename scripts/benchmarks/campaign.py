from dataclasses import replace

import numpy as np

from daq_monitor.history.database.connection import Database
from daq_monitor.history.records.batch import Batch
from daq_monitor.history.records.readings import Span
from daq_monitor.model.indicators import INDICATORS
from daq_monitor.model.readings import Readings
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.trials import Trial
from daq_monitor.model.units import DAY_MS
from daq_monitor.recorder.trials import begin_trial
from scripts.benchmarks.timing import DAQ_MONITOR, run

FIRST_MS = 18_000 * DAY_MS
STUDIES = {"life-test": ("--reference", 12000, 160), "weibull": (), "markov": (), "gamma": ()}


def store_trials(path, numbers):
    """Each wears to its alarm in about a day. The readings are stored without being judged."""
    random, settings = np.random.default_rng(numbers[0]), PointSettings("rig")
    with Database.open(path, "create") as database:
        for number in numbers:
            first_ms, count = FIRST_MS + 2 * number * DAY_MS, round(random.normal(86_400, 5000))
            trial = Trial(f"t{number}", 100 + number % 5)
            begin_trial(database, "rig", trial, first_ms - 1000, settings)
            levels = (0.5 + 4.3 * np.linspace(0, 1, count) ** 3) * random.normal(1, 0.01, count)
            time_ms = first_ms + 1000 * np.arange(count)
            readings = Readings.measured("rig", time_ms, dict.fromkeys(INDICATORS, levels))
            zones = np.searchsorted([0.71, 1.8, 4.5], levels).astype(np.int8)
            batch = Batch()
            batch.add_readings(Span.of(settings, "import", ""), replace(readings, zone=zones))
            batch.store(database, live=False)


def hundred_trials(folder):
    path, measured = folder / "campaign.db", []
    for numbers in (range(10), range(10, 100)):
        store_trials(path, numbers)
        measured.append(
            [
                run(*DAQ_MONITOR, "study", name, "--db", path, *more)
                for name, more in STUDIES.items()
            ]
        )
    for name, (_, ten_mb), (seconds, hundred_mb) in zip(STUDIES, *measured, strict=True):
        yield (
            f"`study {name}` on 100 trials of a day each at 1 Hz",
            "Seconds, flat memory",
            f"{seconds:.1f} s, {hundred_mb:.0f} MB (10 trials: {ten_mb:.0f} MB)",
        )
