"""One point's readings from one file or folder, on their way into the history."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from daq_monitor.condition.rest import Rest
from daq_monitor.history.database.connection import Database
from daq_monitor.history.records.batch import Batch
from daq_monitor.history.records.readings import Span
from daq_monitor.model.period import Period
from daq_monitor.model.readings import BLOCK_ROWS, Readings
from daq_monitor.model.records import Event
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.spectra import outlived
from daq_monitor.pipeline.point import Pipeline
from daq_monitor.recorder.driver import Recorder, Signal

_MOST_SPECTRA_HELD = 5000


class Intake:
    """Judges the readings, and holds what comes of them until `store`.

    A late reading is one that is no newer than the point's last. It gets its zone and its spectra
    from a pipeline of its own, and raises no event. `recorder` is None while the service records
    the point, and then all are late. In `pruned` periods a reading would be summed twice.
    """

    def __init__(
        self,
        settings: PointSettings,
        span: Span,
        recorder: Recorder | None,
        first: Batch,
        pruned: Sequence[Period] = (),
    ) -> None:
        self.settings, self.span, self.recorder, self._pruned = settings, span, recorder, pruned
        self._late = Recorder(Pipeline(settings))
        self._batches = [first]
        self.first_ms = self.last_ms = 0
        self.count = self.in_order = self.added = 0

    @property
    def recorders(self) -> list[Recorder]:
        return [self.recorder, self._late] if self.recorder else [self._late]

    @property
    def rest(self) -> Rest:
        return self.recorders[0].pipeline.state.rest

    def foresee(self, blocks: Iterable[Readings]) -> None:
        """Look ahead at the readings to come, where they are at hand."""
        self.rest.foresee(blocks, self.settings)

    def add(
        self, measured: Readings, gaps: Iterable[Event] = (), signal: Signal | None = None
    ) -> Readings:
        """Returns them as they were judged. Each of `gaps` lies just before one of the readings."""
        if self._batches[-1].reading_count >= BLOCK_ROWS:
            self._next_batch()
        self.first_ms = self.first_ms if self.count else measured.time_ms.item(0)
        self.last_ms, self.count = measured.time_ms.item(-1), self.count + len(measured)
        known_ms = self.recorder.pipeline.state.last_ms if self.recorder else self.last_ms
        late, new = (measured[:0], measured) if known_ms is None else measured.split(known_ms)
        if late:
            late = self._add_late(
                late, replace(signal, ends_file=False) if signal and new else signal
            )
        if new and self.recorder:
            out, skipped = self._batches[-1], len(late)
            if whole := signal:
                signal = replace(whole, up_to=lambda row, s: whole.up_to(skipped + row, s))
            before = len(out.events)
            out.events += [gap for gap in gaps if not late or gap.time_ms > late.time_ms[-1]]
            new = self.recorder.record(new, self.span, out, signal).readings or new
            out.events[before:] = sorted(out.events[before:], key=lambda event: event.time_ms)
            self.in_order += len(new)
        self._thin_spectra()
        return late + new if late else new

    def finish(self) -> None:
        if self.recorder:
            self.recorder.finish(self._batches[-1])

    def keep_placement(self, label: str, start_ms: int) -> None:
        self._batches[0].placements.append((self.settings.name, label, start_ms))

    def store(self, database: Database, all_of_it: bool = True) -> None:
        """Each transaction carries the pipeline's state, so an interrupted run can be repeated."""
        while len(self._batches) > (0 if all_of_it else 1):
            self.added += self._batches.pop(0).store(database, live=False)

    def _next_batch(self) -> None:
        full = self._batches[-1]
        if self.recorder:
            self.recorder.save(full)
        self._batches.append(Batch(spectra=full.spectra))  # so that they are thinned together
        full.spectra = []

    def _add_late(self, measured: Readings, signal: Signal | None) -> Readings:
        out, judged = self._batches[-1], self._late.learn(measured)[0]
        if signal:
            self._late.analyse(judged, (), signal, apart := Batch())
            out.spectra += apart.spectra
        kept = judged
        for period in self._pruned:
            kept = kept[(kept.time_ms < period.since_ms) | (kept.time_ms >= period.until_ms)]
        if kept:
            out.add_readings(self.span, kept)
        return judged

    def _thin_spectra(self) -> None:
        spectra = self._batches[-1].spectra
        if len(spectra) > _MOST_SPECTRA_HELD:
            for index in reversed(outlived([(each.time_ms, each.reason) for each in spectra])):
                del spectra[index]
