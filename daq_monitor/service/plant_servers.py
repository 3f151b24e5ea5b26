"""From the configuration to the Modbus and OPC UA servers, whose packages are optional."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from daq_monitor.config.loading import Config
from daq_monitor.config.schema import ModbusConfig, OpcUaConfig
from daq_monitor.model.errors import missing_extra
from daq_monitor.outputs.plant.latest_values import LatestValues
from daq_monitor.outputs.plant.server import PlantServer, serving


def make_plant_servers(config: Config, latest: LatestValues) -> list[PlantServer]:
    """Nothing listens yet."""
    modbus, opcua = config.file.modbus, config.file.opcua
    return [
        *([_modbus(modbus, latest)] if modbus else []),
        *([_opcua(config, opcua, latest)] if opcua else []),
    ]


@contextmanager
def serving_the_plant(servers: Sequence[PlantServer]) -> Iterator[dict[str, str]]:
    """Yields each server's address, by its title."""
    if servers:
        share_the_interpreter()
    with ExitStack() as stack:
        yield {server.title: stack.enter_context(serving(server)) for server in servers}


def share_the_interpreter() -> None:
    """The meter releases the GIL at each NumPy call, and must not wait long for a server."""
    sys.setswitchinterval(0.0005)


def _modbus(modbus: ModbusConfig, latest: LatestValues) -> PlantServer:
    try:
        from daq_monitor.outputs.plant.modbus import ModbusServer
    except ImportError:
        raise missing_extra("modbus", "modbus") from None
    return ModbusServer(latest, modbus.host, modbus.port, modbus.allow)


def _opcua(config: Config, opcua: OpcUaConfig, latest: LatestValues) -> PlantServer:
    try:
        from daq_monitor.outputs.plant.credentials import Identity, Login
        from daq_monitor.outputs.plant.opcua import OpcUaServer
    except ImportError:
        raise missing_extra("opcua", "opcua") from None
    identity = None
    if opcua.cert_file:
        files = map(config.path, (opcua.cert_file, opcua.key_file or opcua.cert_file))
        identity = Identity.read(*files)
    login = Login(
        opcua.username and config.secrets.reveal(opcua.username, "opcua.username"),
        opcua.password and config.secrets.reveal(opcua.password, "opcua.password"),
    )
    return OpcUaServer(latest, opcua.host, opcua.port, config.file.site, identity, login)
