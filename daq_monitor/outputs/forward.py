"""Forwards the history to a fleet's PostgreSQL."""

from contextlib import nullcontext
from importlib.util import find_spec
from pathlib import Path

from daq_monitor.history.database.connection import Database, NoHistory, locate
from daq_monitor.history.database.formats import may_write
from daq_monitor.history.fleet.link import FleetLink
from daq_monitor.history.fleet.sites import Claim
from daq_monitor.model.errors import InputError, MonitorError, missing_extra
from daq_monitor.outputs.output import Cursor

_EVERY_S = 2.0
# Well inside the 20 s after which the fleet counts a site as no longer forwarding.
_SUMMARIES_EVERY_S = 8.0


class Forwarder:
    name = "forward"

    def __init__(self, rig: Database, url: str, site: str, every_second: bool = True) -> None:
        if isinstance(locate(url), Path):
            raise InputError("forward.postgres must be a URL like postgresql://user@host/name.")
        if find_spec("psycopg") is None:
            raise missing_extra("forward.postgres", "postgres")
        self._rig, self._url, self._claim = rig, url, Claim.of(site, rig.file("Forward"))
        self._every_second = every_second
        self.every_s = _EVERY_S if every_second else _SUMMARIES_EVERY_S
        self._cursor = Cursor(rig, self.name)
        self._fleet: Database | None = None
        self._link: FleetLink | None = None

    def send(self) -> bool:
        try:
            if self._link is None:
                self._fleet = Database.open(self._url, "create")
                self._link = FleetLink(
                    self._rig, self._fleet, self._claim, self._cursor.positions, self._every_second
                )
            more = self._link.send()
        except Exception:
            self.close()
            raise
        self._cursor.move(self._link.positions)
        self._cursor.save()
        return more

    def try_out(self, history: Path, is_running: bool) -> None:
        """Changes nothing. `history` is the service's own, which may not exist yet."""
        try:
            with Database.open(self._url) as fleet, fleet.reading() as connection:
                is_made = history.exists() and history.stat().st_size
                with Database.open(history) if is_made else nullcontext() as rig:
                    Claim.of(self._claim.site, history).check(connection, rig, is_running)
                if not may_write(connection):
                    raise MonitorError(f"The user may not write to the tables of {fleet.name}.")
        except NoHistory as empty:
            if not empty.can_be_made:
                raise MonitorError(
                    f"{empty} The user may not create tables there: make it the database's owner."
                ) from None

    def close(self) -> None:
        if self._fleet:
            self._fleet.close()
        self._fleet = self._link = None
