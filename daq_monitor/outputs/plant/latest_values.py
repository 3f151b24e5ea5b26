"""Each point's present values, and how far they can be trusted.

It follows the service in memory, so that a full or locked disk never holds an alarm back.
"""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from daq_monitor.history.records.batch import Batch
from daq_monitor.history.records.forecasts import latest_forecasts
from daq_monitor.model.advice import Advice, Finding, advise, spoils_vibration
from daq_monitor.model.forecast import Quantiles
from daq_monitor.model.records import Event, EventKind, Reading
from daq_monitor.model.settings import Input, PointSettings

STALE_AFTER_S = 5.0
FLAGS = ("alert", "alarm", "change", "maintenance_due", "sensor_fault", "stopped")

Trust = Literal["good", "clipped", "starting", "stale", "faulty"]


@dataclass(frozen=True, slots=True)
class Present:
    name: str
    inputs: tuple[Input, ...] = ()
    reading: Reading | None = None
    count: int = 0
    """Of the readings since the service started."""
    standing: frozenset[tuple[EventKind, str]] = frozenset()
    life_left_h: Quantiles = field(default_factory=Quantiles)
    is_fresh: bool = False
    finding: Finding | None = None

    @property
    def advice(self) -> Advice:
        return advise(self.standing, self.finding, stale=not self.is_fresh or self._stands("gap"))

    @property
    def trust(self) -> Trust:
        if self.reading is None:
            return "starting"
        if not self.is_fresh or self._stands("gap"):
            return "stale"
        # Clipped peaks still give a lower bound, and a lost speed does not affect the vibration.
        faults = {subject for kind, subject in self.standing if kind == "sensor"}
        if self.reading.quality in ("flat", "railed") or any(
            map(spoils_vibration, faults - {"range"})
        ):
            return "faulty"
        if self.reading.quality == "settling":
            return "starting"
        return "clipped" if self.reading.quality == "clipped" or "range" in faults else "good"

    @property
    def usable(self) -> Reading | None:
        """The reading, unless it is stale or faulty and could be mistaken for a healthy one."""
        return self.reading if self.trust in ("good", "clipped") else None

    @property
    def input_values(self) -> list[float | None]:
        """An input has its own sensor, so a fault of the accelerometer does not void it."""
        values = self.reading.values if self.reading and self.trust != "stale" else {}
        return [values.get(each.indicator) for each in self.inputs]

    @property
    def flags(self) -> tuple[bool, ...]:
        """In the order of `FLAGS`. A warning stands until a reading clears it, stale or not."""
        return (
            *map(self._stands, ("alert", "alarm", "change", "maintenance_due")),
            self._stands("sensor") or self.trust == "faulty",
            self.usable is not None and self.usable.quality == "stopped",
        )

    def _stands(self, kind: str) -> bool:
        return any(each == kind for each, _ in self.standing)


class LatestValues:
    """One thread posts, and any may read."""

    def __init__(
        self,
        points: Sequence[PointSettings],
        standing: Iterable[Event] = (),
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.names, self._clock = tuple(point.name for point in points), clock
        self._points = {
            point.name: (Present(point.name, point.inputs), -math.inf) for point in points
        }
        self.post(Batch(events=list(standing)))

    def __getitem__(self, name: str) -> Present:
        present, read_at_s = self._points[name]
        is_stale = present.is_fresh and self._clock() - read_at_s > STALE_AFTER_S
        return replace(present, is_fresh=False) if is_stale else present

    def post(self, batch: Batch) -> None:
        # A reader sees a reading together with the alarm that it raised, or neither.
        points = self._points.copy()
        for _, readings in batch.readings.values():
            present, _ = points[readings.point]
            count = present.count + len(readings)
            present = replace(present, reading=readings.row(-1), count=count, is_fresh=True)
            points[present.name] = present, self._clock()
        for event in batch.events:
            if event.state and event.point in points:
                present, read_at_s = points[event.point]
                standing = present.standing - {which := (event.kind, event.subject)}
                standing |= {which} if event.state == "raised" else set()
                points[present.name] = replace(present, standing=standing), read_at_s
        for (name, kind), document in batch.documents.items():
            if kind == "forecasts" and name in points:
                present, read_at_s = points[name]
                first = latest_forecasts(document)[0]
                present = replace(present, life_left_h=first.life_left_h, finding=first.finding)
                points[name] = present, read_at_s
        self._points = points
