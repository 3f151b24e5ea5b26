"""The bands' levels against signals whose levels are known."""

from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq_monitor.dsp.band_meter import BandMeter
from daq_monitor.model.bands import Band, own_bands
from daq_monitor.model.bearings import bearing_named
from scripts.score_diagnosis import labelled
from tests.support.signals import tone_g

RATE = 25_600
TIME_S = np.arange(RATE) / RATE
ORDERS = bearing_named("6205")


def levels(bands, accel_g, rpm=None, rate_hz=RATE):
    return BandMeter(bands, rate_hz).levels(accel_g.astype(np.float32)[None], [rpm])[0]


@given(st.floats(300, 6000), st.floats(-2, 2))
def test_the_shafts_orders_are_told_apart_at_any_speed(rpm, offset_g):
    meter = BandMeter(own_bands(astuple(ORDERS), rpm, False), RATE)
    time_s = np.arange(RATE * meter.seconds_needed(rpm)) / RATE
    accel_g = sum(tone_g(time_s, mm_s, n * rpm / 60) for n, mm_s in enumerate((3, 0.5, 2), 1))
    found = meter.levels((accel_g + offset_g).astype(np.float32)[None], [rpm])[0]
    assert (found["1x_mm_s"], found["2x_mm_s"]) == pytest.approx((3, 0.5), rel=0.04)


@pytest.mark.parametrize("hz", [(2000, 8000), (50, 400), (0, 11_000)])
def test_noise_reads_by_its_share_of_the_spectrum(hz):
    noise_g = np.random.default_rng(0).standard_normal(RATE)
    (found,) = levels([Band("b", "g", hz)], noise_g + 5).values()
    assert found == pytest.approx(np.sqrt((hz[1] - hz[0]) / (RATE / 2)), rel=0.06)


def test_a_defect_band_reads_the_depth_of_its_own_modulation():
    swell = 1 + 0.4 * np.cos(2 * np.pi * 25 * ORDERS.bpfi * TIME_S)
    found = levels(
        own_bands(astuple(ORDERS), 1500, False), swell * np.sin(2 * np.pi * 4000 * TIME_S), 1500
    )
    assert found["inner_race_g"] == pytest.approx(0.4 / np.sqrt(2), rel=0.02)
    assert found["high_frequency_g"] == pytest.approx(np.sqrt(1.08 / 2), rel=0.02)
    assert max(found.get(n, 0) for n in ("outer_race_g", "ball_g", "mid_frequency_g")) < 0.002


@pytest.mark.parametrize(("rpm", "samples"), [(None, RATE), (0, RATE), (1500, 2560), (9e5, RATE)])
def test_orders_that_cannot_be_measured_are_left_out(rpm, samples):
    noise_g = np.random.default_rng(0).standard_normal(samples)
    found = levels(own_bands(astuple(ORDERS), None, True), noise_g, rpm)
    assert list(found) == ["mid_frequency_g", "high_frequency_g"]


def test_on_real_races_the_damaged_ones_band_is_the_highest(shared):
    right = []
    for case in (each for each in labelled(shared / "data") if each.truth in ("outer", "inner")):
        bands = [b for b in own_bands(astuple(case.orders), case.speed, False) if b.envelope]
        found = levels(bands, case.samples_g[: round(case.rate_hz)], case.speed, case.rate_hz)
        right.append(max(found, key=found.get) == f"{case.truth}_race_g")
    assert len(right) > 50 and np.mean(right) > 0.8
