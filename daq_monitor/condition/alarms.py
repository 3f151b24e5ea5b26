"""Zone, alert and alarm events: each raised once, and cleared only when it is over."""

from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, field
from statistics import median

from daq_monitor.condition.latch import Latch
from daq_monitor.condition.standing import Subject
from daq_monitor.model.indicators import ABOUT, VELOCITY, Indicator, amount
from daq_monitor.model.records import RUNNING, Event, EventKind, EventState, Reading
from daq_monitor.model.running import CONTINUOUS_MS
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.zones import ZONES, Zone

# A level that moves by this factor within the off delay is coasting down or running up.
_RAMP = 1.1
_MOST_SECONDS_COMPARED = 600


@dataclass(frozen=True, slots=True)
class _Limit:
    kind: EventKind
    indicator: Indicator
    column: int
    level: float
    clears_below: float
    latch: Latch
    seconds_under: deque[float]

    def flips(self, value: float, exact: bool, step_s: float) -> bool:
        """A machine that is stopping or starting is quiet without being any better."""
        latch, under = self.latch, exact and value <= self.clears_below
        if not latch.raised:
            return latch.flips(value > self.level, under, step_s)
        if not under or step_s > CONTINUOUS_MS / 1000:
            self.seconds_under.clear()
        self.seconds_under.append(value)
        if latch.flips(value > self.level, under, step_s):
            levels, half = list(self.seconds_under), len(self.seconds_under) // 2
            self.seconds_under.clear()
            if half >= 2:
                low, high = sorted((median(levels[:half]), median(levels[-half:])))
                latch.raised = high > _RAMP * low
        return not latch.raised


@dataclass(frozen=True, slots=True)
class AlarmProgress:
    """The last zone announced, and how far each delay has run."""

    zone: Zone = "A"
    delays: dict[str, tuple[float, float, int]] = field(default_factory=dict)


class LevelAlarms:
    """Watches the indicators against their limits."""

    def __init__(
        self,
        settings: PointSettings,
        standing: Collection[Subject] = (),
        state: AlarmProgress | None = None,
    ) -> None:
        state = state or AlarmProgress()
        self._settings = settings
        self._zone: Zone = state.zone

        def limit(kind: EventKind, indicator: Indicator, level: float) -> _Limit:
            raised = self._zone != "A" if kind == "zone" else (kind, indicator) in standing
            progress = state.delays.get(_name(kind, indicator, raised), ())
            latch = Latch(settings.on_delay_s, settings.off_delay_s, raised, *progress)
            column = Reading._fields.index(indicator)
            seconds = deque[float](maxlen=int(min(settings.off_delay_s, _MOST_SECONDS_COMPARED)))
            clears_below = level * (1 - settings.hysteresis)
            return _Limit(kind, indicator, column, level, clears_below, latch, seconds)

        self._limits = [
            limit("zone", VELOCITY, settings.limits.good),
            *(limit("alert", *each) for each in settings.alert_limits.items()),
            *(limit("alarm", *each) for each in settings.alarm_limits.items()),
        ]

    def state(self, with_delays: bool) -> AlarmProgress:
        delays = {
            _name(each.kind, each.indicator, each.latch.raised): each.latch.progress
            for each in self._limits
        }
        return AlarmProgress(self._zone, delays if with_delays else {})

    def add(self, reading: Reading, step_s: float) -> list[Event]:
        if reading.quality == "stopped":
            for limit in self._limits:
                limit.latch.flips(False, False, step_s)  # A stop ends every off delay.
        if reading.quality not in RUNNING:
            return []
        # A clipped value is a lower bound: it can show that a limit is passed, but not the reverse.
        exact = reading.quality != "clipped"
        flipped = []
        for limit in self._limits:
            value: float | None = reading[limit.column]  # type: ignore[assignment]
            if value is not None and limit.flips(value, exact, step_s):
                flipped.append((limit, value))
        if not flipped:
            return []
        return self._zone_change(reading) + [
            _crossing(limit, value, reading) for limit, value in flipped if limit.kind != "zone"
        ]

    def _zone_change(self, reading: Reading) -> list[Event]:
        on_velocity = [each.latch.raised for each in self._limits if each.indicator == VELOCITY]
        zone = ZONES[max((i + 1 for i, raised in enumerate(on_velocity) if raised), default=0)]
        if zone == self._zone or reading.velocity_rms_mm_s is None:
            return []
        level = amount(VELOCITY, reading.velocity_rms_mm_s)
        at = " at" if reading.zone in (zone, None) else ", and is now at"
        message = f"Entered zone {zone}{at} {level} ({self._settings.zone_basis})."
        self._zone = zone
        return [Event(reading.time_ms, reading.point, "zone", None, message, zone)]


def _name(kind: EventKind, indicator: Indicator, raised: bool) -> str:
    return f"{'clearing' if raised else 'raising'} {kind} {indicator}"


def _crossing(limit: _Limit, value: float, reading: Reading) -> Event:
    state: EventState = "raised" if limit.latch.raised else "cleared"
    label = ABOUT[limit.indicator].label
    message = (
        f"{label[0].upper()}{label[1:]} {'rose' if limit.latch.raised else 'fell'} to "
        f"{'at least ' if reading.quality == 'clipped' else ''}"
        f"{amount(limit.indicator, value)}, {'above' if limit.latch.raised else 'back below'} "
        f"the {limit.kind} limit of {amount(limit.indicator, limit.level)}."
    )
    return Event(reading.time_ms, reading.point, limit.kind, state, message, limit.indicator)
