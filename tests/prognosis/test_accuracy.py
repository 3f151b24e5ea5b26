"""The figures in docs/forecast.md, held by the scripts that measure them."""

import pytest

from daq_monitor.model.fitted import LAWS, PLAIN_LAW, WARNING_RULE
from scripts import fit_constants
from scripts.interval_coverage import PROCESSES, coverage

pytestmark = pytest.mark.xdist_group("lives")


@pytest.fixture(scope="module")
def lives(shared):
    return fit_constants.lives_in(shared)


@pytest.mark.parametrize("name", PROCESSES)
def test_the_interval_covers_four_simulated_lives_in_five(name):
    figures = coverage(PROCESSES[name], 200)
    assert figures["dated"] >= 0.75
    assert 0.75 <= figures["cover"] <= 0.9


def test_the_shipped_laws_are_the_fitted_ones(lives):
    assert (fit_constants.fit(lives), fit_constants.fit_plain_law(lives)) == (LAWS, PLAIN_LAW)


def test_life_left_counts_down_on_bearings_left_out_of_the_fit(shared, lives):
    left_out = fit_constants.left_out(lives, "life")
    score, plain = (
        fit_constants.score(shared, "life", answers)
        for answers in (left_out, fit_constants.plain_answers(shared, lives))
    )
    cases = [case for own in left_out.values() for case in own]
    # A life is dated only once it shows wear, which one bearing does not at 55 % of its rise.
    assert [c["percent"] for c in cases if c["percent"] > 50 and not c["answer"][1]] in ([], [55])
    sound = [(case["answer"][1], case["truth"]) for case in cases if not case["percent"]]
    assert sum(p50 is not None and p50 < truth / 5 for p50, truth in sound) <= 0.05 * len(sound)
    for name in ("end_late", "miss", "width", "condemned", "counts_up"):
        assert score[name] < plain[name]
    most = {"late": 0.15, "end_late": 0.45, "miss": 2.4, "condemned": 0.07, "counts_up": 0.4}
    assert {name: score[name] for name in most if score[name] > most[name]} == {}
    assert 0.7 <= score["cover"] <= 0.88
    assert min(score["urgent"], score["calm"]) >= 0.9


def test_time_to_a_limit_on_bearings_left_out_of_the_fit(shared, lives):
    """The scorer counts a rise that is not dated yet as a miss by 20, and as late."""
    answers = fit_constants.left_out(lives, "limit")
    rising = [case for own in answers.values() for case in own if case["phase"] == "rising"]
    assert sum(case["answer"][1] is None for case in rising) <= 5
    dated = {
        life: [c for c in own if c["answer"][c["phase"] == "rising"]]
        for life, own in answers.items()
    }
    score = fit_constants.score(shared, "limit", dated)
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
