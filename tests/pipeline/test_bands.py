"""Bands in the early warning and in the forecast."""

from dataclasses import replace

import numpy as np
import pytest

from daq_monitor.model.bands import Band
from daq_monitor.pipeline.point import Pipeline
from scripts.band_lead import warnings
from tests.support.plant import DAY, LARGE, machine, noise, restarted, run

GEAR = replace(LARGE, bands=(Band("gear", "g", (300, 400), alarm=1.0),))


def with_band(level, gear_g, first=0):
    gear_g = np.where(gear_g, gear_g * noise(len(gear_g), 0.1, 7), np.nan)
    return machine(level, first=first, gear_g=gear_g)


def changes(done):
    return [
        (n / DAY, e.message) for n, e in done.events if (e.kind, e.state) == ("change", "raised")
    ]


def test_a_band_alone_warns_and_is_forecast_to_its_alarm_across_restarts():
    days = np.arange(30 * DAY) / DAY
    gear_g = 0.1 * 2 ** np.clip((days - 15) / 6, 0, None)
    done = run(with_band(np.ones(len(days)), gear_g), Pipeline(GEAR), restart_every=1000)
    [(day, message)] = changes(done)
    assert 20 < day < 22 and message.startswith("Band gear has risen")
    hours = done.pipeline.ask("gear_g").hours_to_limit
    assert hours.p10 < 24 * (6 * np.log2(10) - 15) < hours.p90
    life = done.pipeline.ask("velocity_rms_mm_s")
    assert (life.life_left_by, life.life_left_h.p50) == ("gear_g", hours.p50)


def test_a_band_that_follows_the_square_of_a_new_load_does_not_warn():
    load = np.repeat([1, 1.7, 1], DAY)
    assert changes(run(with_band(load, 0.1 * load**2), Pipeline(GEAR))) == []


def test_a_band_that_is_added_later_learns_the_whole_week_first():
    days = np.arange(40 * DAY) / DAY
    gear_g = np.where(days % 7 < 5, 0.1, 0.3) * (days >= 21) * np.where(days > 38, 9, 1)
    [(day, _)] = changes(run(with_band(np.ones(len(days)), gear_g), Pipeline(GEAR)))
    assert day == pytest.approx(38, abs=0.1)


@pytest.mark.parametrize(
    ("band", "warns"), [(Band("gear", "g", (300, 900)), 0), (Band("gear", "g", (300, 400)), 1)]
)
def test_a_band_that_moves_is_learnt_again_but_not_one_whose_limits_change(band, warns):
    steady = np.ones(3 * DAY)
    pipeline = restarted(run(with_band(steady, 0.1 * steady), Pipeline(GEAR)).pipeline)
    pipeline.settings = replace(GEAR, bands=(band,))
    pipeline.forget_bands_of(GEAR)
    assert len(changes(run(with_band(steady, 0.5 * steady, 3 * DAY), pipeline))) == warns
    assert (pipeline.prognosis.series()["gear_g"].levels.min() < 0.2) == warns


def test_on_a_real_life_the_bands_warn_before_the_broadband_levels(shared):
    (with_min, message), (without_min, _) = warnings("5")
    # By the levels in the first 160 minutes, nothing is wrong yet.
    assert 160 < with_min < without_min - 30 and message.startswith("Band")
