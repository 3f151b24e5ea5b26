"""A service's report on its own health."""

from dataclasses import dataclass

from daq_monitor.model.public_json import JsonRecord, Time


@dataclass(frozen=True, slots=True)
class Health(JsonRecord):
    site: str
    time: Time[int]
    running: bool
    source: str
    queue_blocks: int
    buffered_readings: int
    lost_readings: int
    forward_lag_s: float | None
    problems: dict[str, str]
    """A sentence for each part that fails, by the part's name."""
