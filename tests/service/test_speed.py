import socket
import struct
import threading
from contextlib import closing, suppress

import numpy as np
import pytest
import soundfile
from paho.mqtt import publish

from daq_monitor.model.settings import DriveRegister
from daq_monitor.sources.register_feed import RegisterFeed
from daq_monitor.sources.topic_feed import rpm_in
from scripts.synthetic_bearings import pulses
from tests.support.ni_stand_in import StandIn
from tests.support.rig import eventually, free_port
from tests.support.servers import Mosquitto, find_mosquitto
from tests.support.signals import tone_g

LIVE = {"kind": "simulator", "speed": 5, "sample_rate_hz": 2560}


class Drive:
    """Answers Modbus functions 3 and 4 from `registers[unit, function, address]`."""

    def __init__(self, registers):
        self.registers, self.is_hung = registers, False
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        with suppress(OSError):
            while connection := self._listener.accept()[0]:
                with connection, suppress(ConnectionError):
                    while request := connection.recv(12):
                        if not self.is_hung:
                            connection.sendall(self._answer(*struct.unpack(">HHHBBHH", request)))

    def _answer(self, number, _protocol, _length, unit, function, first, count):
        try:
            words = [self.registers[unit, function, first + n] for n in range(count)]
            body = struct.pack(f">BB{count}H", function, 2 * count, *words)
        except KeyError:
            body = bytes([function | 0x80, 2])
        return struct.pack(">HHHB", number, 0, len(body) + 1, unit) + body

    def close(self):
        self._listener.close()


def speeds(rig):
    return [row["speed_rpm"] for row in rig.sql("SELECT speed_rpm FROM seconds ORDER BY time_ms")]


def assert_no_second_is_lost(rig):
    assert set(np.diff([row["time_ms"] for row in rig.readings()])) == {1000}


def test_a_tachometer_on_the_ni_9234(cli, rig):
    with StandIn() as device:
        device.volts = lambda channel, time_s: (
            4.0 * (time_s * 2 * 24.5 % 1 < 0.2) if channel else 0.1 * tone_g(time_s, 1.0)
        )
        speed = {"tach": "cDAQ1Mod1/ai3", "pulses_per_turn": 2}
        point = {"name": "p", "channel": "cDAQ1Mod1/ai0", "sensitivity_mv_per_g": 100}
        source = {"kind": "ni", "grpc": device.address, "sample_rate_hz": 5120, "settle_s": 1}
        rig.configure(source, [point | {"speed": speed}])
        (found,) = cli("check", "-c", rig.config, "--json").json["points"]
        assert (found["speed_rpm"], found["velocity_rms_mm_s"]) == pytest.approx((1470, 1), 0.01)
        for tach in ("cDAQ1Mod1/AI0", "3", "cDAQ1Mod1/ai7"):
            rig.configure(source, [point | {"speed": {"tach": tach}}])
            outcome = cli("check", "-c", rig.config)
            assert (outcome.code, "tach" in outcome.err) == (2, True)


def test_the_service_tracks_orders_and_its_capture_can_be_diagnosed_again(cli, rig):
    duty = [{"for_s": 8, "rpm": 1200}, {"for_s": 8, "rpm": 1700}]
    point = {
        "name": "p",
        "bearing": 6205,
        "speed": {"tach": "key", "pulses_per_turn": 3},
        "simulate": {"defect": "inner", "life_h": 0.002, "duty": duty, "ramp_s": 8},
    }
    rig.configure({"kind": "simulator", "speed": 200, "sample_rate_hz": 12_800}, [point])
    rig.run("70s")
    assert (min(speeds(rig)), max(speeds(rig))) == pytest.approx((1200, 1670), rel=0.01)
    found = cli("status", "--db", rig.db, "--json").json["points"][0]["diagnosis"]
    assert (found["defect"], found["speed_from"]) == ("inner", "tachometer")
    capture = sorted(rig.folder.glob("history-captures/*.npz"))[-1]
    for options in ([], ["--tach", "tach_v", "--pulses-per-turn", 3]):
        again = cli("diagnose", capture, "--bearing", 6205, *options, "--json").json
        assert (again["defect"], again["other_channels"]) == ("inner", [])


@pytest.mark.skipif(not find_mosquitto(), reason="mosquitto is not installed")
def test_a_topic_gives_the_speed_and_a_dead_broker_costs_no_second(rig):
    def has_heard(payload, rpm):
        publish.single("line/1/speed", payload, 1, hostname="127.0.0.1", port=broker.port)
        return speeds(rig)[-1:] == [rpm]

    with Mosquitto(rig.folder) as broker:
        point = {"name": "p", "speed": {"mqtt": "line/1/speed", "stale_after_s": 1}}
        rig.configure(LIVE, [point], mqtt={"host": "127.0.0.1", "port": broker.port})
        service = rig.start()
        eventually(lambda: has_heard("1480.5", 1480.5))
        broker.stop()
        eventually(lambda: speeds(rig)[-3:] == [None] * 3)
        broker.start()
        eventually(lambda: has_heard('{"rpm": 1400}', 1400))
        service.stop()
    assert_no_second_is_lost(rig)


def test_a_register_gives_the_speed_and_a_hung_drive_costs_no_second(rig):
    with closing(Drive({(1, 3, 100): 14_650})) as drive:
        modbus = {"host": "127.0.0.1", "port": drive.port, "register": 100, "scale": 0.1}
        rig.configure(LIVE, [{"name": "p", "speed": {"modbus": modbus, "stale_after_s": 1}}])
        service = rig.start()
        for drive.is_hung, rpm in ((False, 1465), (True, None), (False, 1465)):
            eventually(lambda rpm=rpm: speeds(rig)[-2:] == [rpm] * 2)
        service.stop()
    assert_no_second_is_lost(rig)


@pytest.mark.parametrize(
    ("words", "how", "expected"),
    [
        ([0xFA24], {"type": "int16"}, 1500),
        ([0x44B7, 0x2000], {"type": "float32", "table": "input", "unit": 9}, 1465),
        ([1, 0], {"type": "uint32", "scale": 0.01}, 655.36),
        ([0xFFFF], {}, "no value"),
        ([], {}, "exception 2"),
    ],
)
def test_the_forms_of_a_register(words, how, expected):
    place = how.get("unit", 1), 4 if "table" in how else 3
    with closing(Drive({(*place, 7 + n): word for n, word in enumerate(words)})) as drive:
        with closing(RegisterFeed(DriveRegister("127.0.0.1", 7, drive.port, **how), 60)) as feed:
            feed.start()
            eventually(lambda: feed.value() or "lately" not in feed.problem)
        assert expected in feed.problem if isinstance(expected, str) else feed.value() == expected


def test_check_says_why_there_is_no_speed(cli, rig):
    modbus = {"host": "127.0.0.1", "port": free_port(), "register": 1}
    rig.configure(LIVE, [{"name": "p", "speed": {"modbus": modbus}}])
    outcome = cli("check", "-c", rig.config)
    assert (outcome.code, "does not answer" in outcome.err) == (1, True)


def test_the_forms_of_a_payload():
    for payload in (b"1465.5", b' "1465.5"\n', b"1465,5", b"1465.5 RPM", b'{"Speed": 1.4655e3}'):
        assert rpm_in(payload) == 1465.5
    for payload in (b"", b"nan", b"1e999", b"1,465", b"true", b'{"t": 5}', b"\xff", b"[" * 9999):
        assert rpm_in(payload) is None


def test_a_recordings_tachometer_in_replay_and_in_the_service(cli, rig):
    time_s = np.arange(6 * 5120) / 5120
    turns = 20 * time_s + 0.25 * time_s**2
    volts = pulses(turns, 5120, np.random.default_rng(0), 2, droop_hz=0.5)
    soundfile.write(rig.folder / "a.wav", np.c_[np.sin(2 * np.pi * turns), volts] / 8, 5120)
    expected = pytest.approx(1215 + 30 * np.arange(6), rel=0.003)
    replay = ("replay", rig.folder / "a.wav", "--unit", "g", "--db", "replayed.db")
    cli(*replay, "--tach", 2, "--pulses-per-turn", 2, "--point", "tach")
    cli(*replay, "--channel", 1, "--rpm-range", 900, 1800, "--point", "signal")
    for point, wanted in (("tach", expected), ("signal", pytest.approx(expected.expected, 0.02))):
        rows = cli("history", "--db", "replayed.db", "--point", point, "--json").json
        assert [row["speed_rpm"] for row in rows] == wanted
    point = {"name": "p", "speed": {"tach": 2, "pulses_per_turn": 2}}
    rig.configure({"kind": "replay", "path": "a.wav", "unit": "g", "speed": 50}, [point])
    rig.run("1m")
    assert speeds(rig) == expected
