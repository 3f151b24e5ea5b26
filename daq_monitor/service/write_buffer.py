"""What waits to be written. It is bounded, and accounts for whatever it has to let go."""

import logging
import threading
from dataclasses import replace

from daq_monitor.history.records.batch import Batch
from daq_monitor.model.records import Event

log = logging.getLogger(__name__)

READINGS_PER_POINT = 7200
_LOG_ROWS = 20_000
_SPECTRA = 500


class Buffer:
    """One thread adds. Another takes all there is, and then says whether it was stored."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting, self._taken = Batch(), Batch()
        self._losses: dict[str, tuple[Event, int]] = {}
        self._reported: dict[str, tuple[Event, int]] = {}
        self._blocked = False
        self.lost_readings = 0

    @property
    def readings(self) -> int:
        with self._lock:
            return self._waiting.reading_count + self._taken.reading_count

    def held_up_events(self) -> list[Event]:
        """Those that a failed write has delayed, so that an alarm can be announced regardless."""
        with self._lock:
            return self._taken.events + self._waiting.events if self._blocked else []

    def add(self, batch: Batch) -> None:
        with self._lock:
            self._waiting.extend(batch)
            # Also bounds a write that hangs, which never comes back to say that it failed.
            self._trim()

    def take(self) -> Batch:
        """With a gap event for each point that has lost readings."""
        with self._lock:
            self._taken, self._waiting = self._waiting, Batch()
            self._reported, self._losses = self._losses, {}
            gaps = [replace(e, message=f"{n} {e.message}") for e, n in self._reported.values()]
            return replace(self._taken, events=gaps + self._taken.events)

    def stored(self) -> None:
        with self._lock:
            self._taken, self._reported, self._blocked = Batch(), {}, False

    def not_stored(self, only_readings: bool) -> None:
        """`only_readings` drops the forecasts and the state, in case they made the write fail."""
        with self._lock:
            if only_readings:
                self._taken.documents, self._taken.forecasts, self._taken.spectra = {}, [], []
            self._taken.extend(self._waiting)
            self._waiting, self._taken, self._blocked = self._taken, Batch(), True
            for name, (event, count) in self._reported.items():
                self._losses[name] = (event, count + self._losses.get(name, (event, 0))[1])
            self._reported = {}
            self._trim()

    def _trim(self) -> None:
        """The oldest go first."""
        waiting = self._waiting
        del waiting.events[:-_LOG_ROWS], waiting.forecasts[:-_LOG_ROWS], waiting.spectra[:-_SPECTRA]
        for key, (span, readings) in waiting.readings.items():
            if (excess := len(readings) - READINGS_PER_POINT) > 0:
                first = readings.row(0)
                if first.point not in self._losses.keys() | self._reported.keys():
                    log.error("%s: the buffer is full, and readings are being lost.", first.point)
                cause = "readings were lost: the history could not be written for too long."
                began = (Event(first.time_ms, first.point, "gap", None, cause), 0)
                event, count = self._losses.get(first.point, began)
                self._losses[first.point] = (event, count + excess)
                self.lost_readings += excess
                waiting.readings[key] = (span, readings[excess:])
