"""`on_alarm`: the user's own command, run once for each alarm on a thread of its own."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from daq_monitor.config.loading import Config
from daq_monitor.history.database.connection import Database
from daq_monitor.history.records.events import events_keyed
from daq_monitor.model.errors import MonitorError
from daq_monitor.model.public_json import encode
from daq_monitor.model.records import Event, EventState

# The event has an id once it is stored. A history that cannot be written delays it no longer.
_WAIT_FOR_ID_S = 1.0
_STANDARD_ERROR = 2


def alarm_arguments(config: Config) -> list[str]:
    """Empty where nothing is to be run. A recording's alarm is no reason to stop a motor."""
    if not config.file.on_alarm or config.file.source.kind == "replay":
        return []
    program, *rest = config.file.on_alarm
    is_bare = Path(program).name == program  # It is then looked for on PATH.
    return [program if is_bare else str(config.path(program).absolute()), *rest]


def missing_program(config: Config) -> str | None:
    arguments = alarm_arguments(config)
    if arguments and not shutil.which(arguments[0]):
        return f"{arguments[0]} is not a program that can be run."
    return None


class AlarmCommand:
    def __init__(self, config: Config, database: Database) -> None:
        self._arguments, self._config, self._database = alarm_arguments(config), config, database
        self._running: list[tuple[threading.Thread, Event, list[str | None]]] = []
        self._has_failed = False

    def start(self, alarms: Iterable[Event]) -> None:
        for alarm in alarms if self._arguments else ():
            failure: list[str | None] = []
            thread = threading.Thread(target=self._work, args=(alarm, failure.append), daemon=True)
            self._running.append((thread, alarm, failure))
            thread.start()

    def outcomes(self, time_ms: int, wait: bool = False) -> list[Event]:
        """The events of the commands that have ended. A failure stands until one succeeds."""
        events = []
        for each in self._running.copy():
            thread, alarm, failure = each
            thread.join(self._config.file.on_alarm_timeout_s + 2 * _WAIT_FOR_ID_S if wait else 0)
            if failure:
                self._running.remove(each)
                events.append(self._event(time_ms, alarm, failure[0]))
        return events

    def _event(self, time_ms: int, alarm: Event, failure: str | None) -> Event:
        state: EventState | None = None
        if bool(failure) != self._has_failed:
            state, self._has_failed = "raised" if failure else "cleared", bool(failure)
        what = f"on_alarm {'failed' if failure else 'has run'} for the alarm of {alarm.point}"
        message = f"{what}: {failure}." if failure else f"{what}."
        return Event(time_ms, None, "service", state, message, "on_alarm")

    def _work(self, alarm: Event, done: Callable[[str | None], None]) -> None:
        try:
            done(self._run(encode(self._as_stored(alarm).to_json()) + b"\n"))
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            done(f"{self._arguments[0]} could not be started ({cause})")

    def _as_stored(self, alarm: Event) -> Event:
        found: list[Event] = []

        def look() -> None:
            with suppress(MonitorError):
                while not found and time.monotonic() < deadline_s:
                    time.sleep(0.02)
                    with self._database.reading() as connection:
                        found.extend(events_keyed(connection, [alarm.key]))

        # On a thread, since a read from a disk that hangs has no time limit.
        deadline_s = time.monotonic() + _WAIT_FOR_ID_S
        (looking := threading.Thread(target=look, daemon=True)).start()
        looking.join(_WAIT_FOR_ID_S)
        return found[0] if found else alarm

    def _run(self, given: bytes) -> str | None:
        """Returns why it failed. In its own session, Ctrl-C on the service does not end it."""
        limit_s = self._config.file.on_alarm_timeout_s
        process = subprocess.Popen(
            self._arguments,
            cwd=self._config.folder,
            stdin=subprocess.PIPE,
            stdout=_STANDARD_ERROR,
            start_new_session=True,
        )
        try:
            process.communicate(given, limit_s)
        except subprocess.TimeoutExpired:
            with suppress(OSError, subprocess.TimeoutExpired):
                if sys.platform == "win32":
                    process.kill()
                else:
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait(_WAIT_FOR_ID_S / 2)
            return f"it was still running after {limit_s:g} s, and was ended"
        if process.returncode < 0:
            return f"it was ended by signal {-process.returncode}"
        return f"it exited with status {process.returncode}" if process.returncode else None
