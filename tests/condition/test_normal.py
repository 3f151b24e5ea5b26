import json

import numpy as np
import pytest

from daq_monitor.model.codec import to_json
from daq_monitor.model.indicators import INDICATORS
from tests.support.plant import DAY, machine, noise, readings, run


def changes(measured, **how):
    return run(measured, **how).of("change")


@pytest.mark.parametrize("indicator", INDICATORS)
def test_any_indicator_raises_one_warning_and_clears_it(indicator):
    levels = np.repeat([1.0, 3.0, 1.0], 100) * noise(300)
    (raised_at, raised), (cleared_at, cleared) = changes(readings(**{indicator: levels}))
    assert (raised, cleared) == ("raised", "cleared")
    assert 100 < raised_at < 107
    assert 200 < cleared_at < 290


def test_the_message_names_the_indicator_and_both_levels():
    events = run(readings(accel_rms_g=np.repeat([1.0, 3.0], [50, 8]))).events
    assert [event.message for _, event in events if event.kind == "change"] == [
        "Acceleration RMS has risen to 3 g, 3.0 times its usual 1 g."
    ]


def test_noise_and_knocks_at_one_reading_a_second_are_no_warning():
    levels = noise(50_000, 0.3)
    for start in range(300, len(levels), 1700):
        levels[start : start + 20] *= 10
    assert changes(readings(1, accel_rms_g=levels)) == []


@pytest.mark.parametrize("step_s", [600, 3600])
@pytest.mark.parametrize("heavy_day", range(7))
def test_a_weekly_cycle_is_learnt_and_a_faint_rise_over_it_warns(heavy_day, step_s):
    days = np.arange(0, 42, step_s / 86_400)
    level = np.where(days // 1 % 7 == heavy_day, 1.7, 1.0)
    level[days >= 40] = 1.7 * 1.5
    [(number, state)] = changes(machine(level, step_s))
    assert (state, 0 < number - 40 * 86_400 / step_s < 7) == ("raised", True)


@pytest.mark.parametrize("cycle", [1.0, 1.5])
def test_a_slow_fault_is_not_learnt_as_normal(cycle):
    wear = np.geomspace(1, 3, 365 * 24)
    level = wear * np.resize(np.repeat([1, cycle], 12), len(wear))
    number, state = changes(machine(level, 3600))[0]
    assert (state, 1.3 < wear[number] < 2) == ("raised", True)


@pytest.mark.parametrize("days", [0.2, 4, 20, 100])
@pytest.mark.parametrize("flat", [0, 0.3])
def test_a_climb_is_not_learnt_even_while_the_point_is_young(days, flat):
    level = np.interp(np.arange(1500) / 1500, [flat, 1], [1, 4])
    [(number, _)] = changes(machine(level, days * 86_400 / 1500))
    assert level[number] < 3


def test_break_in_does_not_widen_the_range():
    level = np.r_[np.linspace(2, 1, 60), np.ones(20 * DAY), np.full(20, 1.6)]
    assert len(changes(machine(level))) == 1


def test_a_large_incident_that_passed_warns_again_and_a_small_one_does_not():
    calm = np.ones(6 * DAY)
    for size, warnings in ((3.0, 2), (1.5, 1)):
        level = np.r_[calm, calm, np.full(30, size), calm, np.full(30, size)]
        assert [state for _, state in changes(machine(level))].count("raised") == warnings


def test_only_a_trusted_running_reading_clears():
    pipeline = run(readings(accel_rms_g=np.ones(50))).pipeline
    for first, quality, level, expected in (
        (50, "settling", 9, 0), (350, "clipped", 9, 1),
        (650, "stopped", 1, 0), (950, "clipped", 1, 0)
    ):  # fmt: skip
        measured = readings(600, first, quality, accel_rms_g=np.full(300, level))
        assert len(changes(measured, pipeline=pipeline)) == expected


def test_the_level_is_judged_at_its_speed_and_a_new_speed_is_learnt():
    rpm = np.r_[
        np.resize(np.repeat([600, 900], 20), 3000), np.resize([600, 2400], 1000), [600] * 50
    ]
    level = (rpm / 900) ** 1.5
    level[-50:] *= 1.8
    [(number, _)] = changes(machine(level, speed_rpm=rpm))
    assert 4000 < number < 4007


def test_a_new_speed_does_not_clear_a_warning():
    rpm = np.repeat([900, 900, 1500], [200, 50, 900])
    assert len(changes(machine(np.repeat([1, 3, 3], [200, 50, 900]), speed_rpm=rpm))) == 1


def test_an_accepted_level_is_normal_and_a_rise_from_it_warns():
    pipeline = run(machine(np.repeat([1, 2], [12 * DAY, 20]))).pipeline
    age_h = pipeline.prognosis.running_h
    assert "change" in [event.kind for event in pipeline.mark("accepted")]
    assert pipeline.prognosis.running_h == age_h
    assert pipeline.state.normal.learnt().ranges["accel_rms_g"].usual == pytest.approx(0.6, rel=0.1)
    later = machine(np.repeat([2, 3.2], [5 * DAY, 20]), first=12 * DAY + 20)
    [(number, _)] = changes(later, pipeline=pipeline)
    assert number > 5 * DAY


def test_a_restart_changes_no_verdict():
    level = np.resize(np.repeat([1, 1.4, 0, 1, 1.2], 70), 3000) * np.repeat([1, 6, 1], 1000)
    rpm = np.resize(np.repeat([900, 1200], 45), 3000) * (level > 0)
    whole, broken = (run(machine(level, speed_rpm=rpm), restart_every=n) for n in (0, 97))
    assert len(whole.events) > 4
    assert (whole.events, list(whole.readings)) == (broken.events, list(broken.readings))


def test_the_state_is_bounded_at_any_spread_of_speeds_and_levels():
    rpm = 1000 * noise(20_000, 1.0)
    pipeline = run(readings(accel_rms_g=noise(20_000, 2.0, 5), speed_rpm=rpm)).pipeline
    assert len(json.dumps(to_json(pipeline.state))) < 250_000
