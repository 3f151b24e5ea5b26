"""All that a point's pipeline remembers. It is saved with the readings, and its size is bounded."""

from dataclasses import dataclass, field

from daq_monitor.condition.alarms import AlarmState
from daq_monitor.condition.normal import Normal
from daq_monitor.condition.rest import Rest
from daq_monitor.condition.speed import SpeedWatch
from daq_monitor.diagnosis.defect_votes import DefectVotes
from daq_monitor.model.running import CONTINUOUS_MS
from daq_monitor.pipeline.due import Due
from daq_monitor.prognosis.point import Lives

VERSION = 3
"""A state of any other version is learnt again from the history."""


@dataclass(slots=True)
class PointState:
    version: int = VERSION
    last_ms: int | None = None
    skew_ms: int = 0
    """Live times are nudged to follow the wall clock. Adding this takes the nudges out again."""
    running: bool = False
    operating_state: str | None = None
    """The last that the machine ran in."""
    setup: str = ""
    """How the last reading was measured. Levels are compared only within one setup."""
    marks: int = 0
    """How many of the point's replacements and acceptances have been taken in."""
    rest: Rest = field(default_factory=Rest)
    speed: SpeedWatch = field(default_factory=SpeedWatch)
    levels: AlarmState = field(default_factory=AlarmState)
    normal: Normal = field(default_factory=Normal)
    prognosis: Lives = field(default_factory=Lives)
    due: Due = field(default_factory=Due)
    suspicion: DefectVotes = field(default_factory=DefectVotes)

    def advance(self, time_ms: int, live: bool) -> float:
        """Move on to a reading, and return the seconds of signal since the last."""
        step_ms = 1000 if self.last_ms is None else time_ms - self.last_ms
        self.last_ms = time_ms
        if not live:
            return step_ms / 1000
        if step_ms <= CONTINUOUS_MS:
            self.skew_ms += 1000 - step_ms
        return 1.0  # A live gap is time unobserved, which counts towards no delay.
