import numpy as np
import pytest

from daq_monitor.pipeline.point import Pipeline
from tests.support.plant import DAY, LARGE, machine, noise, readings, run

SHIFTS = np.resize(np.repeat([1.0, 0.0], [48, 96]), 5 * DAY)


def test_stops_beside_a_busy_neighbour_are_found():
    assert run(machine(SHIFTS)).stopped.tolist() == (SHIFTS == 0).tolist()


@pytest.mark.parametrize("step_s", [1, 600])
@pytest.mark.parametrize("first_start", [[], [0.12] * 400, np.linspace(0, 1, 200)])
def test_a_sensor_fitted_at_rest_takes_no_start_for_a_fault(first_start, step_s):
    if step_s == 600 and len(first_start):
        first_start = [0.12] * 100
    level = np.r_[np.zeros(400), first_start, np.ones(300), np.zeros(50)]
    done = run(machine(level, step_s))
    assert done.of("change") == done.of("maintenance_due") == []
    assert done.stopped[-50:].all()
    assert done.pipeline.prognosis.running_h * 3600 <= (len(first_start) + 300) * step_s


@pytest.mark.parametrize("coast_s", [10, 360, 3600])
def test_the_first_rest_is_found_after_a_slow_coast_down(coast_s):
    done = run(machine(np.r_[np.ones(600), np.linspace(1, 0, coast_s), np.zeros(100)], 1))
    assert done.stopped[-100:].all() and not done.stopped[:600].any()


def test_an_import_knows_a_first_rest_from_its_start():
    level = np.r_[np.zeros(200), SHIFTS]
    pipeline = Pipeline(LARGE)
    pipeline.state.rest.foresee([machine(level)], LARGE)
    assert run(machine(level), pipeline).stopped.tolist() == (level == 0).tolist()


def test_idling_is_running():
    level = np.resize(np.repeat([1.0, 0.12, 0.0], 30), 5 * DAY)
    done = run(machine(level))
    assert (done.stopped.tolist(), done.of("change")) == ((level == 0).tolist(), [])


@pytest.mark.parametrize(
    ("accel_g", "mm_s"),
    [
        pytest.param([0.012] * 900, [0.4] * 900, id="a quiet machine"),
        pytest.param([0.012] * 500 + [0.2] + [0.012] * 399, [0.4] * 900, id="and a knock"),
        pytest.param([0.9] * 450 + [0.04] * 450, [7] * 450 + [0.5] * 450, id="a repair"),
        pytest.param([0.2] * 450 + [0.015] * 450, [9] * 450 + [1.3] * 450, id="of a slow machine"),
        pytest.param(
            [*np.geomspace(0.012, 0.3, 600)] + [0.012] * 300, [0.5] * 900, id="a quiet one worn out"
        ),
        pytest.param(None, [7] * 450 + [0.4] * 450, id="a repair seen by velocity alone"),
    ],
)
def test_a_machine_that_never_stops_is_never_called_stopped(accel_g, mm_s):
    columns = {"accel_rms_g": accel_g * noise(900)} if accel_g else {}
    assert not run(readings(velocity_rms_mm_s=mm_s * noise(900), **columns)).stopped.any()


def test_after_maintenance_any_level_may_be_running():
    pipeline = run(machine(np.ones(100))).pipeline
    pipeline.mark("replaced")
    assert not run(machine(np.full(100, 0.03), first=100), pipeline).stopped.any()


def test_velocity_alone_is_trusted_once_the_machine_has_stopped_again_and_again():
    done = run(readings(velocity_rms_mm_s=np.hypot(3 * SHIFTS, 0.3) * noise(5 * DAY)))
    assert done.stopped[4 * DAY :].tolist() == (SHIFTS[4 * DAY :] == 0).tolist()


def test_a_known_speed_decides():
    level, rpm = np.repeat([0.0, 1.0, 0.01], 50), np.repeat([0, 1500, 100], 50)
    assert run(machine(level, speed_rpm=rpm)).stopped.tolist() == (rpm == 0).tolist()
