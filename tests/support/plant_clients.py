"""Modbus TCP and OPC UA clients made from the specifications, which share nothing with the servers.

Modbus Application Protocol 1.1b3; OPC 10000-4 for the services and 10000-6 for their encoding.
"""

import io
import socket
import struct
from datetime import UTC, datetime, timedelta
from typing import NamedTuple


class _Client:
    def __init__(self, address):
        self.socket = socket.create_connection(("127.0.0.1", int(address.rsplit(":")[-1])), 60)

    def receive(self, count):
        data = b""
        while len(data) < count:
            if not (more := self.socket.recv(count - len(data))):
                raise EOFError
            data += more
        return data

    def is_closed(self):
        """After reading whatever the server still had to say."""
        try:
            while self.socket.recv(4096):
                pass
        except ConnectionError:
            return True
        except TimeoutError:
            return False
        return True

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()


class ModbusPoint(NamedTuple):
    velocity: float
    accel: float
    peak: float
    kurtosis: float
    speed: float
    life_left: float
    zone: int
    bits: int
    counter: int


class ModbusClient(_Client):
    @staticmethod
    def frame(pdu, transaction=7, unit=1):
        return struct.pack(">HHHB", transaction, 0, len(pdu) + 1, unit) + pdu

    def answer(self):
        transaction, protocol, length, unit = struct.unpack(">HHHB", self.receive(7))
        assert protocol == 0
        return transaction, unit, self.receive(length - 1)

    def ask(self, pdu):
        self.socket.sendall(self.frame(pdu))
        return self.answer()[2]

    def point(self, index=0, function=4):
        answer = self.ask(struct.pack(">BHH", function, 100 * index, 15))
        assert answer[:2] == bytes([function, 30])
        return ModbusPoint(*struct.unpack(">6f3H", answer[2:]))


class Fault(Exception):
    """A service's bad status code."""


class Value(NamedTuple):
    value: object
    status: int
    source_time: datetime | None


def _text(text):
    return struct.pack("<i", -1) if text is None else _bytes(text.encode())


def _bytes(data):
    return struct.pack("<i", len(data)) + data


def _standard(number):
    return struct.pack("<BBH", 1, 0, number)


def _ours(name):
    return struct.pack("<BH", 3, 2) + _text(name)


_NULL, _NO_OBJECT = _text(None), b"\0\0\0"


class _Reply(io.BytesIO):
    def take(self, layout):
        return struct.unpack(f"<{layout}", self.read(struct.calcsize(f"<{layout}")))[0]

    def text(self):
        return self.read(max(self.take("i"), 0)).decode(errors="replace")

    def node(self):
        """As it was encoded."""
        start, kind = self.tell(), self.take("B")
        self.read({0: 1, 1: 3, 2: 6, 3: 2, 4: 18, 5: 2}[kind])
        if kind in (3, 5):
            self.text()
        return self.getvalue()[start : self.tell()]

    def value(self):
        mask, value = self.take("B"), None
        kind = self.take("B") if mask & 1 else 0
        if kind in (1, 11):
            value = self.take({1: "?", 11: "d"}[kind])
        elif kind == 12:
            value = self.text()
        elif kind == 22:
            assert (self.node()[-2:], self.take("B")) == (struct.pack("<H", 889), 1)
            unit = _Reply(self.read(self.take("i")))
            _, code, _ = unit.text(), unit.take("i"), unit.take("B")
            value = (code, unit.text())
        status = self.take("I") if mask & 2 else 0
        since_1601 = timedelta(microseconds=self.take("q") // 10) if mask & 4 else None
        return Value(value, status, since_1601 and datetime(1601, 1, 1, tzinfo=UTC) + since_1601)


class OpcUaClient(_Client):
    """It has no security, and opens its channel at once."""

    def __init__(self, address):
        super().__init__(address)
        self._url, self.token, self._sequence = address, b"\0\0", 0
        self._send(b"HELF", struct.pack("<5I", 0, 65535, 65535, 0, 0) + _text(address))
        assert self._receive()[0] == b"ACKF"
        policy = _text("http://opcfoundation.org/UA/SecurityPolicy#None")
        opening = struct.pack("<3I", 0, 0, 1) + _NULL + struct.pack("<I", 3_600_000)
        self._send(b"OPNF", bytes(4) + policy + 2 * _NULL + self._request(446, opening))
        reply = self._receive()[1]
        reply.read(4), reply.text(), reply.text(), reply.text()
        self._channel = self._response(reply).read(12)[4:]

    def sign_in(self, username=None, password=None):
        return self.create_session().activate(username, password)

    def create_session(self):
        description = _text("urn:test") + _NULL + b"\0" + struct.pack("<I", 1) + 3 * _NULL
        session = _NULL + _text(self._url) + _text("test") + _bytes(bytes(32)) + _NULL
        reply = self.call(461, description + session + struct.pack("<dI", 60_000, 0))
        _, self.token = reply.node(), reply.node()
        return self

    def activate(self, username=None, password=None):
        if username is None:
            identity = _standard(321) + b"\1" + _bytes(_text("anonymous"))
        else:
            login = _text("username") + _text(username) + _text(password) + _NULL
            identity = _standard(324) + b"\1" + _bytes(login)
        self.call(467, 4 * _NULL + identity + 2 * _NULL)
        return self

    def read(self, name):
        which = _ours(name) + struct.pack("<I", 13) + _NULL + b"\0\0" + _NULL
        reply = self.call(631, struct.pack("<dIi", 0, 2, 1) + which)
        assert reply.take("i") == 1
        return reply.value()

    def write(self, name, number):
        which = _ours(name) + struct.pack("<I", 13) + _NULL + struct.pack("<BBd", 1, 11, number)
        reply = self.call(673, struct.pack("<i", 1) + which)
        assert reply.take("i") == 1
        return reply.take("I")

    def call(self, service, body):
        self._send(b"MSGF", self._channel + self._request(service, body))
        reply = self._receive()[1]
        reply.read(8)
        return self._response(reply)

    def _request(self, service, body):
        self._sequence += 1
        header = self.token + struct.pack("<qII", 0, 1, 0) + _NULL + bytes(4) + _NO_OBJECT
        return struct.pack("<2I", *[self._sequence] * 2) + _standard(service) + header + body

    def _response(self, reply):
        reply.read(8), reply.node(), reply.read(12)
        if status := reply.take("I"):
            raise Fault(status)
        assert reply.take("B") == 0 and reply.take("i") <= 0
        reply.read(len(_NO_OBJECT))
        return reply

    def _send(self, kind, body):
        self.socket.sendall(kind + struct.pack("<I", 8 + len(body)) + body)

    def _receive(self):
        kind, size = struct.unpack("<4sI", self.receive(8))
        return kind, _Reply(self.receive(size - 8))
