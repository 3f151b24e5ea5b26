"""Replaying recordings, alone or as a series of snapshots.

Nothing is stored until all have been measured, so a bad file leaves the history as it was.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.period import Period
from daq_monitor.model.settings import LONGEST_NAME, PointSettings
from daq_monitor.model.text import printable
from daq_monitor.offline.measuring import ChannelGroup, Track
from daq_monitor.offline.placement import FileIdentity
from daq_monitor.offline.storing import Ingest
from daq_monitor.sources.recordings import ReadOptions, Recording, Snapshot, open_parts
from daq_monitor.sources.recordings.choice import choose_channels

_NAMELESS = re.compile(r"ch\d+")
_CLOSE_ENOUGH_MS = 60_000


@dataclass(frozen=True, slots=True)
class FileSeries:
    """Files that follow one another on the same points."""

    label: Path
    snapshots: Sequence[Snapshot]


@dataclass(slots=True)
class _Measured:
    """What one pass over a series has found."""

    tracks: list[Track]
    start_ms: int = 0
    guess: Period | None = None
    """For a series with no time of its own: as if it ended when its last file was written."""
    notes: list[str] = field(default_factory=list)

    @property
    def end_ms(self) -> int:
        return max(track.intake.last_ms for track in self.tracks) + 1000

    @property
    def files(self) -> list[FileIdentity]:
        return [track.file for track in self.tracks]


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


class Replay:
    """Readings are judged as they are measured, so that a warning's signal is still at hand.

    That needs the series' start, which for a file with no time of its own is first guessed. A
    second pass is made only if the readings show that the first one began wrongly: they were
    stored before under another start, they last far longer than the file said, or the machine was
    at rest until its first start. It is also made if another command has changed a point meanwhile.
    """

    def __init__(
        self,
        ingest: Ingest,
        options: ReadOptions,
        names: Sequence[str],
        settings_of: Callable[[str], PointSettings],
        start_ms: int | None,
    ) -> None:
        self._ingest, self._given, self._names = ingest, options, names
        self._settings_of, self._start_ms = settings_of, start_ms
        self._next_ms: dict[str, int] = {}

    def run(
        self, snapshots: Sequence[Snapshot], note: Note, advance: Callable[[float], None]
    ) -> list[Track]:
        """`advance` hears of each share of a file that is done."""
        ingest, all_series = self._ingest, group(snapshots)
        found = [self._measure(series, None, note, advance) for series in all_series]
        with ingest.locked():
            if ingest.has_changed() or any(map(self._began_wrongly, found)):
                ingest.forget()
                self._next_ms.clear()
                found = [
                    self._measure(series, first, lambda _: None, lambda _: None)
                    for series, first in zip(all_series, found, strict=True)
                ]
            for message in (message for each in found for message in each.notes):
                note(message)
            tracks = [track for each in found for track in each.tracks]
            ingest.store([track.intake for track in tracks])
        return tracks

    def _began_wrongly(self, found: _Measured) -> bool:
        if guess := found.guess:
            is_guessed = 0 <= guess.since_ms - found.start_ms < 1000
            if is_guessed and abs(found.end_ms - guess.until_ms) > _CLOSE_ENOUGH_MS:
                return True
            if self._ingest.placed_before(found.files) not in (None, found.start_ms):
                return True
        return any(track.begins_at_rest() for track in found.tracks)

    def _measure(
        self,
        series: FileSeries,
        first_pass: _Measured | None,
        note: Note,
        advance: Callable[[float], None],
    ) -> _Measured:
        first = series.snapshots[0]
        firsts = open_parts(first.path, self._given, note)
        points = self._points(series, firsts)
        options, firsts = _with_own_tachs(self._given, firsts, points.values(), note)
        tracks = [
            [Track(points[n], series.label, series.snapshots[-1].path) for n in each.chosen]
            for each in firsts
        ]
        found = _Measured([track for own in tracks for track in own])
        for index, earlier in enumerate(first_pass.tracks if first_pass else ()):
            found.tracks[index].ahead = earlier.measured
        self._place(found, series, firsts, first_pass)
        groups = [ChannelGroup(own, self._ingest, found.start_ms, options, note) for own in tracks]
        for snapshot in series.snapshots:
            recordings = firsts if snapshot is first else open_parts(snapshot.path, options, note)
            _check_alike(recordings, firsts)
            own_ms, offset_ms = _own_ms(snapshot, recordings), 0
            if len(series.snapshots) > 1:
                offset_ms = _offset_ms(snapshot, own_ms, _own_ms(first, firsts))
            for channels, recording in zip(groups, recordings, strict=True):
                later_ms = recording.start_ms - (own_ms or 0) if recording.start_ms else 0
                for share in channels.measure(recording, offset_ms + later_ms):
                    advance(share / len(groups))
        for channels in groups:
            channels.finish()
        self._next_ms |= {track.settings.name: found.end_ms for track in found.tracks}
        return found

    def _place(
        self,
        found: _Measured,
        series: FileSeries,
        firsts: Sequence[Recording],
        first_pass: _Measured | None,
    ) -> None:
        if self._start_ms is not None:
            # Files that share a point follow one another from --start.
            starts_ms = (self._next_ms.get(t.settings.name, self._start_ms) for t in found.tracks)
            found.start_ms = max(starts_ms)
        elif (own_ms := _own_ms(series.snapshots[0], firsts)) is not None:
            found.start_ms = own_ms
        elif problem := firsts[0].contents.start_problem:
            raise InputError(problem)
        else:
            last = series.snapshots[-1]
            duration_s = (last.offset_s or 0) + max(int(r.duration_s or 0) or 1 for r in firsts)
            known = first_pass or found
            duration_ms = known.end_ms - known.start_ms if first_pass else round(1000 * duration_s)
            written_ms = round(last.path.stat().st_mtime * 1000)
            found.guess = Period(written_ms - duration_ms, written_ms)
            found.start_ms = self._ingest.place(
                known.files, found.guess.since_ms, found.notes.append
            )

    def _points(self, series: FileSeries, recordings: list[Recording]) -> dict[int, PointSettings]:
        """By the place of each one's channel in the file."""
        named = {
            n: name for r in recordings for n, name in zip(r.chosen, r.channel_names, strict=True)
        }
        order = choose_channels(recordings[0].path, recordings[0].contents, self._given)
        names = self._point_names(series, recordings[0].path, [named[n] for n in order])
        return dict(zip(order, map(self._settings_of, names), strict=True))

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


def _with_own_tachs(
    options: ReadOptions, recordings: list[Recording], points: Iterable[PointSettings], note: Note
) -> tuple[ReadOptions, list[Recording]]:
    """A point's settings may name a tachometer that the options do not."""
    path = recordings[0].path
    sources = {point.name: point.speed for point in points if point.speed}
    tachs = tuple(dict.fromkeys(source.tach for source in sources.values() if source.tach))
    if tachs != options.tachs:
        with suppress(InputError):
            found = open_parts(path, with_tachs := replace(options, tachs=tachs), lambda _: None)
            if [part.chosen for part in found] == [part.chosen for part in recordings]:
                options, recordings = with_tachs, found
    for name, source in sources.items():
        if not (source.rpm_range or source.tach in options.tachs):
            note(f"{path}: {name} has no speed here. Give --tach or --rpm-range.")
    return options, recordings


def _own_ms(snapshot: Snapshot, recordings: Iterable[Recording]) -> int | None:
    """The start that the file states, or else its name."""
    return min((each.start_ms for each in recordings if each.start_ms), default=snapshot.start_ms)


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
