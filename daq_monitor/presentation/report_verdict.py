"""What a report says first: how things stand, how the period went, and what to do."""

from collections.abc import Sequence

from daq_monitor.history.queries.status import PointStatus, watched
from daq_monitor.history.records.points import Point
from daq_monitor.model.advice import ACTIONS
from daq_monitor.model.records import Event, EventKind

_FINDINGS: tuple[tuple[str, tuple[EventKind, ...], str, str], ...] = (
    ("alarm", ("alarm",), "An alarm stands on {}.", "an alarm stood on {}"),
    ("sensor", ("sensor", "gap"), "The signal of {} cannot be trusted.", "{} lost its signal"),
    (
        "warning",
        ("alert", "change", "maintenance_due"),
        "Attention is needed at {}.",
        "a warning stood on {}",
    ),
)


def verdict_now(found: Sequence[PointStatus]) -> tuple[str, str]:
    """A condition and a sentence. A standing warning outranks old readings."""
    for condition, kinds, sentence, _ in _FINDINGS:
        if points := [
            status.point
            for status in found
            if any(event.kind in kinds for event in status.standing)
            or (condition == "warning" and status.unconfirmed)
        ]:
            return condition, sentence.format(_listed(points))
    if stale := [status.point for status in watched(found) if status.stale]:
        return "stale", f"No alarm stands, but there are no recent readings of {_listed(stale)}."
    return (
        ("good", "No alarm or warning stands.")
        if found
        else ("stale", "Nothing has been recorded.")
    )


def verdict_on(events: Sequence[Event], points: Sequence[Point]) -> tuple[str, str]:
    """The worst among the events of a period, on the points that have readings in it."""
    raised = {(e.site, e.point, e.kind) for e in events if e.state == "raised"}
    for condition, kinds, _, clause in _FINDINGS:
        if having := [p for p in points if any((p.site, p.name, kind) in raised for kind in kinds)]:
            return condition, f"In this period {clause.format(_listed(having))}."
    if points:
        return "good", "No alarm or warning stood in this period."
    return "stale", "There are no readings in this period."


def _listed(points: Sequence[Point]) -> str:
    more = f" and {len(points) - 4} more" if len(points) > 4 else ""
    return ", ".join(point.label for point in points[:4]) + more


def actions(found: Sequence[PointStatus]) -> list[str]:
    """Each point's advice, the most pressing first."""
    advised = [(s.advice, s.point.label) for s in found if s.advice.action != "none"]
    advised.sort(key=lambda each: ACTIONS.index(each[0].action))
    return [f"{label}: {advice.sentence}" for advice, label in advised]
