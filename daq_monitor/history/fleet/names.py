"""Matching the fleet's points to the rig's.

Points are matched by the keys of their spans and events, which survive both a rename and the
restoring of an older backup. A point that has sent neither is matched by its name.
"""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from sqlalchemy import Connection, exists, select

from daq_monitor.history.corrections.changes import delete_point, rename_point
from daq_monitor.history.database.schema import event_log, spans
from daq_monitor.history.records.points import Point, all_points, point_ids, save_point


def match_points(
    fleet: Connection,
    site: str,
    on_rig: Sequence[Point],
    shared: Iterable[tuple[int, int]],
    corrected: Collection[int],
) -> dict[int, int]:
    """Gives the site the rig's points, and returns the fleet's ids by the rig's.

    `shared` has the two ids for each span or event that both hold. `corrected` are the fleet's
    points that a removal has just touched.
    """
    names = {point.id: point.name for point in on_rig}
    matched: dict[int, int] = {}
    for (rig_id, fleet_id), _ in Counter(shared).most_common():
        if rig_id not in matched and fleet_id not in matched.values():
            matched[rig_id] = fleet_id
    by_name_only = {name for rig_id, name in names.items() if rig_id not in matched}
    held = {}
    for point in all_points(fleet, site):
        is_on_rig = point.id in matched.values() or point.name in by_name_only
        if not is_on_rig and _is_empty(fleet, point, point.id in corrected):
            delete_point(fleet, point)
            continue
        if not is_on_rig and point.live:
            save_point(fleet, point.settings, False, site)
        held[point.id] = point
    for rig_id, fleet_id in matched.items():
        if held[fleet_id].name != names[rig_id]:
            _rename(fleet, held[fleet_id], names[rig_id])
            held = {point.id: point for point in all_points(fleet, site)}
    for point in on_rig:
        same = held.get(matched.get(point.id, 0))
        if same is None or (same.settings, same.live) != (point.settings, point.live):
            save_point(fleet, point.settings, point.live, site)
    ids = point_ids(fleet, site)
    return {rig_id: ids[name] for rig_id, name in names.items()}


def _is_empty(fleet: Connection, point: Point, is_corrected: bool) -> bool:
    """After a removal, a point without readings is kept only for a record of maintenance."""
    events = exists().where(event_log.c.point_id == point.id)
    events = events.where(event_log.c.kind == "maintenance") if is_corrected else events
    return not fleet.scalar(select(events | exists().where(spans.c.point_id == point.id)))


def _rename(fleet: Connection, point: Point, name: str) -> None:
    """A point from an earlier file of the rig may have the name. That one is renamed first."""
    for other in all_points(fleet, point.site):
        if other.name == name:
            rename_point(fleet, other, f"{name[:80]} (former {other.id})")
    rename_point(fleet, point, name)
