"""Each point as it is now. The command line, the dashboard and the outputs all show this."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from sqlalchemy import Connection

from daq_monitor.history.events import standing_events
from daq_monitor.history.forecasts import latest_forecasts
from daq_monitor.history.points import Point, documents_of_kind, points_named
from daq_monitor.history.readings import LIVE_SOURCES, Span, newest_readings, spans_of
from daq_monitor.model.codec import from_json, to_json
from daq_monitor.model.forecast import Forecast
from daq_monitor.model.health import Health
from daq_monitor.model.learnt import Learnt
from daq_monitor.model.period import Period
from daq_monitor.model.records import READING_FIELDS, RUNNING, Event, EventKind, Json, Reading
from daq_monitor.model.settings import PointSettings

# Worst first.
Condition = Literal["alarm", "sensor", "stale", "warning", "settling", "stopped", "good"]
CONDITIONS: tuple[Condition, ...] = (
    "alarm", "sensor", "stale", "warning", "settling", "stopped", "good",
)  # fmt: skip

_LIVE_STALE_S = 10.0
_FORWARDED_STALE_S = 30.0
_RECORDED_STALE_S = 60.0


@dataclass(frozen=True, slots=True)
class PointStatus:
    point: Point
    reading: Reading | None
    span: Span | None
    age_s: float | None
    stale_after_s: float
    standing: Sequence[Event]
    forecasts: Sequence[Forecast]
    diagnosis: Json | None
    learnt: Learnt
    retired: bool = False
    """No readings are expected: someone said so, or it has left the configuration."""

    @property
    def settings(self) -> PointSettings:
        """With the limits of the last reading's operating state."""
        return self.point.settings.in_state(self.reading.operating_state if self.reading else None)

    @property
    def judged_by(self) -> Span | PointSettings:
        has_own_limits = self.settings is not self.point.settings
        return self.settings if has_own_limits else self.span or self.settings

    @property
    def stale(self) -> bool:
        return self.age_s is None or self.age_s > self.stale_after_s or self._stands("gap")

    @property
    def unconfirmed(self) -> bool:
        """The last row is over a limit, and the row that would raise it may be a week away."""
        reading, settings = self.reading, self.settings
        was_live = self.point.live or (self.span and self.span.source in LIVE_SOURCES)
        if was_live or reading is None or reading.quality not in RUNNING:
            return False
        raised = {(event.kind, event.subject) for event in self.standing}
        return any(
            (reading.level(indicator) or 0) > level and (kind, indicator) not in raised
            for kind, limits in (("alert", settings.alert_limits), ("alarm", settings.alarm_limits))
            for indicator, level in limits.items()
        )

    @property
    def condition(self) -> Condition:
        """An alarm outranks doubt about the signal: nothing has shown that it is over."""
        quality = self.reading.quality if self.reading else None
        holds = {
            "alarm": self._stands("alarm"),
            "sensor": not self.stale and (self._stands("sensor") or quality in ("flat", "railed")),
            "stale": self.stale,
            "warning": self._stands("alert", "change", "maintenance_due") or self.unconfirmed,
            "settling": quality == "settling",
            "stopped": quality == "stopped",
            "good": True,
        }
        return next(condition for condition in CONDITIONS if holds[condition])

    @property
    def forecast(self) -> Forecast | None:
        """That of the indicator expected to reach its limit first."""

        def urgency(forecast: Forecast) -> list[float]:
            hours = forecast.hours_to_limit
            return [math.inf if each is None else each for each in (hours.p50, hours.p10)]

        return min(self.forecasts, key=urgency, default=None)

    @property
    def zone_basis(self) -> str:
        return self.judged_by.zone_basis

    def _stands(self, *kinds: EventKind) -> bool:
        return any(event.kind in kinds for event in self.standing)

    def to_json(self) -> Json:
        judged = self.judged_by
        limits, forecast = judged.limits, self.forecast
        empty: Json = dict.fromkeys(("time", *READING_FIELDS[2:])) | {"bands": {}}
        life = ("life_left_h", "life_left_by", "replace_in_h")
        brief = ("indicator", "level", "limit", "phase", "hours_to_limit", "reason", *life, "life")
        return {
            "point": self.point.name,
            "site": self.point.site,
            "condition": self.condition,
            **(self.reading.to_json() if self.reading else empty),
            "age_s": self.age_s,
            "stale": self.stale,
            "unconfirmed": self.unconfirmed,
            "live": self.point.live,
            "retired": self.retired,
            "machine_class": judged.machine_class,
            "limits_mm_s": [limits.good, limits.alert, limits.alarm],
            "band_hz": judged.band_hz,
            "zone_basis": self.zone_basis,
            "alarms": [event.to_json() for event in self.standing],
            **{name: forecast and to_json(getattr(forecast, name)) for name in life},
            "forecast": forecast and {name: to_json(getattr(forecast, name)) for name in brief},
            "diagnosis": self.diagnosis,
            "normal": to_json(self.learnt),
        }


def statuses(
    connection: Connection, now_ms: int, name: str | None = None, stale_after_s: float | None = None
) -> list[PointStatus]:
    """Worst first. Points that no service watches come after those that one does."""
    standing: dict[tuple[str | None, str | None], list[Event]] = {}
    for event in standing_events(connection):
        standing.setdefault((event.site, event.point), []).append(event)
    forecasts = documents_of_kind(connection, "forecasts")
    diagnoses = documents_of_kind(connection, "diagnosis")
    retirements = documents_of_kind(connection, "retired")
    normals = documents_of_kind(connection, "normal")
    found = []
    for point in points_named(connection, name):
        key = (point.site, point.name)
        newest = newest_readings(connection, point, 2)
        reading = span = age_s = None
        if newest:
            reading = newest[0]
            stored = spans_of(connection, point, Period(since_ms=reading.time_ms))[0]
            # Sped-up signal runs ahead of the clock, and is then as old as its storing.
            span, since_ms = stored.span, min(reading.time_ms + 1000, stored.stored_ms)
            age_s = max(0, now_ms - since_ms) / 1000
        found.append(
            PointStatus(
                point, reading, span, age_s, stale_after_s or _stale_after_s(point, newest),
                standing.get(key, ()), latest_forecasts(forecasts.get(key)),
                diagnoses.get(key) or None, from_json(Learnt, normals.get(key, {})),
                _is_retired(point, reading, span, retirements.get(key)),
            )
        )  # fmt: skip
    return sorted(found, key=_rank)


def watched(found: Sequence[PointStatus]) -> Sequence[PointStatus]:
    """The points a verdict on the whole history rests on: the live ones, if there are any."""
    return [status for status in found if status.point.live] or expected(found)


def expected(found: Sequence[PointStatus]) -> Sequence[PointStatus]:
    return [status for status in found if not status.retired]


def services(connection: Connection) -> list[Health]:
    """What each service last said of its own health."""
    return [
        from_json(Health, health | {"site": site or health["site"]})
        for (site, _), health in sorted(documents_of_kind(connection, "health").items())
    ]


def _is_retired(point: Point, last: Reading | None, span: Span | None, mark: Json | None) -> bool:
    """Until a service takes it up again, or a newer reading is imported."""
    if point.live:
        return False
    if last is None or span is None:
        return mark is not None
    return span.source in LIVE_SOURCES or last.time_ms < ((mark or {}).get("until_ms") or -math.inf)


def _stale_after_s(point: Point, newest: Sequence[Reading]) -> float:
    if point.live:
        return _FORWARDED_STALE_S if point.site else _LIVE_STALE_S
    spacing_s = (newest[0].time_ms - newest[-1].time_ms) / 1000 if newest else 0
    return max(_RECORDED_STALE_S, 3 * spacing_s)


def _rank(status: PointStatus) -> tuple[bool, bool, int, float]:
    velocity_mm_s = (status.reading and status.reading.velocity_rms_mm_s) or 0
    share = velocity_mm_s / status.point.settings.limits.alarm
    return status.retired, not status.point.live, CONDITIONS.index(status.condition), -share
