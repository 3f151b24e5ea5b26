import numpy as np
import pytest

from daq_monitor.model.records import Block
from daq_monitor.model.settings import PointSettings, SpeedSource
from daq_monitor.pipeline.stream import Stream
from daq_monitor.sources.duty import Duty, Spell
from daq_monitor.sources.simulator import SimulatedBearing, Simulator
from scripts.score_diagnosis import labelled
from tests.support.ni_stand_in import Input

RATE = 5120
TACH = SpeedSource(tach="key")


def speeds(source, samples_g=None, volts=None, rate_hz=RATE, told=None, **point):
    """In blocks that do not line up with the seconds."""
    samples_g = np.zeros(len(volts)) if samples_g is None else samples_g
    whole = Block(samples_g[None], rate_hz, 0, {} if volts is None else {"key": volts})
    stream, found = Stream([PointSettings("p", speed=source, **point)], whole, [None]), []
    for first in range(0, len(samples_g), 1999):
        external_rpm = told[min(len(found), len(told) - 1)] if told else None
        stream.feed(
            whole.cut(first, first + 1999),
            [{} if external_rpm is None else {"speed_rpm": external_rpm}],
        )
        found += [stream.take([0])[0].row(0).speed_rpm for _ in stream.waiting_s]
    return found


def coupled(rpm, per_turn=1, high_share=0.5):
    """A second at each speed, through the NI-9234's input."""
    turns = np.cumsum(np.repeat(rpm, RATE)) / 60 / RATE
    return Input(RATE).convert(4.0 * (turns * per_turn % 1 < high_share))


@pytest.mark.parametrize("high_share", [0.05, 0.5, 0.95])
@pytest.mark.parametrize(("rpm", "per_turn"), [(20, 1), (45, 1), (130, 1), (1465, 1), (900, 12)])
def test_drooping_pulses_give_the_speed(rpm, per_turn, high_share):
    volts = coupled([rpm] * 20, per_turn, high_share)
    found = speeds(SpeedSource("key", per_turn), volts=volts)
    assert found[13 if rpm < 100 else 2 :] == pytest.approx(
        [rpm] * (7 if rpm < 100 else 18), rel=0.01
    )


def test_a_shaft_that_stands_still_gives_zero():
    found = speeds(TACH, volts=coupled([0] * 3 + [1500] * 4 + [0] * 4 + [900] * 4))
    assert found[:3] + found[8:11] == [0] * 6
    assert found[4:7] + found[12:] == pytest.approx([1500] * 3 + [900] * 3, rel=0.002)


@pytest.mark.parametrize("smoothed", [1, 10, 60])
def test_a_noisy_tachometer_gives_none_until_it_is_sound(smoothed):
    volts = coupled([1500] * 16)
    noise = np.random.default_rng(smoothed).standard_normal(8 * RATE)
    volts[3 * RATE : 11 * RATE] = np.convolve(noise, np.ones(smoothed) / smoothed**0.5, "same")
    found = speeds(TACH, volts=volts)
    assert found[3:11] == [None] * 8
    assert found[13:] == pytest.approx([1500] * 3, rel=0.002)


def test_told_speeds_must_be_believable():
    def believed(told, **point):
        return speeds(SpeedSource(mqtt="t"), np.zeros(len(told) * RATE), told=told, **point)

    assert believed([1465, None, -5, 65_000, float("nan"), 0]) == [1465, *[None] * 4, 0]
    assert believed([5000, 14_650], shaft_rpm=1465) == [5000, None]
    assert believed([70_000], shaft_rpm=60_000) == [70_000]
    run_and_stop = [0, 600, 1500, 1500, 700, 0, 0, 0]
    assert believed(run_and_stop) == run_and_stop
    assert believed([1500, 300, 2800, 900, 2100, 100, 1700])[3:] == [None] * 4


def test_the_signal_and_the_tachometer_follow_the_simulators_duty():
    duty = Duty([Spell(8, 1500), Spell(8, 900, 2), Spell(8, 0)], ramp_s=2)
    bearing = SimulatedBearing(1500, "none", duty=duty, tach="key")
    block = next(Simulator([bearing], RATE, block_s=32).blocks())
    samples_g, volts = block.samples_g[0], block.voltages_v["key"]
    by_tach, by_signal = (
        speeds(TACH, volts=volts),
        speeds(SpeedSource(rpm_range=(600, 1800)), samples_g),
    )
    for found in (by_tach, by_signal):
        assert found[1:8] + found[14:16] == pytest.approx([1500] * 7 + [900] * 2, rel=0.005)
        assert found[29:] == pytest.approx([1500] * 3, rel=0.005)
    assert (by_tach[21:24], by_signal[22:24]) == ([0] * 3, [None] * 2)


def test_noise_and_hum_are_no_speed():
    time_s = np.arange(30 * RATE) / RATE
    noise = 0.001 * np.random.default_rng(0).standard_normal(len(time_s))
    hum = 0.002 * np.sin(2 * np.pi * 50 * time_s)
    assert set(speeds(SpeedSource(rpm_range=(600, 3600)), noise + hum)) == {None}


@pytest.mark.parametrize("name", ["cwru-105", "cwru-234", "hit-ir2-1200"])
def test_the_speed_of_a_real_machine(shared, name):
    case = next(case for case in labelled(shared / "data") if case.name == name)
    source = SpeedSource(rpm_range=(0.6 * case.speed, 1.3 * case.speed))
    found = speeds(source, case.samples_g, rate_hz=case.rate_hz)[2:]
    assert found == pytest.approx([case.speed] * len(found), rel=0.015)
