"""The thread that writes to the history, and tries again for as long as it cannot."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import replace

from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.file_recovery import FileRecovery, HistoryLost
from daq_monitor.history.records.batch import Batch
from daq_monitor.history.records.events import marks
from daq_monitor.model.errors import HistoryUnavailable, InputError, MonitorError
from daq_monitor.model.health import Health
from daq_monitor.model.records import Event, EventState
from daq_monitor.model.times import now_ms, spoken
from daq_monitor.model.trials import Mark
from daq_monitor.service.problems import Problems
from daq_monitor.service.write_buffer import Buffer

log = logging.getLogger(__name__)

_HEALTH_EVERY_S = 5.0
_LEAST_BETWEEN_WRITES_S = 0.1
_RETRY_AFTER_S = 0.5
# A shorter outage is only logged: an import or a backup tool may hold the lock that long.
_OUTAGE_IS_AN_EVENT_AFTER_S = 15.0


class HistoryWriter(threading.Thread):
    def __init__(
        self,
        database: Database,
        recovery: FileRecovery,
        problems: Problems,
        health: Callable[[], Health],
    ) -> None:
        super().__init__(name="history writer", daemon=True)
        self._database, self._problems, self._health = database, problems, health
        self._recovery = recovery
        self._wake = threading.Event()
        self._failing_since_s: float | None = None
        self._outage_announced = False
        self._health_due_s = 0.0
        self._problems_stored: dict[str, str] = {}
        self._give_up_at_s: float | None = None
        self.buffer = Buffer()
        self.marks: dict[str, list[Mark]] = {}
        """Replacements and accepted levels so far, by other processes too."""
        self.fatal: MonitorError | None = None

    def submit(self, batch: Batch) -> None:
        self.buffer.add(batch)
        self._wake.set()

    def finish(self, within_s: float) -> None:
        """Write what is left, if the database allows it in time."""
        self._give_up_at_s = time.monotonic() + within_s
        self._wake.set()
        self.join(within_s + 5)

    def run(self) -> None:
        while self.fatal is None:
            self._wake.wait(1.0)
            self._wake.clear()
            give_up_at_s = self._give_up_at_s
            try:
                self._write(with_health=give_up_at_s is not None or self._health_is_due())
            except Exception as error:
                self._failed(error)
                if give_up_at_s is not None and time.monotonic() > give_up_at_s:
                    return
                time.sleep(_RETRY_AFTER_S)
                continue
            if self._failing_since_s is not None:
                self._recovered(time.monotonic() - self._failing_since_s)
            elif give_up_at_s is not None:
                return
            self._look_for_maintenance()
            time.sleep(_LEAST_BETWEEN_WRITES_S)

    def _health_is_due(self) -> bool:
        changed = self._problems.current() != self._problems_stored
        return changed or time.monotonic() >= self._health_due_s

    def _write(self, with_health: bool) -> None:
        if news := self._recovery.check():
            log.error("history: %s", news)
            self.buffer.add(Batch(events=[Event(now_ms(), None, "service", None, news)]))
        batch = self.buffer.take()
        if with_health:
            health = self._health()
            self._problems_stored = health.problems
            self._health_due_s = time.monotonic() + _HEALTH_EVERY_S
            # This record is stored with the buffer, so it can say that the buffer is empty.
            batch.keep("", "health", replace(health, buffered_readings=0))
        if batch != Batch():
            batch.store(self._database, live=True)
        self.buffer.stored()

    def _failed(self, error: Exception) -> None:
        self.buffer.not_stored(only_readings=not isinstance(error, HistoryUnavailable))
        self._problems.report("history", error)
        if isinstance(error, InputError | HistoryLost):
            self.fatal = error
        self._failing_since_s = self._failing_since_s or time.monotonic()
        outage_s = time.monotonic() - self._failing_since_s
        if outage_s > _OUTAGE_IS_AN_EVENT_AFTER_S and not self._outage_announced:
            self._announce("raised", f"{error} Readings are waiting in memory.")

    def _recovered(self, outage_s: float) -> None:
        self._failing_since_s = None
        self._problems.resolve("history")
        if self._outage_announced:
            self._announce("cleared", f"The history can be written again after {spoken(outage_s)}.")

    def _announce(self, state: EventState, message: str) -> None:
        self._outage_announced = state == "raised"
        self.submit(Batch(events=[Event(now_ms(), None, "service", state, message, "history")]))

    def _look_for_maintenance(self) -> None:
        try:
            with self._database.reading() as connection:
                self.marks = marks(connection)
        except MonitorError as error:
            log.debug("Maintenance could not be looked up: %s", error)
