"""What only the running service does for a point: saving its state, and asking for captures."""

from functools import partial

from daq_monitor.condition.sensor import ONLY_A_FLOOR, is_floor
from daq_monitor.history.records.batch import Batch
from daq_monitor.history.records.readings import Span
from daq_monitor.model.readings import Readings
from daq_monitor.model.records import Event
from daq_monitor.pipeline.analysis_schedule import worst_warning
from daq_monitor.pipeline.stream import Stream
from daq_monitor.recorder.driver import Recorder, Signal
from daq_monitor.service.capturing import AROUND_S, CaptureRequests
from daq_monitor.service.problems import Problems

_CAPTURED_KINDS = ("alarm", "alert", "change")


class LivePoint:
    def __init__(
        self,
        channel: int,
        recorder: Recorder,
        captures: CaptureRequests,
        problems: Problems,
        capture_every_ms: float,
        last_capture_ms: int,
    ) -> None:
        self.recorder, self.name = recorder, recorder.name
        self.settings = recorder.pipeline.settings
        self._channel, self._captures = channel, captures
        self._guard = partial(problems.reporting, f"diagnosis of {self.name}")
        self._capture_every_ms, self._last_capture_ms = capture_every_ms, last_capture_ms
        self._span: Span | None = None
        self._has_settled = False
        recorder.analyses.wait_s = channel  # so that the points take turns

    def begin_stream(self, span: Span) -> None:
        self.recorder.analyses.running_s, self._has_settled = 0, False
        if span != self._span:  # An equal span has a new key, and would be stored as another.
            self._span = span

    def add(self, second: Readings, stream: Stream, position_s: float, out: Batch) -> None:
        assert self._span is not None
        signal = Signal(partial(stream.signal_up_to, self._channel), guard=self._guard)
        readings, events, forecasts = self.recorder.record(second, self._span, out, signal)
        time_ms = second.time_ms.item(0)
        if not self._has_settled and (reading := (readings or second).row(0)).quality != "settling":
            self._has_settled = True
            # A cable that was cut while nobody read it left no step to be seen.
            if reading.quality != "flat" and is_floor(reading, self.settings):
                out.events.append(Event(time_ms, self.name, "service", None, ONLY_A_FLOOR))
        if (reason := worst_warning(events)) in _CAPTURED_KINDS:
            self._captures.add(stream, self._channel, position_s, time_ms, reason, AROUND_S)
        elif self.recorder.analyses.running_s >= AROUND_S and self._capture_is_due(time_ms):
            self._last_capture_ms = time_ms
            self._captures.add(stream, self._channel, position_s + 1, time_ms, "scheduled", 0)
        # A restart then has no event to raise again, and at most a minute of readings to reread.
        if events or forecasts:
            self.recorder.save(out)

    def _capture_is_due(self, time_ms: int) -> bool:
        return 0 < self._capture_every_ms <= abs(time_ms - self._last_capture_ms)
