import json
import re
from dataclasses import astuple, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from daq_monitor.model.indicators import INDICATORS, VELOCITY
from daq_monitor.model.settings import Costs
from daq_monitor.model.times import roughly
from daq_monitor.model.zones import ZoneLimits
from daq_monitor.pipeline.point import Pipeline
from daq_monitor.presentation import forecast_words
from daq_monitor.prognosis.decision import decide
from daq_monitor.prognosis.lives import Durations
from daq_monitor.prognosis.passage import CHANCES, Passage
from tests.support.plant import DAY, LARGE, machine, noise, readings
from tests.support.signals import write_trend

LIFE = np.r_[np.ones(600), np.geomspace(1, 5, 300)]


def fed(measured, pipeline=None):
    pipeline = pipeline or Pipeline(LARGE)
    pipeline.step(measured, forecasting=False)
    return pipeline


def words(forecast):
    speakers = ("life_sentence", "grounds", "life_left", "time_left", "outlook")
    said = [getattr(forecast_words, name)(forecast) for name in speakers]
    return " ".join(
        [forecast.advice.sentence, *said, *forecast_words.estimator_sentences(forecast).values()]
    )


@pytest.mark.parametrize("indicator", INDICATORS)
def test_any_one_indicator_gives_the_life_left_with_no_limit(indicator):
    forecast = fed(readings(**{indicator: LIFE[:800] * noise(800)})).ask(VELOCITY)
    assert (forecast.life_left_by, forecast.life.basis) == (indicator, "published_rigs")
    assert forecast.life_left_h.p10 < 100 / 6 < forecast.life_left_h.p90
    assert not re.search("no wear|Nothing to plan", words(forecast), re.I)


@pytest.mark.parametrize(
    "measured",
    [
        pytest.param(machine(np.repeat([1, 1.6], [300, 100])), id="a load step"),
        pytest.param(machine(np.repeat([1, 1.6], [3000, 900]), 1), id="in the first hour"),
        pytest.param(
            machine(1.3 + 0.3 * np.sin(np.arange(20.25 * DAY) * 2 * np.pi / DAY)), id="a cycle"
        ),
        pytest.param(
            machine(np.repeat([1, 4], 300), speed_rpm=np.repeat([700, 1500], 300)), id="speed"
        ),
        pytest.param(machine(np.linspace(3, 1, 500)), id="a falling level"),
    ],
)
def test_what_is_not_wear_condemns_nothing(measured):
    forecast = fed(measured).ask(VELOCITY)
    assert (forecast.life_left_by, forecast.life_left_h.p50, forecast.phase) == (
        None,
        None,
        "steady",
    )
    # Age alone gives a bound, but not to a machine that has left its normal range.
    by_age = None if forecast.finding else pytest.approx(forecast.running_h / 9)
    assert forecast.life_left_h.p10 == by_age


def test_a_step_that_changes_the_signals_shape_is_wear():
    rows = [12 * DAY, 100]
    measured = machine(np.repeat([1, 1.6], rows), kurtosis=np.repeat([3, 4], rows))
    assert fed(measured).ask(VELOCITY).life_left_by == "accel_rms_g"


def test_wear_shows_while_a_change_stands_even_at_a_low_load():
    pipeline = fed(machine(np.r_[np.ones(10 * DAY), np.geomspace(1, 3, 60), np.ones(20)]))
    assert pipeline.state.normal.raised
    assert pipeline.ask(VELOCITY).life_left_h.p50


def test_a_change_of_speed_in_mid_wear_changes_the_level_and_not_the_life():
    rpm = np.repeat([1000, 1500], [750, 50])
    # The higher speed is truly nearer to an alarm, which would end the life first.
    no_alarm = replace(LARGE, limits=ZoneLimits(100, 200, 300))
    steady, sped = (
        fed(machine(LIFE[:800] * gain, speed_rpm=speeds), Pipeline(no_alarm)).ask(VELOCITY)
        for gain, speeds in ((1, np.full(800, 1000)), ((rpm / 1000) ** 2, rpm))
    )
    assert sped.level == pytest.approx(2.25 * steady.level, rel=0.1)
    assert sped.life_left_h.p50 == pytest.approx(steady.life_left_h.p50, rel=0.15)


def after_lives(said, rows):
    pipeline = Pipeline(LARGE)
    for number, what in enumerate(said):
        fed(machine(LIFE, first=900 * number), pipeline).mark(what)
    return fed(machine(LIFE[:rows], first=900 * len(said)), pipeline).ask(VELOCITY)


@pytest.mark.parametrize("rows", [300, 700, 850])
def test_own_lives_sharpen_the_answer(rows):
    forecast = after_lives(["failed", "replaced", "failed", "failed"], rows)
    assert (forecast.life.basis, forecast.life.failed_lives) == ("own_lives", 4)
    assert forecast.life_left_h.p50 == pytest.approx((900 - rows) / 6, rel=0.2)
    assert forecast.life_left_h.p90 / forecast.life_left_h.p10 < 4


def test_a_bearing_taken_out_sound_would_have_lasted_longer():
    failed, sound = (after_lives([what] * 3, 750) for what in ("failed", "sound"))
    assert (sound.life.failed_lives, sound.life.sound_lives) == (0, 3)
    assert sound.life_left_h.p50 > 1.5 * failed.life_left_h.p50
    assert after_lives(["sound"] * 3, 300).life_left_h.p50 is None


def test_censored_lives_do_not_bias_the_estimate():
    lives_h = np.random.default_rng(0).lognormal(np.log(1000), 0.6, 300)
    found = Durations.of((0, min(each, 1000), each < 1000) for each in lives_h).next_one()
    assert astuple(found.quantiles()) == pytest.approx((463, 1000, 2157), rel=0.15)


def test_points_with_the_same_bearing_share_their_lives(cli, rig):
    bearings = {"old": 6205, "twin": 6205, "other": 6202}
    rig.configure(points=[{"name": name, "bearing": each} for name, each in bearings.items()])
    for name in bearings:
        trend = write_trend(rig.folder / "t.csv", LIFE[: 900 if name == "old" else 200], 600)
        assert (
            cli("import", trend, "--point", name, "-c", rig.config, "--start", "2026-01-01").code
            == 0
        )
    assert "had failed" in cli("maintenance", "old", "--failed", "--json").json["message"]
    answers = {each["point"]: each for each in cli("forecast", "--json").json["points"]}
    assert answers["twin"]["life_left_h"]["p50"] == pytest.approx(700 / 6, rel=0.15)
    assert answers["other"]["life"]["basis"] == "age"


@pytest.mark.parametrize(("shape", "failure"), [(2.5, 5), (2.5, 25), (4, 1000), (1.5, 10)])
def test_the_decision_finds_the_optimum_of_weibull_age_replacement(shape, failure):
    law = stats.weibull_min(shape, scale=1000)

    def per_h(hours):
        return (1 + (failure - 1) * law.cdf(hours)) / integrate.quad(law.sf, 0, hours)[0]

    best = optimize.minimize_scalar(per_h, bounds=(1, 3000))
    found = decide(Passage.from_hours(law.ppf(CHANCES)), 0, Costs(1, failure))
    assert found.replace_in_h == pytest.approx(best.x, rel=0.15)
    assert per_h(found.replace_in_h) == pytest.approx(best.fun, rel=0.03)
    assert found.cost_to_failure_per_h == pytest.approx(failure / law.mean(), rel=0.02)


def test_a_life_that_does_not_age_is_run_to_failure():
    life = Passage.from_hours(stats.expon.ppf(CHANCES))
    assert decide(life, 0, Costs(1, 3)).replace_in_h is None


def test_running_hours_become_dates_by_the_recent_duty():
    on = np.resize(np.repeat([1, 0], [48, 96]), 30 * DAY)
    settings = replace(LARGE, costs=Costs(400, 9000))
    wear = np.interp(np.arange(30 * DAY), [20 * DAY, 30 * DAY], [1, 3])
    pipeline = fed(machine(on * wear), Pipeline(settings))
    forecast = pipeline.ask(VELOCITY)
    assert forecast.life.duty == pytest.approx(1 / 3, rel=0.05)
    ahead = np.datetime64(forecast.life.p50_date[:23]) - np.datetime64(pipeline.state.last_ms, "ms")
    assert ahead / np.timedelta64(1, "h") == pytest.approx(3 * forecast.life_left_h.p50, rel=0.05)
    assert 0 <= forecast.replace_in_h < forecast.life_left_h.p10
    assert f"Replace it within {roughly(forecast.replace_in_h)}" in forecast.advice.reason


LEVELS = st.sampled_from([0, 0.01, 0.5, 1, 2, 30, 1e6])
STRETCH = st.tuples(
    LEVELS, LEVELS, st.integers(1, 120), st.sampled_from([None, "failed", "sound", "accepted"])
)


@given(
    st.lists(STRETCH, min_size=1, max_size=5),
    st.sampled_from(INDICATORS),
    st.sampled_from([1, 600, 1e6]),
)
def test_any_trend_gets_an_answer_or_a_reason_in_two_figures(stretches, indicator, step_s):
    pipeline, first = Pipeline(replace(LARGE, costs=Costs(1, 20))), 0
    for start, end, count, said in stretches:
        measured = readings(step_s, first, **{indicator: np.linspace(start, end, count)})
        assert "service" not in [e.kind for e in pipeline.step(measured, forecasting=False).events]
        forecast, first = pipeline.ask(indicator, 5), first + count
        json.dumps(forecast.to_json(), allow_nan=False)
        left = [each for each in astuple(forecast.life_left_h) if each is not None]
        assert [0, *left] == sorted([0, *left])
        assert left or re.search("too few|cannot be dated", words(forecast))
        for number in re.findall(r"([\d.]+) (?:s|min|h|d|years)\b", words(forecast)):
            assert len(number.replace(".", "").strip("0")) <= 2
        if said:
            pipeline.mark(said)
