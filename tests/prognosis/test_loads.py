"""Earlier trials at other loads, against lives drawn from a known law."""

import numpy as np
import pytest

from daq_monitor.model.trials import Trial
from daq_monitor.prognosis.lives import Durations, FinishedLife, passage_by_age
from daq_monitor.prognosis.loads import at_load, load_exponent


def campaign(life_h):
    loads_n = (120, 120, 150, 150, 180, 180)
    return [FinishedLife(life_h(n), True, {}, trial=Trial("x", n, "failed")) for n in loads_n]


def test_a_rig_that_does_not_keep_the_cube_law_teaches_its_own_exponent():
    lives = campaign(lambda load_n: 1e5 / load_n**2)
    assert load_exponent(lives[:2]) == 3
    assert load_exponent(lives) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("shape", [2, 8])
def test_the_interval_holds_at_a_load_beyond_the_tested_ones(shape):
    random, early, late = np.random.default_rng(0), [], []

    def life_h(load_n):
        return 10 * (120 / load_n) ** 3 * random.weibull(shape)

    for _ in range(300):
        lives, true_h = campaign(life_h), life_h(240)
        scaled = at_load(lives, 240, load_exponent(lives))
        left = passage_by_age(0, Durations.of((0, x.age_h, True) for x in scaled)).quantiles()
        early.append(true_h < left.p10)
        late.append(true_h > left.p90)
    assert np.mean(early) < 0.2 and np.mean(late) < 0.2
