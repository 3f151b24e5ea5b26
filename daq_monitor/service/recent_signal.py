"""The last seconds of raw signal, and the captures that are cut from them."""

import queue
import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daq_monitor.history.captures import Captures, Waveform
from daq_monitor.model.records import Block, Floats
from daq_monitor.model.settings import PointSettings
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
            try:
                self._captures.save(*job, self._quota_bytes)
                self._problems.resolve("captures")
            except Exception as error:
                self._problems.report("captures", error)
            del job


class RecentSignal:
    """Positions are seconds from the start of the stream. `latest` is safe from any thread."""

    def __init__(
        self,
        points: Sequence[PointSettings],
        ranges_g: Sequence[float | None],
        writer: CaptureWriter,
    ) -> None:
        self._points, self._ranges_g, self._writer = points, ranges_g, writer
        self._blocks: deque[Block] = deque()
        self._requests: list[_Request] = []
        self.origin_ms = 0
        """The time of position 0."""

    def add(self, block: Block) -> None:
        self._blocks.append(block)
        end_s = block.offset_s + block.duration_s
        if self._requests:
            self._cut([request for request in self._requests if request.until_s <= end_s])
        # The second that raises an event began up to a second before this block did.
        needed_s = min([block.offset_s - AROUND_S - 1, *(r.since_s for r in self._requests)])
        while self._blocks[0].offset_s + self._blocks[0].duration_s < needed_s:
            self._blocks.popleft()

    def capture(self, channel: int, at_s: float, time_ms: int, reason: str, after_s: float) -> None:
        """What led up to it is saved now, in case the power goes, and again with what followed."""
        request = _Request(channel, at_s - AROUND_S, at_s + after_s, time_ms, reason)
        if after_s:
            self._cut([request])
        self._requests.append(request)

    def end_stream(self) -> None:
        """Captures still waiting for their end are saved as far as they go."""
        self._cut(self._requests)
        self._blocks = deque()

    def latest(self, channel: int, duration_s: float) -> Waveform | None:
        blocks = self._blocks.copy()
        if not blocks:
            return None
        end_s = blocks[-1].offset_s + blocks[-1].duration_s
        return self._between(blocks, channel, end_s - duration_s, end_s)

    def _cut(self, due: list[_Request]) -> None:
        for request in due:
            waveform = self._between(
                self._blocks, request.channel, request.since_s, request.until_s
            )
            self._writer.save(waveform, request.time_ms, request.reason)
        self._requests = [request for request in self._requests if request not in due]

    def _between(
        self, blocks: deque[Block], channel: int, since_s: float, until_s: float
    ) -> Waveform:
        rate_hz, since_s = blocks[0].rate_hz, max(since_s, blocks[0].offset_s)
        pieces: list[Floats] = []
        for block in blocks:
            first, end = (
                max(0, round((at - block.offset_s) * rate_hz)) for at in (since_s, until_s)
            )
            pieces.append(block.samples_g[channel, first:end])
        point = self._points[channel]
        start_ms = self.origin_ms + round(since_s * 1000)
        samples_g = np.concatenate(pieces, dtype=np.float32)
        return Waveform(
            point.name, start_ms, rate_hz, samples_g, point.shaft_rpm, self._ranges_g[channel]
        )
