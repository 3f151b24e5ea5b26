"""The spectra and verdicts of replayed signal: on a schedule, and again for each warning."""

from bisect import bisect_right
from dataclasses import replace
from operator import itemgetter
from pathlib import Path

from daq_monitor.diagnosis.defect_votes import DefectVotes
from daq_monitor.history.records.batch import Batch
from daq_monitor.model.errors import InputError
from daq_monitor.model.forecast import Outcome
from daq_monitor.model.records import RUNNING, Reading
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.spectra import SCHEDULED, outlived
from daq_monitor.pipeline.analysis import (
    CONFIRM_EVERY_S,
    EVERY_S,
    LONGEST_S,
    Analysis,
    analyse,
    seconds_to_analyse,
    worst_warning,
)
from daq_monitor.pipeline.point import Pipeline
from daq_monitor.pipeline.stream import Stream
from daq_monitor.recorder.analyses import keep_analysis
from daq_monitor.sources.recordings import ReadOptions, Recording, open_recording

# A long file is replayed hundreds of times faster than it ran, so it gets fewer than the service.
_IN_A_LONG_FILE = 20
_SELDOMEST_S = 600
_MOST_HELD = 5000


class Analyst:
    """For one channel. Times are offsets from the start of the series."""

    def __init__(self, point: PointSettings, channel: int) -> None:
        self._point, self._channel = point, channel
        self._files: list[tuple[int, Path, ReadOptions]] = []
        self._every_s = float(EVERY_S)
        self._due_ms = 0
        self._last: Reading | None = None
        self._suspicion = DefectVotes()
        self._scheduled: dict[int, Analysis] = {}

    def begin_file(self, recording: Recording, options: ReadOptions, offset_ms: int) -> None:
        alone = replace(options, channels=(recording.channel_names[self._channel],))
        self._files.append((offset_ms, recording.path, alone))
        self._every_s = min(
            max((recording.duration_s or 0) / _IN_A_LONG_FILE, EVERY_S), _SELDOMEST_S
        )
        self._due_ms, self._last = offset_ms, None

    def see(self, stream: Stream | None, reading: Reading) -> None:
        """Each reading, as soon as the stream has given it."""
        self._last = reading
        if stream and reading.time_ms >= self._due_ms and stream.read_s >= self._wanted_s(reading):
            self._take(stream, reading)

    def end_file(self, stream: Stream | None) -> None:
        """A snapshot is shorter than an analysis would like, and still gets one."""
        if stream and self._last and self._due_ms == self._files[-1][0]:
            self._take(stream, self._last)

    def keep(self, outcome: Outcome, start_ms: int, pipeline: Pipeline, out: Batch) -> None:
        """What goes with a reading whose outcome has just been put in the batch."""
        if (reading := outcome.reading) is None or reading.quality not in RUNNING:
            return
        offset_ms, reason = reading.time_ms - start_ms, worst_warning(outcome.events)
        if found := self._again(offset_ms) if reason else self._scheduled.get(offset_ms):
            found = found.at(reading.time_ms, reason)
        if found or reason:
            keep_analysis(found, pipeline, out, len(out.events) - len(outcome.events))

    def keep_late(self, reading: Reading, start_ms: int, out: Batch) -> None:
        """A reading that is older than the point's newest has a spectrum, but no say."""
        if reading.quality in RUNNING and (
            found := self._scheduled.get(reading.time_ms - start_ms)
        ):
            out.spectra.append(found.at(reading.time_ms).spectra)

    def _again(self, offset_ms: int) -> Analysis | None:
        """A warning is known only once the readings are judged, so its file is read again."""
        if known := self._scheduled.get(offset_ms):
            return known
        file_ms, path, alone = self._files[
            bisect_right(self._files, offset_ms, key=itemgetter(0)) - 1
        ]
        try:
            recording = open_recording(path, alone, lambda _: None)
            return self._reread(recording, (offset_ms - file_ms) / 1000, offset_ms)
        except (InputError, OSError):  # The file has gone. The warning matters more.
            return None

    def _reread(self, recording: Recording, at_s: float, offset_ms: int) -> Analysis | None:
        stream = None
        for whole in recording.blocks():
            if whole.offset_s + whole.duration_s < at_s - LONGEST_S:
                continue
            first = max(round((at_s - LONGEST_S - whole.offset_s) * whole.rate_hz), 0)
            block = whole.cut(first, None)
            if stream is None or not stream.continues_with(block):
                stream = Stream([self._point], block, [None])
            for second in stream.feed(block):
                (reading,) = stream.readings(second, offset_ms)
                if stream.start_s + second[0].start_s > at_s - 0.5:
                    waveform = stream.waveform(0, self._wanted_s(reading))
                    return analyse(waveform, self._point, offset_ms, SCHEDULED)
        return None

    def _wanted_s(self, reading: Reading) -> int:
        return seconds_to_analyse(reading.speed_rpm or self._point.shaft_rpm)

    def _take(self, stream: Stream, reading: Reading) -> None:
        waveform = stream.waveform(self._channel, self._wanted_s(reading))
        if found := analyse(waveform, self._point, reading.time_ms, SCHEDULED):
            found.inform(self._suspicion)
            self._scheduled[reading.time_ms] = found
        wait_s = CONFIRM_EVERY_S if self._suspicion.is_unconfirmed else self._every_s
        self._due_ms = reading.time_ms + round(1000 * wait_s)
        if len(self._scheduled) > _MOST_HELD:
            times_ms = list(self._scheduled)
            for index in outlived([(time_ms, SCHEDULED) for time_ms in times_ms]):
                del self._scheduled[times_ms[index]]
