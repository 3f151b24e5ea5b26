"""How a reading's values lie in a row of `seconds`.

Those of `OWN_COLUMNS` have a column each. The span lists all others, one a line, and the row packs
them in that order into `bands`, little-endian. A band is a 16-bit code, which is
40,000 + 4,000 log10(level), or 0 for none. Any other value is a float32, or NaN for none.
"""

import math
import struct
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any

from sqlalchemy import Connection, select

from daq_monitor.history.database.schema import spans
from daq_monitor.model.indicators import OWN_COLUMNS, Indicator, about
from daq_monitor.model.records import QUALITIES, Reading
from daq_monitor.model.zones import ZONES

READING_COLUMNS = ("time_ms", "zone", "quality", "operating_state", "bands", *OWN_COLUMNS)
"""What `stored_reading` takes."""


class Packing:
    def __init__(self, listed: str) -> None:
        self.names = tuple(listed.split("\n"))
        self._is_band = [about(name).kind == "band" for name in self.names]
        self._format = struct.Struct("<" + "".join("H" if b else "f" for b in self._is_band))

    def pack(self, values: Sequence[float]) -> bytes | None:
        if all(map(math.isnan, values)):
            return None
        each = zip(values, self._is_band, strict=True)
        return self._format.pack(*(_code(value) if is_band else value for value, is_band in each))

    def unpack(self, packed: bytes) -> dict[Indicator, float]:
        each = zip(self.names, self._format.unpack(packed), self._is_band, strict=True)
        return {
            name: _level(stored) if is_band else float(f"{stored:.7g}")
            for name, stored, is_band in each
            if (stored if is_band else not math.isnan(stored))
        }


packing = cache(Packing)


def stored_reading(point: str, listed: str | None, row: Sequence[Any]) -> Reading:
    """`listed` is the span's list of packed indicators."""
    time_ms, zone, quality, state, packed, *own = row
    values = {name: v for name, v in zip(OWN_COLUMNS, own, strict=True) if v is not None}
    if packed and listed:
        values |= packing(listed).unpack(packed)
    zone = None if zone is None else ZONES[zone]
    return Reading(time_ms, point, values, QUALITIES[quality], zone, state)


def listed_by_span(connection: Connection, point_id: int, ids: Sequence[int]) -> Mapping[int, str]:
    query = select(spans.c.id, spans.c.bands).where(
        spans.c.point_id == point_id, spans.c.id.between(min(ids), max(ids))
    )
    return {row.id: row.bands for row in connection.execute(query)}


def band_names(connection: Connection, point_ids: Iterable[int]) -> list[Indicator]:
    """Of every band and input that these points have had."""
    query = select(spans.c.bands).where(spans.c.point_id.in_(point_ids), spans.c.bands != "")
    lists = sorted(connection.scalars(query.distinct()), key=len, reverse=True)
    return list(dict.fromkeys(name for each in lists for name in each.split("\n")))


def _code(level: float) -> int:
    return 0 if math.isnan(level) else round(40_000 + 4000 * math.log10(level))


@cache
def _level(code: int) -> float:
    """The code is fine enough to give back the three digits that were measured."""
    return float(f"{10 ** ((code - 40_000) / 4000):.3g}")
