"""The one driver: it feeds blocks of readings to a point's pipeline, and gathers what comes out.

The service, `replay`, `import`, the backtest and relearning all go through it.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace

from daq_monitor.history.records.batch import Batch
from daq_monitor.history.records.readings import Span, StoredSpan
from daq_monitor.model.forecast import Outcome
from daq_monitor.model.readings import Readings
from daq_monitor.model.records import Event
from daq_monitor.model.spectra import SCHEDULED
from daq_monitor.model.times import iso
from daq_monitor.model.trials import Mark, Trial
from daq_monitor.model.waveform import Waveform
from daq_monitor.pipeline.analysis_schedule import AnalysisSchedule, explained, worst_warning
from daq_monitor.pipeline.point import Pipeline


@dataclass(frozen=True, slots=True)
class Signal:
    """The samples that a block of readings was measured from."""

    up_to: Callable[[int, float], Waveform]
    """Given a row of the block and a duration, the signal that ends with that reading."""
    ends_file: bool = False
    guard: Callable[[], AbstractContextManager[None]] = nullcontext
    """An analysis runs inside it. The service reports an error there, and goes on."""


class Recorder:
    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline, self.name = pipeline, pipeline.settings.name
        self.analyses = AnalysisSchedule(pipeline.settings)

    def record(
        self, measured: Readings, span: Span, out: Batch, signal: Signal | None = None
    ) -> Outcome:
        """Put the judged readings in the batch, with their events, forecasts and spectra."""
        self.pipeline.measure_with(span.setup)
        outcome = self.pipeline.step(measured)
        assert outcome.readings
        out.add_readings(span, outcome.readings)
        if signal:
            events = self.analyse(outcome.readings, outcome.events, signal, out)
            outcome = outcome._replace(events=events)
        out.take(outcome)
        return outcome

    def learn(self, measured: Readings) -> tuple[Readings, Sequence[Event]]:
        """The same steps, with no forecast and nothing to store."""
        readings, events, _ = self.pipeline.step(measured, forecasting=False)
        assert readings
        return readings, events

    def relearn(
        self, blocks: Iterable[Readings], marks: deque[Mark], spans: deque[StoredSpan]
    ) -> None:
        """Learn stored readings again. The marks and spans among them are applied and taken out."""
        for block in blocks:
            while block:
                while marks and marks[0].time_ms < block.time_ms[0]:
                    self.pipeline.apply(marks.popleft())
                while spans and spans[0].period.since_ms <= block.time_ms[0]:
                    self.pipeline.measure_with(spans.popleft().span.setup)
                until_ms = min(
                    marks[0].time_ms if marks else block.time_ms[-1],
                    spans[0].period.since_ms - 1 if spans else block.time_ms[-1],
                )
                before, block = block.split(until_ms)
                self.learn(before)

    def mark(self, mark: Mark, time_ms: int, out: Batch) -> None:
        """Apply a replacement or an accepted level."""
        out.events += self.pipeline.apply(mark, time_ms)
        self.analyses.last_diagnosed = None
        if mark.what != "accepted":
            out.documents[self.name, "diagnosis"] = {}
        self.finish(out)

    def begin_trial(self, trial: Trial, after_ms: int, time_ms: int, out: Batch) -> None:
        """It is stored with the state that has it, so an interruption leaves both or neither."""
        out.trials.append((self.name, mark := Mark(after_ms, "replaced", trial), time_ms))
        self.mark(mark, time_ms, out)

    def save(self, out: Batch) -> None:
        """Put in the batch what a restart will need."""
        out.keep(self.name, "state", self.pipeline.state)
        out.keep(self.name, "normal", self.pipeline.state.normal.learnt())

    def finish(self, out: Batch) -> None:
        """Bring the forecast up to the last reading, and save."""
        out.take(self.pipeline.forecast())
        self.save(out)

    def analyse(
        self, readings: Readings, events: Iterable[Event], signal: Signal, out: Batch
    ) -> list[Event]:
        """Returns the events, with the suspected defect in each warning's message."""
        schedule, votes = self.analyses, self.pipeline.state.votes
        at_time, explained_events = defaultdict(list), []
        for event in events:
            at_time[event.time_ms].append(event)
        for row, reading in enumerate(readings):
            time_ms, is_last = reading.time_ms, row == len(readings) - 1
            is_due = schedule.is_due(reading, signal.ends_file and is_last)
            reason = worst_warning(at_time[time_ms])
            if (is_due or reason) and schedule.running_s:
                with signal.guard():
                    waveform = signal.up_to(row, min(schedule.wanted_s, schedule.running_s))
                    if found := schedule.analyse(waveform, time_ms, reason or SCHEDULED, votes):
                        out.spectra.append(found.spectra)
                    if found and found.diagnosis:
                        diagnosis = replace(found.diagnosis, time=iso(time_ms))
                        out.documents[self.name, "diagnosis"] = diagnosis.to_json()
            explained_events += [explained(event, votes) for event in at_time[time_ms]]
        return explained_events
