"""asyncua's server, held to what OPC 10000 asks of one that only serves values.

As it comes, it waits for ever after a malformed frame, lets anyone register other servers, and
accepts a session on the unencrypted channel that is meant only for finding its endpoints.
"""

import asyncio
import struct
from typing import Any

from asyncua import Server, ua
from asyncua.common.utils import Buffer, ServiceError
from asyncua.server.binary_server_asyncio import BinaryServer, OPCUAProtocol
from asyncua.server.uaprocessor import UaProcessor

from daq_monitor.outputs.plant.credentials import Login
from daq_monitor.outputs.plant.sessions import DISCOVERY, Channel, SessionServer, requests

MOST_CLIENTS = 200
_MOST_SUBSCRIPTIONS_A_SESSION = 100
_LARGEST_REQUEST_BYTES = 4 << 20
_HEADER = struct.Struct("<3scI")  # type, chunk, size
_TYPES = (b"HEL", b"OPN", b"MSG", b"CLO")
_NEVER = requests("RegisterServer", "RegisterServer2")


class GuardedServer(Server):
    def __init__(self, login: Login) -> None:
        super().__init__(SessionServer(login))

    async def start(self) -> None:
        assert self.socket_address
        self.iserver.max_connections = MOST_CLIENTS
        self.iserver.max_subscriptions = _MOST_SUBSCRIPTIONS_A_SESSION
        self.limits.max_message_size = _LARGEST_REQUEST_BYTES
        self.limits.max_chunk_count = _LARGEST_REQUEST_BYTES // 8192
        await self._setup_server_nodes()
        await self.iserver.start()
        self.bserver = _Listener(self.iserver, *self.socket_address, self.limits)
        self.bserver.set_policies(self._policies)
        await self.bserver.start()


class _Listener(BinaryServer):
    def _make_protocol(self) -> OPCUAProtocol:
        return _Connection(
            self.iserver, self._policies, self.clients, self.closing_tasks, self.limits
        )


class _Connection(OPCUAProtocol):
    processor: UaProcessor | None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        if self.processor:
            self.processor = _Processor(self.iserver, transport, self.limits)
            self.processor.set_policies(self.policies)

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        if self.transport and len(self._buffer) >= _HEADER.size:
            kind, _, size = _HEADER.unpack_from(self._buffer)
            if kind not in _TYPES or size > self.limits.max_recv_buffer:
                self.transport.close()

    async def _process_one_msg(self, header: Any, buf: Buffer) -> bool:
        try:
            return bool(await super()._process_one_msg(header, buf))
        except Exception:
            assert self.transport
            self.transport.close()
            return False


class _Processor(Channel):
    async def _process_message(self, typeid: ua.NodeId, *request: Any) -> Any:
        is_plain = self._connection.security_policy.Mode == ua.MessageSecurityMode.None_
        if typeid in _NEVER:
            raise ServiceError(ua.StatusCodes.BadServiceUnsupported)
        if self.iserver.certificate and is_plain and typeid not in DISCOVERY:
            raise ServiceError(ua.StatusCodes.BadSecurityPolicyRejected)
        return await super()._process_message(typeid, *request)
