import numpy as np
import pytest

from daq_monitor.diagnosis.diagnose import diagnose
from daq_monitor.diagnosis.tracking import RpmRange, Tachometer
from daq_monitor.model.bearings import bearing_named
from scripts import synthetic_bearings as made
from scripts.score_diagnosis import labelled, run_ups

RATE, ORDERS = 12_800, bearing_named("6205")
TIME_S = np.arange(6 * RATE) / RATE


def machine(turns, random):
    """An outer defect whose resonance, like the mains, stays where it is as the speed changes."""
    strikes_s = np.interp(np.arange(0, turns[-1], 1 / ORDERS.bpfo), turns, TIME_S)
    struck = made.ringing(random, strikes_s, np.full(len(strikes_s), 8.0), RATE, 6)
    tones = np.sin(2 * np.pi * turns) + 0.5 * np.sin(4 * np.pi * turns)
    return struck + tones + np.sin(2 * np.pi * 100 * TIME_S) + random.standard_normal(len(turns))


@pytest.mark.parametrize("name", ["cwru-105", "cwru-144", "hit-ir2-900"])
def test_a_real_recording_as_a_run_up_keeps_its_verdict(shared, name):
    case = next(case for case in labelled(shared / "data") if case.name == name)
    said = {how: each.verdict() for how, each in run_ups(case, np.random.default_rng(0)).items()}
    assert said.pop("No tachometer, and a range of 4 to 1") in (case.truth, "unclear")
    assert set(said.values()) == {case.truth}


@pytest.mark.parametrize(
    "speed_hz",
    [20 + TIME_S, 30 - 1.5 * TIME_S, 25 + 1.5 * np.sin(1.5 * TIME_S)],
    ids=["run-up", "coast", "hunting"],
)
def test_the_speed_is_followed_with_a_tachometer_or_without(speed_hz):
    random, turns = np.random.default_rng(1), np.cumsum(speed_hz) / RATE
    samples = machine(turns, random)
    for speed in (Tachometer(made.pulses(turns, RATE, random, 3), 3), RpmRange(1000, 2000)):
        found = diagnose(samples, RATE, speed, ORDERS)
        assert found.defect == "outer"
        assert found.shaft_rpm == pytest.approx(60 * speed_hz.mean(), rel=0.005)
        assert found.rpm_range == pytest.approx(
            (60 * speed_hz.min(), 60 * speed_hz.max()), rel=0.02
        )


def test_a_start_from_rest_is_diagnosed_where_it_turns():
    random, turns = np.random.default_rng(2), np.cumsum(np.clip(10 * (TIME_S - 1), 0, 28)) / RATE
    turns += 1e-9 * TIME_S
    found = diagnose(
        machine(turns, random), RATE, Tachometer(made.pulses(turns, RATE, random)), ORDERS
    )
    assert (found.defect, 3 < found.duration_s < 4.5) == ("outer", True)


def test_a_speed_that_cannot_be_trusted_names_no_part():
    random, turns = np.random.default_rng(3), np.cumsum(20 + TIME_S) / RATE
    samples = machine(turns, random)
    for signal, speed in (
        (samples, Tachometer(np.zeros(len(turns)))),
        (samples, Tachometer(random.standard_normal(len(turns)))),
        (samples, Tachometer(made.pulses(turns, RATE, random, missed=0.5, doubled=0.5))),
        (samples, Tachometer(np.full(len(turns), np.nan))),
        (random.standard_normal(len(turns)), RpmRange(600, 1800)),
    ):
        found = diagnose(signal, RATE, speed, ORDERS)
        assert (found.defect, "cannot be trusted" in found.summary) == ("unclear", True)
        assert found.report().to_json()["shaft_rpm"] is None


@pytest.mark.parametrize("stated", [1, 4])
def test_a_wrong_count_of_pulses_names_no_wrong_part(stated):
    random, turns = np.random.default_rng(4), np.cumsum(20 + TIME_S) / RATE
    tachometer = Tachometer(made.pulses(turns, RATE, random, 2), stated)
    assert diagnose(machine(turns, random), RATE, tachometer, ORDERS).defect in ("outer", "unclear")
