"""Fetching the per-second rows, and the spans that they belong to."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from itertools import chain
from typing import Any, Self

from sqlalchemy import Connection, Row, func, select

from daq_monitor.history.database.schema import seconds, spans
from daq_monitor.history.records.points import Point, are_few
from daq_monitor.history.records.values import READING_COLUMNS, listed_by_span, stored_reading
from daq_monitor.model.period import ALL_TIME, Period
from daq_monitor.model.records import QUALITIES, Reading
from daq_monitor.model.settings import PointSettings, zone_basis
from daq_monitor.model.zones import ZoneLimits

LIVE_SOURCES = ("ni", "simulator", "playback")

_PAGE = 5000
_READING = select(*seconds.c["span_id", *READING_COLUMNS])


@dataclass(frozen=True, slots=True)
class Span:
    """Where a run of readings came from, and what it was measured and judged with."""

    source: str
    origin: str
    machine_class: str | None
    good_mm_s: float
    alert_mm_s: float
    alarm_mm_s: float
    band_low_hz: float | None
    band_high_hz: float | None
    sample_rate_hz: float | None
    sensitivity_mv_per_g: float | None
    bands: str | None = None
    """The indicators of its bands and inputs, one a line."""
    key: str = field(default_factory=lambda: os.urandom(12).hex(), compare=False)

    @classmethod
    def of(
        cls,
        settings: PointSettings,
        source: str,
        origin: str,
        band_hz: tuple[float, float] | None = None,
        rate_hz: float | None = None,
    ) -> Self:
        limits, (low_hz, high_hz) = settings.limits, band_hz or (None, None)
        packed = [band.indicator for band in settings.all_bands if rate_hz]
        packed += [each.indicator for each in settings.inputs]
        return cls(
            source, origin, settings.machine_class, limits.good, limits.alert, limits.alarm,
            low_hz, high_hz, rate_hz, settings.sensitivity_mv_per_g,
            "\n".join(packed) or None,
        )  # fmt: skip

    @classmethod
    def from_row(cls, row: Row[Any]) -> Self:
        return cls(*(getattr(row, each.name) for each in fields(cls)))

    @property
    def limits(self) -> ZoneLimits:
        return ZoneLimits(self.good_mm_s, self.alert_mm_s, self.alarm_mm_s)

    @property
    def band_hz(self) -> tuple[float, float] | None:
        low, high = self.band_low_hz, self.band_high_hz
        return None if low is None or high is None else (low, high)

    @property
    def setup(self) -> str:
        """What its levels depend on. A file's rate that is a little off counts as the same."""
        rough = (self.sample_rate_hz, self.band_low_hz, self.band_high_hz)
        return str(
            [*(each and f"{each:.2g}" for each in rough), f"{self.sensitivity_mv_per_g or 0:g}"]
        )

    @property
    def zone_basis(self) -> str:
        return zone_basis(self.machine_class, self.limits, self.band_hz)


@dataclass(frozen=True, slots=True)
class StoredSpan:
    span: Span
    id: int
    period: Period
    stored_ms: int
    """By the wall clock, when its newest reading was written."""

    @classmethod
    def from_row(cls, row: Row[Any]) -> Self:
        return cls(Span.from_row(row), row.id, Period(row.first_ms, row.last_ms + 1), row.stored_ms)


def page_of_readings(
    connection: Connection, point: Point, period: Period, most: int, span_id: int | None = None
) -> list[Reading]:
    return next(pages_of_readings(connection, point.id, point.name, period, most, span_id), [])


def readings_of(
    connection: Connection, point: Point, period: Period = ALL_TIME, page: int = _PAGE
) -> Iterator[Reading]:
    """Oldest first, in flat memory."""
    return chain.from_iterable(pages_of_readings(connection, point.id, point.name, period, page))


def pages_of_readings(
    connection: Connection,
    point_id: int,
    name: str,
    period: Period,
    page: int = _PAGE,
    span_id: int | None = None,
) -> Iterator[list[Reading]]:
    """No page is empty."""
    query = _READING.where(seconds.c.point_id == point_id, seconds.c.time_ms < period.until_ms)
    if span_id is not None:
        query = query.where(seconds.c.span_id == span_id)
    query, since_ms = query.order_by(seconds.c.time_ms).limit(page), period.since_ms
    while rows := connection.execute(query.where(seconds.c.time_ms >= since_ms)).all():
        listed = listed_by_span(connection, point_id, [row[0] for row in rows])
        yield [stored_reading(name, listed.get(row[0]), row[1:]) for row in rows]
        if len(rows) < page:
            return
        since_ms = rows[-1].time_ms + 1


def has_readings(connection: Connection, point: Point, period: Period, span_id: int) -> bool:
    return bool(page_of_readings(connection, point, period, 1, span_id))


def stop_times(connection: Connection, point: Point) -> Iterator[int]:
    stops = select(seconds.c.time_ms).filter_by(
        point_id=point.id, quality=QUALITIES.index("stopped")
    )
    return iter(connection.scalars(stops))


def spans_of(connection: Connection, point: Point, period: Period = ALL_TIME) -> list[StoredSpan]:
    """Those that touch the period, in the order they end."""
    query = select(spans).where(
        spans.c.point_id == point.id,
        spans.c.last_ms >= period.since_ms,
        spans.c.first_ms < period.until_ms,
    )
    return [StoredSpan.from_row(r) for r in connection.execute(query.order_by(spans.c.last_ms))]


def extents(connection: Connection, *only: Point) -> Mapping[int, Period]:
    """From each point's first reading to its last, by the point's id. Others may be there too."""
    query = select(spans.c.point_id, func.min(spans.c.first_ms), func.max(spans.c.last_ms))
    if only and are_few(only):
        query = query.where(spans.c.point_id.in_([point.id for point in only]))
    rows = connection.execute(query.group_by(spans.c.point_id))
    return {point_id: Period(first_ms, last_ms + 1) for point_id, first_ms, last_ms in rows}
