"""Earlier readings on their way into the history, and knowing them when they come again."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection

from daq_monitor.history.records.points import Point, latest_placements, placement_marked
from daq_monitor.history.records.readings import Span, page_of_readings
from daq_monitor.model.period import Period
from daq_monitor.model.records import Reading
from daq_monitor.model.settings import PointSettings

if TYPE_CHECKING:
    from daq_monitor.offline.analyses import Analyst

_READINGS_THAT_IDENTIFY = 10_000
_SHARE_LEFT_BY_AN_EDIT = 0.9
# A file that has grown is one of the last of its name. A logger may have written thousands.
_NAMESAKES_COMPARED = 4


@dataclass(frozen=True, slots=True)
class Delivery:
    """One point's readings from one file or folder. Offsets count from its start."""

    settings: PointSettings
    span: Span
    readings: Callable[[int], Iterator[Reading]]
    """Given the start's time, the readings in order."""
    count: int
    gaps: Mapping[int, tuple[int, str]]
    """By the offset of the reading after it: each gap's own offset, and a message."""
    file: Path
    """The last, if there are several."""
    analyst: "Analyst | None" = None
    """For readings that were measured from a signal."""

    def labels(self) -> list[str]:
        """What its start is kept under: its readings, and the file whatever it was read as."""
        count, written = min(self.count, _READINGS_THAT_IDENTIFY), self.file.stat()
        file = _digest([(self.file.resolve(), written.st_size, written.st_mtime_ns)])
        marks = (f"{count}:{self._fingerprint(count)}", f"0:{file}")
        return [f"{mark}:{self.span.origin}" for mark in marks]

    def placed_before(self, connection: Connection, point: Point) -> int | None:
        """The start of the same readings or file, or of one of this name since grown or edited."""
        for label in self.labels():
            mark = ":".join(label.split(":")[:2])
            if (start_ms := placement_marked(connection, point, mark)) is not None:
                return start_ms
        latest = latest_placements(connection, point, self.span.origin, _NAMESAKES_COMPARED)
        for label, start_ms in latest.items():
            count, fingerprint, origin = label.split(":", 2)
            if origin == self.span.origin and (
                fingerprint == self._fingerprint(int(count))
                or self._mostly_stored(connection, point, start_ms, int(count))
            ):
                return start_ms
        return None

    def _fingerprint(self, count: int) -> str:
        return _digest(map(_identity, islice(self.readings(0), count)))

    def _mostly_stored(
        self, connection: Connection, point: Point, start_ms: int, count: int
    ) -> bool:
        stored = page_of_readings(connection, point, Period(since_ms=start_ms), count)
        own = set(map(_identity, islice(self.readings(start_ms), 2 * count)))
        return len(own.intersection(map(_identity, stored))) >= _SHARE_LEFT_BY_AN_EDIT * count


def _identity(reading: Reading) -> object:
    """Velocity is left out where it can be: the band changes it."""
    return reading.time_ms, reading[3:6] if reading.accel_rms_g is not None else reading.levels


def _digest(parts: Iterable[object]) -> str:
    return hashlib.sha256("".join(map(repr, parts)).encode()).hexdigest()[:24]
