"""Zone, alert and alarm events: each raised once, and cleared only when it is over."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from daq_monitor.condition.limit import Limit
from daq_monitor.condition.standing import Subject
from daq_monitor.model.indicators import SPEED, VELOCITY, Indicator, about, amount, is_input
from daq_monitor.model.readings import NO_ZONE, Readings
from daq_monitor.model.records import RUNNING, Event, EventKind, EventState, Floats, Reading
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.zones import ZONES, Zone

_KINDS: tuple[EventKind, ...] = ("zone", "alert", "alarm")


@dataclass(slots=True)
class AlarmState:
    zone: Zone = "A"
    """The last one announced."""
    limits: dict[str, Limit] = field(default_factory=dict)


class _Watched(NamedTuple):
    kind: EventKind
    indicator: Indicator
    level: float
    """In no operating state. A state may have its own for velocity."""
    limit: Limit


class LevelAlarms:
    """Watches the indicators against the limits of each reading's operating state."""

    def __init__(self, settings: PointSettings, state: AlarmState) -> None:
        self._settings, self._state = settings, state
        self._watched = [
            _Watched(kind, name, level, state.limits.setdefault(f"{kind} {name}", Limit()))
            for kind in _KINDS
            for name, level in _levels(settings, kind).items()
        ]

    def classify(self, readings: Readings) -> Readings:
        """Give each running reading its operating state and its zone."""
        running = readings.has_quality(RUNNING)
        if self._settings.states:
            speed_rpm, names = readings.column(SPEED), readings.operating_state.copy()
            # In reverse, so that the first state whose range holds the speed is the one that stays.
            for state in reversed(self._settings.states):
                if state.rpm:
                    in_range = (state.rpm[0] <= speed_rpm) & (speed_rpm <= state.rpm[1])
                    names[running & in_range] = state.name
            readings = replace(readings, operating_state=names)
        mm_s, zones = readings.column(VELOCITY), np.zeros(len(readings), np.int8)
        for each in self._watched:
            if each.indicator == VELOCITY:
                zones += mm_s > self._level_for(each, readings)
        zones[~running | np.isnan(mm_s)] = NO_ZONE
        return replace(readings, zone=zones)

    def check(self, readings: Readings, steps_s: Floats) -> list[Event]:
        raised = [each.limit.raised for each in self._watched]
        flips = sorted(
            (row, index)
            for index, each in enumerate(self._watched)
            for row in self._flips(each, readings, steps_s)
        )
        events: list[Event] = []
        for row, same in groupby(flips, lambda flip: flip[0]):
            reading, crossings = readings.row(row), []
            for _, index in same:
                raised[index] = not raised[index]
                if self._watched[index].kind != "zone":
                    crossings.append(self._crossing(self._watched[index], raised[index], reading))
            events += [*self._zone_change(raised, reading), *crossings]
        return events

    def standing(self) -> list[Subject]:
        return [(each.kind, each.indicator) for each in self._warnings() if each.limit.raised]

    def is_about_to_raise(self, kind: EventKind | None = None) -> bool:
        """The last running reading was over a limit whose on delay has not ended."""
        limits = (each.limit for each in self._warnings() if kind in (None, each.kind))
        return any(not limit.raised and limit.readings for limit in limits)

    def agree_with(self, logged: Collection[Subject]) -> None:
        for kind, indicator, _, limit in self._warnings():
            if limit.raised != ((kind, indicator) in logged):
                limit.set(not limit.raised)

    def _warnings(self) -> Iterator[_Watched]:
        return (each for each in self._watched if each.kind != "zone")

    def _level_for(self, watched: _Watched, readings: Readings) -> float | Floats:
        level: float | Floats = watched.level
        for state in self._settings.states if watched.indicator == VELOCITY else ():
            own = _levels(self._settings.in_state(state.name), watched.kind)[watched.indicator]
            level = np.where(readings.operating_state == state.name, own, level)
        return level

    def _flips(self, watched: _Watched, readings: Readings, steps_s: Floats) -> Iterator[int]:
        shares = readings.column(watched.indicator) / self._level_for(watched, readings)
        if is_input(watched.indicator):
            return watched.limit.plain_flips_in(shares, steps_s, self._settings)
        return watched.limit.flips_in(shares, readings, steps_s, self._settings)

    def _zone_change(self, raised: list[bool], reading: Reading) -> list[Event]:
        passed = zip(self._watched, raised, strict=True)
        kinds = [
            each.kind for each, is_raised in passed if is_raised and each.indicator == VELOCITY
        ]
        zone = ZONES[_KINDS.index(kinds[-1]) + 1] if kinds else "A"
        if zone == self._state.zone or reading.velocity_rms_mm_s is None:
            return []
        level = amount(VELOCITY, reading.velocity_rms_mm_s)
        at = " at" if reading.zone in (zone, None) else ", and is now at"
        basis = self._settings.in_state(reading.operating_state).zone_basis
        self._state.zone = zone
        message = f"Entered zone {zone}{at} {level} ({basis})."
        return [Event(reading.time_ms, reading.point, "zone", None, message, zone)]

    def _crossing(self, watched: _Watched, raised: bool, reading: Reading) -> Event:
        kind, name, _, _ = watched
        limit = _levels(self._settings.in_state(reading.operating_state), kind)[name]
        state: EventState = "raised" if raised else "cleared"
        where = f" (state {reading.operating_state})" if reading.operating_state else ""
        message = (
            f"{about(name).capitalised} {'rose' if raised else 'fell'} to "
            f"{'at least ' if reading.quality == 'clipped' and not is_input(name) else ''}"
            f"{amount(name, reading.values[name])}, {'above' if raised else 'back below'} "
            f"the {kind} limit of {amount(name, limit)}{where}."
        )
        return Event(reading.time_ms, reading.point, kind, state, message, name)


def _levels(settings: PointSettings, kind: EventKind) -> dict[Indicator, float]:
    if kind == "zone":
        return {VELOCITY: settings.limits.good}
    return settings.alert_limits if kind == "alert" else settings.alarm_limits
