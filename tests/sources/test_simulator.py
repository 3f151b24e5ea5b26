from itertools import islice

import numpy as np
import pytest
from scipy.signal import hilbert

from daq_monitor import Meter
from daq_monitor.model.trials import Trial
from daq_monitor.model.zones import MACHINE_CLASSES
from daq_monitor.sources.simulator import SimulatedBearing, Simulator


def samples(seconds, seed=0, age_s=0, **bearing):
    simulator = Simulator([SimulatedBearing(**bearing)], 25600, seed, block_s=0.25)
    simulator.set_age(0, age_s)
    return np.hstack([block.samples_g for block in islice(simulator.blocks(), 4 * seconds)])[0]


def test_the_seed_decides_the_samples():
    assert np.array_equal(samples(1, 1, 80_000), samples(1, 1, 80_000))
    assert not np.array_equal(samples(1, 1), samples(1, 2))


def test_wear_passes_through_every_zone_and_impacts_come_first():
    seconds = Meter(25600).feed(samples(130, life_s=100))
    zones = [MACHINE_CLASSES["I"].zone(second.velocity_rms_mm_s[0]) for second in seconds]
    assert list(dict.fromkeys(zones)) == ["A", "B", "C", "D"]
    assert seconds[0].velocity_rms_mm_s[0] == pytest.approx(0.45, rel=0.1)
    assert seconds[0].kurtosis[0] == pytest.approx(3, abs=0.2)
    assert seconds[zones.index("B") - 1].kurtosis[0] > 6


def test_impacts_ring_at_the_defect_frequency():
    envelope = np.abs(hilbert(samples(4, age_s=80_000, shaft_rpm=1500, defect_order=3.6)))
    assert np.abs(np.fft.rfft(envelope - envelope.mean())).argmax() / 4 == pytest.approx(
        90, abs=0.5
    )


def test_a_sound_bearing_never_wears():
    (second,) = Meter(25600).feed(samples(1, age_s=1e7, defect="none"))
    assert second.velocity_rms_mm_s[0] < 0.71


def test_a_trial_wears_by_the_cube_of_its_load_with_scatter():
    def seconds_to_alarm(label, load_n):
        simulator = Simulator([SimulatedBearing(life_s=100, load_n=100)], 5120, block_s=1)
        simulator.set_age(0, 0, Trial(label, load_n))
        meter = Meter(5120)
        seconds = (second for block in simulator.blocks() for second in meter.feed(block.samples_g))
        return next(n for n, s in enumerate(islice(seconds, 400)) if s.velocity_rms_mm_s[0] > 4.5)

    lives_s = [seconds_to_alarm(label, 100) for label in "abcdefgh"]
    assert np.std(lives_s) > 5 and np.mean(lives_s) == pytest.approx(100, rel=0.25)
    assert seconds_to_alarm("a", 200) == pytest.approx(lives_s[0] / 8, abs=2)
