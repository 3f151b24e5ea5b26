"""Which service owns a site's name in a fleet, so that two with the same name never mix."""

import os
import socket
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from sqlalchemy import Connection, func, select

from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.document_kinds import SiteClaim
from daq_monitor.history.database.formats import APPLICATION_ID
from daq_monitor.history.database.schema import documents, latest, points, spans
from daq_monitor.history.fleet.keys import rig_key
from daq_monitor.history.records.points import save_document, service_document, service_record
from daq_monitor.history.records.readings import LIVE_SOURCES
from daq_monitor.model.codec import to_json
from daq_monitor.model.errors import MonitorError
from daq_monitor.model.health import Health
from daq_monitor.model.times import now_ms

# A running service sends its health every 5 s.
_SILENT_AFTER_MS = 20_000


def site_is_taken(site: str, by: str) -> str:
    return f"Another service{by} has the site {site!r}. Give this one its own `site`."


def is_heard(fleet: Connection, site: str) -> bool:
    health = service_record(fleet, "health", Health, site)
    return bool(health and health.running and abs(now_ms() - health.time) < _SILENT_AFTER_MS)


def release_site(fleet: Connection, site: str) -> None:
    """Its service is no longer listed, and another may take the name."""
    of_service = documents.delete().filter_by(site=site, point="")
    fleet.execute(of_service.where(documents.c.kind.in_(("claim", "health"))))


@dataclass(frozen=True, slots=True)
class Claim:
    """One running service's right to write as a site."""

    site: str
    place: str
    token: str = field(default_factory=lambda: os.urandom(8).hex())

    @classmethod
    def of(cls, site: str, history: Path) -> Self:
        return cls(site, f"{socket.gethostname()}:{history.resolve()}")

    def hold(self, fleet: Connection, rig: Database) -> bool:
        """Lock the site for the rest of the transaction. Returns whether it was ours already."""
        own = SiteClaim(self.place, self.token)
        fleet.execute(select(func.pg_advisory_xact_lock(APPLICATION_ID, func.hashtext(self.site))))
        if service_record(fleet, "claim", SiteClaim, self.site) == own:
            return True
        self.check(fleet, rig)
        save_document(fleet, "", "claim", to_json(own), self.site)
        return False

    def check(self, fleet: Connection, rig: Database | None, is_running: bool = False) -> None:
        """Raise unless the site is free or ours.

        It is ours if our history has its newest reading, or has the host and path of the last
        claim. `is_running` says that the service which last forwarded may be our own.
        """
        if rig and self._has_newest_reading(fleet, rig):
            return
        place = (service_record(fleet, "claim", SiteClaim, self.site) or self).place
        if place != self.place and service_document(fleet, "health", self.site):
            raise MonitorError(
                f"{site_is_taken(self.site, f', with the history {place},')} If it replaces that "
                "service, `retire` the site in the fleet. Until then nothing is forwarded."
            )
        if is_heard(fleet, self.site) and not is_running:
            raise MonitorError(site_is_taken(self.site, ", which was forwarding a moment ago,"))

    def _has_newest_reading(self, fleet: Connection, rig: Database) -> bool:
        newest = fleet.execute(
            select(
                rig_key(spans), func.greatest(spans.c.last_ms, latest.c.time_ms).label("last_ms")
            )
            .join_from(spans, points, points.c.id == spans.c.point_id)
            .outerjoin(
                latest, (latest.c.point_id == points.c.id) & (latest.c.span_id == spans.c.id)
            )
            .where(points.c.site == self.site, spans.c.source.in_(LIVE_SOURCES))
            .order_by(spans.c.stored_ms.desc(), spans.c.id.desc())
            .limit(1)
        ).first()
        if newest is None:
            return False
        with rig.reading() as connection:
            ours_ms = connection.scalar(select(spans.c.last_ms).filter_by(key=newest.key))
        return ours_ms is not None and ours_ms >= newest.last_ms
