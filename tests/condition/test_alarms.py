import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq_monitor.condition.alarms import AlarmState, LevelAlarms
from daq_monitor.condition.sensor import SensorAlarms
from daq_monitor.model.indicators import INDICATORS
from daq_monitor.model.readings import Readings
from daq_monitor.model.records import QUALITIES
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.zones import MACHINE_CLASSES


def events(levels, kind="alarm", step_s=1, **settings):
    """Each level is a velocity, or a velocity and a quality. Returns (index, state) pairs."""
    pairs = [level if isinstance(level, tuple) else (level, "ok") for level in levels]
    values = [value for value, _ in pairs]
    readings = Readings.measured(
        "p",
        1000 * step_s * np.arange(len(pairs)),
        dict(zip(INDICATORS, (values, values, values, [3] * len(pairs)), strict=True)),
        [QUALITIES.index(quality) for _, quality in pairs],
    )
    point, steps_s = PointSettings("p", **settings), np.full(len(pairs), float(step_s))
    found = LevelAlarms(point, AlarmState()).check(readings, steps_s)
    found += SensorAlarms().check(readings, steps_s, point)[1]
    return [
        (event.time_ms // (1000 * step_s), event.state or event.subject)
        for event in found
        if event.kind == kind
    ]


def test_a_step_raises_in_its_third_second_and_clears_after_ten():
    assert events([1] * 5 + [6] * 5 + [1] * 20) == [(7, "raised"), (19, "cleared")]


@pytest.mark.parametrize("step_s", [1, 600])
def test_knocks_raise_nothing(step_s):
    knock = [30, 9] if step_s == 1 else [30]
    assert events(([1] * 5 + knock) * 5, step_s=step_s) == []
    assert events(([4.3] * 30 + knock) * 5, step_s=step_s) == []


@pytest.mark.parametrize("seed", range(5))
def test_a_hovering_level_gives_one_event(seed):
    noise = random.Random(seed)
    assert len(events([noise.gauss(4.5, 0.2) for _ in range(5000)])) == 1
    assert len(events([4.45, 4.55] * 500)) == 1


def test_a_sparse_trend_needs_two_rows():
    assert events([1, 6, 6, 1, 1], step_s=3600) == [(2, "raised"), (4, "cleared")]


@pytest.mark.parametrize("seconds", [5, 20, 60, 600, 7200])
@pytest.mark.parametrize("scatter", [0, 0.05])
@pytest.mark.parametrize("power", [1, 2])
def test_coasting_down_and_running_up_do_not_clear_an_alarm(seconds, scatter, power):
    noise = random.Random(0)
    ramp = [6 * (n / seconds) ** power * noise.gauss(1, scatter) for n in range(seconds)]
    cycle = [6] * 9 + ramp[::-1] + [(0, "stopped")] * 30 + ramp
    assert events(cycle * 3) == [(2, "raised")]


def test_a_coast_down_after_hours_of_light_load_is_no_repair():
    shift = [4.0] * 2000 + [6] * 5 + [2.5] * 1800
    assert events([*shift, 2, 1.4, 1, 0.6, (0, "stopped")], step_s=10) == [(2001, "raised")]


def test_a_noisy_recovery_does_clear_it():
    noise = random.Random(0)
    assert len(events([6] * 9 + [noise.gauss(1, 0.2) for _ in range(60)])) == 2


def test_a_few_low_snapshots_do_not_clear_an_alarm():
    assert events([6, 6, 3, 3, 3] * 20 + [3] * 9, step_s=10) == [(1, "raised"), (106, "cleared")]


def test_clipped_raises_but_never_clears():
    assert events([(6, "clipped")] * 3 + [(1, "clipped")] * 50) == [(2, "raised")]


@pytest.mark.parametrize("quality", ["stopped", "flat", "railed", "settling"])
def test_other_qualities_neither_raise_nor_clear(quality):
    assert events([(99, quality)] * 9 + [6] * 3 + [(0, quality)] * 50) == [(11, "raised")]


def test_limits_on_other_indicators():
    assert events([0.1, 0.6, 0.6], alarms={"accel_peak_g": 0.5}, on_delay_s=0) == [(1, "raised")]


def test_zone_events_follow_the_same_delays():
    assert events([0.5] * 5 + [9] * 5 + [1] * 15, "zone") == [(7, "D"), (19, "B")]


def test_an_intermittent_sensor_is_one_fault():
    levels = [1, (0, "flat"), 1, (0, "railed"), (1, "settling"), 1, (0, "flat")] + [1] * 9
    assert events(levels, "sensor") == [(1, "raised"), (11, "cleared")]


@given(st.lists(st.sampled_from([0.1, 4.1, 4.5, 4.6, 20]), max_size=300))
def test_raised_and_cleared_take_turns(levels):
    states = [state for _, state in events(levels, off_delay_s=2)]
    assert states == (["raised", "cleared"] * 150)[: len(states)]


def test_the_classes_are_those_of_the_methods_table(shared):
    rows = [line.split("|") for line in (shared / "methods.md").read_text().splitlines()]
    table = {
        row[1].split("`")[1]: tuple(map(float, row[3:6]))
        for row in rows
        if len(row) == 7 and row[1].startswith(" `") and "A/B" not in row[3]
    }
    assert table == {name: (z.good, z.alert, z.alarm) for name, z in MACHINE_CLASSES.items()}
    for limits in MACHINE_CLASSES.values():
        assert [limits.zone(v) for v in (limits.good, limits.alert, limits.alarm, 99)] == [*"ABCD"]
    assert MACHINE_CLASSES["I"].maintenance == 3.4
