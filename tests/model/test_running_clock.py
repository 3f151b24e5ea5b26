from itertools import accumulate

import pytest

from daq_monitor.model.codec import from_json, to_json
from daq_monitor.model.readings import Readings
from daq_monitor.model.records import QUALITIES
from daq_monitor.model.running import RunningClock

DAY = 86_400


def at(times_s, stopped=()):
    quality = [QUALITIES.index("stopped" if n in stopped else "ok") for n in range(len(times_s))]
    return Readings.measured("p", [1000 * each for each in times_s], {}, quality)


def running_s(waits_s, stopped=()):
    """One reading at a time, with a restart after each. All at once must give the same ages."""
    readings, clock, ages_ms = at(list(accumulate([0, *waits_s])), stopped), RunningClock(), []
    for row in range(len(readings)):
        ages_ms += clock.advance(readings[row : row + 1]).tolist()
        clock = from_json(RunningClock, to_json(clock))
    at_once = RunningClock()
    assert (at_once.advance(readings).tolist(), at_once) == (ages_ms, clock)
    return clock.running_ms / 1000


@pytest.mark.parametrize(
    ("waits_s", "expected_s"),
    [
        pytest.param([1] * 100, 100, id="every second"),
        pytest.param([DAY] * 4 + [3 * DAY] + [DAY] * 4, 11 * DAY, id="a weekend is no gap"),
        pytest.param([1] * 10 + [DAY] + [1] * 10, 21, id="an outage"),
        pytest.param(([1] * 100 + [DAY]) * 6, 606, id="outages never become the schedule"),
        pytest.param([600] * 9 + [5 * DAY] + [600] * 9, 19 * 600, id="a pause of days"),
        pytest.param([DAY] * 5 + [1] * 100 + [3600], 5 * DAY + 101, id="daily, then live"),
        pytest.param([10] * 9 + [600] * 13, 120 + 10 * 600, id="a slower schedule"),
        pytest.param(([1] * 4 + [3596]) * 13, 15 + 10 * 3600, id="hourly five-second snapshots"),
        pytest.param([300, 7 * DAY] * 13, 16 * 300 + 70 * DAY, id="weekly rounds, read twice"),
        pytest.param(([600] * 47 + [DAY]) * 6, 6 * 48 * 600, id="shifts, and never the nights"),
    ],
)
def test_running_time(waits_s, expected_s):
    assert running_s(waits_s) == expected_s


def test_a_stopped_machine_does_not_age():
    assert running_s([10] * 100, stopped=range(20, 70)) == 500


def test_a_repeated_time_adds_no_age():
    assert RunningClock().advance(at([0, 1, 1, 2])).tolist() == [0, 1000, 1000, 2000]
