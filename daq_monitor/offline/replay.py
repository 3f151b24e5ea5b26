"""Measures recordings, alone or as a series of snapshots.

Nothing is stored until all of a series has been measured, so a file that turns out to be bad
leaves the history as it was.
"""

import math
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

from daq_monitor.history.records.bands import packed, unpacked
from daq_monitor.history.records.readings import Span
from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.records import QUALITIES, Reading
from daq_monitor.model.settings import LONGEST_NAME, PointSettings
from daq_monitor.model.text import printable
from daq_monitor.model.times import spoken
from daq_monitor.model.units import INPUT_RANGE_MV
from daq_monitor.offline.analyses import Analyst
from daq_monitor.offline.delivery import Delivery
from daq_monitor.offline.over_range import OverRange
from daq_monitor.pipeline.stream import Stream
from daq_monitor.sources.recordings import ReadOptions, Recording, Snapshot, open_parts
from daq_monitor.sources.recordings.choice import choose_channels

_FIELDS = 7
_NAMELESS = re.compile(r"ch\d+")


@dataclass(frozen=True, slots=True)
class FileSeries:
    """Files that follow one another on the same points."""

    label: Path
    snapshots: Sequence[Snapshot]


@dataclass(frozen=True, slots=True)
class Measured:
    deliveries: list[Delivery]
    start_ms: int | None
    """From the first file or its name."""
    start_doubt: str | None
    """Why a start that the file states cannot be used."""
    guess_ms: int
    """For want of that: as if it ended when its last file was written."""
    duration_ms: int


def group(snapshots: Sequence[Snapshot]) -> list[FileSeries]:
    """A folder is a series. So are files named one by one, given an interval or dated names."""
    found = []
    for folder, members in groupby(snapshots, key=lambda snapshot: snapshot.folder):
        files = list(members)
        timed = all(file.offset_s is not None or file.start_ms is not None for file in files)
        if folder or (timed and len(files) > 1):
            found.append(FileSeries((folder or files[0].path.parent).resolve(), files))
        else:
            found += [FileSeries(file.path, [file]) for file in files]
    return found


class _Track:
    """One point's readings, at 56 bytes each and 2 for each band."""

    def __init__(self, point: PointSettings) -> None:
        self._name, self._values = point.name, array("d")
        self._bands, self._codes = [band.indicator for band in point.all_bands], bytearray()

    def __len__(self) -> int:
        return len(self._values) // _FIELDS

    def add(self, reading: Reading) -> None:
        levels = (
            math.nan if level is None else level for level in (*reading.levels, reading.speed_rpm)
        )
        self._values.extend((reading.time_ms, *levels, QUALITIES.index(reading.quality)))
        self._codes += packed(reading.bands, self._bands) or bytes(2 * len(self._bands))

    def readings(self, start_ms: int) -> Iterator[Reading]:
        size = 2 * len(self._bands)
        for number, first in enumerate(range(0, len(self._values), _FIELDS)):
            codes = bytes(self._codes[number * size : (number + 1) * size])
            offset_ms, *levels, quality = self._values[first : first + _FIELDS]
            v, a, p, k, rpm = (None if math.isnan(level) else level for level in levels)
            yield Reading(
                start_ms + int(offset_ms),
                self._name,
                v,
                a,
                p,
                k,
                None,
                QUALITIES[int(quality)],
                rpm,
                bands=unpacked(codes, self._bands),
            )


class Replayer:
    """Measures one series. `advance` hears of each share of a file that is done."""

    def __init__(
        self,
        options: ReadOptions,
        names: Sequence[str],
        settings_of: Callable[[str], PointSettings],
        note: Note,
        advance: Callable[[float], None],
    ) -> None:
        self._options, self._names, self._settings_of = options, names, settings_of
        self._note, self._advance = note, advance

    def measure(self, series: FileSeries) -> Measured:
        firsts: list[Recording] = []
        for snapshot in series.snapshots:
            recordings = open_parts(snapshot.path, self._options, self._note)
            own_ms = min((r.start_ms for r in recordings if r.start_ms), default=snapshot.start_ms)
            if not firsts:
                points = self._points(series, recordings)
                firsts = recordings = self._with_own_tachs(recordings, points.values())
                start_ms, parts = own_ms, self._parts(recordings, points)
            _check_alike(recordings, firsts)
            offset_ms = _offset_ms(snapshot, own_ms, start_ms) if len(series.snapshots) > 1 else 0
            for part, recording in zip(parts, recordings, strict=True):
                later_ms = recording.start_ms - (own_ms or 0) if recording.start_ms else 0
                part.measure_file(series, recording, offset_ms + later_ms)
        duration_ms = max(part.last_ms for part in parts) + 1000
        written_ms = round(series.snapshots[-1].path.stat().st_mtime * 1000)
        deliveries = [delivery for part in parts for delivery in part.deliveries(series)]
        doubt = firsts[0].contents.start_doubt
        return Measured(deliveries, start_ms, doubt, written_ms - duration_ms, duration_ms)

    def _points(self, series: FileSeries, recordings: list[Recording]) -> dict[int, PointSettings]:
        """By the place of each one's channel in the file."""
        named = {
            n: name for r in recordings for n, name in zip(r.chosen, r.channel_names, strict=True)
        }
        order = choose_channels(recordings[0].path, recordings[0].contents, self._options)
        names = self._point_names(series, recordings[0].path, [named[n] for n in order])
        return dict(zip(order, map(self._settings_of, names), strict=True))

    def _with_own_tachs(
        self, recordings: list[Recording], points: Iterable[PointSettings]
    ) -> list[Recording]:
        """A point's settings may name a tachometer that the options do not."""
        path = recordings[0].path
        sources = {point.name: point.speed for point in points if point.speed}
        tachs = tuple(dict.fromkeys(source.tach for source in sources.values() if source.tach))
        if tachs != self._options.tachs:
            with suppress(InputError):
                options = replace(self._options, tachs=tachs)
                found = open_parts(path, options, lambda _: None)
                if [part.chosen for part in found] == [part.chosen for part in recordings]:
                    self._options, recordings = options, found
        for name, source in sources.items():
            if not (source.rpm_range or source.tach in self._options.tachs):
                self._note(f"{path}: {name} has no speed here. Give --tach or --rpm-range.")
        return recordings

    def _parts(
        self, recordings: list[Recording], points: dict[int, PointSettings]
    ) -> list["_Part"]:
        def advance(share: float) -> None:
            self._advance(share / len(recordings))

        return [
            _Part([points[n] for n in recording.chosen], self._options, self._note, advance)
            for recording in recordings
        ]

    def _point_names(
        self, series: FileSeries, path: Path, channels: Sequence[str]
    ) -> Sequence[str]:
        names = self._names
        if len(names) == len(channels) == len(set(names)):
            return names
        if len(names) > 1:
            raise InputError(
                f"{path} has these channels to replay: {', '.join(channels)}. "
                "Give one --point, or a different one for each."
            )
        label = series.label
        stem = label.name if label.is_dir() else Path(label.name.removesuffix(".gz")).stem
        if len(channels) == 1:
            channels = (stem,)
        elif not names and all(map(_NAMELESS.fullmatch, channels)):
            names = [stem]  # or unrelated recordings would all meet in ch1
        prefix = f"{names[0]}." if names else ""
        return [
            " ".join(printable(prefix + name).split())[:LONGEST_NAME] or "point"
            for name in channels
        ]


class _Part:
    """The points whose channels were sampled together, through all the files of a series."""

    def __init__(
        self,
        points: list[PointSettings],
        options: ReadOptions,
        note: Note,
        advance: Callable[[float], None],
    ) -> None:
        self._points, self._options, self._note, self._advance = points, options, note, advance
        self._tracks = [_Track(point) for point in points]
        self._analysts = [Analyst(point, channel) for channel, point in enumerate(points)]
        self._spans: list[Span] = []
        self._gaps: dict[int, tuple[int, str]] = {}
        self._dropped_s: list[float] = []
        self._cut_bands: set[tuple[float, float]] = set()
        self.last_ms = -1

    def deliveries(self, series: FileSeries) -> list[Delivery]:
        self._note_dropped(series)
        last_file = series.snapshots[-1].path
        each = zip(self._points, self._spans, self._tracks, self._analysts, strict=True)
        return [
            Delivery(point, span, track.readings, len(track), self._gaps, last_file, analyst)
            for point, span, track, analyst in each
        ]

    def measure_file(self, series: FileSeries, recording: Recording, offset_ms: int) -> None:
        if offset_ms <= self.last_ms:
            raise InputError(
                f"{recording.path} starts before the file before it has ended. "
                "Give an --interval that is at least as long as a file."
            )
        sensitivity = self._options.sensitivity_mv_per_g
        ranges_g = [g or (sensitivity and INPUT_RANGE_MV / sensitivity) for g in recording.ranges_g]
        over, blocks = OverRange(len(self._points)), recording.blocks()
        stream, before, done = None, len(self._tracks[0]), 0.0
        stretches: list[Stream] = []
        for analyst in self._analysts:
            analyst.begin_file(recording, self._options, offset_ms)
        for block in map(over.pinned, blocks) if recording.contents.marks_over_range else blocks:
            if stream is None or not stream.continues_with(block):
                try:
                    stream = Stream(self._points, block, ranges_g)
                except InputError as error:
                    raise InputError(f"{recording.path}: {error}") from None
                if stretches:
                    self._dropped_s.append(stretches.pop().pending_s)
                stretches.append(stream)
                self._describe(series, stream)
            for second in stream.feed(block):
                start_s = stream.start_s + second[0].start_s
                time_ms = offset_ms + round(start_s * 1000)
                if len(self._tracks[0]) > before and second[0].start_s == 0:
                    self._add_gap(time_ms)
                self._keep(stream, over.marked(stream.readings(second, time_ms), start_s))
            share = min(1 - done, block.duration_s / (recording.duration_s or math.inf))
            done += share
            self._advance(share)
        self._advance(1 - done)
        if stream and len(self._tracks[0]) > before:
            self._dropped_s.append(stream.pending_s)
        else:
            self._keep(stream, over.marked(self._short(recording, stream, offset_ms), 0))
        for analyst in self._analysts:
            analyst.end_file(stream)

    def _short(self, recording: Recording, stream: Stream | None, offset_ms: int) -> list[Reading]:
        if stream is None:
            raise InputError(f"{recording.path} holds no samples.")
        if stream.start_s > 0 and stream.end_s > 1:
            raise InputError(
                f"{recording.path} has no whole second between the jumps in its time, where "
                "samples are missing."
            )
        try:
            readings = stream.readings(stream.part_second(), offset_ms)
        except InputError as error:
            raise InputError(f"{recording.path}: {error}") from None
        return [r._replace(quality="short") if r.quality == "ok" else r for r in readings]

    def _keep(self, stream: Stream | None, readings: Sequence[Reading]) -> None:
        self.last_ms = readings[0].time_ms
        for track, analyst, reading in zip(self._tracks, self._analysts, readings, strict=True):
            track.add(reading)
            analyst.see(stream, reading)

    def _add_gap(self, time_ms: int) -> None:
        since_ms = self.last_ms + 1000
        if time_ms > since_ms:  # a change of rate alone leaves none
            lost = spoken((time_ms - since_ms) / 1000)
            self._gaps[time_ms] = (since_ms, f"No readings for {lost}: the recording jumps.")

    def _describe(self, series: FileSeries, stream: Stream) -> None:
        for channel, point in enumerate(self._points):
            band_hz = stream.band_hz(channel)
            if len(self._spans) == channel:
                origin = printable(series.label.name)
                span = Span.of(point, "replay", origin, band_hz, stream.rate_hz)
                given = self._options.sensitivity_mv_per_g
                self._spans.append(replace(span, sensitivity_mv_per_g=given) if given else span)
            if band_hz != point.band_hz and band_hz not in self._cut_bands:
                self._cut_bands.add(band_hz)
                self._note(
                    f"{series.label}: the band is cut to {band_hz[0]:g}-{band_hz[1]:g} Hz by the "
                    f"rate of {stream.rate_hz:g} Hz, so its zones are not read in the ISO band."
                )

    def _note_dropped(self, series: FileSeries) -> None:
        dropped_s = [each for each in self._dropped_s if each > 0]
        if len(dropped_s) == 1:
            self._note(f"{series.label}: a last part-second of {dropped_s[0]:.3g} s was dropped.")
        elif dropped_s:
            self._note(
                f"{series.label}: {len(dropped_s):,} last part-seconds were dropped, "
                f"{sum(dropped_s):.3g} s in all."
            )


def _offset_ms(snapshot: Snapshot, own_ms: int | None, start_ms: int | None) -> int:
    if snapshot.offset_s is not None:
        return round(snapshot.offset_s * 1000)
    if own_ms is None or start_ms is None:
        raise InputError(
            f"{snapshot.path} has no time, in it or in its name. "
            "Give the time between the files, as in --interval 10m."
        )
    return own_ms - start_ms


def _check_alike(parts: Sequence[Recording], firsts: Sequence[Recording]) -> None:
    def described(recordings: Sequence[Recording]) -> str:
        return " and ".join(f"{len(r.chosen)} channel(s) at {r.rate_hz:g} Hz" for r in recordings)

    if len(parts) != len(firsts) or not all(
        len(part.chosen) == len(first.chosen)
        and math.isclose(part.rate_hz, first.rate_hz, rel_tol=0.01)
        for part, first in zip(parts, firsts, strict=True)
    ):
        raise InputError(
            f"{parts[0].path} has {described(parts)}, but {firsts[0].path.name} has "
            f"{described(firsts)}. Pick files that are alike with --glob."
        )
