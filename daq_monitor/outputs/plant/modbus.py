"""Modbus TCP. pymodbus makes the frames, but its server can neither refuse an address nor close
on a frame that is not Modbus, so the connections are kept here."""

import asyncio
import logging
import socket
import struct
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from ipaddress import IPv4Network, IPv6Network, ip_address

from pymodbus.constants import ExcCodes
from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU
from pymodbus.pdu.register_message import ReadHoldingRegistersResponse, ReadInputRegistersResponse

from daq_monitor.outputs.listening import address_of, listen
from daq_monitor.outputs.plant import registers
from daq_monitor.outputs.plant.latest_values import LatestValues

log = logging.getLogger(__name__)

MOST_CLIENTS = 200
_REST_OF_FRAME_WITHIN_S = 3.0
# However many clients ask without a pause, the measuring thread gets most of the interpreter.
_PAUSE_PER_CLIENT_S = 0.0005
_HEADER = struct.Struct(">HHHB")  # transaction, protocol, length of what follows it, unit
_LONGEST = 254
_MOST_REGISTERS = 125
_ANSWERS = {3: ReadHoldingRegistersResponse, 4: ReadInputRegistersResponse}


class ModbusServer:
    name, title = "modbus", "Modbus TCP"

    def __init__(
        self, latest: LatestValues, host: str, port: int, allow: Sequence[IPv4Network | IPv6Network]
    ) -> None:
        self.host, self.port, self._latest, self._allow = host, port, latest, allow
        self._framer = FramerSocket(DecodePDU(True))
        self._clients: dict[asyncio.StreamWriter, None] = {}
        """The one that has been silent for longest comes first."""
        self._refused: set[str] = set()

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[str]:
        listener = listen(f"The {self.title} server", self.host, self.port)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        async with await asyncio.start_server(self._serve_client, sock=listener):
            yield address_of(self.host, listener.getsockname()[1])
            for client in self._clients:
                client.transport.abort()

    async def _serve_client(
        self, reader: asyncio.StreamReader, client: asyncio.StreamWriter
    ) -> None:
        with suppress(OSError, EOFError, asyncio.CancelledError):
            if self._admit(client):
                while answer := await self._answer_next(reader):
                    self._clients[client] = self._clients.pop(client, None)
                    client.write(answer)
                    await client.drain()
                    await asyncio.sleep(_PAUSE_PER_CLIENT_S * len(self._clients))
        self._clients.pop(client, None)
        client.close()

    def _admit(self, client: asyncio.StreamWriter) -> bool:
        if not (peer := client.get_extra_info("peername")):
            return False
        if self._allow and not any(ip_address(peer[0]) in network for network in self._allow):
            if peer[0] not in self._refused and len(self._refused) < MOST_CLIENTS:
                self._refused.add(peer[0])
                log.warning("modbus: %s was refused, as it is not in modbus.allow.", peer[0])
            return False
        if len(self._clients) >= MOST_CLIENTS:
            # A controller that lost its power never closes, and must be let in again.
            del self._clients[idlest := next(iter(self._clients))]
            idlest.transport.abort()
        self._clients[client] = None
        return True

    async def _answer_next(self, reader: asyncio.StreamReader) -> bytes | None:
        """None where the stream is not Modbus, so that no later frame could be told apart."""
        start = await reader.readexactly(1)
        async with asyncio.timeout(_REST_OF_FRAME_WITHIN_S):
            header = start + await reader.readexactly(_HEADER.size - 1)
            transaction, protocol, length, unit = _HEADER.unpack(header)
            if protocol != 0 or not 2 <= length <= _LONGEST:
                return None
            request = await reader.readexactly(length - 1)
        answer = self._answer(request[0], request[1:])
        answer.transaction_id, answer.dev_id = transaction, unit
        return self._framer.buildFrame(answer)

    def _answer(self, function: int, data: bytes) -> ModbusPDU:
        if function not in _ANSWERS:
            return ExceptionResponse(function, ExcCodes.ILLEGAL_FUNCTION)
        address, count = struct.unpack(">HH", data) if len(data) == 4 else (0, 0)
        if not 1 <= count <= _MOST_REGISTERS:
            return ExceptionResponse(function, ExcCodes.ILLEGAL_VALUE)
        if (words := registers.read(self._latest, address, count)) is None:
            return ExceptionResponse(function, ExcCodes.ILLEGAL_ADDRESS)
        return _ANSWERS[function](registers=words)
