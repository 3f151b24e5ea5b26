"""What is wrong with the service itself just now. `status` shows it."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from daq_monitor.model.errors import MonitorError

log = logging.getLogger(__name__)


class Problems:
    """Any thread may report. Each problem is logged when it starts, changes and ends."""

    def __init__(self, hide_secrets: Callable[[str], str] = str) -> None:
        self._hide_secrets = hide_secrets
        self._by_part: dict[str, str] = {}

    def report(self, part: str, error: Exception | str) -> None:
        expected = isinstance(error, MonitorError | OSError | str)
        message = self._hide_secrets(str(error) if expected else repr(error))
        if self._by_part.get(part) != message:
            self._by_part[part] = message
            log.error("%s: %s", part, message)
            if isinstance(error, Exception):
                log.debug("The traceback:", exc_info=error)

    def resolve(self, part: str) -> None:
        if self._by_part.pop(part, None):
            log.info("%s works again.", part)

    @contextmanager
    def reporting(self, part: str) -> Iterator[None]:
        """An error inside is reported and goes no further. A success resolves the problem."""
        try:
            yield
        except Exception as error:
            self.report(part, error)
        else:
            self.resolve(part)

    def current(self) -> dict[str, str]:
        return self._by_part.copy()
