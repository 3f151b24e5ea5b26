"""Storing and fetching the per-second rows."""

import os
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from itertools import repeat
from operator import itemgetter
from typing import Any, NamedTuple, Self

from sqlalchemy import Connection, Row, bindparam, func, insert, select, text

from daq_monitor.history.database.schema import seconds, spans
from daq_monitor.history.records.bands import names_by_span, packed, roll_up_bands, unpacked
from daq_monitor.history.records.points import Point, are_few
from daq_monitor.history.records.rollups import roll_up
from daq_monitor.model.period import ALL_TIME, Period
from daq_monitor.model.records import QUALITIES, Reading
from daq_monitor.model.settings import PointSettings, zone_basis
from daq_monitor.model.zones import ZONES, Zone, ZoneLimits

LIVE_SOURCES = ("ni", "simulator", "playback")

_ZONE_CODES: dict[Zone | None, int] = {zone: code for code, zone in enumerate(ZONES)}
_QUALITY_CODES = {quality: code for code, quality in enumerate(QUALITIES)}
_VALUES = Reading._fields[2:]
_COLUMNS = seconds.c["point_id", "span_id", "time_ms", *_VALUES]
_INSERT = f"""INSERT INTO seconds ({", ".join(_COLUMNS.keys())})
    VALUES ({", ".join("?" * len(_COLUMNS))}) ON CONFLICT DO NOTHING"""
_FIND_SPANS = select(*spans.c["key", "id", "last_ms"]).where(
    spans.c.key.in_(bindparam("keys", expanding=True))
)
_EXTEND_SPAN = text(
    "UPDATE spans SET last_ms = :last_ms, stored_ms = :stored_ms WHERE id = :span_id"
)
_READING = select(*seconds.c["time_ms", "span_id", *_VALUES])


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
    """The indicators of its bands, one a line."""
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
        return cls(
            source, origin, settings.machine_class, limits.good, limits.alert, limits.alarm,
            low_hz, high_hz, rate_hz, settings.sensitivity_mv_per_g,
            "\n".join(band.indicator for band in settings.all_bands) if rate_hz else None,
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


class Stretch(NamedTuple):
    """The next readings of a span, in increasing time."""

    point_id: int
    span: Span
    readings: Sequence[Reading]
    stored_ms: int


def store_readings(connection: Connection, stretches: Sequence[Stretch]) -> int:
    """Extend a rig's spans and roll-ups. A time that a point already has is left as it is.

    Storing the same readings again changes nothing. Returns how many were new.
    """
    stretches = [stretch for stretch in stretches if stretch.readings]
    known, opened = _open_spans(connection, stretches) if stretches else ({}, [])
    rows: list[tuple[Any, ...]] = []
    extended, banded = [], []
    for point_id, span, readings, stored_ms in stretches:
        span_id, last_ms = known[span.key]
        if fresh := readings[bisect_right(readings, last_ms, key=itemgetter(0)) :]:
            rows += _rows(point_id, span_id, fresh, span)
            banded += [(point_id, span_id, fresh)] if span.bands else []
            ids = {"point_id": point_id, "span_id": span_id, "stored_ms": stored_ms}
            extended.append(ids | {"first_ms": fresh[0].time_ms, "last_ms": fresh[-1].time_ms})
    added = connection.exec_driver_sql(_INSERT, rows).rowcount if rows else 0
    if added:
        connection.execute(_EXTEND_SPAN, extended)
        roll_up(connection, extended)
        if added < len(rows):
            banded = [(p, s, _those_stored(connection, p, s, fresh)) for p, s, fresh in banded]
        roll_up_bands(connection, ((point_id, fresh) for point_id, _, fresh in banded))
    elif opened:
        connection.execute(spans.delete().where(spans.c.key.in_(opened)))
    return added


def _those_stored(
    connection: Connection, point_id: int, span_id: int, readings: Sequence[Reading]
) -> Sequence[Reading]:
    """Without those whose times the point had already."""
    during = seconds.c.time_ms.between(readings[0].time_ms, readings[-1].time_ms)
    query = select(seconds.c.time_ms).filter_by(point_id=point_id, span_id=span_id).where(during)
    times_ms = set(connection.scalars(query))
    return [reading for reading in readings if reading.time_ms in times_ms]


def _rows(
    point_id: int, span_id: int, readings: Sequence[Reading], span: Span
) -> Iterator[tuple[Any, ...]]:
    """Column by column, which is quicker and names only the values that are stored as codes."""
    columns: dict[str, Any] = dict(zip(Reading._fields, zip(*readings, strict=True), strict=True))
    columns["zone"] = map(_ZONE_CODES.get, columns["zone"])
    columns["quality"] = map(_QUALITY_CODES.get, columns["quality"])
    names = span.bands.split("\n") if span.bands else None
    columns["bands"] = map(packed, columns["bands"], repeat(names)) if names else repeat(None)
    del columns["point"]
    return zip(repeat(point_id), repeat(span_id), *columns.values())


def _open_spans(
    connection: Connection, stretches: Sequence[Stretch]
) -> tuple[dict[str, tuple[int, int]], list[str]]:
    """Each span's id and last time by its key, and the keys of those that had to be added."""

    def find() -> dict[str, tuple[int, int]]:
        rows = connection.execute(_FIND_SPANS, {"keys": [each.span.key for each in stretches]})
        return {row.key: (row.id, row.last_ms) for row in rows}

    known = find()
    new: list[dict[str, Any]] = [
        asdict(span)
        | {"point_id": point_id, "stored_ms": stored_ms}
        | {"first_ms": readings[0].time_ms, "last_ms": readings[0].time_ms - 1}
        for point_id, span, readings, stored_ms in stretches
        if span.key not in known
    ]
    if new:
        connection.execute(insert(spans), new)
    return find() if new else known, [row["key"] for row in new]


def _readings(connection: Connection, point: Point, rows: Sequence[Any]) -> list[Reading]:
    if not rows:
        return []
    times_ms, span_ids, *values = zip(*rows, strict=True)
    columns: dict[str, Any] = dict(zip(_VALUES, values, strict=True))
    columns["zone"] = map(dict(enumerate(ZONES)).get, columns["zone"])
    columns["quality"] = map(QUALITIES.__getitem__, columns["quality"])
    if any(columns["bands"]):
        names = names_by_span(connection, point.id, span_ids)
        columns["bands"] = map(unpacked, columns["bands"], map(names.__getitem__, span_ids))
    return list(map(Reading, times_ms, repeat(point.name), *columns.values()))


def page_of_readings(
    connection: Connection, point: Point, period: Period, most: int, span_id: int | None = None
) -> list[Reading]:
    query = _READING.where(
        seconds.c.point_id == point.id,
        seconds.c.time_ms >= period.since_ms,
        seconds.c.time_ms < period.until_ms,
    )
    if span_id is not None:
        query = query.where(seconds.c.span_id == span_id)
    rows = connection.execute(query.order_by(seconds.c.time_ms).limit(most)).all()
    return _readings(connection, point, rows)


def readings_of(
    connection: Connection,
    point: Point,
    period: Period = ALL_TIME,
    page: int = 5000,
    span_id: int | None = None,
) -> Iterator[Reading]:
    """Oldest first, in flat memory."""
    while True:
        readings = page_of_readings(connection, point, period, page, span_id)
        yield from readings
        if len(readings) < page:
            return
        period = Period(readings[-1].time_ms + 1, period.until_ms)


def has_readings(connection: Connection, point: Point, period: Period, span_id: int) -> bool:
    return bool(page_of_readings(connection, point, period, 1, span_id))


def stop_times(connection: Connection, point: Point) -> Iterator[int]:
    stops = select(seconds.c.time_ms).filter_by(
        point_id=point.id, quality=_QUALITY_CODES["stopped"]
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
