import json

import numpy as np
import pytest

from daq_monitor.condition.baseline import ChangeDetector
from daq_monitor.model.codec import from_json, to_json
from daq_monitor.model.indicators import INDICATORS
from daq_monitor.model.records import Reading


def events(levels, step_s=600, indicator="velocity_rms_mm_s", detector=None, first=0, quality="ok"):
    """Each event with the number of the reading that caused it."""
    detector, found = detector or ChangeDetector(), []
    for number, level in enumerate(np.asarray(levels).tolist(), first):
        values = [level if name == indicator else None for name in INDICATORS]
        if event := detector.add(Reading(number * step_s * 1000, "p", *values, None, quality)):
            found.append((number, event))
    return found


def noise(count, deviation=0.04):
    return np.random.default_rng(1).lognormal(0, deviation, count)


@pytest.mark.parametrize("indicator", INDICATORS)
def test_any_indicator_raises_one_warning_and_clears_it(indicator):
    found = events(np.repeat([3.0, 9.0, 3.0], 100) * noise(300), indicator=indicator)
    (raised_at, raised), (cleared_at, cleared) = found
    assert (raised.kind, raised.state, cleared.state) == ("change", "raised", "cleared")
    assert 100 < raised_at < 115
    assert 200 < cleared_at < 220


def test_the_message_names_indicator_level_and_baseline():
    [(_, event)] = events(np.repeat([0.8, 2.0], 50))
    assert event.message == "Velocity RMS has risen to 2 mm/s, 2.5 times its baseline of 0.8 mm/s."


def test_noise_and_knocks_at_one_reading_a_second_are_no_warning():
    levels = noise(200_000, 0.3)
    for start in range(300, len(levels), 1700):
        levels[start : start + 20] *= 10
    assert events(levels, step_s=1) == []


def test_the_baseline_does_not_creep_up_with_a_slow_fault():
    levels = np.linspace(1, 3, 20_000)
    [(number, event)] = events(levels * noise(20_000))
    assert event.state == "raised"
    assert 1.5 < levels[number] < 2.15


def test_the_baseline_follows_break_in_down():
    levels = np.r_[np.linspace(2, 1, 60), np.ones(400), np.full(20, 1.7)]
    [(number, _)] = events(levels * noise(480))
    assert number > 460


def test_only_a_trusted_reading_clears_and_only_a_running_one_raises():
    detector = ChangeDetector()
    events(np.ones(50), detector=detector)
    assert events(np.full(50, 9.0), detector=detector, first=50, quality="settling") == []
    assert len(events(np.full(50, 9.0), detector=detector, first=100, quality="clipped")) == 1
    for first, quality in ((150, "stopped"), (200, "clipped")):
        assert events(np.ones(50), detector=detector, first=first, quality=quality) == []
    assert detector.raised


def test_a_restart_changes_nothing():
    levels, detector = np.repeat([1.0, 3.0, 1.0], 1500) * noise(4500), ChangeDetector()
    found = []
    for first in range(0, 4500, 37):
        found += events(levels[first : first + 37], 1, detector=detector, first=first)
        detector = from_json(
            ChangeDetector, json.loads(json.dumps(to_json(detector), allow_nan=False))
        )
    assert len(found) == 2
    assert found == events(levels, 1)


def test_a_life_of_a_hundred_snapshots_is_warned_in_time(shared):
    trend = np.genfromtxt(
        shared / "data/run-to-failure/pronostia-1_1.csv", delimiter=",", names=True
    )
    [(number, _)] = events(trend["accel_rms_g"][::28], 280, "accel_rms_g")
    assert 40 < number < 90
