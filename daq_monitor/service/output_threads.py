"""Each output on its own thread, so that a dead one delays only itself."""

import threading
import time

from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.upkeep import prune
from daq_monitor.model.times import now_ms
from daq_monitor.outputs.output import Output, Shortfall
from daq_monitor.service.problems import Problems

_RETRY_AFTER_S = (1, 2, 4, 8, 10)


class Follower(threading.Thread):
    def __init__(self, output: Output, problems: Problems) -> None:
        super().__init__(name=output.name, daemon=True)
        self.output, self._problems = output, problems
        self._finishing = threading.Event()
        self._caught_up_at_s = time.monotonic()

    @property
    def lag_s(self) -> float:
        """How long ago the output last had nothing left to send."""
        return round(time.monotonic() - self._caught_up_at_s, 1)

    def finish(self) -> None:
        """Send what is left, unless that fails. The caller bounds the time with `join`."""
        self._finishing.set()

    def run(self) -> None:
        failures = 0
        while True:
            last_round = self._finishing.is_set()
            try:
                more = self.output.send()
            except Shortfall as shortfall:
                self._problems.report(self.output.name, shortfall)
                failures, wait_s = 0, self.output.every_s
            except Exception as error:
                self._problems.report(self.output.name, error)
                wait_s = _RETRY_AFTER_S[min(failures, len(_RETRY_AFTER_S) - 1)]
                failures += 1
            else:
                self._problems.resolve(self.output.name)
                failures, wait_s = 0, self.output.every_s
                if more:
                    continue
                self._caught_up_at_s = time.monotonic()
            if last_round:
                return self.output.close()
            self._finishing.wait(wait_s)


class Retention:
    """Deletes old per-second rows in small steps. It runs as an output does."""

    name = "retention"
    every_s = 60.0

    def __init__(self, database: Database, keep_ms: int, outputs: dict[str, bool]) -> None:
        self._database, self._keep_ms, self._outputs = database, keep_ms, outputs

    def send(self) -> bool:
        deleted = prune(self._database, now_ms() - self._keep_ms, self._keep_ms, self._outputs)
        if deleted > 10_000:
            time.sleep(0.2)  # This lets the history writer take the lock.
        return deleted > 10_000

    def close(self) -> None:
        """It holds nothing open."""
