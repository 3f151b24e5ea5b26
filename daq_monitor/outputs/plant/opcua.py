"""OPC UA: an object for each point, with variables named as in JSON."""

import asyncio
import logging
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any
from urllib.parse import quote

from asyncua import Server, ua

from daq_monitor.model.errors import InputError
from daq_monitor.outputs.listening import address_of, listen
from daq_monitor.outputs.plant.credentials import Identity, Login
from daq_monitor.outputs.plant.guard import GuardedServer
from daq_monitor.outputs.plant.latest_values import LatestValues, Present
from daq_monitor.outputs.plant.variables import values_of, variables_of

log = logging.getLogger(__name__)
# It would log a traceback for each bad frame, for as long as a client sends them.
logging.getLogger("asyncua").setLevel(logging.CRITICAL)

_NAMESPACE, _NAMESPACE_URI = 2, "urn:daq-monitor:points"
_LOOK_EVERY_S = 0.2
_ENCRYPTED = [
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
    ua.SecurityPolicyType.Aes128Sha256RsaOaep_SignAndEncrypt,
    ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
]
_IDS = ua.ObjectIds
_UNITS = "EngineeringUnits"


class OpcUaServer:
    name, title = "opcua", "OPC UA"

    def __init__(
        self,
        latest: LatestValues,
        host: str,
        port: int,
        site: str,
        identity: Identity | None,
        login: Login,
    ) -> None:
        self.host, self.port, self._latest, self._site = host, port, latest, site
        self._identity, self._login = identity, login
        for name in latest.names:
            if taken := {f"{name}.{variable}" for variable in variables_of(latest[name])} & set(
                latest.names
            ):
                raise InputError(
                    f"opcua: the point {min(taken)!r} has the id of a variable of {name!r}. "
                    "Give it another name."
                )
        if identity and identity.flaw:
            log.warning("opcua: %s Clients may refuse it.", identity.flaw)

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[str]:
        with listen(f"The {self.title} server", self.host, self.port) as trial:
            port = trial.getsockname()[1]
            server = await self._build(url := f"opc.tcp://{address_of(self.host, port)}")
        server.socket_address = (self.host, port)
        shown: dict[str, Present] = {}
        await self._publish_changes(server, shown)
        async with server:
            following = asyncio.create_task(self._follow(server, shown))
            yield url
            following.cancel()

    async def _build(self, url: str) -> Server:
        server = GuardedServer(self._login)
        server.set_server_name(f"daq-monitor {self._site}")
        server.product_uri, server.application_type = "urn:daq-monitor", ua.ApplicationType.Server
        await server.init()
        own_uri = self._identity and self._identity.application_uri
        await server.set_application_uri(own_uri or f"urn:daq-monitor:site:{quote(self._site)}")
        product, release = "daq-monitor", version("daq-monitor")
        await server.set_build_info(
            server.product_uri, product, product, release, release, datetime.now(UTC)
        )
        server.set_endpoint(url)
        server.set_security_policy(
            _ENCRYPTED if self._identity else [ua.SecurityPolicyType.NoSecurity]
        )
        if self._identity:
            server.iserver.certificate = self._identity.certificate
            server.iserver.private_key = self._identity.key
        named = self._login.username is not None
        server.set_identity_tokens(
            [ua.UserNameIdentityToken if named else ua.AnonymousIdentityToken]
        )
        await server.register_namespace(_NAMESPACE_URI)
        nodes = [node for name in self._latest.names for node in _nodes_of(self._latest[name])]
        for added in await server.iserver.isession.add_nodes(nodes):
            added.StatusCode.check()
        return server

    async def _follow(self, server: Server, shown: dict[str, Present]) -> None:
        try:
            while True:
                await asyncio.sleep(_LOOK_EVERY_S)
                await self._publish_changes(server, shown)
        except Exception as error:
            # Values that froze while Good would look like a calm machine.
            log.error("opcua: The server stops, as its values cannot be kept current: %r", error)
            await server.stop()

    async def _publish_changes(self, server: Server, shown: dict[str, Present]) -> None:
        for name in self._latest.names:
            if (present := self._latest[name]) != shown.get(name):
                shown[name] = present
                for variable, value in values_of(present).items():
                    await server.write_attribute_value(_id(f"{name}.{variable}"), value)


def _id(text: str) -> ua.NodeId:
    return ua.NodeId(text, _NAMESPACE, ua.NodeIdType.String)


def _nodes_of(present: Present) -> Iterator[ua.AddNodesItem]:
    point = present.name
    folder, name = ua.NodeId(_IDS.ObjectsFolder), ua.QualifiedName(point, _NAMESPACE)
    attributes = ua.ObjectAttributes(DisplayName=ua.LocalizedText(point))
    yield _node(point, name, folder, _IDS.Organizes, _IDS.BaseObjectType, attributes)
    for key, variable in variables_of(present).items():
        path, name = f"{point}.{key}", ua.QualifiedName(key, _NAMESPACE)
        kind = _IDS.AnalogUnitType if variable.unit else _IDS.BaseDataVariableType
        value = _read_only(key, variable.type.value, ua.Variant())
        yield _node(path, name, _id(point), _IDS.HasComponent, kind, value)
        if variable.unit:
            unit = _read_only(_UNITS, _IDS.EUInformation, ua.Variant(variable.unit))
            name, kind = ua.QualifiedName(_UNITS), _IDS.PropertyType
            yield _node(f"{path}.{_UNITS}", name, _id(path), _IDS.HasProperty, kind, unit)


def _node(
    path: str, name: ua.QualifiedName, parent: ua.NodeId, reference: int, kind: int, attributes: Any
) -> ua.AddNodesItem:
    return ua.AddNodesItem(
        ParentNodeId=parent,
        ReferenceTypeId=ua.NodeId(reference),
        RequestedNewNodeId=_id(path),
        BrowseName=name,
        NodeClass=ua.NodeClass.Object if kind == _IDS.BaseObjectType else ua.NodeClass.Variable,
        NodeAttributes=attributes,
        TypeDefinition=ua.NodeId(kind),
    )


def _read_only(name: str, data_type: int, value: ua.Variant) -> ua.VariableAttributes:
    return ua.VariableAttributes(
        DisplayName=ua.LocalizedText(name),
        Value=value,
        DataType=ua.NodeId(data_type),
        ValueRank=ua.ValueRank.Scalar,
        AccessLevel=ua.AccessLevel.CurrentRead.mask,
        UserAccessLevel=ua.AccessLevel.CurrentRead.mask,
    )
