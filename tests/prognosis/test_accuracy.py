"""The figures in docs/forecast.md, held by the scripts that measure them."""

import pytest

from daq_monitor.prognosis.climb import REAL_BEARINGS
from scripts.choose_constants import bearings_in, score_forecasts
from scripts.interval_coverage import PROCESSES, coverage


@pytest.fixture(scope="module")
def bearings(shared):
    return bearings_in(shared)


@pytest.mark.parametrize("name", PROCESSES)
def test_the_interval_covers_four_simulated_lives_in_five(name):
    assert 0.75 <= coverage(PROCESSES[name], 400)["cover"] <= 0.85


def test_forecasts_on_real_bearings(bearings):
    score = score_forecasts([list(bearing.answers(REAL_BEARINGS)) for bearing in bearings])
    assert score["miss"] <= 2.1
    assert 0.72 <= score["cover"] <= 0.9
    assert score["width"] <= 8
    assert score["late"] <= 0.15
