"""All that a point's pipeline remembers. It is saved with the readings, and its size is bounded."""

from dataclasses import dataclass, field

from daq_monitor.condition.alarms import AlarmProgress
from daq_monitor.condition.baseline import ChangeDetector
from daq_monitor.condition.rest import FirstStart, Rest
from daq_monitor.model.running import CONTINUOUS_MS
from daq_monitor.prognosis.point import Lives


@dataclass(slots=True)
class PointState:
    last_ms: int | None = None
    skew_ms: int = 0
    """Live times are nudged to follow the wall clock. Adding this takes the nudges out again."""
    lives_ended: int = 0
    rest: Rest = field(default_factory=Rest)
    first_start: FirstStart = field(default_factory=FirstStart)
    levels: AlarmProgress = field(default_factory=AlarmProgress)
    baseline: ChangeDetector = field(default_factory=ChangeDetector)
    prognosis: Lives = field(default_factory=Lives)

    def advance(self, time_ms: int, live: bool) -> float:
        """Move on to a reading, and return the seconds of signal since the last."""
        step_ms = 1000 if self.last_ms is None else time_ms - self.last_ms
        self.last_ms = time_ms
        if not live:
            return step_ms / 1000
        if step_ms <= CONTINUOUS_MS:
            self.skew_ms += 1000 - step_ms
        return 1.0  # A live gap is time unobserved, which counts towards no delay.
