import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq_monitor.model.codec import from_json, to_json
from daq_monitor.model.errors import InputError
from daq_monitor.model.forecast import Quantiles
from daq_monitor.model.readings import Readings
from daq_monitor.model.records import QUALITIES
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.zones import MACHINE_CLASSES
from daq_monitor.pipeline.point import Pipeline
from daq_monitor.pipeline.state import PointState
from daq_monitor.presentation.forecast_words import outlook
from daq_monitor.prognosis import LifeCurve
from daq_monitor.prognosis.markov import mean_steps_to_failure
from daq_monitor.prognosis.series import running_median
from daq_monitor.studies.published import RIG_CURVE

SECOND_H = 1 / 3600


class Point(Pipeline):
    def __init__(self, state=None, **settings):
        super().__init__(PointSettings("p", **settings), state=state)

    def forecast(self, indicator="velocity_rms_mm_s", limit=None, horizon_h=None):
        return self.ask(indicator, limit, horizon_h)

    def replace(self):
        self.mark("replaced")


def fed(levels, step_h=1.0, prognosis=None, start_h=0.0, quality="ok"):
    prognosis = prognosis or Point()
    time_ms = np.round((start_h + np.arange(len(levels)) * step_h) * 3.6e6)
    values = dict.fromkeys(("velocity_rms_mm_s", "accel_rms_g"), levels)
    if len(levels):
        measured = Readings.measured("p", time_ms, values, QUALITIES.index(quality))
        prognosis.step(measured, forecasting=False)
    return prognosis


def noise(count, deviation, seed=0):
    return np.random.default_rng(seed).lognormal(0, deviation, count)


@pytest.mark.parametrize("life_h", [1, 17_532])
@pytest.mark.parametrize("count", [36, 2000])
@pytest.mark.parametrize(
    "shape", [lambda t: 1 + 3.5 * t, lambda t: 1 + 3.5 * t**2, lambda t: 4.5**t]
)
def test_a_trend_is_dated_on_any_time_scale(shape, count, life_h):
    times = np.linspace(0, 0.65, count)
    forecast = fed(shape(times) * noise(count, 0.01), times[1] * life_h).forecast()
    assert forecast.phase == "wearing"
    assert forecast.hours_to_limit.p50 == pytest.approx(0.35 * life_h, rel=0.15)
    assert forecast.gamma.hours_to_limit.p50 == pytest.approx(0.35 * life_h, rel=0.15)
    assert forecast.maintenance.hours_to_alarm == pytest.approx(0.35 * life_h, rel=0.25)
    assert forecast.markov.state == "C"


def test_the_parabola_gives_the_papers_figures():
    hours = np.arange(60.0)
    figures = fed(1 + (hours / 50) ** 2).forecast(horizon_h=10).maintenance
    mtbf_h = 50 * math.sqrt(3.5) - 59
    assert figures.hours_to_maintenance == pytest.approx(50 * math.sqrt(2.4) - 59, rel=0.01)
    assert figures.mtbf_h == pytest.approx(mtbf_h, rel=0.01)
    assert figures.failure_rate_per_h == pytest.approx(1 / mtbf_h, rel=0.01)
    assert figures.reliability == pytest.approx(math.exp(-10 / mtbf_h), rel=0.01)
    assert figures.availability == pytest.approx(mtbf_h / (mtbf_h + 0.783), rel=1e-3)


def test_the_fan_and_the_chance_agree_with_the_quantiles():
    prognosis = fed(np.linspace(1, 3, 200) * noise(200, 0.05))
    forecast = prognosis.forecast()
    hours = forecast.hours_to_limit
    assert (forecast.fan[-1].level, forecast.fan[-1].hours) == (4.5, hours)
    for step in forecast.fan[3:]:
        assert step.hours.p50 == pytest.approx((step.level - 3) * 100, rel=0.25)
    for horizon_h, chance in ((hours.p10, 0.1), (hours.p50, 0.5), (hours.p90, 0.9)):
        assert prognosis.forecast(horizon_h=horizon_h).chance_within_horizon == pytest.approx(
            chance
        )
    assert sum(forecast.weights.values()) == pytest.approx(1)
    assert forecast.weights["gamma"] + forecast.weights["maintenance"] > 0.8
    assert 0 < forecast.next_inspection_h < hours.p10


def test_the_onset_of_wear_is_found():
    levels = np.r_[np.ones(800), np.linspace(1, 3, 200)] * noise(1000, 0.03)
    assert fed(levels).forecast().onset_h == pytest.approx(820, abs=15)


@pytest.mark.parametrize(("count", "step_h", "deviation"), [(40, 24, 0.2), (3000, SECOND_H, 0.3)])
def test_a_steady_noisy_machine_is_not_condemned(count, step_h, deviation):
    for seed in range(20):
        forecast = fed(1.5 * noise(count, deviation, seed), step_h).forecast()
        assert forecast.phase == "steady"
        assert forecast.hours_to_limit == Quantiles(pytest.approx(forecast.running_h / 9))


def test_a_last_rush_after_a_long_slow_rise_is_told():
    slow = np.linspace(1, 2, 2000) * noise(2000, 0.02)
    forecast = fed(np.r_[slow, np.geomspace(2, 3, 30)]).forecast()
    assert forecast.in_rush
    assert "much faster" in outlook(forecast)
    assert forecast.hours_to_limit.p10 < 75  # 30 h at this pace; the slow rise alone gives 3000
    assert forecast.life_left_h.p10 < 75
    assert forecast.advice.action == "act_now"
    assert not fed(slow).forecast().in_rush


def test_a_knock_is_not_wear():
    levels = np.r_[noise(5000, 0.05), np.full(12, 3.0)]
    assert fed(levels, SECOND_H).forecast().phase == "steady"


def test_too_little_data_invents_no_number():
    for count in (0, 9):
        forecast = fed(np.linspace(1, 3, count)).forecast()
        assert (forecast.phase, forecast.hours_to_limit) == ("learning", Quantiles())
        assert forecast.reason == forecast.gamma.reason == forecast.markov.reason


def test_at_the_limit_no_time_is_left():
    forecast = fed(np.linspace(1, 5, 50)).forecast(horizon_h=1)
    assert (forecast.phase, forecast.hours_to_limit) == ("at_limit", Quantiles(0, 0, 0))
    assert (forecast.chance_within_horizon, forecast.maintenance.availability) == (1, 0)


def test_another_indicator_needs_a_limit():
    prognosis = fed(np.linspace(1, 3, 101))
    assert "limit" in prognosis.forecast("accel_rms_g").reason
    assert prognosis.forecast("accel_rms_g", 4).hours_to_limit.p50 == pytest.approx(50, rel=0.05)
    assert "no kurtosis" in prognosis.forecast("kurtosis", 9).reason


@pytest.mark.parametrize("limit", [0, -1, math.nan, math.inf])
def test_an_impossible_limit_is_refused(limit):
    with pytest.raises(InputError, match="limit must be above 0"):
        fed([1]).forecast(limit=limit)


def test_pauses_and_stops_are_neither_wear_nor_recovery():
    levels = np.linspace(1, 3, 100) * noise(100, 0.02)
    paused = fed(levels[:30])
    fed(levels[30:60], prognosis=paused, start_h=500)
    fed(np.zeros(40), prognosis=paused, start_h=530, quality="stopped")
    fed(levels[60:], prognosis=paused, start_h=570)
    assert paused.forecast() == fed(levels).forecast()


def test_earlier_lives_date_a_bearing_that_shows_no_wear():
    life, prognosis = np.r_[np.ones(900), np.linspace(1, 4.6, 100)], Point()
    for _ in range(3):
        fed(life, prognosis=prognosis).replace()
    assert (prognosis.forecast().running_h, prognosis.forecast().phase) == (0, "learning")
    forecast = fed(life[:300], prognosis=prognosis).forecast()
    assert (forecast.phase, forecast.earlier_lives) == ("steady", 3)
    assert forecast.hours_to_limit.p50 == pytest.approx(700, rel=0.1)
    wearing = fed(life[300:950], prognosis=prognosis, start_h=300).forecast()
    assert wearing.estimates["earlier_lives"].p50 == pytest.approx(48, rel=0.1)


def test_a_life_curve_dates_maintenance_from_the_first_reading():
    curve = json.loads(json.dumps(RIG_CURVE.to_json()))
    point = Point(maintenance_mm_s=12_176 / 3600, curve=curve)
    figures = fed([1.8], prognosis=point).forecast().maintenance
    assert figures.hours_to_maintenance == pytest.approx(17_317 - 11_054, abs=1)
    assert figures.hours_to_alarm == pytest.approx(20_676 - 11_054, abs=1)


@pytest.mark.parametrize(
    "change", [{"c_mm_s": None}, {"c_mm_s": math.nan}, {"a_mm_s_per_h2": 0, "b_mm_s_per_h": -1}]
)
def test_a_broken_life_curve_is_refused(change):
    with pytest.raises(InputError, match="life curve"):
        LifeCurve.from_json(RIG_CURVE.to_json() | change)


def test_the_chain_learns_how_long_each_zone_lasts():
    prognosis = Point()
    for _ in range(4):
        fed(np.repeat([0.5, 1.0, 3.0, 5.0], [100, 60, 60, 20]), prognosis=prognosis).replace()
    figures = fed(np.full(20, 0.5), prognosis=prognosis).forecast().markov
    assert figures.expected_hours_to_d == pytest.approx(220, rel=0.15)
    assert np.sum(figures.matrix, axis=1) == pytest.approx(1)
    failed = [step.probabilities["D"] for step in figures.ahead]
    assert failed == sorted(failed)


def test_the_chain_dates_nothing_until_it_has_seen_a_worse_zone():
    prognosis = fed(np.full(50, 0.5))
    assert prognosis.forecast().markov.expected_hours_to_d is None
    fed(np.full(10, 1.0), prognosis=prognosis, start_h=50)
    assert prognosis.forecast().markov.expected_hours_to_d > 0


def test_a_zone_that_may_never_fail_has_no_mean_time():
    matrix = np.array([[0.5, 0.25, 0.25, 0], [0, 1, 0, 0], [0, 0, 0.75, 0.25], [0, 0, 0, 1]])
    assert mean_steps_to_failure(matrix) == [None, None, 4]


def test_state_is_bounded_and_a_restart_changes_nothing():
    levels = np.linspace(1, 3, 100_000) * noise(100_000, 0.1)
    first = fed(levels[:77_777], SECOND_H)
    first.forecast()
    saved = json.dumps(to_json(first.state), allow_nan=False)
    restored = Point(from_json(PointState, json.loads(saved)))
    fed(levels[77_777:], SECOND_H, restored, start_h=77_777 * SECOND_H)
    assert restored.forecast() == fed(levels, SECOND_H).forecast()
    assert len(saved) < 40_000


def test_state_outlasts_a_change_of_limits():
    state = fed(np.linspace(1, 3, 101)).state
    forecast = Point(state, limits=MACHINE_CLASSES["II"]).forecast()
    assert forecast.hours_to_limit.p50 == pytest.approx(205, rel=0.05)


LEVELS = st.sampled_from([0, 0.5, 1, 2, 4.4, 5, 1e6])
STRETCHES = st.tuples(LEVELS, LEVELS, st.integers(1, 300), st.sampled_from([SECOND_H, 0.2, 24]))


@given(st.lists(STRETCHES, min_size=1, max_size=5))
def test_any_history_gives_finite_ordered_hours(stretches):
    prognosis, start_h = Point(), 0
    for first, last, count, step_h in stretches:
        fed(np.linspace(first, last, count), step_h, prognosis, start_h)
        start_h += count * step_h
        forecast = json.loads(json.dumps(prognosis.forecast().to_json(), allow_nan=False))
        hours = [each for each in forecast["hours_to_limit"].values() if each is not None]
        assert [0, *hours] == sorted([0, *hours])


@given(st.lists(st.floats(0, 100), min_size=5, max_size=30))
def test_the_sorting_network_finds_medians(values):
    expected = [np.median(values[first : first + 5]) for first in range(len(values) - 4)]
    assert running_median(np.array(values))[2:-2].tolist() == expected
