"""A service's report on its own health."""

from dataclasses import asdict, dataclass

from daq_monitor.model.records import Json
from daq_monitor.model.times import iso


@dataclass(frozen=True, slots=True)
class Health:
    site: str
    time: int
    running: bool
    source: str
    queue_blocks: int
    buffered_readings: int
    lost_readings: int
    forward_lag_s: float | None
    problems: dict[str, str]
    """A sentence for each part that fails, by the part's name."""

    def to_json(self) -> Json:
        return asdict(self) | {"time": iso(self.time)}
