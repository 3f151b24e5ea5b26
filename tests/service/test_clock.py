import random
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq_monitor.service.clock import Timeline

EPOCH_MS = 1_800_000_000_000


def stamps(seconds, wall_ms):
    """`wall_ms(n)` is the clock when the nth second of signal has arrived."""
    timeline = Timeline(None, follows_wall=True)
    timeline.start(round(wall_ms(0)))
    times = []
    for second in range(1, seconds + 1):
        timeline.observe(round(wall_ms(second)), second)
        times.append(timeline.stamp())
    return times, timeline.steps_ms


@pytest.mark.parametrize("ppm", [50, -50])
def test_a_day_of_drift_stays_tied_to_the_clock(ppm):
    jitter = random.Random(1)
    times, steps = stamps(
        86_400, lambda n: EPOCH_MS + n * (1000 + ppm / 1000) + jitter.uniform(0, 200)
    )
    assert times[-1] == pytest.approx(EPOCH_MS + 86_399 * (1000 + ppm / 1000), abs=100)
    assert {later - earlier for earlier, later in pairwise(times)} <= {999, 1000, 1001}
    assert steps == []


def test_a_backlog_is_not_a_clock_step():
    times, steps = stamps(60, lambda n: EPOCH_MS + 1000 * (29 if 20 <= n < 29 else n))
    assert times == [EPOCH_MS + 1000 * n for n in range(60)]
    assert steps == []


@given(st.dictionaries(st.integers(2, 60), st.integers(-120, 120), max_size=4))
def test_times_rise_through_any_steps_and_end_on_the_clock(steps_s):
    def wall_ms(n):
        return EPOCH_MS + 1000 * (n + sum(size for at, size in steps_s.items() if n >= at))

    times, _ = stamps(2400, wall_ms)
    assert all(later > earlier for earlier, later in pairwise(times))
    assert times[-1] == pytest.approx(wall_ms(2399), abs=20)


def test_a_start_behind_the_last_reading_comes_after_it():
    timeline = Timeline(EPOCH_MS, follows_wall=True)
    timeline.start(EPOCH_MS - 60_000)
    assert timeline.stamp() == EPOCH_MS + 1000
    assert timeline.steps_ms == [-61_000]
