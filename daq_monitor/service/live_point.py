"""One point of the running service: its pipeline, its analyses and its captures."""

from daq_monitor.condition.sensor import ONLY_A_FLOOR, is_floor
from daq_monitor.history.records.batch import Batch
from daq_monitor.history.records.readings import Span
from daq_monitor.model.records import RUNNING, Event, Reading, UserAction
from daq_monitor.model.spectra import SCHEDULED, PointSpectra
from daq_monitor.model.waveform import Waveform
from daq_monitor.pipeline.analysis import (
    CONFIRM_EVERY_S,
    EVERY_S,
    Analysis,
    analyse,
    seconds_to_analyse,
    still_sound,
    worst_warning,
)
from daq_monitor.pipeline.point import Pipeline
from daq_monitor.recorder.analyses import keep_analysis
from daq_monitor.recorder.restore import checkpoint, withdraw
from daq_monitor.service.problems import Problems
from daq_monitor.service.recent_signal import AROUND_S, RecentSignal

_CHECKPOINT_EVERY_S = 60
_CAPTURED_KINDS = ("alarm", "alert", "change")


class LivePoint:
    def __init__(
        self,
        channel: int,
        pipeline: Pipeline,
        signal: RecentSignal,
        problems: Problems,
        capture_every_ms: float,
        last_capture_ms: int,
    ) -> None:
        self.pipeline = pipeline
        self.name = pipeline.settings.name
        self._channel, self._signal, self._problems = channel, signal, problems
        self._capture_every_ms, self._last_capture_ms = capture_every_ms, last_capture_ms
        self._span: Span | None = None
        self._running_s, self._has_settled = 0, False
        # Points take turns at the heavier work.
        self._seconds = -channel
        self.diagnosis_s = seconds_to_analyse(pipeline.settings.shaft_rpm)
        self._analysed_at: int | None = None
        self._searched: PointSpectra | None = None

    def begin_stream(self, span: Span) -> None:
        self._running_s, self._has_settled = 0, False
        if span != self._span:  # An equal span has a new key, and would be stored as another.
            self._span = span
        self.pipeline.measure_with(span.setup)

    def add(self, measured: Reading, position_s: float, out: Batch) -> None:
        assert self._span is not None
        before = len(out.events)
        outcome = self.pipeline.step(measured)
        out.take(outcome, self._span)
        reading = outcome.reading or measured
        self._seconds += 1
        if not self._has_settled and reading.quality != "settling":
            self._has_settled = True
            # A cable that was cut while nobody read it left no step to be seen.
            if reading.quality != "flat" and is_floor(reading, self.pipeline.settings):
                out.events.append(Event(reading.time_ms, self.name, "service", None, ONLY_A_FLOOR))
        if self.pipeline.settings.speed:
            self._signal.add_speed(self._channel, position_s, measured.speed_rpm)
            self.diagnosis_s = seconds_to_analyse(measured.speed_rpm)
        self._running_s = self._running_s + 1 if reading.quality in RUNNING else 0

        reason = worst_warning(out.events[before:])
        if reason or self._analysis_is_due():
            found = self._analyse(reading.time_ms, reason or SCHEDULED)
            keep_analysis(found, self.pipeline, out, before)
        if reason and reason in _CAPTURED_KINDS:
            self._signal.capture(self._channel, position_s, reading.time_ms, reason, AROUND_S)
        elif self._running_s >= AROUND_S and self._capture_is_due(reading.time_ms):
            self._last_capture_ms = reading.time_ms
            self._signal.capture(self._channel, position_s + 1, reading.time_ms, "scheduled", 0)

        # The state is saved with every event, so a restart never has one to raise again.
        if len(out.events) > before or self._seconds % _CHECKPOINT_EVERY_S == 0:
            checkpoint(self.pipeline, out, forecast=False)

    def mark(self, what: UserAction, time_ms: int, out: Batch) -> None:
        self.pipeline.mark(what)
        self._searched = None
        withdraw(self.pipeline, what, time_ms, out)
        checkpoint(self.pipeline, out, forecast=False)

    def _capture_is_due(self, time_ms: int) -> bool:
        return 0 < self._capture_every_ms <= abs(time_ms - self._last_capture_ms)

    def _analysis_is_due(self) -> bool:
        wait_s = CONFIRM_EVERY_S if self.pipeline.state.suspicion.is_unconfirmed else EVERY_S
        has_waited = self._analysed_at is None or self._seconds >= self._analysed_at + wait_s
        return has_waited and self._running_s >= self.diagnosis_s and self._seconds >= 0

    def _analyse(self, time_ms: int, reason: str) -> Analysis | None:
        part, self._analysed_at = f"diagnosis of {self.name}", self._seconds
        try:
            waveform = self._signal.latest(self._channel, min(self.diagnosis_s, self._running_s))
            found = self._look_at(waveform, time_ms, reason) if waveform else None
        except Exception as error:
            self._problems.report(part, error)
            return None
        self._problems.resolve(part)
        return found

    def _look_at(self, waveform: Waveform, time_ms: int, reason: str) -> Analysis | None:
        settings, last, found = self.pipeline.settings, self._searched, None
        if last and reason == SCHEDULED and not self.pipeline.state.suspicion.part:
            found = still_sound(last, waveform, settings, time_ms)
        if not found:
            found = analyse(waveform, settings, time_ms, reason)
            self._searched = found.spectra if found else None
        return found
