"""Captures: the raw signal around a warning or on a schedule, cut from the stream and saved."""

import math
import queue
import threading
from dataclasses import dataclass

from daq_monitor.history.records.captures import Captures
from daq_monitor.model.waveform import Waveform
from daq_monitor.pipeline.stream import Stream
from daq_monitor.service.problems import Problems

AROUND_S = 10
_MOST_UNWRITTEN = 512


@dataclass(frozen=True, slots=True)
class _Request:
    channel: int
    since_s: float
    until_s: float
    time_ms: int
    reason: str


class CaptureWriter(threading.Thread):
    """Saves captures on its own thread, so that a slow disk holds nothing up."""

    def __init__(self, captures: Captures, quota_bytes: float, problems: Problems) -> None:
        super().__init__(name="captures", daemon=True)
        self._captures, self._quota_bytes, self._problems = captures, quota_bytes, problems
        self._jobs: queue.SimpleQueue[tuple[Waveform, int, str] | None] = queue.SimpleQueue()

    def save(self, waveform: Waveform, time_ms: int, reason: str) -> None:
        if self._jobs.qsize() >= _MOST_UNWRITTEN:
            self._problems.report("captures", "The disk is too slow, and captures are skipped.")
        elif self._quota_bytes:
            self._jobs.put((waveform, time_ms, reason))

    def finish(self, within_s: float) -> None:
        self._jobs.put(None)
        self.join(within_s)

    def run(self) -> None:
        while job := self._jobs.get():
            with self._problems.reporting("captures"):
                self._captures.save(*job, self._quota_bytes)
            del job


class CaptureRequests:
    """Captures that wait for the rest of their signal."""

    def __init__(self, writer: CaptureWriter) -> None:
        self._writer = writer
        self._waiting: list[_Request] = []

    def add(
        self, stream: Stream, channel: int, at_s: float, time_ms: int, reason: str, after_s: float
    ) -> None:
        """What led up to it is saved now, in case the power goes, and again with what followed."""
        request = _Request(channel, at_s - AROUND_S, at_s + after_s, time_ms, reason)
        if after_s:
            self._save(stream, request)
        self._waiting.append(request)

    def save_complete(self, stream: Stream, has_ended: bool = False) -> None:
        """When the stream has ended, all are saved as far as they go."""
        for request in [
            each for each in self._waiting if has_ended or each.until_s <= stream.end_s
        ]:
            self._save(stream, request)
            self._waiting.remove(request)
        stream.keep_from_s = min((each.since_s for each in self._waiting), default=math.inf)

    def _save(self, stream: Stream, request: _Request) -> None:
        waveform = stream.signal(request.channel, request.since_s, request.until_s)
        self._writer.save(waveform, request.time_ms, request.reason)
