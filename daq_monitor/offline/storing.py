"""Stores readings that were taken earlier: the back half of `replay` and `import`.

Each transaction carries the estimators' state with it, and a file always lands on the same times,
so a run that was interrupted is finished by running it again.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Self

from daq_monitor.history.database.connection import Database, locate
from daq_monitor.history.database.locks import as_the_importer, service_is_running
from daq_monitor.history.records.batch import Batch
from daq_monitor.history.records.points import Point, all_points, document
from daq_monitor.history.records.readings import extents, spans_of
from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.period import Period
from daq_monitor.model.records import Event
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.times import local, now_ms
from daq_monitor.model.units import DAY_MS
from daq_monitor.offline.delivery import Delivery
from daq_monitor.pipeline.point import Pipeline
from daq_monitor.recorder.restore import catch_up, checkpoint, meet_peers, restore

_READINGS_PER_TRANSACTION = 20_000


def known_settings(where: str) -> dict[str, PointSettings]:
    """Those of the points in the history, which need not exist yet."""
    path = locate(where)
    if isinstance(path, Path) and not path.exists() and path.parent.is_dir():
        return {}
    with _open_file(where) as database, database.reading() as connection:
        return {point.name: point.settings for point in all_points(connection)}


def _open_file(where: str) -> Database:
    if not isinstance(locate(where), Path):
        raise InputError(
            "Readings go into a rig's own history file, whose service forwards them. "
            "Give --db a path."
        )
    return Database.open(where, "create", wait_s=30)


class Ingest:
    def __init__(self, database: Database, note: Note) -> None:
        self._database, self._note = database, note

    @classmethod
    @contextmanager
    def open(cls, where: str, note: Note) -> Iterator[Self]:
        with _open_file(where) as database, as_the_importer(database.file("Import")):
            yield cls(database, note)

    def place(self, deliveries: Sequence[Delivery], guess_ms: int) -> int:
        """A start for a file with no time of its own: where it went before, or else `guess_ms`,
        but after what its points already have."""
        origin = deliveries[0].span.origin
        for delivery in deliveries:
            if (start_ms := self._placed_before(delivery)) is not None:
                return start_ms
        points = [p for each in deliveries if (p := self._point(each.settings.name))]
        if busy := next(filter(self._is_being_recorded, points), None):
            raise InputError(
                f"{origin} has no time of its own, and the service is recording {busy.name!r}. "
                "Give --start, or another --point."
            )
        with self._database.reading() as connection:
            taken = extents(connection)
        ends_ms = [taken[point.id].until_ms + 999 for point in points if point.id in taken]
        start_ms = max([guess_ms // 1000 * 1000, *ends_ms])
        how = "after the point's last reading" if start_ms in ends_ms else "from the file's date"
        self._note(
            f"{origin} has no time of its own. It starts at {local(start_ms)}, {how}; "
            "--start sets another."
        )
        return start_ms

    def store(self, delivery: Delivery, start_ms: int, advance: Callable[[int], None]) -> int:
        """Returns how many readings were new. `advance` hears of each number dealt with."""
        name = delivery.settings.name
        if (point := self._point(name)) is None:
            self._remark_on_case(name)
        batch = Batch(placements=[(name, label, start_ms) for label in delivery.labels()])
        # The running service owns its points' state, so for those all readings count as late.
        recorded_now = point is not None and self._is_being_recorded(point)
        pipeline = (
            None if recorded_now else self._pipeline(point, delivery.settings, start_ms, batch)
        )
        known_until_ms = pipeline.state.last_ms if pipeline else 2**62
        apart = Pipeline(delivery.settings)
        pruned = self._pruned_periods(point)
        readings, added, in_order, time_ms = delivery.readings(start_ms), 0, 0, start_ms
        while chunk := list(islice(readings, _READINGS_PER_TRANSACTION)):
            rows = batch.readings_of(delivery.span)
            (pipeline or apart).state.rest.foresee(chunk, delivery.settings)
            for reading in chunk:
                time_ms = reading.time_ms
                if pipeline and (known_until_ms is None or time_ms > known_until_ms):
                    if gap := delivery.gaps.get(time_ms - start_ms):
                        batch.events.append(Event(start_ms + gap[0], name, "gap", None, gap[1]))
                    if not in_order:
                        pipeline.measure_with(delivery.span.setup)
                    batch.take(outcome := pipeline.step(reading), delivery.span)
                    if delivery.analyst:
                        delivery.analyst.keep(outcome, start_ms, pipeline, batch)
                    in_order += 1
                elif not any(each.since_ms <= time_ms < each.until_ms for each in pruned):
                    rows.append(late := apart.learn(reading)[0])
                    if delivery.analyst:
                        delivery.analyst.keep_late(late, start_ms, batch)
            added += self._commit(batch, pipeline)
            batch = Batch()
            advance(len(chunk))
        self._account_for(delivery, added, added - in_order, recorded_now)
        if added and time_ms > now_ms() + DAY_MS:
            self._note(
                f"{name}: the readings run to {local(time_ms)}, in the future. Any that are added "
                "with an earlier time will raise no events."
            )
        return added

    def _remark_on_case(self, name: str) -> None:
        with self._database.reading() as connection:
            names = [point.name for point in all_points(connection)]
        for alike in (other for other in names if other.casefold() == name.casefold()):
            self._note(
                f"{name!r} is a new point, and differs from {alike!r} only in letter case. If they "
                f"are one, take these readings back with `remove`, and give --point {alike!r}."
            )

    def _pipeline(
        self, point: Point | None, settings: PointSettings, start_ms: int, out: Batch
    ) -> Pipeline:
        out.points.append((settings, bool(point and point.live)))
        if point is None:
            with self._database.reading() as connection:
                return meet_peers(connection, Pipeline(settings))
        if changes := settings.changes_from(point.settings):
            message = f"The settings changed: {'; '.join(changes)}."
            out.events.append(Event(start_ms, point.name, "service", None, message))
        with self._database.reading() as connection:
            return restore(connection, point, out, settings, live=False)

    def _commit(self, batch: Batch, pipeline: Pipeline | None) -> int:
        if pipeline:
            checkpoint(pipeline, batch)
        return batch.store(self._database, live=False)

    def _account_for(self, delivery: Delivery, added: int, late: int, recorded_now: bool) -> None:
        name = delivery.settings.name
        if repeated := delivery.count - added:
            self._note(
                f"{name}: {repeated:,} of {delivery.count:,} readings have times that the history "
                "already holds, and what it holds was kept. "
                "To store them apart, give another --point."
            )
        if late > 0 and recorded_now:
            self._note(
                f"{name}: the service is recording this point, so the added readings raise no "
                "events and do not enter its forecast."
            )
        elif late > 0:
            self._note(f"{name}: {late:,} readings are older than the newest, and raise no events.")
            catch_up(self._database, name, relearn=True)

    def _placed_before(self, delivery: Delivery) -> int | None:
        point = self._point(delivery.settings.name)
        with self._database.reading() as connection:
            return None if point is None else delivery.placed_before(connection, point)

    def _pruned_periods(self, point: Point | None) -> list[Period]:
        """Where readings live on in the roll-ups alone, and would be counted there twice."""
        with self._database.reading() as connection:
            if point is None or (pruned := document(connection, point, "pruned")) is None:
                return []
            gone = Period(until_ms=pruned["before_ms"])
            return [stored.period.within(gone) for stored in spans_of(connection, point, gone)]

    def _point(self, name: str) -> Point | None:
        with self._database.reading() as connection:
            return next((point for point in all_points(connection) if point.name == name), None)

    def _is_being_recorded(self, point: Point) -> bool:
        return point.live and service_is_running(self._database.file("Import"))
