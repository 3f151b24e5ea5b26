"""A cut cable behind the NI-9234's coupling, and all that looks like one and is not."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq_monitor.model.readings import Readings
from daq_monitor.model.records import Block
from daq_monitor.model.settings import PointSettings, SpeedSource
from daq_monitor.pipeline.point import Pipeline
from daq_monitor.pipeline.stream import Stream
from tests.support.ni_stand_in import Input
from tests.support.rig import eventually
from tests.support.signals import tone_g

RATE_HZ = 2560
TIME_S = np.arange(24 * RATE_HZ) / RATE_HZ
RUNNING_V = 0.1 * tone_g(TIME_S, 1.0)
WITH_TACH = PointSettings("p", speed=SpeedSource(tach="ai3"))


def watch(volts, mv_per_g=100, settings=None, rpm=lambda second: None, range_is_known=True):
    """The readings and the raised events, of what the sensor puts out beside its bias."""
    settings = settings or PointSettings("p", sensitivity_mv_per_g=mv_per_g)
    block = Block(Input(RATE_HZ).convert(volts)[None] * 1000 / mv_per_g, RATE_HZ, 0)
    stream = Stream([PointSettings("p")], block, [5000 / mv_per_g if range_is_known else None], 2)
    stream.feed(block)
    seconds = range(len(stream.waiting_s))
    (measured,) = stream.take([1000 * n for n in seconds])
    values = dict(zip(measured.names, measured.values, strict=True))
    values["speed_rpm"] = [rpm(n) for n in seconds]
    measured = Readings.measured("p", measured.time_ms, values, measured.quality)
    readings, events, _ = Pipeline(settings, live=True).step(measured)
    return list(readings), [(e.kind, e.state, e.time_ms // 1000) for e in events if e.state]


@given(
    at_s=st.floats(6, 7),
    step_v=st.sampled_from([-12, -8, 10, 13]),
    mv_per_g=st.sampled_from([10, 100, 500]),
    was_running=st.booleans(),
)
def test_a_step_and_then_the_floor_is_a_sensor_fault(at_s, step_v, mv_per_g, was_running):
    before_v = RUNNING_V * was_running * mv_per_g / 100
    readings, events = watch(np.where(at_s > TIME_S, before_v, step_v), mv_per_g)
    ((kind, state, second),) = events
    assert (kind, state) == ("sensor", "raised")
    assert second <= at_s + 5
    assert {reading.quality for reading in readings[second:]} == {"flat"}
    assert {reading.zone for reading in readings[7:]} == {None}


def test_it_is_seen_in_a_recording_whose_range_is_unknown():
    _, events = watch(np.where(TIME_S < 6.4, RUNNING_V, 10), range_is_known=False)
    assert [event[:2] for event in events] == [("sensor", "raised")]


@pytest.mark.parametrize(("running", "states"), [(1, ["raised", "cleared"]), (0, ["raised"])])
def test_only_real_signal_clears_it(running, states):
    _, events = watch(
        np.select([TIME_S < 4.2, TIME_S < 12.6], [RUNNING_V, 10], running * RUNNING_V)
    )
    assert [event[:2] for event in events] == [("sensor", state) for state in states]


@given(at_s=st.floats(6, 7), lasts_s=st.floats(0.001, 0.05), stops_s=st.floats(0, 8))
def test_a_knock_raises_nothing_even_as_the_machine_stops(at_s, lasts_s, stops_s):
    knock_v = 8 * ((at_s <= TIME_S) & (at_s + lasts_s > TIME_S))
    assert watch(RUNNING_V * (stops_s > TIME_S) + knock_v)[1] == []


@pytest.mark.parametrize("coast_s", [0.1, 3, 10])
def test_a_machine_that_coasts_to_rest_raises_nothing(coast_s):
    def speed(time_s):
        return np.exp(-np.maximum(0, time_s - 5) / coast_s)

    volts = RUNNING_V * speed(TIME_S) ** 4
    readings, events = watch(volts, settings=WITH_TACH, rpm=lambda n: 1500 * float(speed(n)))
    assert (events, readings[-1].accel_rms_g < 0.001) == ([], True)


def test_silence_is_a_fault_only_while_a_tachometer_turns():
    def events(settings, rpm):
        return [e[:2] for e in watch(0 * TIME_S, settings=settings, rpm=rpm)[1]]

    assert events(WITH_TACH, lambda n: 1500 + 5 * (-1) ** n) == [("sensor", "raised")]
    assert events(WITH_TACH, lambda n: 0) == events(WITH_TACH, lambda n: 10 * n) == []
    assert events(PointSettings("p", speed=SpeedSource(mqtt="t")), lambda n: 1500) == []


def test_a_cut_cable_stands_across_a_restart_until_the_signal_returns(rig, device, cli):
    rig.configure_ni(device, channels=2)
    service = rig.start()
    rig.more_readings(6)
    device.cables[1] = "cut"
    (raised,) = eventually(lambda: rig.events("sensor"))
    assert (raised["point"], "cable" in raised["message"]) == ("p1", True)
    assert cli("status", "--check").code == 3
    service.kill()
    service = rig.start()
    rig.more_readings(2 * 8)
    assert rig.events("sensor") == [raised]
    assert rig.readings("p1")[-1]["quality"] == "flat"
    assert cli("status", "--check").out.startswith("UNKNOWN: p1 sensor")
    del device.cables[1]
    eventually(lambda: rig.events("sensor", "cleared"))
    assert rig.events("alert") == rig.events("alarm") == []


def test_check_and_a_start_say_when_an_input_shows_only_a_floor(rig, device, cli):
    # With nothing connected, switching the current on drives the input to the source's limit.
    device.volts = lambda channel, time_s: 10 + 0 * time_s if channel else 0.1 * tone_g(time_s, 1)
    rig.configure_ni(device, channels=2)
    outcome = cli("check", "-c", rig.config, "--json")
    found = [(point["zone"], point["only_a_floor"]) for point in outcome.json["points"]]
    assert found == [("B", False), (None, True)]
    assert "p1: The input shows nothing but its own noise floor" in outcome.err
    assert cli("run", "-c", rig.config, "--duration", "6s").code == 0
    assert [e["point"] for e in rig.events("service") if "floor" in e["message"]] == ["p1"]
    assert {row["zone"] for row in rig.readings("p1")} == {None}
    assert rig.events("sensor") == []
