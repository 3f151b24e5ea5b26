"""Forwarding the documents: each point's present state and forecasts, and the service's health."""

from collections.abc import Mapping
from dataclasses import dataclass

from sqlalchemy import Connection, LargeBinary, cast, select

from daq_monitor.history.database.damage import decoded
from daq_monitor.history.database.schema import documents, overwriting
from daq_monitor.history.fleet.amendments import AMENDMENTS
from daq_monitor.history.fleet.bulk import insert_rows

Version = tuple[str, str, int]
"""A document's point, kind and revision."""

# In summary mode, a live point's document is sent again after this many revisions.
# Each is revised about once a minute, and the estimators' state is ten times the size of the rest.
_REVISIONS_APART = {"state": 60, "normal": 5, "diagnosis": 5, "forecasts": 5}
_VERSIONS = select(*documents.c["point", "kind", "revision"]).where(documents.c.kind != AMENDMENTS)


@dataclass(frozen=True, slots=True)
class _AnyObject:
    """Decoding to it checks the JSON, and builds nothing."""


class Documents:
    """Remembers which revisions were sent."""

    def __init__(self, site: str, fleet: Connection | None = None) -> None:
        """Give `fleet` only if the states that it holds are earlier revisions of the rig's."""
        self._site = site
        self._sent: dict[tuple[str, str], int] = {}
        states = fleet.execute(_VERSIONS.filter_by(site=site, kind="state")) if fleet else ()
        self._held = {(name, kind): revision for name, kind, revision in states}

    def changed(self, rig: Connection, uneventful: set[str]) -> dict[Version, str | None]:
        """The JSON of each document to send, or None where it is damaged.

        Those of `uneventful` points are sent less often. All of a point's documents are sent
        whenever it has an event or its state is due, so none lags for long.
        """
        changed = [
            (n, k, at) for n, k, at in rig.execute(_VERSIONS) if self._sent.get((n, k)) != at
        ]
        uneventful = uneventful - {
            each[0] for each in changed if each[1] == "state" and self._is_due(*each)
        }
        due = [each for each in changed if each[0] not in uneventful or self._is_due(*each)]
        found: dict[Version, str | None] = {}
        for kind in {kind for _, kind, _ in due}:
            found |= _bodies(rig, kind, [name for name, its_kind, _ in due if its_kind == kind])
        return found

    def store(self, fleet: Connection, bodies: Mapping[Version, str | None]) -> None:
        rows = [(self._site, *version, body) for version, body in bodies.items() if body]
        insert_rows(fleet, documents, rows, overwriting(documents))
        self._sent |= {(name, kind): revision for name, kind, revision in bodies}

    def _is_due(self, name: str, kind: str, revision: int) -> bool:
        last = self._sent.get((name, kind), self._held.get((name, kind)))
        return last is None or not 0 <= revision - last < _REVISIONS_APART.get(kind, 1)


def _bodies(rig: Connection, kind: str, names: list[str]) -> dict[Version, str | None]:
    query = select(documents.c.point, documents.c.revision, cast(documents.c.body, LargeBinary))
    found = {}
    for first in range(0, len(names), 500):
        some = documents.c.point.in_(names[first : first + 500])
        for name, revision, body in rig.execute(query.filter_by(site="", kind=kind).where(some)):
            is_whole = decoded(rig, ("", name, kind), _AnyObject, body) is not None
            found[name, kind, revision] = body.decode(errors="replace") if is_whole else None
    return found
