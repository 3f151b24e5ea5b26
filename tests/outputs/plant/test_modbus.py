import math
import random
import shutil
import struct
import subprocess
from contextlib import ExitStack
from ipaddress import ip_network

import pytest

from daq_monitor.outputs.plant import modbus
from daq_monitor.outputs.plant.modbus import ModbusServer
from daq_monitor.outputs.plant.server import serving
from tests.support.plant_clients import ModbusClient

TRUSTWORTHY, ALERT, ALARM, CHANGE, DUE, SENSOR, STOPPED = (1 << n for n in range(7))


@pytest.fixture
def address(posting):
    with serving(ModbusServer(posting.latest, "127.0.0.1", 0, [])) as address:
        yield address


@pytest.fixture
def client(address):
    with ModbusClient(address) as client:
        yield client


def shows_no_level(point):
    return all(map(math.isnan, point[:6])) and point.zone == 65535


@pytest.mark.parametrize("function", [3, 4])
def test_the_map_is_the_interfaces(posting, client, function):
    posting.reading("fan")
    posting.reading("fan")
    posting.life_left("fan", 90, 260, 700)
    posting.event("fan", "alert")
    assert client.point(1, function) == (2.5, 0.75, 3.5, 4.25, 1480, 90, 2, TRUSTWORTHY | ALERT, 2)
    assert shows_no_level(client.point(0)) and client.point(0).bits == 0


def test_mbpoll_reads_the_floats_and_is_refused_a_write(posting, address):
    if not shutil.which("mbpoll"):
        pytest.skip("needs mbpoll")
    posting.reading("fan")
    command = ["mbpoll", "-1", "-0", "-B", "-p", address.split(":")[1], "-r", "100"]
    read = subprocess.check_output([*command, "-t3:float", "-c5", "127.0.0.1"], text=True)
    values = [float(line.split()[1]) for line in read.splitlines() if line.startswith("[")]
    assert values == [2.5, 0.75, 3.5, 4.25, 1480]
    write = subprocess.run([*command, "127.0.0.1", "1"], text=True, capture_output=True)
    assert "Illegal function" in write.stderr


@pytest.mark.parametrize(
    ("kind", "bit"),
    [("alert", ALERT), ("alarm", ALARM), ("change", CHANGE), ("maintenance_due", DUE)],
)
def test_a_bit_stands_while_any_event_of_its_kind_does(posting, client, kind, bit):
    posting.reading("pump")
    for subject in ("velocity_rms_mm_s", "kurtosis"):
        posting.event("pump", kind, "raised", subject)
    posting.event("pump", kind, "cleared", "kurtosis")
    assert client.point().bits == TRUSTWORTHY | bit
    posting.event("pump", kind, "cleared", "velocity_rms_mm_s")
    assert client.point().bits == TRUSTWORTHY


def test_stale_values_go_and_the_alarm_stays(posting, client):
    posting.reading("pump")
    posting.life_left("pump", 90, 260, 700)
    posting.event("pump", "alarm")
    posting.now_s += 6
    assert shows_no_level(client.point()) and client.point().bits == ALARM
    posting.reading("pump")
    assert client.point().bits == TRUSTWORTHY | ALARM
    posting.event("pump", "gap")
    assert shows_no_level(client.point()) and client.point().bits == ALARM


@pytest.mark.parametrize(
    ("quality", "fault", "bits", "has_level"),
    [
        ("flat", None, SENSOR, False),
        ("railed", None, SENSOR, False),
        ("stopped", "dead", SENSOR, False),
        ("settling", None, 0, False),
        ("clipped", None, 0, True),
        ("ok", "range", SENSOR, True),
        ("ok", "speed", TRUSTWORTHY | SENSOR, True),
        ("stopped", None, TRUSTWORTHY | STOPPED, True),
    ],
)
def test_a_doubtful_reading_never_looks_calm(posting, client, quality, fault, bits, has_level):
    posting.reading("pump", quality)
    if fault:
        posting.event("pump", "sensor", "raised", fault)
    assert (client.point().bits, not shows_no_level(client.point())) == (bits, has_level)


def test_the_counter_wraps_and_a_huge_level_stays_huge(posting, client):
    for _ in range(65_537):
        posting.reading("pump", velocity=1e300)
    assert client.point().counter == 1 and client.point().velocity > 1e38


@pytest.mark.parametrize(
    ("request_hex", "code"),
    [
        ("06 0000 0001", 1),
        ("10 0000 0001 02 0001", 1),
        ("05 0000 ff00", 1),
        ("17 0000 0001 0000 0001 02 0001", 1),
        ("08 0004 0000", 1),
        ("04 00c8 0001", 2),
        ("04 0010 0001", 2),
        ("03 0000 0073", 2),
        ("04 ffff 007d", 2),
        ("04 0000 0000", 3),
        ("04 0000 007e", 3),
        ("04 0000", 3),
        ("03 0000 0001 00", 3),
    ],
)
def test_what_is_not_a_read_of_the_map_gets_an_exception(posting, client, request_hex, code):
    posting.reading("pump")
    request = bytes.fromhex(request_hex)
    assert client.ask(request) == bytes([request[0] | 0x80, code])
    assert client.point().velocity == 2.5


def test_requests_may_come_in_pieces_or_several_at_once(posting, client):
    posting.reading("pump")
    asked = [(n, unit) for n, unit in enumerate((0, 1, 255))]
    stream = b"".join(client.frame(struct.pack(">BHH", 4, 12, 1), *each) for each in asked)
    for piece in (stream[:3], stream[3:9], stream[9:]):
        client.socket.sendall(piece)
    assert [client.answer() for _ in asked] == [(*each, b"\4\2\0\2") for each in asked]


@pytest.mark.parametrize(
    "frame", [b"GET / HTTP/1.1\r\n\r\n", b"\0\1\0\0\0\0\1", b"\0\1\0\0\xff\xff\1\4", b"\0\1\0"]
)
def test_a_malformed_frame_closes_its_connection_alone(address, client, frame, monkeypatch):
    monkeypatch.setattr(modbus, "_REST_OF_FRAME_WITHIN_S", 0.2)
    with ModbusClient(address) as other:
        other.socket.sendall(frame)
        assert other.is_closed()
    assert client.point().counter == 0


def test_any_request_gets_an_answer(client):
    rng = random.Random(1)
    for _ in range(300):
        request = rng.randbytes(rng.choice([1, 2, 5, 5, 5, 40, 253]))
        assert client.ask(request)[0] & 0x7F == request[0] & 0x7F


@pytest.mark.parametrize(("network", "is_let_in"), [("127.0.0.0/8", True), ("10.0.4.17", False)])
def test_only_allowed_addresses_may_read(posting, caplog, network, is_let_in):
    server = ModbusServer(posting.latest, "127.0.0.1", 0, [ip_network(network)])
    with serving(server) as address, ModbusClient(address) as client:
        assert client.point().counter == 0 if is_let_in else client.is_closed()
    assert ("127.0.0.1 was refused" in caplog.text) != is_let_in


def test_at_the_limit_the_idlest_client_makes_room(address, monkeypatch):
    monkeypatch.setattr(modbus, "MOST_CLIENTS", 3)
    with ExitStack() as stack:
        busy, idle, other = (stack.enter_context(ModbusClient(address)) for _ in range(3))
        for client in (idle, other, busy):
            client.point()
        assert stack.enter_context(ModbusClient(address)).point().counter == 0
        assert idle.is_closed() and busy.point().counter == 0
