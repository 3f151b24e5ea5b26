"""The figures in docs/forecast.md, held by the scripts that measure them."""

import pytest

from daq_monitor.model.fitted import LIFE_LAW, LIMIT_LAW, WARNING_RULE
from scripts import fit_constants
from scripts.interval_coverage import PROCESSES, coverage

pytestmark = pytest.mark.xdist_group("lives")


@pytest.fixture(scope="module")
def lives(shared):
    return fit_constants.lives_in(shared)


@pytest.mark.parametrize("name", PROCESSES)
def test_the_interval_covers_four_simulated_lives_in_five(name):
    assert 0.75 <= coverage(PROCESSES[name], 400)["cover"] <= 0.85


def test_the_shipped_laws_are_the_fitted_ones(lives):
    assert [fit_constants.fit(lives, kind) for kind in ("life", "limit")] == [LIFE_LAW, LIMIT_LAW]


def test_life_left_on_real_bearings(shared, lives):
    score = fit_constants.score(
        shared, "life", (c for each in lives for c in each.answers("life", LIFE_LAW))
    )
    assert (score["blind"], score["miss"] <= 2.05, score["width"] <= 8) == (0, True, True)
    assert 0.75 <= score["cover"] <= 0.88
    assert score["late"] <= 0.12
    assert score["early"] <= 0.05


@pytest.mark.parametrize("rigs", [["xjtu"], ["ims", "pronostia"]])
def test_time_to_a_limit_on_real_bearings(shared, lives, rigs):
    cases = (c for each in lives if each.rig in rigs for c in each.answers("limit", LIMIT_LAW))
    score = fit_constants.score(shared, "limit", cases)
    assert score["miss"] <= 2.1
    assert 0.72 <= score["cover"] <= 0.95
    assert score["width"] <= 8
    assert score["late"] <= 0.14


def test_warnings_on_real_bearings(lives):
    scores = [
        fit_constants.score_warnings(
            [each.warning(WARNING_RULE) for each in lives if (each.rig == "xjtu") == is_xjtu]
        )
        for is_xjtu in (False, True)
    ]
    assert sum(score["warned"] for score in scores) >= 16
    assert sum(score["false"] for score in scores) <= 1
    assert min(score["lead"] for score in scores) >= 0.05
