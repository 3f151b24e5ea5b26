import numpy as np
import pytest

from daq_monitor import Meter
from daq_monitor.condition.quality import SignalJudge
from daq_monitor.model.readings import Readings
from daq_monitor.model.settings import PointSettings
from daq_monitor.pipeline.point import Pipeline
from tests.support.signals import tone_g

RATE_HZ = 5120
TIME_S = np.arange(RATE_HZ) / RATE_HZ
RUNNING = tone_g(TIME_S, 1.0)
NOISE = np.random.default_rng(0).normal(size=RATE_HZ)


def qualities(*seconds, range_g=50, **rest):
    signal, running = SignalJudge(range_g), Pipeline(PointSettings("p", **rest))
    measured = Meter(RATE_HZ).feed(np.concatenate(seconds))
    rows = [signal.judge("p", 1000 * n, second, 0) for n, second in enumerate(measured)]
    readings = running.step(Readings.of(rows)).readings
    assert all((r.zone is not None) == (r.quality in ("ok", "clipped")) for r in readings)
    return [reading.quality for reading in readings]


@pytest.mark.parametrize(
    ("second", "quality"),
    [
        (RUNNING + 0.5, "ok"),
        (40 * np.sin(2 * np.pi * 300 * TIME_S), "ok"),
        (np.sin(2 * np.pi * 3 * TIME_S), "ok"),
        (np.clip(30 * NOISE, -50, 50), "clipped"),
        (0 * NOISE, "flat"),
        (0.3 + 1e-6 * NOISE, "flat"),
        (-51 + 0.001 * NOISE, "railed"),
        (RUNNING + 20 * np.exp(-TIME_S), "settling"),
        (np.where(TIME_S == 0.5, np.inf, RUNNING), "railed"),
        (0.0005 * NOISE, "stopped"),
    ],
)
def test_each_kind_of_second(second, quality):
    assert qualities(second) == [quality]


def test_a_constant_is_stuck_even_where_the_range_is_unknown():
    assert qualities(0 * NOISE + 50, range_g=None) == ["railed"]


def test_rest_is_judged_against_how_the_machine_runs():
    assert qualities(0.006 * NOISE) == ["ok"]
    assert qualities(0.3 * NOISE, 0.006 * NOISE, 0.006 * NOISE)[-1] == "stopped"
    assert qualities(0.3 * NOISE, *[tone_g(TIME_S, 1.0, hz=12)] * 2)[-1] == "ok"
    assert qualities(RUNNING, stopped_below_g=0.1) == ["stopped"]
    assert qualities(tone_g(TIME_S, 8.0, hz=12), stopped_below_g=0.1) == ["ok"]
    assert qualities(0.0005 * NOISE, stopped_below_g=0) == ["ok"]
