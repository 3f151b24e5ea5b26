"""When a point's signal is analysed: once a minute, with each warning, and in every file."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from daq_monitor.diagnosis.defect_votes import DefectVotes
from daq_monitor.model.records import RUNNING, Event, Reading
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.spectra import SCHEDULED, PointSpectra
from daq_monitor.model.waveform import Waveform
from daq_monitor.pipeline.analysis import Analysis, analyse, seconds_to_analyse, still_sound

# Worst first: a second that raises several gets one analysis.
_WARNINGS = ("alarm", "alert", "change", "maintenance_due")
_EVERY_S = 60
# While a part has been named, but not often enough to be believed.
_CONFIRM_EVERY_S = 5
# A long file is replayed hundreds of times faster than it ran, so it gets fewer than the service.
_IN_A_LONG_FILE, _SELDOMEST_S = 20, 600


@dataclass(slots=True)
class AnalysisSchedule:
    settings: PointSettings
    wait_s: float = 0
    """Until the next is due."""
    every_s: float = _EVERY_S
    running_s: int = 0
    """For how long the stream has shown a running machine without a break."""
    wanted_s: int = 0
    """How much signal an analysis needs at the present speed."""
    none_in_file: bool = False
    last_diagnosed: PointSpectra | None = None

    def begin_file(self, duration_s: float) -> None:
        self.every_s = min(max(duration_s / _IN_A_LONG_FILE, _EVERY_S), _SELDOMEST_S)
        self.wait_s, self.none_in_file, self.last_diagnosed = 0, True, None

    def is_due(self, reading: Reading, ends_file: bool) -> bool:
        """Call it for each reading. A snapshot is analysed even if it is shorter than wanted."""
        self.running_s = self.running_s + 1 if reading.quality in RUNNING else 0
        self.wanted_s = seconds_to_analyse(reading.speed_rpm or self.settings.shaft_rpm)
        self.wait_s -= 1
        if ends_file and self.none_in_file:
            return True
        return self.wait_s <= 0 and self.running_s >= self.wanted_s

    def analyse(
        self, waveform: Waveform, time_ms: int, reason: str, votes: DefectVotes
    ) -> Analysis | None:
        """Also adds the verdict to `votes`, and plans the next."""
        self.wait_s, self.none_in_file, found = self.every_s, False, None
        if self.last_diagnosed and reason == SCHEDULED and not votes.part:
            found = still_sound(self.last_diagnosed, waveform, self.settings, time_ms)
        if not found:
            found = analyse(waveform, self.settings, time_ms, reason)
            self.last_diagnosed = found.spectra if found else None
        if found and found.spectra.defect:
            votes.add(time_ms, found.spectra.defect, found.line_g)
        if votes.is_unconfirmed:
            self.wait_s = _CONFIRM_EVERY_S
        return found


def worst_warning(events: Iterable[Event]) -> str | None:
    raised = {event.kind for event in events if event.state == "raised"}
    return next((kind for kind in _WARNINGS if kind in raised), None)


def explained(event: Event, votes: DefectVotes) -> Event:
    """A warning names the suspected defect, once enough analyses agree on it."""
    if votes.holds and event.state == "raised" and event.kind in _WARNINGS:
        return replace(event, message=f"{event.message} {votes.sentence()}")
    return event
