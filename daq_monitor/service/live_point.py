"""One point of the running service: its pipeline, its diagnosis and its captures."""

import math
from dataclasses import replace

from daq_monitor.condition.sensor import ONLY_A_FLOOR, is_floor
from daq_monitor.diagnosis.diagnose import diagnose_waveform
from daq_monitor.diagnosis.verdict import PART_NAMES
from daq_monitor.history.batch import Batch
from daq_monitor.history.readings import Span
from daq_monitor.journal.restore import checkpoint, withdraw
from daq_monitor.model.bearings import DefectOrders
from daq_monitor.model.records import RUNNING, Event, Reading, Said
from daq_monitor.model.times import iso
from daq_monitor.pipeline.point import Pipeline
from daq_monitor.service.problems import Problems
from daq_monitor.service.recent_signal import AROUND_S, RecentSignal

_DIAGNOSIS_S = 4
_DIAGNOSIS_TURNS = 40
_DIAGNOSE_EVERY_S = 60
_CHECKPOINT_EVERY_S = 60
# Worst first: a second that raises several gets one capture.
_CAPTURED_KINDS = ("alarm", "alert", "change")


def _diagnosis_s(shaft_rpm: float | None) -> int:
    """A slow shaft needs longer to show its lines, as far as the signal is kept."""
    turns_s = math.ceil(_DIAGNOSIS_TURNS * 60 / shaft_rpm) if shaft_rpm else 0
    return min(AROUND_S, max(_DIAGNOSIS_S, turns_s))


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
        self.diagnosis_s = _diagnosis_s(pipeline.settings.shaft_rpm)
        self._diagnosis_due = 0
        self._suspect: str | None = None

    def begin_stream(self, span: Span) -> None:
        self._running_s, self._has_settled = 0, False
        if span != self._span:  # An equal span has a new key, and would be stored as another.
            self._span = span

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
            self.diagnosis_s = _diagnosis_s(measured.speed_rpm)
        self._running_s = self._running_s + 1 if reading.quality in RUNNING else 0

        raised = {e.kind for e in out.events[before:] if e.state == "raised"}
        reason = next((kind for kind in _CAPTURED_KINDS if kind in raised), None)
        if reason or (self._seconds >= self._diagnosis_due and self._running_s >= self.diagnosis_s):
            self._diagnose(reading.time_ms, out)
        if reason:
            self._signal.capture(self._channel, position_s, reading.time_ms, reason, AROUND_S)
            out.events[before:] = map(self._with_suspect, out.events[before:])
        elif self._running_s >= AROUND_S and self._capture_is_due(reading.time_ms):
            self._last_capture_ms = reading.time_ms
            self._signal.capture(self._channel, position_s + 1, reading.time_ms, "scheduled", 0)

        # The state is saved with every event, so a restart never has one to raise again.
        if len(out.events) > before or self._seconds % _CHECKPOINT_EVERY_S == 0:
            checkpoint(self.pipeline, out, forecast=False)

    def mark(self, what: Said, time_ms: int, out: Batch) -> None:
        self._suspect = None
        self.pipeline.mark(what)
        withdraw(self.pipeline, what, time_ms, out)
        checkpoint(self.pipeline, out, forecast=False)

    def _capture_is_due(self, time_ms: int) -> bool:
        return 0 < self._capture_every_ms <= abs(time_ms - self._last_capture_ms)

    def _diagnose(self, time_ms: int, out: Batch) -> None:
        settings, part = self.pipeline.settings, f"diagnosis of {self.name}"
        self._diagnosis_due = self._seconds + _DIAGNOSE_EVERY_S
        if not (
            (settings.shaft_rpm or settings.speed) and settings.defect_orders and self._running_s
        ):
            return
        try:
            if waveform := self._signal.latest(
                self._channel, min(self.diagnosis_s, self._running_s)
            ):
                found = diagnose_waveform(waveform, DefectOrders(*settings.defect_orders))
                out.documents[self.name, "diagnosis"] = {"time": iso(time_ms), **found.to_json()}
                self._suspect = (
                    None if found.defect in ("none", "unclear") else PART_NAMES[found.defect]
                )
                self._problems.resolve(part)
        except Exception as error:
            self._problems.report(part, error)

    def _with_suspect(self, event: Event) -> Event:
        if self._suspect and event.state == "raised" and event.kind in _CAPTURED_KINDS:
            return replace(event, message=f"{event.message} Suspected defect: {self._suspect}.")
        return event
