import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq_monitor.dsp.angle import Rotation, by_angle
from daq_monitor.dsp.tachometer import rotation_from
from scripts.synthetic_bearings import pulses

RATE = 12_800
TIME_S = np.arange(5 * RATE) / RATE
TURNS = 20 * TIME_S + 0.6 * TIME_S**2


def worst_error_turns(rotation, turns=TURNS):
    return np.ptp(np.interp(rotation.times_s, TIME_S, turns) - np.arange(rotation.turns + 1))


def test_a_chirp_becomes_a_tone():
    rotation = Rotation(np.interp(np.arange(110), TURNS, TIME_S))
    steady = by_angle(np.sin(2 * np.pi * 150 * TURNS), RATE, rotation)
    tone = np.sin(2 * np.pi * 150 * rotation.mean_hz * np.arange(len(steady)) / RATE)
    assert abs(steady - tone)[50:].max() < 0.02


@given(
    st.integers(0, 1000),
    st.sampled_from([1, 2, 7]),
    st.sampled_from([0, 0.06]),
    st.sampled_from([0, 0.06]),
    st.booleans(),
    st.sampled_from([0, 0.5, 20]),
)
def test_faulty_pulses_still_give_the_angle(seed, per_turn, missed, doubled, inverted, droop_hz):
    random = np.random.default_rng(seed)
    volts = pulses(TURNS, RATE, random, per_turn, missed, doubled, inverted, droop_hz)
    rotation = rotation_from(volts, RATE, per_turn)
    assert (rotation.turns > 40, worst_error_turns(rotation) < 0.03) == (True, True)


@pytest.mark.parametrize(
    "volts",
    [
        (0.2 + TIME_S) * np.sin(2 * np.pi * TURNS),
        -8 - 6.0 * (TURNS % 1 < 0.05),
        30_000 * ((TURNS % 1 < 0.02) | (abs(TURNS % 1 - 0.06) < 0.01)),
        (TURNS % 1 < 0.5) + 40.0 * (np.arange(len(TURNS)) % 9001 == 0),
    ],
    ids=["magnetic pickup", "keyphasor", "every pulse bounces", "spikes"],
)
def test_other_shapes_of_pulse(volts):
    rotation = rotation_from(volts, RATE, 1)
    assert rotation.turns > 105
    assert rotation.mean_hz == pytest.approx(23, rel=0.01)


@pytest.mark.parametrize("seed", range(20))
def test_noise_is_no_rotation(seed):
    noise = np.random.default_rng(seed).standard_normal(len(TIME_S))
    smooth = np.convolve(noise, np.ones(1 + 20 * seed), "same")
    assert rotation_from(smooth, RATE, 1) is None
