"""Each point as it is now. The command line, the dashboard and the outputs all show this."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Annotated, Literal, TypeVar, get_args

from sqlalchemy import Connection

from daq_monitor.history.database.document_kinds import Retired, StoredForecasts, StoredHeadlines
from daq_monitor.history.queries.newest import Newest, newest_readings
from daq_monitor.history.records.events import standing_events
from daq_monitor.history.records.points import Point, documents_of_kind, points_named
from daq_monitor.history.records.readings import LIVE_SOURCES, Span
from daq_monitor.model.advice import Advice, advise
from daq_monitor.model.diagnosis import DiagnosisReport
from daq_monitor.model.forecast import (
    Forecast,
    ForecastHeadline,
    Life,
    Phase,
    Quantiles,
    TrialFigures,
)
from daq_monitor.model.health import Health
from daq_monitor.model.indicators import Indicator
from daq_monitor.model.learnt import Learnt
from daq_monitor.model.public_json import Inline, JsonRecord
from daq_monitor.model.records import RUNNING, Event, Json, Reading
from daq_monitor.model.settings import PointSettings

# Worst first.
Condition = Literal["alarm", "sensor", "stale", "warning", "settling", "stopped", "good"]
CONDITIONS: tuple[Condition, ...] = get_args(Condition)

_WARNINGS = frozenset({"alert", "change", "maintenance_due"})
_LIVE_STALE_S = 10.0
_FORWARDED_STALE_S = 30.0
_RECORDED_STALE_S = 60.0


T = TypeVar("T")
F = TypeVar("F", bound=Forecast | ForecastHeadline)
Detail = Literal["headlines", "forecasts", "diagnosis", "normal"]
_NOTHING_LEARNT = Learnt()


@dataclass(slots=True)
class BriefForecast(JsonRecord):
    """Some fields of the most urgent `Forecast`."""

    indicator: Indicator
    level: float | None
    limit: float | None
    phase: Phase
    hours_to_limit: Quantiles
    reason: str | None
    life_left_h: Quantiles
    life_left_by: Indicator | None
    replace_in_h: float | None
    life: Life
    trial: TrialFigures | None


@dataclass(slots=True)
class PointNow(JsonRecord):
    """A `PointStatus` as `status --json`, MQTT and the HTTP API give it."""

    point: str
    site: Annotated[str | None, "Set in a fleet."]
    machine: str | None
    condition: Condition
    advice: Advice
    reading: Inline[Reading | None]
    age_s: float | None
    stale: bool
    unconfirmed: Annotated[bool, "The last imported row is over a limit, and only that."]
    live: bool
    retired: bool
    machine_class: str | None
    limits_mm_s: tuple[float, float, float]
    band_hz: tuple[float, float] | None
    zone_basis: str
    alarms: Annotated[Sequence[Event], "Events that are raised and not cleared."]
    life_left_h: Quantiles | None
    life_left_by: Indicator | None
    replace_in_h: float | None
    forecast: BriefForecast | None
    diagnosis: DiagnosisReport | None
    normal: Annotated[Learnt, "The range learnt for the way the machine runs now."]


_BRIEF = attrgetter(*BriefForecast.__slots__)


@dataclass(slots=True)
class PointStatus:
    point: Point
    reading: Reading | None
    span: Span | None
    age_s: float | None
    stale_after_s: float
    standing: Sequence[Event]
    retired: bool = False
    """No readings are expected: a user retired it, or it has left the configuration."""
    forecasts: Sequence[Forecast] = ()
    headlines: Sequence[Forecast | ForecastHeadline] = ()
    """Filled in with the forecasts, or alone where that is enough."""
    diagnosis: DiagnosisReport | None = None
    learnt: Learnt = _NOTHING_LEARNT

    @property
    def settings(self) -> PointSettings:
        """With the limits of the last reading's operating state."""
        return self.point.settings.in_state(self.reading.operating_state if self.reading else None)

    @property
    def judged_by(self) -> Span | PointSettings:
        settings = self.settings
        return (self.span or settings) if settings is self.point.settings else settings

    @property
    def stale(self) -> bool:
        is_old = self.age_s is None or self.age_s > self.stale_after_s
        return is_old or "gap" in [event.kind for event in self.standing]

    @property
    def unconfirmed(self) -> bool:
        """The last imported reading is over a limit, and the next one has yet to confirm it."""
        reading = self.reading
        was_live = self.point.live or (self.span and self.span.source in LIVE_SOURCES)
        if was_live or reading is None or reading.quality not in RUNNING:
            return False
        settings = self.settings
        raised = {(event.kind, event.subject) for event in self.standing}
        return any(
            (reading.level(indicator) or 0) > level and (kind, indicator) not in raised
            for kind, limits in (("alert", settings.alert_limits), ("alarm", settings.alarm_limits))
            for indicator, level in limits.items()
        )

    @property
    def condition(self) -> Condition:
        """A standing alarm comes before a stale or faulty signal, which cannot clear it."""
        quality = self.reading.quality if self.reading else None
        kinds = [event.kind for event in self.standing]
        if "alarm" in kinds:
            return "alarm"
        if self.stale:
            return "stale"
        if "sensor" in kinds or quality in ("flat", "railed"):
            return "sensor"
        if not _WARNINGS.isdisjoint(kinds) or self.unconfirmed:
            return "warning"
        return (
            "settling" if quality == "settling" else "stopped" if quality == "stopped" else "good"
        )

    @property
    def forecast(self) -> Forecast | None:
        return _most_urgent(self.forecasts)

    @property
    def headline(self) -> Forecast | ForecastHeadline | None:
        return _most_urgent(self.headlines)

    @property
    def advice(self) -> Advice:
        """It needs the forecasts or their headlines among the details."""
        standing = [(event.kind, event.subject) for event in self.standing]
        finding = self.headlines[0].finding if self.headlines else None
        return advise(standing, finding, self.unconfirmed, self.point.live and self.stale)

    @property
    def zone_basis(self) -> str:
        return self.judged_by.zone_basis

    def shown(self) -> PointNow:
        point, judged, forecast = self.point, self.judged_by, self.forecast
        limits = judged.limits
        return PointNow(
            *(point.name, point.site, point.settings.machine, self.condition, self.advice),
            reading=self.reading,
            age_s=self.age_s,
            stale=self.stale,
            unconfirmed=self.unconfirmed,
            live=point.live,
            retired=self.retired,
            machine_class=judged.machine_class,
            limits_mm_s=(limits.good, limits.alert, limits.alarm),
            band_hz=judged.band_hz,
            zone_basis=judged.zone_basis,
            alarms=self.standing,
            life_left_h=forecast.life_left_h if forecast else None,
            life_left_by=forecast.life_left_by if forecast else None,
            replace_in_h=forecast.replace_in_h if forecast else None,
            forecast=BriefForecast(*_BRIEF(forecast)) if forecast else None,
            diagnosis=self.diagnosis,
            normal=self.learnt,
        )

    def to_json(self) -> Json:
        return self.shown().to_json()


def statuses(
    connection: Connection, now_ms: int, name: str | None = None, stale_after_s: float | None = None
) -> list[PointStatus]:
    """Worst first. Points that no service watches come after those that one does."""
    found = conditions(connection, now_ms, name, stale_after_s)
    return add_details(connection, found, "forecasts", "diagnosis", "normal")


def conditions(
    connection: Connection, now_ms: int, name: str | None = None, stale_after_s: float | None = None
) -> list[PointStatus]:
    """As `statuses`, without the details, which are most of the work in a large fleet."""
    points = points_named(connection, name)
    sites = {point.site for point in points}
    standing: dict[tuple[str | None, str | None], list[Event]] = {}
    for event in standing_events(connection, site=sites.pop() if len(sites) == 1 else None):
        standing.setdefault((event.site, event.point), []).append(event)
    retirements = documents_of_kind(connection, "retired", Retired, points)
    newest, found = newest_readings(connection, points), []
    for point in points:
        key, last = (point.site, point.name), newest.get(point.id)
        reading = span = age_s = None
        if last:
            reading, span = last.reading, last.span
            # A sped-up signal is dated in the future, so its age counts from when it was stored.
            age_s = max(0, now_ms - min(reading.time_ms + 1000, last.stored_ms)) / 1000
        found.append(
            PointStatus(
                point, reading, span, age_s, stale_after_s or _stale_after_s(point, last),
                standing.get(key, ()), _is_retired(point, reading, span, retirements.get(key)),
            )
        )  # fmt: skip
    return sorted(found, key=_rank)


def with_forecasts(connection: Connection, now_ms: int, name: str | None) -> list[PointStatus]:
    """In the points' own order."""
    order = {point.id: n for n, point in enumerate(points_named(connection, name))}
    found = add_details(connection, conditions(connection, now_ms, name), "forecasts")
    return sorted(found, key=lambda status: order[status.point.id])


def add_details(
    connection: Connection, found: list[PointStatus], *details: Detail
) -> list[PointStatus]:
    """Fills them in, and returns the same list."""
    points = [status.point for status in found]

    def stored(detail: Detail, shape: type[T]) -> Iterator[tuple[PointStatus, T]]:
        kind = "forecasts" if detail == "headlines" else detail
        held = documents_of_kind(connection, kind, shape, points) if detail in details else {}
        for status in found if held else ():
            if body := held.get((status.point.site, status.point.name)):
                yield status, body

    for status, headlines in stored("headlines", StoredHeadlines):
        status.headlines = headlines.forecasts
    for status, forecasts in stored("forecasts", StoredForecasts):
        status.headlines = status.forecasts = forecasts.forecasts
    for status, diagnosis in stored("diagnosis", DiagnosisReport):
        status.diagnosis = diagnosis
    for status, learnt in stored("normal", Learnt):
        status.learnt = learnt
    return found


def watched(found: Sequence[PointStatus]) -> Sequence[PointStatus]:
    """The points that decide the overall condition: the live ones, if there are any."""
    return [status for status in found if status.point.live] or expected(found)


def expected(found: Sequence[PointStatus]) -> Sequence[PointStatus]:
    return [status for status in found if not status.retired]


def services(connection: Connection) -> list[Health]:
    """Each service's last health report."""
    reports = documents_of_kind(connection, "health", Health)
    return [replace(each, site=site or each.site) for (site, _), each in sorted(reports.items())]


def _most_urgent(forecasts: Sequence[F]) -> F | None:
    """That of the indicator which is expected to reach its limit first."""
    if len(forecasts) < 2:
        return forecasts[0] if forecasts else None

    def hours(forecast: F) -> list[float]:
        left = forecast.hours_to_limit
        return [math.inf if each is None else each for each in (left.p50, left.p10)]

    return min(forecasts, key=hours)


def _is_retired(
    point: Point, last: Reading | None, span: Span | None, mark: Retired | None
) -> bool:
    """A point stays retired until a service records it, or a newer reading is imported."""
    if point.live:
        return False
    if last is None or span is None:
        return mark is not None
    return span.source in LIVE_SOURCES or last.time_ms < ((mark and mark.until_ms) or -math.inf)


def _stale_after_s(point: Point, last: Newest | None) -> float:
    if point.live:
        return _FORWARDED_STALE_S if point.site else _LIVE_STALE_S
    if last is None or last.previous_ms is None:
        return _RECORDED_STALE_S
    return max(_RECORDED_STALE_S, 3 * (last.reading.time_ms - last.previous_ms) / 1000)


def _rank(status: PointStatus) -> tuple[bool, bool, int, float]:
    velocity_mm_s = (status.reading and status.reading.velocity_rms_mm_s) or 0
    share = velocity_mm_s / status.point.settings.limits.alarm
    return status.retired, not status.point.live, CONDITIONS.index(status.condition), -share
