"""What a condition report holds."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from daq_monitor.history.queries.status import PointStatus
from daq_monitor.history.queries.trend import TrendRow
from daq_monitor.history.records.readings import StoredSpan
from daq_monitor.model.period import Period
from daq_monitor.model.records import Event
from daq_monitor.model.spectra import PointSpectra
from daq_monitor.presentation.report_campaign import CampaignChapter
from daq_monitor.presentation.waveform_view import WaveformView


@dataclass(frozen=True, slots=True)
class Chapter:
    """One point in the period."""

    status: PointStatus
    period: Period
    counts: Counter[str]
    spacing_s: float
    trend: Sequence[TrendRow]
    events: Sequence[Event]
    more_events: bool
    spans: Sequence[StoredSpan]
    analysis: WaveformView | None
    unreadable_captures: Sequence[str]
    """A sentence for each that is newer than the one analysed."""
    spectra: Sequence[PointSpectra]
    """The baseline, if there is one, and the period's last."""
    campaign: CampaignChapter | None = None

    @property
    def coverage(self) -> float:
        expected = max(1, self.period.duration_s / self.spacing_s)
        return min(1, self.counts["readings"] / expected)


@dataclass(frozen=True, slots=True)
class Report:
    site: str
    made_ms: int
    period: Period
    condition: str
    verdict: str
    verdict_now: str | None
    """Set when the verdict is on a period that has been followed by more readings."""
    actions: list[str]
    chapters: list[Chapter]
    service_events: Sequence[Event]
