"""What the routes draw on: a history, and the running service if there is one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request

from daq_monitor.config.loading import Config
from daq_monitor.history.database.connection import Database
from daq_monitor.history.records.captures import Captures
from daq_monitor.history.records.points import service_document
from daq_monitor.model.health import Health
from daq_monitor.model.waveform import Waveform


@dataclass(frozen=True, slots=True)
class Backend:
    database: Database
    captures: Captures | None
    latest_waveform: Callable[[str], Waveform | None] | None = None
    health: Callable[[], Health] | None = None


def captures_of(database: Database, config: Config | None) -> Captures | None:
    """A fleet has none: waveforms stay at the rig."""
    if database.path is None:
        return None
    if config and config.captures_folder:
        return Captures(config.captures_folder)
    with database.reading() as connection:
        return Captures.recorded(database.path, service_document(connection, "captures"))


async def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


Served = Annotated[Backend, Depends(_backend)]
