"""Recognising a file with no time of its own, so that it lands on the same times again."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from sqlalchemy import Connection

from daq_monitor.history.records.points import Point, latest_placements, placement_marked
from daq_monitor.history.records.readings import page_of_readings
from daq_monitor.model.indicators import INDICATORS
from daq_monitor.model.period import Period
from daq_monitor.model.readings import Readings

READINGS_THAT_IDENTIFY = 10_000
_SHARE_LEFT_BY_AN_EDIT = 0.9
# A file that has grown is one of the last of its name. A logger may have written thousands.
_NAMESAKES_COMPARED = 4


@dataclass(frozen=True, slots=True)
class FileIdentity:
    """Of one point's readings from one file or folder."""

    point: str
    origin: str
    file: Path
    """The last, if there are several."""
    readings: Readings | None = None
    """With times from the file's start. None until they have been measured."""

    def marks(self) -> list[str]:
        """What its start is stored under: its readings, and the file whatever it was read as."""
        written = self.file.stat()
        of_file = f"0:{_digest([(self.file.resolve(), written.st_size, written.st_mtime_ns)])}"
        if not self.readings:
            return [of_file]
        count = min(len(self.readings), READINGS_THAT_IDENTIFY)
        return [f"{count}:{_digest(_identities(self.readings[:count]))}", of_file]

    def placed_before(self, connection: Connection, point: Point) -> int | None:
        """The start of the same readings or file, or of one of this name since grown or edited."""
        for mark in self.marks():
            if (start_ms := placement_marked(connection, point, mark)) is not None:
                return start_ms
        latest = latest_placements(connection, point, self.origin, _NAMESAKES_COMPARED)
        for label, start_ms in latest.items():
            count, digest, origin = label.split(":", 2)
            if self.readings and origin == self.origin:
                if digest == _digest(_identities(self.readings[: int(count)])):
                    return start_ms
                stored = page_of_readings(connection, point, Period(since_ms=start_ms), int(count))
                own = set(_identities(self.readings[: 2 * int(count)].moved(start_ms)))
                same = own.intersection(_identities(Readings.of(stored)) if stored else ())
                if len(same) >= _SHARE_LEFT_BY_AN_EDIT * int(count):
                    return start_ms
        return None


def _identities(readings: Readings) -> list[object]:
    """Velocity is left out where it can be, since the band changes it.

    Histories hold digests of the `repr` of these, so their form must not change.
    """
    levels = readings.columns(INDICATORS).T
    cells = levels.astype(object)
    cells[np.isnan(levels)] = None
    rows = zip(readings.time_ms.tolist(), cells.tolist(), strict=True)
    return [(time_ms, tuple(row if row[1] is None else row[1:])) for time_ms, row in rows]


def _digest(parts: Iterable[object]) -> str:
    return hashlib.sha256("".join(map(repr, parts)).encode()).hexdigest()[:24]
