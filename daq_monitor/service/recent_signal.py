"""The last seconds of raw signal, and the captures that are cut from them."""

import queue
import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from daq_monitor.dsp.recent import RecentBlocks
from daq_monitor.history.records.captures import Captures
from daq_monitor.model.records import Block
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.waveform import Waveform
from daq_monitor.service.problems import Problems

AROUND_S = 10
_MOST_UNWRITTEN = 512
_SPEEDS_KEPT = 2 * AROUND_S + 5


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
        self._points, self._ranges_g, self._capture_writer = points, ranges_g, writer
        self._blocks = RecentBlocks()
        self._speeds = [deque[tuple[float, float | None]](maxlen=_SPEEDS_KEPT) for _ in points]
        self._requests: list[_Request] = []
        self.origin_ms = 0
        """The time of position 0."""

    def add(self, block: Block) -> None:
        # The second that raises an event began up to a second before this block did.
        needed_s = min([block.offset_s - AROUND_S - 1, *(r.since_s for r in self._requests)])
        self._blocks.add(block, needed_s)
        if self._requests:
            self._cut([each for each in self._requests if each.until_s <= self._blocks.end_s])

    def add_speed(self, channel: int, position_s: float, rpm: float | None) -> None:
        self._speeds[channel].append((position_s, rpm))

    def capture(self, channel: int, at_s: float, time_ms: int, reason: str, after_s: float) -> None:
        """What led up to it is saved now, in case the power goes, and again with what followed."""
        request = _Request(channel, at_s - AROUND_S, at_s + after_s, time_ms, reason)
        if after_s:
            self._cut([request])
        self._requests.append(request)

    def end_stream(self) -> None:
        """Captures still waiting for their end are saved as far as they go."""
        self._cut(self._requests)
        self._blocks = RecentBlocks()
        for speeds in self._speeds:
            speeds.clear()

    def latest(self, channel: int, duration_s: float) -> Waveform | None:
        if not (blocks := self._blocks):
            return None
        return self._between(blocks, channel, (end_s := blocks.end_s) - duration_s, end_s)

    def _cut(self, due: list[_Request]) -> None:
        for request in due:
            waveform = self._between(
                self._blocks, request.channel, request.since_s, request.until_s
            )
            self._capture_writer.save(waveform, request.time_ms, request.reason)
        self._requests = [request for request in self._requests if request not in due]

    def _between(
        self, blocks: RecentBlocks, channel: int, since_s: float, until_s: float
    ) -> Waveform:
        point, cut = (
            self._points[channel],
            blocks.between(since_s, until_s, slice(channel, channel + 1)),
        )
        start_ms = self.origin_ms + round(cut.offset_s * 1000)
        waveform = Waveform(
            point.name,
            start_ms,
            cut.rate_hz,
            cut.samples_g[0],
            point.shaft_rpm,
            self._ranges_g[channel],
        )
        speeds = [rpm for at_s, rpm in self._speeds[channel].copy() if since_s - 1 < at_s < until_s]
        return waveform.turning(point.speed, speeds, cut.tachs_v) if point.speed else waveform
