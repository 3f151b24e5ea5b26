"""What the service asks of an output, and the cursor with which one follows the history."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Protocol, runtime_checkable

from daq_monitor.history.database.connection import Database
from daq_monitor.history.records.cursors import (
    Positions,
    forget_positions,
    positions_of,
    save_positions,
)
from daq_monitor.model.errors import HistoryUnavailable, MonitorError


class Shortfall(MonitorError):
    """The output works, but has postponed or given up a message. It need not back off."""


class Output(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def every_s(self) -> float:
        """How often to look for something new."""

    def send(self) -> bool:
        """Send one batch, and return whether more is waiting. After an error it is called again."""

    def close(self) -> None: ...


@runtime_checkable
class Server(Protocol):
    """An output that `check` can try without sending anything."""

    def try_out(self, history: Path, is_running: bool) -> None:
        """`is_running` says whether a service is running on that history already."""


class Cursor:
    """Positions move on in memory even while the history cannot be written."""

    def __init__(self, database: Database, output: str) -> None:
        self._database, self._output = database, output
        with database.reading() as connection:
            self.positions = positions_of(connection, output)
        self._unsaved: Positions = {}
        self._forgotten: set[str] = set()

    def move(self, positions: Mapping[str, int]) -> None:
        moved = {stream: at for stream, at in positions.items() if self.positions.get(stream) != at}
        self.positions |= moved
        self._unsaved |= moved

    def forget(self, streams: Iterable[str]) -> None:
        for stream in list(streams):
            del self.positions[stream]
            self._unsaved.pop(stream, None)
            self._forgotten.add(stream)

    def save(self) -> None:
        if self._unsaved or self._forgotten:
            try:
                with self._database.writing() as connection:
                    forget_positions(connection, self._output, self._forgotten)
                    save_positions(connection, self._output, self._unsaved)
                self._unsaved, self._forgotten = {}, set()
            except HistoryUnavailable:
                return
