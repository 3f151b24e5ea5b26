"""The names of this rig's tasks on NI's gRPC server, by which a leftover one is found again."""

import hashlib
import socket
from contextlib import suppress
from pathlib import Path
from typing import Literal

from sqlalchemy import Connection

from daq_monitor.config.loading import Config
from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.locks import service_is_running
from daq_monitor.history.records.points import service_document
from daq_monitor.model.errors import MonitorError

Purpose = Literal["run", "check"]

_MOST_OWNERS = 12


def task_names(config: Config, history: Path, purpose: Purpose) -> list[str]:
    """The name to use now, and then each that this rig may have left a task under."""
    owners, purposes = task_owners(config, history, None), [purpose, "check", "run"]
    if history.is_file():
        # Whoever opens the history next will say what is wrong with it.
        with suppress(MonitorError, OSError), Database.open(history) as database:
            with database.reading() as connection:
                owners = task_owners(config, history, connection)
            if purpose == "check" and service_is_running(history):
                purposes = ["check"]
    return list(dict.fromkeys(f"daq-monitor-{p}-{owner}" for owner in owners for p in purposes))


def task_owners(config: Config, history: Path, connection: Connection | None) -> list[str]:
    """Newest first. The history keeps them, for when it is moved or the computer is renamed."""
    host, configured = socket.gethostname(), Path(config.database)
    # Release 0.1.0 named its tasks after the site.
    places = [(host, history), (host, configured), (config.file.site, configured)]
    remembered = []
    if connection:
        rig = service_document(connection, "rig")
        places.append((rig.get("site", host), configured))
        remembered = service_document(connection, "tasks").get("owners", [])
    owners = [
        hashlib.sha256(f"{who} {path.resolve()}".encode()).hexdigest()[:8] for who, path in places
    ]
    return list(dict.fromkeys([*owners, *remembered]))[:_MOST_OWNERS]
