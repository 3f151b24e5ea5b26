"""Decoding the JSON that a history stores. What is damaged is left out, with one warning."""

import logging
from dataclasses import dataclass, field
from typing import TypeVar
from weakref import WeakKeyDictionary

from sqlalchemy import Connection, Engine

from daq_monitor.history.database.document_kinds import KINDS
from daq_monitor.model.codec import from_json, from_text
from daq_monitor.model.records import Json

log = logging.getLogger(__name__)

T = TypeVar("T")
UNDECODABLE = (TypeError, ValueError, OverflowError, RecursionError)


@dataclass(frozen=True, slots=True)
class Damage:
    site: str
    point: str
    """Empty for a document about the service."""
    kind: str
    cause: str = field(compare=False)

    @property
    def is_replaceable(self) -> bool:
        return self.kind in KINDS

    def __str__(self) -> str:
        owner = "/".join(filter(None, (self.site, self.point)))
        owner = owner if self.point else f"the service {owner}".strip()
        what = KINDS[self.kind][0] if self.kind in KINDS else f"{self.kind} record"
        return f"The stored {what} of {owner} is damaged ({self.cause})."


_found: WeakKeyDictionary[Engine, dict[Damage, None]] = WeakKeyDictionary()


def damage_found(connection: Connection) -> list[Damage]:
    """The damaged documents that have been read since this history was opened."""
    return list(_found.get(connection.engine, ()))


def report_damage(connection: Connection, which: tuple[str, str, str], error: Exception) -> None:
    """`which` is the site, the point and the kind."""
    damage = Damage(*which, str(error).rstrip(".")[:100])
    if damage not in (found := _found.setdefault(connection.engine, {})):
        found[damage] = None
        until = " until the service replaces it at its next start" * damage.is_replaceable
        log.warning("%s It is ignored%s. No reading is affected.", damage, until)


def decoded(
    connection: Connection, which: tuple[str, str, str], shape: type[T], stored: str | bytes
) -> T | None:
    """None if it is damaged. An empty document is None too, unless a dict is asked for."""
    if shape is not Json and stored in ("{}", b"{}"):
        return None
    try:
        value = from_text(shape, stored)
        if shape is Json and value and which[2] in KINDS:
            from_json(KINDS[which[2]][1], value)
    except UNDECODABLE as error:
        report_damage(connection, which, error)
        return None
    return value
