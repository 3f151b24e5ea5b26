"""The levels of bands: two bytes each in a reading's row, and summaries by minute and hour.

A span lists its bands' indicators, one a line. Its rows hold a little-endian 16-bit code for each,
which is 40,000 + 4,000 log10(level), or 0 where there is no level.
"""

import math
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from functools import cache
from itertools import groupby
from typing import NamedTuple

from sqlalchemy import Connection, select, text

from daq_monitor.history.database.schema import band_rollups, overwriting, seconds, spans
from daq_monitor.model.period import Period
from daq_monitor.model.records import QUALITIES, RUNNING, Reading

Levels = Mapping[str, float]

_STEPS_S = (60, 3600)
_RUNNING_CODES = sorted(map(QUALITIES.index, RUNNING))
_COLUMNS = "point_id, step_s, time_ms, band, n, level_min, level_sum, level_max"
_COMBINED = "sum(n), min(level_min), sum(level_sum), max(level_max)"
_IN_PERIOD = "point_id = :point_id AND time_ms >= :since_ms AND time_ms < :until_ms"
_ADDING = """(point_id, step_s, time_ms, band) DO UPDATE SET
    n = band_rollups.n + excluded.n, level_sum = band_rollups.level_sum + excluded.level_sum,
    level_min = CASE WHEN excluded.level_min < band_rollups.level_min
        THEN excluded.level_min ELSE band_rollups.level_min END,
    level_max = CASE WHEN excluded.level_max > band_rollups.level_max
        THEN excluded.level_max ELSE band_rollups.level_max END"""


class Totals(NamedTuple):
    n: int
    min: float
    sum: float
    max: float

    def joined(self, other: "Totals") -> "Totals":
        low, high = min(self.min, other.min), max(self.max, other.max)
        return Totals(self.n + other.n, low, self.sum + other.sum, high)

    def part(self, name: str) -> float:
        return self.min if name == "min" else self.max if name == "max" else self.sum / self.n


Step = tuple[int, dict[str, Totals]]
"""Its start, and each band's totals."""


def packed(levels: Levels | None, names: Sequence[str]) -> bytes | None:
    if not levels:
        return None
    codes = (round(40_000 + 4000 * math.log10(levels[n])) if n in levels else 0 for n in names)
    return struct.pack(f"<{len(names)}H", *codes)


def unpacked(row: bytes | None, names: Sequence[str]) -> Levels | None:
    if not row:
        return None
    codes = struct.unpack(f"<{len(names)}H", row)
    return {name: _level(code) for name, code in zip(names, codes, strict=True) if code} or None


@cache
def _level(code: int) -> float:
    """The code is fine enough to give back the three digits that were measured."""
    return float(f"{10 ** ((code - 40_000) / 4000):.3g}")


def names_by_span(
    connection: Connection, point_id: int, ids: Sequence[int]
) -> dict[int, list[str]]:
    query = select(spans.c.id, spans.c.bands).where(
        spans.c.point_id == point_id, spans.c.id.between(min(ids), max(ids))
    )
    return {span_id: (names or "").split("\n") for span_id, names in connection.execute(query)}


def band_names(connection: Connection, point_ids: Iterable[int]) -> list[str]:
    """Of every band that these points have had."""
    query = select(spans.c.bands).where(spans.c.point_id.in_(point_ids), spans.c.bands != "")
    lists = sorted(connection.scalars(query.distinct()), key=len, reverse=True)
    return list(dict.fromkeys(name for each in lists for name in each.split("\n")))


def roll_up_bands(connection: Connection, new: Iterable[tuple[int, Iterable[Reading]]]) -> None:
    """Add readings that have just been stored, given with their point's id."""
    rows = []
    for point_id, readings in new:
        timed = [(r.time_ms, r.bands) for r in readings if r.bands and r.quality in RUNNING]
        for step_s in _STEPS_S:
            rows += _rows(point_id, step_s, _in_steps(timed, step_s))
    _store(connection, rows, _ADDING)


def roll_up_bands_unless_fewer(connection: Connection, point_id: int, period: Period) -> None:
    """Minutes from the seconds, and hours from the minutes."""
    for step_s, stored_s in ((60, None), (3600, 60)):
        steps = band_totals(
            connection, point_id, period.widened(1000 * step_s), step_s, 0, stored_s
        )
        _store(connection, _rows(point_id, step_s, steps), overwriting(band_rollups, "n"))


def band_totals(
    connection: Connection,
    point_id: int,
    period: Period,
    step_s: int,
    offset_ms: int,
    stored_s: int | None,
) -> Iterator[Step]:
    """From the roll-ups of `stored_s`, or else from the seconds."""
    if stored_s is None:
        yield from _in_steps(_stored_levels(connection, point_id, period), step_s, offset_ms)
        return
    query = text(
        f"""SELECT {step_start_sql(step_s, offset_ms)}, band, {_COMBINED} FROM band_rollups
        WHERE step_s = {int(stored_s)} AND {_IN_PERIOD} GROUP BY 1, 2 ORDER BY 1, 2"""
    ).execution_options(yield_per=2000)
    rows = connection.execute(query, {"point_id": point_id, **asdict(period)})
    for start_ms, same in groupby(rows, lambda row: row[0]):
        yield start_ms, {band: Totals(int(n), *rest) for _, band, n, *rest in same}


def step_start_sql(step_s: int, offset_ms: int = 0) -> str:
    # The remainder of a negative time is negative in SQL, hence the second one.
    step_ms = int(step_s) * 1000
    return f"time_ms - (time_ms % {step_ms} + {step_ms + offset_ms % step_ms}) % {step_ms}"


def _stored_levels(
    connection: Connection, point_id: int, period: Period
) -> Iterator[tuple[int, Levels]]:
    query = (
        select(seconds.c.time_ms, seconds.c.bands, spans.c.bands)
        .join_from(seconds, spans, spans.c.id == seconds.c.span_id)
        .where(seconds.c.point_id == point_id, seconds.c.quality.in_(_RUNNING_CODES))
        .where(seconds.c.time_ms >= period.since_ms, seconds.c.time_ms < period.until_ms)
        .where(seconds.c.bands.is_not(None))
        .order_by(seconds.c.time_ms)
    )
    for time_ms, row, names in connection.execute(query.execution_options(yield_per=2000)):
        yield time_ms, unpacked(row, names.split("\n")) or {}


def _in_steps(
    timed: Iterable[tuple[int, Levels]], step_s: int, offset_ms: int = 0
) -> Iterator[Step]:
    step_ms = 1000 * step_s
    for start_ms, same in groupby(timed, lambda each: each[0] - (each[0] + offset_ms) % step_ms):
        levels: dict[str, list[float]] = {}
        for _, bands in same:
            for name, level in bands.items():
                levels.setdefault(name, []).append(level)
        yield start_ms, {name: Totals(len(v), min(v), sum(v), max(v)) for name, v in levels.items()}


def _rows(point_id: int, step_s: int, steps: Iterable[Step]) -> list[tuple[object, ...]]:
    return [
        (point_id, step_s, start_ms, band, *totals)
        for start_ms, bands in steps
        for band, totals in bands.items()
    ]


def _store(connection: Connection, rows: list[tuple[object, ...]], on_conflict: str) -> None:
    if rows:
        marks = ", ".join(["?" if connection.dialect.name == "sqlite" else "%s"] * len(rows[0]))
        insert = f"INSERT INTO band_rollups ({_COLUMNS}) VALUES ({marks}) ON CONFLICT {on_conflict}"
        connection.exec_driver_sql(insert, rows)
