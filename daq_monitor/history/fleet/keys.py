"""The keys of spans and events in a fleet.

A rig that starts from another's backup has the same keys, and needs its own copy of those rows.
Earlier releases rely on a key being unique in the whole fleet, so a taken one gets a suffix.
If two rigs take a key at the same moment, one's batch fails and is sent again.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from sqlalchemy import ColumnElement, Connection, Table, func, select

from daq_monitor.history.database.schema import event_log


def rig_key(table: Table) -> ColumnElement[str]:
    """SQL for a row's key as the rig has it."""
    return func.split_part(table.c.key, "@", 1).label("key")


def has_rig_key(table: Table, keys: Collection[str]) -> ColumnElement[bool]:
    return rig_key(table) == func.any([*keys, ""])


def free_keys(fleet: Connection, table: Table, owners: Mapping[str, object]) -> dict[str, str]:
    """The fleet's key for each new row, by the rig's. `owners` has the suffix for a taken key."""
    taken = set(fleet.scalars(select(table.c.key).where(table.c.key == func.any([*owners, ""]))))
    return {key: f"{key}@{owner}" if key in taken else key for key, owner in owners.items()}


def with_fleet_keys(
    fleet: Connection, site: str, events: Sequence[dict[str, Any]]
) -> list[dict[str, Any]]:
    """The site's events that the fleet has already keep the keys that they have there."""
    named = {key for event in events for key in (event["key"], event["refers_to"]) if key}
    either = event_log.c.key == func.any([*named, *(f"{key}@{site}" for key in named), ""])
    held = select(rig_key(event_log), event_log.c.key.label("in_fleet")).filter_by(site=site)
    keys = free_keys(fleet, event_log, dict.fromkeys(named, site))
    keys |= {row.key: row.in_fleet for row in fleet.execute(held.where(either))}
    return [e | {"key": keys[e["key"]], "refers_to": keys.get(e["refers_to"])} for e in events]
