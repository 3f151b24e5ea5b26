"""A slow value from another system, kept by a thread so that nothing waits for it."""

import logging
import threading
import time
from collections.abc import Callable

log = logging.getLogger(__name__)

_RETRY_AFTER_S = 1.0


class Feed:
    """Subclasses implement `_listen`, and call `_accept` with each value."""

    def __init__(
        self, origin: str, stale_after_s: float, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._origin, self._stale_after_s, self._clock = origin, stale_after_s, clock
        self._latest: tuple[float, float] | None = None
        self._trouble: str | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="feed", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closing.set()

    def value(self) -> float | None:
        """The latest value, unless it is stale. Never blocks."""
        latest = self._latest
        return latest[0] if latest and self._clock() - latest[1] <= self._stale_after_s else None

    @property
    def problem(self) -> str:
        """Why there is no value."""
        return f"{self._origin} {self._trouble or 'has given no value lately.'}"

    def _listen(self) -> None:
        """Until `_closing` is set. It is called again after an error."""
        raise NotImplementedError

    def _accept(self, value: float) -> None:
        self._latest, self._trouble = (value, self._clock()), None

    def _refuse(self, trouble: str) -> None:
        self._latest = None
        self._complain(trouble)

    def _complain(self, trouble: str) -> None:
        was_sound, self._trouble = self._trouble is None, trouble
        if was_sound:
            log.warning("%s", self.problem)

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                self._listen()
            except Exception as error:
                self._complain(f"cannot be read: {str(error).rstrip('.')}.")
            self._closing.wait(_RETRY_AFTER_S)
