"""OPC UA: an object for each point, with variables named as in JSON."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from importlib.metadata import version
from urllib.parse import quote

from asyncua import Server, ua

from daq_monitor.model.errors import InputError
from daq_monitor.outputs.listening import address_of, listen
from daq_monitor.outputs.plant.credentials import Identity, Login
from daq_monitor.outputs.plant.guard import GuardedServer
from daq_monitor.outputs.plant.latest_values import LatestValues, Present
from daq_monitor.outputs.plant.variables import VARIABLES, Variable, values_of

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
            if taken := {f"{name}.{variable}" for variable in VARIABLES} & set(latest.names):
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
        await self._show_news(server, shown)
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
        nodes = [node for name in self._latest.names for node in _nodes_of(name)]
        for added in await server.iserver.isession.add_nodes(nodes):
            added.StatusCode.check()
        return server

    async def _follow(self, server: Server, shown: dict[str, Present]) -> None:
        try:
            while True:
                await asyncio.sleep(_LOOK_EVERY_S)
                await self._show_news(server, shown)
        except Exception as error:
            # Values that froze while Good would look like a calm machine.
            log.error("opcua: The server stops, as its values cannot be kept current: %r", error)
            await server.stop()

    async def _show_news(self, server: Server, shown: dict[str, Present]) -> None:
        for name in self._latest.names:
            if (present := self._latest[name]) != shown.get(name):
                shown[name] = present
                for variable, value in values_of(present).items():
                    await server.write_attribute_value(_id(f"{name}.{variable}"), value)


def _id(text: str) -> ua.NodeId:
    return ua.NodeId(text, _NAMESPACE, ua.NodeIdType.String)


def _nodes_of(point: str) -> list[ua.AddNodesItem]:
    nodes = [
        ua.AddNodesItem(
            ParentNodeId=ua.NodeId(_IDS.ObjectsFolder),
            ReferenceTypeId=ua.NodeId(_IDS.Organizes),
            RequestedNewNodeId=_id(point),
            BrowseName=ua.QualifiedName(point, _NAMESPACE),
            NodeClass=ua.NodeClass.Object,
            NodeAttributes=ua.ObjectAttributes(DisplayName=ua.LocalizedText(point)),
            TypeDefinition=ua.NodeId(_IDS.BaseObjectType),
        )
    ]
    for name, variable in VARIABLES.items():
        nodes += _variable_nodes(point, name, variable)
    return nodes


def _variable_nodes(point: str, name: str, variable: Variable) -> list[ua.AddNodesItem]:
    kind = _IDS.AnalogUnitType if variable.unit else _IDS.BaseDataVariableType
    value = ua.AddNodesItem(
        ParentNodeId=_id(point),
        ReferenceTypeId=ua.NodeId(_IDS.HasComponent),
        RequestedNewNodeId=_id(f"{point}.{name}"),
        BrowseName=ua.QualifiedName(name, _NAMESPACE),
        NodeClass=ua.NodeClass.Variable,
        NodeAttributes=_read_only(name, variable.type.value, ua.Variant()),
        TypeDefinition=ua.NodeId(kind),
    )
    if variable.unit is None:
        return [value]
    unit = ua.AddNodesItem(
        ParentNodeId=value.RequestedNewNodeId,
        ReferenceTypeId=ua.NodeId(_IDS.HasProperty),
        RequestedNewNodeId=_id(f"{point}.{name}.EngineeringUnits"),
        BrowseName=ua.QualifiedName("EngineeringUnits"),
        NodeClass=ua.NodeClass.Variable,
        NodeAttributes=_read_only(
            "EngineeringUnits", _IDS.EUInformation, ua.Variant(variable.unit)
        ),
        TypeDefinition=ua.NodeId(_IDS.PropertyType),
    )
    return [value, unit]


def _read_only(name: str, data_type: int, value: ua.Variant) -> ua.VariableAttributes:
    return ua.VariableAttributes(
        DisplayName=ua.LocalizedText(name),
        Value=value,
        DataType=ua.NodeId(data_type),
        ValueRank=ua.ValueRank.Scalar,
        AccessLevel=ua.AccessLevel.CurrentRead.mask,
        UserAccessLevel=ua.AccessLevel.CurrentRead.mask,
    )
