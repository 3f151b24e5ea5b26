"""All that a point's pipeline remembers. It is saved with the readings, and its size is bounded."""

from dataclasses import dataclass, field

import numpy as np

from daq_monitor.condition.alarms import AlarmState
from daq_monitor.condition.missing import SpeedWatch, ValueWatch
from daq_monitor.condition.normal import Normal
from daq_monitor.condition.rest import Rest
from daq_monitor.condition.sensor import SensorAlarms
from daq_monitor.diagnosis.defect_votes import DefectVotes
from daq_monitor.model.indicators import Indicator
from daq_monitor.model.readings import Times
from daq_monitor.model.records import Floats
from daq_monitor.model.running import CONTINUOUS_MS
from daq_monitor.pipeline.due import Due
from daq_monitor.prognosis.point import Lives

VERSION = 4
"""A state of any other version is learnt again from the history."""


@dataclass(slots=True)
class PointState:
    version: int = VERSION
    last_ms: int | None = None
    skew_ms: int = 0
    """Live times are nudged to follow the wall clock. Adding this takes the nudges out again."""
    operating_state: str | None = None
    """The last that the machine ran in."""
    setup: str = ""
    """How the last reading was measured. Levels are compared only within one setup."""
    run_up_h: float = 0.0
    """Until this age, a climbing level is the machine coming up to speed."""
    marks: int = 0
    """How many of the point's replacements and accepted levels have been applied."""
    sensor: SensorAlarms = field(default_factory=SensorAlarms)
    rest: Rest = field(default_factory=Rest)
    speed: SpeedWatch = field(default_factory=SpeedWatch)
    inputs: dict[Indicator, ValueWatch] = field(default_factory=dict)
    """Those that the service reads."""
    levels: AlarmState = field(default_factory=AlarmState)
    normal: Normal = field(default_factory=Normal)
    prognosis: Lives = field(default_factory=Lives)
    due: Due = field(default_factory=Due)
    votes: DefectVotes = field(default_factory=DefectVotes)

    def timing(self, time_ms: Times, live: bool) -> tuple[Floats, Times]:
        """For each of the next readings: the seconds since the one before, and its `skew_ms`."""
        before_ms = time_ms[0] - 1000 if self.last_ms is None else self.last_ms
        steps_ms = time_ms - np.concatenate(([before_ms], time_ms[:-1]))
        if not live:
            return steps_ms / 1000, np.full(len(time_ms), self.skew_ms)
        nudges_ms = (1000 - steps_ms) * (steps_ms <= CONTINUOUS_MS)
        # Nothing was observed during a live gap, so it counts towards no delay.
        return np.ones(len(time_ms)), self.skew_ms + nudges_ms.cumsum()
