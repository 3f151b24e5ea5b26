"""Bringing earlier readings into a history, for `replay` and `import`."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Self

from daq_monitor.history.database.connection import Database, locate
from daq_monitor.history.database.locks import as_the_importer, service_is_running
from daq_monitor.history.records.batch import Batch
from daq_monitor.history.records.events import marks
from daq_monitor.history.records.points import Point, all_points, document
from daq_monitor.history.records.readings import Span, extents, spans_of
from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.period import Period
from daq_monitor.model.readings import Readings
from daq_monitor.model.records import Event
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.times import local, now_ms
from daq_monitor.model.trials import Mark, Trial
from daq_monitor.model.units import DAY_MS
from daq_monitor.offline.intake import Intake
from daq_monitor.offline.placement import FileIdentity
from daq_monitor.offline.trial_import import TrialImport
from daq_monitor.pipeline.point import Pipeline
from daq_monitor.recorder.driver import Recorder
from daq_monitor.recorder.restore import catch_up, meet_peers, restore


class Ingest:
    """A history that is not there yet is made only when there is something to store."""

    def __init__(self, path: Path, note: Note, database: Database | None = None) -> None:
        self._path, self._note, self._database = path, note, database
        self._unstored: dict[str, Intake] = {}
        self._as_found: dict[str, object] = {}
        self._starts_ms: dict[tuple[str, str], int] = {}
        self._trial: TrialImport | None = None

    @classmethod
    @contextmanager
    def open(cls, where: str, note: Note, trial: Trial | None = None) -> Iterator[Self]:
        if not isinstance(path := locate(where), Path):
            raise InputError(
                "Readings go into a rig's own history file, whose service forwards them. "
                "Give --db a path."
            )
        ingest = cls(path, note)
        ingest._trial = TrialImport(trial) if trial else None
        try:
            yield ingest
        finally:
            if ingest._database:
                ingest._database.close()

    def locked(self) -> AbstractContextManager[None]:
        """Hold it while storing."""
        return as_the_importer(self._history().file("Import"))

    def known_settings(self) -> dict[str, PointSettings]:
        return {name: point.settings for name, point in self._points().items()}

    def placed_before(self, files: Sequence[FileIdentity]) -> int | None:
        known = self._points()
        for file in (each for each in files if each.point in known):
            with self._history().reading() as connection:
                if (start_ms := file.placed_before(connection, known[file.point])) is not None:
                    return start_ms
        unstored = (self._starts_ms.get((file.point, m)) for file in files for m in file.marks())
        return next((start_ms for start_ms in unstored if start_ms is not None), None)

    def remember(self, intake: Intake, file: FileIdentity, start_ms: int) -> None:
        """Note where a file has gone. That is stored with the intake's first readings."""
        for mark in file.marks():
            intake.keep_placement(f"{mark}:{file.origin}", start_ms)
            self._starts_ms.setdefault((file.point, mark), start_ms)

    def place(self, files: Sequence[FileIdentity], guess_ms: int, note: Note) -> int:
        """A start for a file with no time of its own: where it went before, or else `guess_ms`,
        but after what its points already have."""
        if (start_ms := self.placed_before(files)) is not None:
            return start_ms
        origin, names = files[0].origin, {file.point for file in files}
        ends_ms = [self._unstored[name].last_ms + 1000 for name in names & self._unstored.keys()]
        for point in (each for each in self._points().values() if each.name in names):
            if self._is_being_recorded(point):
                raise InputError(
                    f"{origin} has no time of its own, and the service is recording "
                    f"{point.name!r}. Give --start, or another --point."
                )
            ends_ms += [extent.until_ms + 999] if (extent := self._extent(point)) else []
        start_ms = max([guess_ms // 1000 * 1000, *ends_ms])
        how = "after the point's last reading" if start_ms in ends_ms else "from the file's date"
        note(
            f"{origin} has no time of its own. It starts at {local(start_ms)}, {how}; "
            "--start sets another."
        )
        return start_ms

    def begin(self, settings: PointSettings, span: Span, start_ms: int) -> Intake:
        """It follows on from any earlier intake of the point that is not stored yet."""
        name, first = settings.name, Batch()
        point, recorder = self._points().get(name), None
        self._as_found.setdefault(name, self._facts(point))
        if name in self._unstored:
            recorder = self._unstored[name].recorder
        elif not (point and self._is_being_recorded(point)):
            recorder = self._recorder(point, settings, start_ms, first)
        if self._trial and name not in self._unstored:
            self._begin_trial(self._trial, point, recorder, start_ms, first)
        self._unstored[name] = Intake(settings, span, recorder, first, self._pruned_periods(point))
        return self._unstored[name]

    def has_changed(self) -> bool:
        """Whether another command has changed a point since its intake began."""
        known = self._points()
        return any(self._facts(known.get(name)) != facts for name, facts in self._as_found.items())

    def forget(self) -> None:
        """The intakes so far will not be stored."""
        self._unstored, self._as_found, self._starts_ms = {}, {}, {}

    def store_table(
        self,
        intake: Intake,
        readings: Readings,
        gaps: Sequence[Event],
        advance: Callable[[int], None],
    ) -> None:
        """Judge and store readings that are all at hand. `advance` hears of each number done."""
        if self._trial:
            self._trial.check(readings.point, readings.time_ms.item(0), readings.time_ms.item(-1))
        intake.foresee(readings.blocks())
        for block in readings.blocks():
            count = bisect_right(gaps, block.time_ms[-1], key=lambda gap: gap.time_ms)
            intake.add(block, gaps[:count])
            gaps = gaps[count:]
            intake.store(self._history(), all_of_it=False)
            advance(len(block))
        intake.finish()
        self.store([intake])

    def store(self, intakes: Sequence[Intake]) -> None:
        relearn = set()
        for intake in intakes:
            if self._trial:
                self._trial.check(name := intake.settings.name, intake.first_ms, intake.last_ms)
                relearn |= set() if self._trial.is_last(name) else {name}
        for intake in intakes:
            if self._as_found.pop(intake.settings.name, "known") is None:
                self._remark_on_case(intake.settings.name)
            intake.store(self._history())
            self._account_for(intake)
            if intake.recorder and intake.added > intake.in_order:
                relearn.add(intake.settings.name)
        for name in sorted(relearn):
            catch_up(self._history(), name, relearn=True)
        self.forget()

    def _history(self) -> Database:
        self._database = self._database or Database.open(self._path, "create", wait_s=30)
        return self._database

    def _is_absent(self) -> bool:
        return not (self._database or self._path.exists()) and self._path.parent.is_dir()

    def _points(self) -> dict[str, Point]:
        if self._is_absent():
            return {}
        with self._history().reading() as connection:
            return {point.name: point for point in all_points(connection)}

    def _extent(self, point: Point) -> Period | None:
        with self._history().reading() as connection:
            return extents(connection, point).get(point.id)

    def _facts(self, point: Point | None) -> object:
        """What a point's pipeline was restored from."""
        if point is None or self._is_being_recorded(point):
            return point
        with self._history().reading() as connection:
            return point, extents(connection, point).get(point.id), marks(connection, point)

    def _is_being_recorded(self, point: Point) -> bool:
        return point.live and service_is_running(self._path)

    def _recorder(
        self, point: Point | None, settings: PointSettings, start_ms: int, out: Batch
    ) -> Recorder:
        out.points.append((settings, bool(point and point.live)))
        if self._is_absent():
            return Recorder(Pipeline(settings))
        if point and (changes := settings.changes_from(point.settings)):
            message = f"The settings changed: {'; '.join(changes)}."
            out.events.append(Event(start_ms, point.name, "service", None, message))
        with self._history().reading() as connection:
            if point is None:
                return Recorder(meet_peers(connection, Pipeline(settings)))
            return restore(connection, point, out, settings, live=False)

    def _begin_trial(
        self,
        wanted: TrialImport,
        point: Point | None,
        recorder: Recorder | None,
        start_ms: int,
        out: Batch,
    ) -> None:
        if recorder is None:
            raise InputError(
                "The service is recording this point. Stop it, or give another --point."
            )
        with self._history().reading() if point else nullcontext() as connection:
            is_new = wanted.place(recorder.name, start_ms, connection, point)
        if is_new and wanted.is_last(recorder.name):
            recorder.begin_trial(wanted.trial, start_ms - 1, start_ms, out)
        elif is_new:  # The pipeline is in a later life, and learns them all again afterwards.
            out.trials.append(
                (recorder.name, Mark(start_ms - 1, "replaced", wanted.trial), start_ms)
            )

    def _pruned_periods(self, point: Point | None) -> list[Period]:
        """Where readings live on in the roll-ups alone."""
        if point is None:
            return []
        with self._history().reading() as connection:
            if (pruned := document(connection, point, "pruned")) is None:
                return []
            gone = Period(until_ms=pruned["before_ms"])
            return [stored.period.within(gone) for stored in spans_of(connection, point, gone)]

    def _remark_on_case(self, name: str) -> None:
        others = self._points().keys() - {name}
        for alike in (other for other in others if other.casefold() == name.casefold()):
            self._note(
                f"{name!r} is a new point, and differs from {alike!r} only in letter case. If they "
                f"are one, take these readings back with `remove`, and give --point {alike!r}."
            )

    def _account_for(self, intake: Intake) -> None:
        name, late = intake.settings.name, intake.added - intake.in_order
        if repeated := intake.count - intake.added:
            self._note(
                f"{name}: {repeated:,} of {intake.count:,} readings have times that the history "
                "already holds, and what it holds was kept. "
                "To store them apart, give another --point."
            )
        if late > 0 and not intake.recorder:
            self._note(
                f"{name}: the service is recording this point, so the added readings raise no "
                "events and do not enter its forecast."
            )
        elif late > 0:
            self._note(f"{name}: {late:,} readings are older than the newest, and raise no events.")
        if intake.added and intake.last_ms > now_ms() + DAY_MS:
            self._note(
                f"{name}: the readings run to {local(intake.last_ms)}, in the future. Any that are "
                "added with an earlier time will raise no events."
            )
