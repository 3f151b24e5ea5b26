"""One answer for each point: what always holds, and histories whose right answer is plain."""

from dataclasses import astuple, replace

import numpy as np
import pytest

from daq_monitor.model.advice import advise
from daq_monitor.model.forecast import Outcome
from daq_monitor.model.indicators import VELOCITY
from daq_monitor.model.readings import Readings
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.zones import MACHINE_CLASSES
from daq_monitor.pipeline.point import Pipeline
from scripts.fit_constants import tool
from tests.support.plant import DAY, LARGE, START_MS, machine, noise, readings, restarted, run

LIMITED = PointSettings("p", "II", MACHINE_CLASSES["II"], alarms={"accel_rms_g": 2.0})


def history(random):
    """Stretches of steady running, steps, climbs, falls, shifts, stops and sensor faults."""
    step_s, level, first = int(random.choice([1, 60, 600, 14_400])), 1.0, 0
    for number in range(7):
        rows, kind = int(random.integers(20, 250)), random.integers(8) if number else 0
        to = float(np.clip(level * random.choice([0.3, 1.5, 2.5, 5]), 0.7, 12))
        levels = [
            np.full(rows, level),
            np.full(rows, to),
            np.geomspace(level, to, rows),
            np.geomspace(level, to, rows),
            np.resize(np.repeat([to, 0.15, 0], 15), rows),
            np.zeros(rows),
            np.full(rows, level),
            np.ones(rows),
        ][kind]
        stretch = machine(levels, step_s, first, quality="flat" if kind == 6 else "ok")
        level, first = to if kind in (1, 2, 3, 4) else 1.0 if kind == 7 else level, first + rows
        yield stretch, random.choice([None, "accepted", "replaced"], p=[0.9, 0.05, 0.05])


def check(forecasts, standing):
    kinds, first = {kind for kind, _ in standing}, forecasts[0]
    action = first.advice.action
    assert {(each.advice, each.life_left_h) for each in forecasts} == {
        (first.advice, first.life_left_h)
    }
    assert action == "inspect" or action == advise(standing, first.finding).action
    assert "service" not in kinds
    assert "maintenance_due" not in kinds or action in ("plan", "act_now")
    assert not (kinds and action == "none")
    assert bool(first.life_left_by) <= (action in ("plan", "act_now"))
    for each in forecasts:
        if ("alarm", each.indicator) in standing and each.level is not None:
            assert (astuple(each.hours_to_limit), action) == ((0, 0, 0), "act_now")
        if first.life_left_by:
            pairs = zip(astuple(first.life_left_h), astuple(each.hours_to_limit), strict=True)
            assert all(limit is None or life <= limit for life, limit in pairs)
    return action, bool(first.life_left_by)


def test_the_answers_never_contradict_each_other():
    seen = set()
    for seed in range(12):
        pipeline, standing = Pipeline(LIMITED if seed % 2 else LARGE), set()

        def take(outcome, standing=standing):
            for event in outcome.events:
                if event.state:
                    which = event.kind, event.subject
                    (standing.add if event.state == "raised" else standing.remove)(which)
            for _, forecasts in outcome.forecasts:
                seen.add(check(forecasts, standing))

        for stretch, said in history(np.random.default_rng(seed)):
            for row in range(len(stretch)):
                take(pipeline.step(stretch[row : row + 1]))
            if said:
                take(Outcome(events=pipeline.mark(str(said), stretch.row(-1).time_ms)))
                take(pipeline.forecast())
            pipeline = restarted(pipeline)
    assert len(seen) == 6  # Each action, and act_now both with and without wear.


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("number", range(6))
def test_the_outside_stories(shared, monkeypatch, number, seed):
    def answer(seconds, velocity, accel, machine_class="I"):
        pipeline = Pipeline(PointSettings("p", machine_class, MACHINE_CLASSES[machine_class]))
        values = {VELOCITY: velocity, "accel_rms_g": accel}
        measured = Readings.measured("p", START_MS + np.round(1000 * seconds), values)
        pipeline.state.rest.foresee([measured], pipeline.settings)
        events, last = pipeline.step(measured, forecasting=False).events, pipeline.forecast()
        said = last.forecasts[0][1][0].to_json()
        return {
            "life": said["life_left_h"],
            "limit": said["hours_to_limit"],
            "action": said["advice"]["action"],
            "raised": {event.kind for event in [*events, *last.events] if event.state == "raised"},
        }

    stories = tool(shared, "check_stories")
    monkeypatch.setattr(stories, "answer", answer)
    assert list(stories.STORIES[number](np.random.default_rng([seed, number]))) == []


@pytest.mark.parametrize("scatter", [0.02, 0.1, 0.3])
@pytest.mark.parametrize("accel_too", [False, True])
def test_a_step_is_inspected_and_never_dated(scatter, accel_too):
    level = np.repeat([1, 3], [12 * DAY, 10 * DAY])
    velocity, accel = level * noise(len(level), scatter), noise(len(level), scatter / 2, 2)
    done = run(readings(velocity_rms_mm_s=velocity, accel_rms_g=0.3 * accel * level**accel_too))
    said = done.pipeline.ask(VELOCITY)
    assert (said.advice.action, done.of("maintenance_due")) == ("inspect", [])
    assert astuple(said.life_left_h) == astuple(said.hours_to_limit) == (None, None, None)


def test_a_change_quotes_the_level_that_the_machine_is_at():
    done = run(readings(velocity_rms_mm_s=np.repeat([1.1, 3.6], [2000, 9])))
    [message] = [event.message for _, event in done.events if event.kind == "change"]
    assert "risen to 3.6 mm/s" in message


def test_a_limit_that_is_passed_under_load_has_no_time_left_while_idling():
    level = np.resize(np.repeat([33, 0.2], DAY // 2), 5 * DAY)
    pipeline = run(machine(level), Pipeline(replace(LARGE, limits=MACHINE_CLASSES["I"]))).pipeline
    said = pipeline.ask(VELOCITY, limit=11.2)
    assert (said.level < 1, said.phase, said.hours_to_limit.p90) == (True, "at_limit", 0)


def test_a_bearing_that_fails_in_its_last_minute_and_a_half_is_warned_of():
    level = np.r_[np.ones(2000), np.geomspace(1.5, 6, 9)] * noise(2009, 0.08)
    [(number, _)] = run(readings(10, accel_rms_g=level)).of("change")
    assert 2000 < number <= 2006


def test_a_steady_machine_that_is_read_once_a_day_warns_of_a_rise_by_half():
    level = 2 * (1 + 0.5 * np.linspace(0, 1, 50) ** 2.5) * noise(50, 0.03)
    [(number, _)] = run(readings(86_400, accel_rms_g=level)).of("change")
    assert number > 35


def test_a_load_that_climbs_through_a_shift_is_no_wear():
    shifts = np.resize(np.repeat([1.0, 0.0], [48, 96]), 20 * DAY)
    done = run(machine(np.r_[shifts, np.geomspace(1, 2.5, 24), np.full(24, 2.5)]))
    assert (done.pipeline.ask(VELOCITY).advice.action, done.of("maintenance_due")) == (
        "inspect",
        [],
    )


def test_the_warning_of_wear_outlasts_a_weekend_of_light_load():
    level = np.r_[np.ones(20 * DAY), np.geomspace(1, 2, 3 * DAY), np.full(2 * DAY, 0.9)]
    assert run(machine(level)).pipeline.ask(VELOCITY).advice.action == "plan"
