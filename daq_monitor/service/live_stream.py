"""Turns what the acquisition thread hands over into batches for the history."""

import logging
from collections.abc import Sequence

from daq_monitor.history.records.batch import Batch
from daq_monitor.history.records.readings import Span
from daq_monitor.model.records import Event, EventKind, EventState
from daq_monitor.model.times import now_ms, spoken
from daq_monitor.model.waveform import Waveform
from daq_monitor.pipeline.analysis import seconds_to_analyse
from daq_monitor.pipeline.stream import Stream
from daq_monitor.service.acquisition import Arrival, Loss
from daq_monitor.service.capturing import CaptureRequests
from daq_monitor.service.clock import Timeline, step_message
from daq_monitor.service.external_values import ExternalValues
from daq_monitor.service.live_point import LivePoint
from daq_monitor.sources.source import Source

log = logging.getLogger(__name__)


class Processor:
    """`in_gap` names the points whose gap event still stands from an earlier run."""

    def __init__(
        self,
        source: Source,
        source_name: str,
        points: Sequence[LivePoint],
        captures: CaptureRequests,
        timeline: Timeline,
        in_gap: set[str],
        external: ExternalValues,
    ) -> None:
        self._external = external
        self._source, self._source_name, self.points = source, source_name, points
        self._captures, self.timeline, self._in_gap = captures, timeline, in_gap
        self._stream: Stream | None = None
        self.seconds = 0

    def receive(self, arrival: Arrival, out: Batch) -> None:
        block = arrival.block
        if self._stream is None or not self._stream.continues_with(block):
            self._stream = self._begin_stream(arrival, out)
        stream = self._stream
        self.timeline.observe(arrival.wall_ms, block.offset_s - stream.start_s + block.duration_s)
        stream.feed(block, self._external.values())
        for start_s in stream.waiting_s:
            last_ms, time_ms = self.timeline.last_ms, self.timeline.stamp()
            self._report_time(time_ms, last_ms, out)
            for point, second in zip(self.points, stream.take([time_ms]), strict=True):
                point.add(second, stream, start_s, out)
            self.seconds += 1
        self._captures.save_complete(stream)

    def latest_waveform(self, name: str) -> Waveform | None:
        """Safe from any thread."""
        for channel, point in enumerate(self.points):
            if point.name == name and (stream := self._stream) and stream.end_s > stream.start_s:
                wanted_s = point.recorder.analyses.wanted_s or seconds_to_analyse(None)
                return stream.signal(channel, stream.end_s - wanted_s, stream.end_s)
        return None

    def lose(self, loss: Loss, out: Batch) -> None:
        last_ms = self.timeline.last_ms
        time_ms = self.timeline.next_ms if self._stream else max(now_ms(), last_ms or 0)
        self.end_stream()
        for point in self.points:
            if point.name not in self._in_gap:
                self._in_gap.add(point.name)
                out.events.append(Event(time_ms, point.name, "gap", "raised", loss.cause))

    def end_stream(self) -> None:
        if self._stream:
            self._captures.save_complete(self._stream, has_ended=True)
        self._stream = None

    def _begin_stream(self, arrival: Arrival, out: Batch) -> Stream:
        block, before = arrival.block, self._stream
        first_sample_ms = arrival.wall_ms - round(block.duration_s * 1000)
        if before:
            missing_s = block.offset_s - before.end_s + before.pending_s
            first_sample_ms = self.timeline.next_ms + round(missing_s * 1000)
            cause = "processing fell behind" if arrival.blocks_dropped else "the recording jumps"
            message = f"No readings for {spoken(abs(missing_s))}: {cause}."
            self._tell_all(self.timeline.next_ms, "gap", None, message, out)
        self.end_stream()
        self.timeline.start(first_sample_ms)
        settings = [point.settings for point in self.points]
        settle_s = 0 if before else self._source.settle_s
        stream = Stream(settings, block, self._source.ranges_g, settle_s)
        for channel, (point, each) in enumerate(zip(self.points, settings, strict=True)):
            band_hz = stream.band_hz(channel)
            point.begin_stream(
                Span.of(each, self._source_name, each.channel or "", band_hz, block.rate_hz)
            )
            if band_hz != each.band_hz:
                log.warning("%s: the rate cuts the band to %g-%g Hz.", point.name, *band_hz)
        log.info("Reading %d channel(s) at %.8g samples a second.", len(settings), block.rate_hz)
        return stream

    def _report_time(self, time_ms: int, last_ms: int | None, out: Batch) -> None:
        """Account for any time between the last second and this one."""
        if self._in_gap:
            missing_s = 0 if last_ms is None else max(0, time_ms - last_ms - 1000) / 1000
            after = f" after {spoken(missing_s)}" if missing_s else ""
            message = f"The signal is back{after}."
            out.events += [
                Event(time_ms, n, "gap", "cleared", message) for n in sorted(self._in_gap)
            ]
            self._in_gap.clear()
        for step_ms in self.timeline.steps_ms:
            if step_ms > 0:
                self._tell_all(time_ms - step_ms, "gap", None, step_message(step_ms), out)
            else:
                out.events.append(Event(time_ms, None, "service", None, step_message(step_ms)))
        self.timeline.steps_ms.clear()

    def _tell_all(
        self, time_ms: int, kind: EventKind, state: EventState | None, message: str, out: Batch
    ) -> None:
        out.events += [Event(time_ms, point.name, kind, state, message) for point in self.points]
