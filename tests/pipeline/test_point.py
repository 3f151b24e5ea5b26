"""The steps together, on machines that stop, start and change their load and speed."""

from dataclasses import replace

import numpy as np
import pytest

from daq_monitor.model.settings import OperatingState, PointSettings
from daq_monitor.model.zones import ZoneLimits
from daq_monitor.pipeline.point import Pipeline
from scripts.live_month import month
from tests.support.plant import DAY, LARGE, machine, noise, run

SMALL = PointSettings("p")


def raised(done):
    return sorted(event.kind for _, event in done.events if event.state == "raised")


@pytest.mark.parametrize(
    "level",
    [
        pytest.param(2.1 * noise(30 * DAY, 0.15), id="scatter around the limit"),
        pytest.param(np.resize(np.repeat([1.7, 2.5], DAY // 2), 30 * DAY), id="a daily load"),
        pytest.param(np.resize(np.repeat([1.7, 2.5], [6 * DAY, DAY]), 30 * DAY), id="a weekly one"),
        pytest.param(np.resize(np.repeat([2.6, 1, 0], [50, 1, 93]), 30 * DAY), id="daily stops"),
    ],
)
def test_a_machine_that_lives_near_a_limit_raises_each_once(level):
    assert raised(run(machine(level), Pipeline(SMALL))) == ["alarm", "alert"]


def test_it_all_clears_once_the_machine_has_been_better_for_over_a_week():
    level = np.r_[2.1 * noise(10 * DAY, 0.15), np.full(10 * DAY, 1.6)]
    done = run(machine(level), Pipeline(SMALL))
    assert [state for _, state in done.of("alarm")] == ["raised", "cleared"]


def test_one_indicator_at_its_limit_does_not_hold_back_anothers_call():
    settings = replace(SMALL, alarms={"accel_rms_g": 1.2}, on_delay_s=1e9)
    level = np.r_[np.ones(300), np.linspace(1, 3.6, 200)]
    measured = machine(level)
    measured.column("velocity_rms_mm_s")[:] = 5.0
    [event] = (
        e for _, e in run(measured, Pipeline(settings)).events if e.kind == "maintenance_due"
    )
    assert "velocity" not in event.message


def test_each_state_has_its_own_limits():
    slow = OperatingState("slow", (0, 900), ZoneLimits(0.5, 1.1, 1.5))
    settings = replace(LARGE, states=(slow, OperatingState("full", (900, 1800))))
    done = run(
        machine(np.ones(60), 1, speed_rpm=np.repeat([1500, 2000, 700], 20)), Pipeline(settings)
    )
    assert [(r.operating_state, r.zone) for r in done.readings[::20]] == [
        ("full", "A"), (None, "A"), ("slow", "D")
    ]  # fmt: skip
    assert done.of("alarm") == [(42, "raised")]
    assert done.pipeline.ask("velocity_rms_mm_s").limit == 1.5


@pytest.mark.parametrize("fault", [None, 0, 1e9, "comes and goes"])
def test_a_bad_speed_is_one_sensor_event_and_vibration_is_still_alarmed(fault):
    bad = [1500, None, None] * 100 if isinstance(fault, str) else [fault] * 300
    rpm, level = [1500] * 100 + bad + [1500] * 100, np.repeat([1, 12], [300, 200])
    done = run(machine(level, 1, speed_rpm=rpm))
    assert [state for _, state in done.of("sensor")] == ["raised", "cleared"]
    assert done.of("alarm") == [(302, "raised")]
    assert not done.stopped.any()


def test_a_first_shift_and_its_coast_down_raise_nothing_second_by_second():
    assert month(with_bands=False, days=3) == ([], [])


def test_a_live_month_warns_only_when_it_wears():
    """At a tenth of the rate. scripts/live_month.py takes every second."""
    sound, worn = month(every_s=10)
    assert sound == []
    assert [e.state for e in worn if e.kind == "change"] == ["raised"]
