"""Measuring the channels of a recording, and passing their readings on in blocks."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from daq_monitor.history.records.readings import Span
from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.indicators import INDICATORS, Indicator
from daq_monitor.model.readings import BLOCK_ROWS, Readings
from daq_monitor.model.records import RUNNING, Block, Event, Quality
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.text import printable
from daq_monitor.model.times import spoken
from daq_monitor.model.units import INPUT_RANGE_MV
from daq_monitor.offline.intake import Intake
from daq_monitor.offline.over_range import OverRange
from daq_monitor.offline.placement import FileIdentity
from daq_monitor.offline.storing import Ingest
from daq_monitor.pipeline.analysis import LONGEST_S
from daq_monitor.pipeline.stream import Stream
from daq_monitor.recorder.driver import Signal
from daq_monitor.sources.recordings import ReadOptions, Recording

# The signal of a block of readings is kept until they are judged, so this bounds the memory.
_SAMPLES_PER_BLOCK = 4_000_000
# NumPy lets go of the interpreter during a transform, so the bands can have a second core.
_BAND_WORKER = ThreadPoolExecutor(1, "bands")
_OK: frozenset[Quality] = frozenset({"ok"})


@dataclass(slots=True)
class Overall:
    """A whole recording's figures, from the seconds in which the machine ran."""

    qualities: Counter[Quality] = field(default_factory=Counter)
    count: int = 0
    velocity_squares: float = 0.0
    accel_squares: float = 0.0
    peak_g: float = 0.0
    kurtosis_sum: float = 0.0

    def add(self, judged: Readings) -> None:
        self.qualities.update(judged.qualities())
        running = np.nan_to_num(judged.columns(INDICATORS)[:, judged.has_quality(RUNNING)])
        velocity, accel, peak, kurtosis = running
        self.count += len(velocity)
        self.velocity_squares += float(velocity @ velocity)
        self.accel_squares += float(accel @ accel)
        self.peak_g = float(peak.max(initial=self.peak_g))
        self.kurtosis_sum += float(kurtosis.sum())

    def levels(self) -> dict[Indicator, float]:
        if not self.count:
            return {}
        rms = (math.sqrt(each / self.count) for each in (self.velocity_squares, self.accel_squares))
        return dict(
            zip(INDICATORS, (*rms, self.peak_g, self.kurtosis_sum / self.count), strict=True)
        )


class Track:
    """One channel through all the files of a series. `begin` it before anything is added."""

    def __init__(self, settings: PointSettings, label: Path, last_file: Path) -> None:
        self.settings, self.label, self.overall = settings, label, Overall()
        self.file = FileIdentity(settings.name, printable(label.name), last_file)
        self.measured: list[Readings] = []
        """With times from the series' start."""
        self.ahead: list[Readings] = []
        """The same from an earlier pass, if there was one."""

    def begin(self, intake: Intake) -> None:
        self.intake = intake
        intake.foresee(self.ahead)
        self._rest_at_first = replace(intake.rest)

    def add(self, measured: Readings, start_ms: int, gaps: Sequence[Event], signal: Signal) -> None:
        self.overall.add(self.intake.add(measured.moved(start_ms), gaps, signal))
        if self.measured and len(self.measured[-1]) < BLOCK_ROWS:
            measured = self.measured.pop() + measured
        self.measured.append(measured)

    def begins_at_rest(self) -> bool:
        """Whether looking ahead would have judged its first readings differently."""
        return self._rest_at_first.foresee(self.measured, self.settings)


class ChannelGroup:
    """The channels that were sampled together."""

    def __init__(
        self, tracks: list[Track], ingest: Ingest, start_ms: int, options: ReadOptions, note: Note
    ) -> None:
        self._tracks, self._ingest, self._start_ms = tracks, ingest, start_ms
        self._sensitivity, self._note, self._label = (
            options.sensitivity_mv_per_g,
            note,
            tracks[0].label,
        )
        self._dropped_s: list[float] = []
        self._cut_bands: set[tuple[float, float]] = set()
        self._has_begun, self._last_ms = False, -1

    def measure(self, recording: Recording, offset_ms: int) -> Iterator[float]:
        """Yields each share of the file that is done."""
        if offset_ms <= self._last_ms:
            raise InputError(
                f"{recording.path} starts before the file before it has ended. "
                "Give an --interval that is at least as long as a file."
            )
        over, blocks = OverRange(len(self._tracks)), recording.blocks()
        pass_on = partial(self._pass_on, over, offset_ms)
        stream, done = None, 0.0
        for block in map(over.pinned, blocks) if recording.contents.marks_over_range else blocks:
            if stream is None or not stream.continues_with(block):
                if stream:
                    pass_on(stream, stream.waiting_s)
                    self._dropped_s.append(stream.pending_s)
                stream = self._new_stream(recording, block, is_first=stream is None)
            # Samples that are freed at a steady pace are reused, which is far quicker.
            most_s = _SAMPLES_PER_BLOCK / (block.rate_hz * len(self._tracks))
            stream.keep_from_s = block.offset_s - most_s - LONGEST_S
            stream.feed(block)
            # The last second is held back, so that the end of the file comes with a reading.
            if len(stream.waiting_s) > most_s:
                pass_on(stream, stream.waiting_s[:-1])
            share = min(1 - done, block.duration_s / (recording.duration_s or math.inf))
            done += share
            yield share
        if stream is None:
            raise InputError(f"{recording.path} holds no samples.")
        is_short = not stream.waiting_s and self._last_ms < offset_ms
        if is_short:
            _measure_short(recording, stream)
        else:
            self._dropped_s.append(stream.pending_s)
        pass_on(stream, stream.waiting_s, ends_file=True, is_short=is_short)
        yield 1 - done

    def finish(self) -> None:
        for track in self._tracks:
            track.file = replace(track.file, readings=track.measured[0])
            track.intake.finish()
            self._ingest.remember(track.intake, track.file, self._start_ms)
        dropped_s = [each for each in self._dropped_s if each > 0]
        if len(dropped_s) == 1:
            self._note(f"{self._label}: a last part-second of {dropped_s[0]:.3g} s was dropped.")
        elif dropped_s:
            self._note(
                f"{self._label}: {len(dropped_s):,} last part-seconds were dropped, "
                f"{sum(dropped_s):.3g} s in all."
            )

    def _new_stream(self, recording: Recording, block: Block, is_first: bool) -> Stream:
        given = self._sensitivity
        ranges_g = [each or (given and INPUT_RANGE_MV / given) for each in recording.ranges_g]
        try:
            stream = Stream(
                [track.settings for track in self._tracks], block, ranges_g, 0, _BAND_WORKER
            )
        except InputError as error:
            raise InputError(f"{recording.path}: {error}") from None
        for channel, track in enumerate(self._tracks):
            point, band_hz = track.settings, stream.band_hz(channel)
            if not self._has_begun:
                span = Span.of(point, "replay", track.file.origin, band_hz, stream.rate_hz)
                span = replace(span, sensitivity_mv_per_g=given) if given else span
                track.begin(self._ingest.begin(point, span, self._start_ms))
            for recorder in track.intake.recorders:
                recorder.analyses.running_s = 0
                if is_first:
                    recorder.analyses.begin_file(recording.duration_s or 0)
            if band_hz != point.band_hz and band_hz not in self._cut_bands:
                self._cut_bands.add(band_hz)
                self._note(
                    f"{self._label}: the band is cut to {band_hz[0]:g}-{band_hz[1]:g} Hz by the "
                    f"rate of {stream.rate_hz:g} Hz, so its zones are not read in the ISO band."
                )
        self._has_begun = True
        return stream

    def _pass_on(
        self,
        over: OverRange,
        offset_ms: int,
        stream: Stream,
        starts_s: list[float],
        ends_file: bool = False,
        is_short: bool = False,
    ) -> None:
        if not starts_s:
            return
        starts_s = [0.0] if is_short else starts_s
        times_ms = [offset_ms + round(1000 * each) for each in starts_s]
        follows_jump = starts_s[0] == stream.start_s and self._last_ms >= offset_ms
        # A change of rate alone leaves no gap.
        lost_ms = max(times_ms[0] - self._last_ms - 1000, 0) if follows_jump else 0
        gap_ms = self._start_ms + self._last_ms + 1000
        message = f"No readings for {spoken(lost_ms / 1000)}: the recording jumps."
        for channel, readings in enumerate(stream.take(times_ms)):
            if is_short:
                readings = readings.with_quality("short", readings.has_quality(_OK))
            readings = over.marked(channel, readings, starts_s)
            gaps = [Event(gap_ms, readings.point, "gap", None, message)] if lost_ms else []
            signal = Signal(partial(stream.signal_up_to, channel), ends_file)
            self._tracks[channel].add(readings, self._start_ms, gaps, signal)
        self._last_ms = times_ms[-1]


def _measure_short(recording: Recording, stream: Stream) -> None:
    if stream.start_s > 0 and stream.end_s > 1:
        raise InputError(
            f"{recording.path} has no whole second between the jumps in its time, where "
            "samples are missing."
        )
    try:
        stream.measure_part_second()
    except InputError as error:
        raise InputError(f"{recording.path}: {error}") from None
