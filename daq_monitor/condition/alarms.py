"""Zone, alert and alarm events: each raised once, and cleared only when it is over."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from daq_monitor.condition.limit import Limit
from daq_monitor.condition.standing import Subject
from daq_monitor.model.indicators import ABOUT, INDICATORS, VELOCITY, Indicator, amount
from daq_monitor.model.records import RUNNING, Event, EventKind, EventState, Reading
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.zones import ZONES, Zone


@dataclass(slots=True)
class AlarmState:
    zone: Zone = "A"
    """The last one announced."""
    limits: dict[str, Limit] = field(default_factory=dict)


class LevelAlarms:
    """Watches the indicators against the limits of the reading's operating state."""

    def __init__(self, settings: PointSettings, state: AlarmState | None = None) -> None:
        self._settings, self._state = settings, state or AlarmState()
        self._watched = {
            name: list(self._limits_of(settings.in_state(name)))
            for name in (None, *(each.name for each in settings.states))
        }

    def add(self, reading: Reading, step_s: float) -> list[Event]:
        watched = self._watched.get(reading.operating_state) or self._watched[None]
        if reading.quality not in RUNNING:
            for *_, limit in watched if reading.quality == "stopped" else ():
                limit.stop(step_s)
            return []
        events, flipped, levels = [], False, reading.levels
        for kind, indicator, column, level, limit in watched:
            value = reading.level(indicator) if column is None else levels[column]
            if value is not None and limit.add(value / level, reading, step_s, self._settings):
                flipped = True
                if kind != "zone":
                    events.append(_crossing(kind, indicator, level, limit.raised, reading))
        return self._zone_change(reading) + events if flipped else events

    def standing(self) -> list[Subject]:
        watched = self._watched[None]
        return [(k, name) for k, name, _, _, limit in watched if limit.raised and k != "zone"]

    def is_about_to_raise(self) -> bool:
        """The last running reading was over a limit whose on delay has not ended."""
        watched = self._watched[None]
        return any(k != "zone" and not each.raised and each.readings for k, *_, each in watched)

    def agree_with(self, standing: Collection[Subject]) -> None:
        """The event log has the last word on what stands."""
        for kind, indicator, _, _, limit in self._watched[None]:
            if kind != "zone" and limit.raised != ((kind, indicator) in standing):
                limit.set(not limit.raised)

    def _limits_of(
        self, settings: PointSettings
    ) -> Iterator[tuple[EventKind, Indicator, int | None, float, Limit]]:
        kinds: dict[EventKind, dict[Indicator, float]] = {
            "zone": {VELOCITY: settings.limits.good},
            "alert": settings.alert_limits,
            "alarm": settings.alarm_limits,
        }
        for kind, levels in kinds.items():
            for indicator, level in levels.items():
                limit = self._state.limits.setdefault(f"{kind} {indicator}", Limit())
                column = INDICATORS.index(indicator) if indicator in INDICATORS else None
                yield kind, indicator, column, level, limit

    def _zone_change(self, reading: Reading) -> list[Event]:
        raised = [limit.raised for _, name, _, _, limit in self._watched[None] if name == VELOCITY]
        zone = ZONES[max((i + 1 for i, is_raised in enumerate(raised) if is_raised), default=0)]
        if zone == self._state.zone or reading.velocity_rms_mm_s is None:
            return []
        level = amount(VELOCITY, reading.velocity_rms_mm_s)
        at = " at" if reading.zone in (zone, None) else ", and is now at"
        basis = self._settings.in_state(reading.operating_state).zone_basis
        self._state.zone = zone
        message = f"Entered zone {zone}{at} {level} ({basis})."
        return [Event(reading.time_ms, reading.point, "zone", None, message, zone)]


def _crossing(
    kind: EventKind, indicator: Indicator, limit: float, raised: bool, reading: Reading
) -> Event:
    state: EventState = "raised" if raised else "cleared"
    label, level = ABOUT[indicator].capitalised, reading.level(indicator) or 0
    where = f" (state {reading.operating_state})" if reading.operating_state else ""
    message = (
        f"{label} {'rose' if raised else 'fell'} to "
        f"{'at least ' if reading.quality == 'clipped' else ''}"
        f"{amount(indicator, level)}, {'above' if raised else 'back below'} "
        f"the {kind} limit of {amount(indicator, limit)}{where}."
    )
    return Event(reading.time_ms, reading.point, kind, state, message, indicator)
