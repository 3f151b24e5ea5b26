"""The lives that a history holds, from one replacement to the next, and how each of them ended."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated

from sqlalchemy import Connection, text

from daq_monitor.history.database.schema import ZONE_COUNTS
from daq_monitor.history.queries.running_time import rows_in, running_hours
from daq_monitor.history.records.events import events_in, marks
from daq_monitor.history.records.points import Point
from daq_monitor.history.records.readings import page_of_readings, spans_of
from daq_monitor.history.records.rollups import IN_PERIOD
from daq_monitor.model.indicators import VELOCITY
from daq_monitor.model.period import ALL_TIME, Period
from daq_monitor.model.public_json import IfSet, JsonRecord, Time
from daq_monitor.model.records import Event, UserAction
from daq_monitor.model.trials import LifeOutcome, Trial, outcome_of
from daq_monitor.model.units import MINUTE_MS
from daq_monitor.model.zones import ZONES, Zone

_ZONES = text(f"SELECT time_ms, zone FROM seconds WHERE {IN_PERIOD}")


@dataclass(frozen=True, slots=True)
class StoredLife:
    point: Point
    trial: str | None
    load_n: float | None
    period: Period
    """From its first reading to its last, also those after an alarm. Empty if it has none."""
    running_h: float
    """Up to `end_ms`, or so far."""
    outcome: LifeOutcome | None
    """None while it goes on."""
    hours_to_zone: dict[Zone, float | None]
    """For B, C and D. None for a zone that it has not reached."""
    end_ms: int | None = None
    """A trial's first alarm if it failed there, and otherwise the last reading of an ended life."""

    def to_json(self) -> dict[str, object]:
        start_ms = self.period.since_ms if self.period.duration_s else None
        return ListedLife(
            self.point.name, self.trial, self.load_n, start_ms, self.end_ms, self.running_h,
            self.outcome, self.hours_to_zone, self.point.site,
        ).to_json()  # fmt: skip


@dataclass(frozen=True, slots=True)
class ListedLife(JsonRecord):
    point: str
    trial: str | None
    load_n: float | None
    start_ms: Annotated[Time[int | None], "Null for a trial that has no readings."]
    end_ms: Time[int | None]
    running_h: float
    outcome: LifeOutcome | None
    hours_to_zone: dict[Zone, float | None]
    site: IfSet[str]


@dataclass(frozen=True, slots=True)
class Slot:
    """The time between two replacements, whether or not it holds readings."""

    period: Period
    trial: Trial | None
    ended_by: UserAction | None


def lives_of(connection: Connection, points: Sequence[Point]) -> list[StoredLife]:
    """Oldest first. A life with no readings is left out, unless it is a trial."""
    found = [
        (life.period.since_ms if life.period.duration_s else slot.period.until_ms, life)
        for point in points
        for slot in slots_of(connection, point)
        if (life := life_in(connection, point, slot))
    ]
    return [life for _, life in sorted(found, key=lambda each: each[0])]


def life_in(connection: Connection, point: Point, slot: Slot) -> StoredLife | None:
    if period := extent_within(connection, point, slot.period):
        return _life(connection, point, slot, period)
    if trial := slot.trial:
        hours = dict.fromkeys(ZONES[1:])
        return StoredLife(point, trial.label, trial.load_n, Period(0, 0), 0.0, None, hours)
    return None


def slots_of(connection: Connection, point: Point) -> Iterator[Slot]:
    """In the order of time. They cover all of it."""
    every = marks(connection, point).get(point.name, [])
    since_ms, trial = ALL_TIME.since_ms, None
    for mark in sorted(every, key=lambda each: each.time_ms):
        if mark.what != "accepted":
            yield Slot(Period(since_ms, mark.time_ms + 1), trial, mark.what)
            since_ms, trial = mark.time_ms + 1, mark.trial
    yield Slot(Period(since_ms), trial, None)


def extent_within(connection: Connection, point: Point, period: Period) -> Period | None:
    """From the first reading in the period to the last."""
    if not (spans := [stored.period for stored in spans_of(connection, point, period)]):
        return None
    period = period.within(Period(min(each.since_ms for each in spans), spans[-1].until_ms))
    first_ms, last_ms = (_find(connection, point, period, last=last) for last in (False, True))
    return None if first_ms is None or last_ms is None else Period(first_ms, last_ms + 1)


def _life(connection: Connection, point: Point, slot: Slot, period: Period) -> StoredLife:
    events = events_in(connection, period, [point], ("zone", "alarm"))
    entered_ms = {zone: _entered_ms(connection, point, period, zone, events) for zone in ZONES[1:]}
    raised = (e for e in events if e.state == "raised" and e.subject != VELOCITY)
    alarms_ms = [
        each for each in (entered_ms["D"], *(e.time_ms for e in raised)) if each is not None
    ]
    trial, last_ms = slot.trial, period.until_ms - 1
    outcome = outcome_of(trial, slot.ended_by, bool(alarms_ms))
    end_ms = min(alarms_ms) if trial and alarms_ms and outcome == "failed" else last_ms
    times_ms = {end_ms, *(each for each in entered_ms.values() if each is not None)}
    hours = running_hours(connection, point, period.since_ms, times_ms)
    return StoredLife(
        point,
        trial.label if trial else None,
        trial.load_n if trial else None,
        period,
        hours[end_ms],
        outcome,
        {zone: None if at_ms is None else hours[at_ms] for zone, at_ms in entered_ms.items()},
        end_ms if outcome else None,
    )


def _entered_ms(
    connection: Connection, point: Point, life: Period, zone: Zone, events: Sequence[Event]
) -> int | None:
    """The first reading of the first stay in this zone or above that was more than a knock.

    A zone event shows such a stay. Readings that came late raise no event, and nor does a single
    one in a sparse table, so the stay that the life ends with counts too.
    """
    below, above = ZONES[: ZONES.index(zone)], ZONES[ZONES.index(zone) :]

    def stay_up_to(time_ms: int) -> tuple[int | None, int | None]:
        """The last reading before the stay, and its first."""
        before_ms = _find(connection, point, Period(life.since_ms, time_ms + 1), below, last=True)
        since_ms = life.since_ms if before_ms is None else before_ms + 1
        return before_ms, _find(connection, point, Period(since_ms, time_ms + 1), above)

    for event in (each for each in events if each.kind == "zone" and each.subject in above):
        held = page_of_readings(connection, point, Period(event.time_ms, event.time_ms + 1), 1)
        began_ms = stay_up_to(event.time_ms)[1] or event.time_ms
        if not held:  # The event then says more than the start of its minute does.
            return began_ms if began_ms < event.time_ms - MINUTE_MS else event.time_ms
        # Otherwise the level was on its way down, after a replacement that was recorded later.
        if held[0].zone in above:
            return began_ms
    if (last_ms := _find(connection, point, life, above, last=True)) is None:
        return None
    if _find(connection, point, Period(last_ms + 1, life.until_ms), below) is not None:
        return None
    before_ms, first_ms = stay_up_to(last_ms)
    lasted_ms = last_ms - (life.since_ms - 1000 if before_ms is None else before_ms)
    return first_ms if lasted_ms >= 1000 * point.settings.on_delay_s else None


def _find(
    connection: Connection,
    point: Point,
    period: Period,
    zones: Sequence[Zone] = (),
    last: bool = False,
) -> int | None:
    """The time of the first reading in the period, or of the last, that is in one of `zones`.

    Where a minute's seconds are gone, its start stands for them, or the period's edge within it.
    """
    codes = [ZONES.index(zone) for zone in zones]
    count = " + ".join(ZONE_COUNTS[code] for code in codes) or "readings"
    # The first minute may count only readings outside the period. The second cannot.
    minutes = text(
        f"""SELECT time_ms FROM rollups WHERE step_s = 60 AND {IN_PERIOD} AND {count} > 0
        ORDER BY time_ms {"DESC" * last} LIMIT 2"""
    )
    for (start_ms,) in rows_in(connection, minutes, point, period.widened(MINUTE_MS)):
        rows = rows_in(connection, _ZONES, point, Period(start_ms, start_ms + MINUTE_MS))
        times_ms: list[int] = [time_ms for time_ms, code in rows if code in codes or not codes]
        if not rows:
            times_ms = (
                [start_ms] if zones else [max(start_ms, period.since_ms), period.until_ms - 1]
            )
            times_ms = [each for each in times_ms if each < start_ms + MINUTE_MS]
        if inside := [time_ms for time_ms in times_ms if time_ms in period]:
            return max(inside) if last else min(inside)
    return None
