"""Lives as the history gives them, against the times that the readings were made with."""

import numpy as np
import pytest

from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.upkeep import prune
from daq_monitor.history.queries.lives import lives_of
from daq_monitor.history.records.points import all_points
from daq_monitor.history.records.trials import record_trial
from daq_monitor.model.trials import Trial
from tests.support.signals import write_trend

START, START_MS = "2025-03-01T00:00:07Z", 1740787207000


def lives(trial=None, pruned=False):
    with Database.open("history.db", "write") as database:
        if trial:
            with database.writing() as connection:
                record_trial(connection, all_points(connection)[0].id, trial, 0, START_MS)
        if pruned:
            prune(database, 2 * START_MS, 0, {})
        with database.reading() as connection:
            return lives_of(connection, all_points(connection))


@pytest.mark.parametrize("step_s", [1, 10, 600, 86_400])
def test_the_time_to_each_zone_is_that_of_its_first_reading(cli, tmp_path, step_s):
    counts = (7300, 130, 70, 50) if step_s == 1 else (20, 9, 5, 1)
    levels = np.repeat([0.5, 1, 2, 5], counts)
    levels[10] = 6  # A knock.
    table = write_trend(tmp_path / "life.csv", levels, step_s)
    assert cli("import", table, "--point", "p", "--start", START).code == 0
    hours = dict(zip("BCD", np.cumsum(counts) * step_s / 3600, strict=False))

    (life,) = lives()
    assert (life.trial, life.outcome, life.period.since_ms) == (None, None, START_MS)
    assert life.running_h == pytest.approx((len(levels) - 1) * step_s / 3600)
    for pruned, within_h in ((False, 1e-9), (True, 1 / 60)):
        (trial,) = lives(None if pruned else Trial("a", 140), pruned)
        assert (trial.trial, trial.load_n, trial.outcome) == ("a", 140, "failed")
        assert trial.hours_to_zone == pytest.approx(hours, abs=within_h)
        assert (
            trial.running_h == trial.hours_to_zone["D"] == pytest.approx(hours["D"], abs=within_h)
        )


def test_stops_and_gaps_are_no_running_time(cli, tmp_path):
    rows = [(s, 0.5, "ok") for s in range(4000)]
    rows += [(s, 0.01, "stopped") for s in range(4000, 8000)]
    rows += [(s, 0.5, "ok") for s in (*range(8000, 9000), *range(20_000, 21_000))]
    lines = ["elapsed_s,velocity_rms_mm_s,quality", *(",".join(map(str, row)) for row in rows)]
    (tmp_path / "life.csv").write_text("\n".join(lines))
    assert cli("import", "life.csv", "--point", "p", "--start", START).code == 0
    (life,) = lives(Trial("a"))
    assert life.running_h * 3600 == pytest.approx(5999)
    assert life.running_h == pytest.approx(
        cli("forecast", "--json").json["points"][0]["running_h"], rel=1e-3
    )
    assert (life.outcome, life.hours_to_zone) == (None, dict.fromkeys("BCD"))
