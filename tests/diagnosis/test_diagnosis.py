import json
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from daq_monitor.diagnosis.diagnose import diagnose, spectra
from daq_monitor.diagnosis.patterns import strike_orders
from daq_monitor.model.bearings import DefectOrders, bearing_named
from daq_monitor.sources.simulator import SimulatedBearing, Simulator
from scripts.score_diagnosis import labelled, other_sensors, synthetic_trials

RATE, RPM, ORDERS = 25_600, 1500, bearing_named("6205")
TIME_S = np.arange(4 * RATE) / RATE
NOISE = np.random.default_rng(0).standard_normal(len(TIME_S))


def impacts(order, size=8):
    """With no slip at all, ringing at 3 kHz."""
    since_s = TIME_S % (60 / RPM / order)
    return size * np.exp(-800 * since_s) * np.sin(2 * np.pi * 3000 * since_s)


def tone_g(hz, mm_s):
    return mm_s * np.sqrt(2) * 2 * np.pi * hz / 9806.65 * np.sin(2 * np.pi * hz * TIME_S)


def test_real_bearings(shared):
    """Some of these recordings show no line of their defect. No sensor may name a wrong one."""
    outcomes = {case.name: case.outcome(case.verdict()) for case in labelled(shared / "data")}
    assert list(outcomes.values()).count("right") >= 60
    assert "wrong" not in outcomes.values()
    # Their shaft sidebands lie within 3 % of the ball's lines.
    assert {outcomes[f"cwru-{number}"] for number in (144, 259, 260)} == {"right"}
    others = [case.outcome(case.verdict()) for case in other_sensors(shared / "data")]
    assert (others.count("right") >= 14, "wrong" in others) == (True, False)


def test_synthetic_bearings_of_many_geometries():
    outcomes = Counter(
        (case.truth, case.outcome(case.verdict()))
        for _, case in synthetic_trials(np.random.default_rng(11), 8, seconds=3)
    )
    assert not [truth for truth, outcome in outcomes if outcome == "wrong"]
    assert min(outcomes[part, "right"] for part in ("outer", "inner", "ball")) >= 7


@pytest.mark.parametrize(
    ("bearing", "part"), [("6205", "outer"), ("6203", "outer"), ("6203", "inner")]
)
@pytest.mark.parametrize("speed_error", [0.97, 1.03])
def test_a_shaft_sideband_is_not_taken_for_another_part(bearing, part, speed_error):
    orders, shaft_hz = bearing_named(bearing), 23.3
    since_s = TIME_S % (1 / shaft_hz / strike_orders(orders)[part])
    load = np.maximum(np.cos(2 * np.pi * shaft_hz * (TIME_S - since_s)), 0) ** 2
    struck = 25 * load * np.exp(-800 * since_s) * np.sin(2 * np.pi * 3000 * since_s)
    found = diagnose(struck + NOISE, RATE, 60 * shaft_hz * speed_error, orders)
    assert (found.defect, round(found.shaft_rpm / 6)) == (part, 233)


def test_the_races_share_one_slip():
    found = diagnose(impacts(ORDERS.bpfo * 1.01, 20) + NOISE + tone_g(25, 50), RATE, RPM, ORDERS)
    rates_hz = {family.part: family.hz for family in found.families}
    assert rates_hz["outer"] + rates_hz["inner"] == pytest.approx(9 * 25, rel=0.002)


def test_parts_that_strike_at_one_rate_are_told_by_their_sidebands():
    orders = DefectOrders.from_orders(7.14, 8.86, 4.43)
    for part, load_order in (("inner", 1), ("ball", orders.ftf), ("unclear", 0)):
        load = 1 + 0.8 * np.cos(2 * np.pi * 25 * load_order * TIME_S)
        assert diagnose(impacts(8.86, 10) * load + NOISE, RATE, RPM, orders).defect == part


@pytest.mark.parametrize("bearing", ["6202", "6205"])
@pytest.mark.parametrize("defect", ["none", "outer", "inner", "ball"])
@pytest.mark.parametrize("speed_error", [0.975, 1.0, 1.02])
def test_simulated_bearings(bearing, defect, speed_error):
    orders = bearing_named(bearing)
    order = strike_orders(orders).get(defect, 1)
    simulated = SimulatedBearing(defect=defect, defect_order=order, cage_order=orders.ftf)
    simulator = Simulator([simulated], RATE, block_s=4)
    simulator.set_age(0, simulated.life_s / 2)
    samples_g = next(simulator.blocks()).samples_g[0]
    found = diagnose(samples_g, RATE, simulated.shaft_rpm * speed_error, orders)
    assert found.defect == defect
    assert found.shaft_rpm == pytest.approx(simulated.shaft_rpm, rel=0.003)


@pytest.mark.parametrize(("part", "order"), strike_orders(ORDERS).items())
def test_impacts_without_slip_are_not_removed_as_tones(part, order):
    found = diagnose(impacts(order, 20) + NOISE, RATE, RPM, ORDERS)
    assert found.defect == part
    assert found.families[0].hz == pytest.approx(order * RPM / 60, rel=0.002)
    assert found.spectra.band_hz[0] < 3000 < found.spectra.band_hz[1]


def test_a_defect_is_found_under_loud_tones_and_a_knock():
    loud = 30 * np.sin(2 * np.pi * 2900 * TIME_S) + 30 * np.sin(2 * np.pi * 3035.4 * TIME_S)
    loud[50_000] += 500
    assert (
        diagnose(loud + NOISE, RATE, RPM, ORDERS).defect == "none"
    )  # they beat at the inner race's rate
    assert diagnose(loud + NOISE + impacts(ORDERS.bpfo), RATE, RPM, ORDERS).defect == "outer"


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_shaft_harmonics_are_not_defect_lines(order):
    """A 6202's defects lie within 2 % of 3, 4 and 5 times shaft speed."""
    signal = impacts(order) + NOISE + tone_g(25, 100) + tone_g(50, 30)
    assert diagnose(signal, RATE, RPM * 0.99, bearing_named("6202")).defect in ("none", "unclear")


def test_the_mains_is_not_a_defect():
    hum = NOISE * (1 + 3 * np.sin(2 * np.pi * 50 * TIME_S) ** 8)
    found = diagnose(hum, RATE, 100 / ORDERS.bpfo * 60, ORDERS)
    assert (found.defect, "mains" in found.summary) == ("unclear", True)


def test_impacts_that_fit_no_part_are_not_called_healthy():
    found = diagnose(impacts(6.37) + NOISE, RATE, RPM, ORDERS)
    assert (found.defect, "check the speed" in found.summary) == ("unclear", True)


@pytest.mark.parametrize(
    ("levels_mm_s", "hint"),
    [
        ([3, 0.3], "unbalance"),
        ([1.5, 2], "misalignment"),
        ([1, 1, 1, 1, 1, 1], "looseness"),
        ([0.3], None),
    ],
)
def test_hints_from_the_shaft(levels_mm_s, hint):
    signal = NOISE / 100 + sum(tone_g(24.9 * n, level) for n, level in enumerate(levels_mm_s, 1))
    found = diagnose(signal, RATE, RPM, ORDERS)
    assert found.defect == "none"
    assert [text.split()[1].rstrip(":") for text in found.hints] == ([hint] if hint else [])
    measured = [line.velocity_mm_s for line in found.shaft_lines[: len(levels_mm_s)]]
    assert measured == pytest.approx(levels_mm_s, rel=0.01)


@pytest.mark.parametrize(
    ("samples", "rate_hz", "reason"),
    [
        (NOISE[:2560], RATE, "2.5 turns"),
        (NOISE, 1000, "too few"),
        (NOISE * 0 + 1, RATE, "flat"),
        (np.r_[NOISE, np.nan], RATE, "missing"),
        (NOISE[:0], RATE, "0 samples"),
    ],
)
def test_an_unusable_signal_is_unclear_and_says_why(samples, rate_hz, reason):
    found = diagnose(samples, rate_hz, RPM, ORDERS)
    assert (found.defect, reason in found.summary) == ("unclear", True)


@given(
    st.integers(256, 60_000),
    st.floats(100, 200_000),
    st.floats(10, 30_000),
    st.sampled_from(["6202", "ZA2115"]),
)
@example(256, 100.0, 4990.0, "6202")
@example(256, 100.0, 15_001.0, "6202")
def test_noise_is_never_named_whatever_the_rate_and_speed(count, rate_hz, rpm, bearing):
    found = diagnose(NOISE[:count], rate_hz, rpm, bearing_named(bearing))
    assert found.defect == ("none" if found.families else "unclear")
    json.dumps(found.report().to_json(), allow_nan=False)
    assert np.isfinite(spectra(NOISE[:count], rate_hz, rpm).envelope.amplitude).all()


def test_spectra_without_a_bearing():
    swelling = NOISE * (1 + 0.3 * np.sin(2 * np.pi * 87 * TIME_S))
    found = spectra(swelling / 100 + tone_g(130.1, 2) + 0.5, RATE)
    assert found.velocity.tone(130.1) == pytest.approx(2, rel=0.01)
    assert found.envelope.hz[np.argmax(found.envelope.amplitude)] == pytest.approx(87, abs=0.3)
    assert found.envelope.tone(87) == pytest.approx(0.3 / np.sqrt(2), rel=0.2)


def test_the_service_need_not_load_scipy_for_it():
    code = "import sys, daq_monitor.diagnosis.diagnose; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
