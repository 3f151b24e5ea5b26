"""NI's TDMS, with DAQmx raw data, through npTDMS."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

import numpy as np
from nptdms.log import log_manager

from daq_monitor.model.errors import InputError, Note
from daq_monitor.sources.recordings.contents import Array, Channel, Column, Contents, Piece, stacked
from daq_monitor.sources.recordings.naming import channel_named
from daq_monitor.sources.recordings.options import ReadOptions
from daq_monitor.sources.recordings.spacing import Origin, timed
from daq_monitor.sources.recordings.tdms_segments import (
    column_of,
    open_start,
    reopened,
    walk_segments,
)
from daq_monitor.sources.recordings.tdms_timing import Stretch, TimedFile, rate_of, stretches_of
from daq_monitor.sources.recordings.timebase import TIMES_JUDGED, rate_from_times
from daq_monitor.tables.headings import read_heading, seconds_in, unit_named

log_manager.set_level(logging.ERROR)  # its warnings about cut files are given as notes here

_RATE_PROPERTIES = ("sample_rate", "sample_rate_hz", "sampling_rate", "samplerate", "rate", "fs")
_START_PROPERTIES = ("wf_start_time", "ni_expstarttimestamp", "start_time", "starttime")
_YEAR_S = 31_536_000
# The words of a group that is named for an occasion, and not a machine: `Run 2`, `08:00 AM`.
_AN_OCCASION = re.compile(
    r"(?i)run|burst|capture|log|rec(ord(ing)?)?|meas(urement)?|messung|test|trial|(snap)?shot|take"
    r"|trigger|event|block|acq(uisition)?|segment|data|untitled|hour|sweep|cycle|[ap]m|[tzh]"
)


@dataclass(frozen=True, slots=True)
class _Strand:
    """One sensor's samples, which may lie in several groups."""

    channel: Channel
    group: str
    stretches: list[tuple[Any, Stretch]]
    """Each with its npTDMS channel."""


def survey(path: Path, options: ReadOptions, note: Note) -> Contents:
    walk = walk_segments(path)
    if walk.is_cut:
        note(f"{path} is cut off. The samples that are there are used.")
    with open_start(path, walk.end) as file:
        tdms = TimedFile(file, read_metadata_only=True, keep_open=True)
        found = [source for group in tdms.groups() for source in group.channels()]
        clocks = {c.group_name: _Clock.read(file, c) for c in found if _is_clock(c)}
    if not found:
        raise InputError(f"{path} has no channels.")
    strands = _joined([_strand(path, tdms, c, clocks.get(c.group_name)) for c in found], clocks)
    names = Counter(strand.channel.name for strand in strands)
    channels = [
        replace(
            s.channel,
            name=f"{s.group}/{s.channel.name}" if names[s.channel.name] > 1 else s.channel.name,
            timing=(s.group in clocks and s.group, _timing(s)),
        )
        for s in strands
    ]

    def read(chosen: Sequence[int]) -> Iterator[Piece]:
        first, clock = strands[chosen[0]], clocks.get(strands[chosen[0]].group)
        samples = min(channels[index].samples or 0 for index in chosen)
        _remark_on_rates(path, first, options, note)
        with reopened(tdms, path, walk.end) as file:
            is_clocked = clock and clock.rate_hz and len(clock.source) >= samples
            pieces = _pieces(file, [strands[index] for index in chosen])
            if clock and is_clocked and len(first.stretches) == 1:
                origin = Origin(path, "sample", note, bool(options.rate_hz))
                pieces = timed(pieces, _seconds(file, clock.source), origin)
            yield from pieces

    return Contents("TDMS", channels, read)


def _pieces(file: Any, strands: Sequence[_Strand]) -> Iterator[Piece]:
    start_s, columns = strands[0].stretches[0][1].start_s or 0, dict[str, Column]()
    for number, together in enumerate(zip(*(s.stretches for s in strands), strict=True)):
        columns = {s.path: columns.get(s.path) or column_of(file, s) for s, _ in together}
        stretch, count = together[0][1], min(each.last - each.first for _, each in together)
        after_gap_s = None if stretch.start_s is None or not number else stretch.start_s - start_s
        for piece in stacked(list(columns.values()), count, stretch.first):
            yield Piece(piece.samples, after_gap_s, stretch.rate_hz)
            after_gap_s = None


def _remark_on_rates(path: Path, strand: _Strand, options: ReadOptions, note: Note) -> None:
    rates = dict.fromkeys(f"{each.rate_hz or 0:g} Hz" for _, each in strand.stretches)
    if len(rates) > 1:
        change = f"{path}: its rate changes, from {' to '.join(list(rates)[:6])}"
        if options.rate_hz:
            raise InputError(f"{change}, so one --rate cannot be right. Leave it out.")
        note(f"{change}. Each part is measured at its own.")


def _timing(strand: _Strand) -> tuple[object, ...]:
    start_s = strand.stretches[0][1].start_s or 0
    return tuple(
        (each.first, each.rate_hz, each.start_s and round(each.start_s - start_s, 1))
        for _, each in strand.stretches[1:]
    )


def _strand(path: Path, tdms: Any, source: Any, clock: "_Clock | None") -> _Strand:
    properties = {
        key.lower().replace(" ", "_"): value
        for level in (tdms.properties, tdms[source.group_name].properties, source.properties)
        for key, value in level.items()
    }
    stated = (properties.get(key) for key in ("unit_string", "ni_unitdescription", "unit", "units"))
    named = channel_named(
        source.name, read_heading(source.name, str(next(filter(None, stated), "")))
    )
    x_unit = properties.get("wf_xunit_string")
    rate_hz = _rate_hz(properties) or (clock.rate_hz if clock else None)
    first, *later = stretches_of(path, tdms.statements[source.path], len(source), rate_hz, x_unit)
    start_s = first.start_s if (first.start_s or 0) > _YEAR_S else _start_s(properties, clock)
    if not later:
        first = replace(first, start_s=start_s)
    channel = replace(
        named,
        rate_hz=first.rate_hz,
        samples=len(source),
        start_ms=None if start_s is None else round(start_s * 1000),
        kind=_kind(source, properties) or named.kind,
    )
    return _Strand(channel, source.group_name, [(source, each) for each in (first, *later)])


def _joined(strands: list[_Strand], clocks: dict[str, "_Clock"]) -> list[_Strand]:
    """A logger that opens a group for each burst writes the same sensors into all of them."""
    alike: dict[object, list[_Strand]] = defaultdict(list)
    for strand in strands:
        channel, words = strand.channel, re.findall(r"[^\W\d_]+", strand.group)
        is_timed = channel.start_ms and channel.rate_hz and strand.group not in clocks
        is_burst = is_timed and all(map(_AN_OCCASION.fullmatch, words))
        alike[(channel.name, channel.unit, channel.kind) if is_burst else id(strand)].append(strand)
    joined = []
    for bursts in alike.values():
        bursts.sort(key=lambda strand: strand.channel.start_ms or 0)
        if any(_overlap(*pair) for pair in pairwise(strand.channel for strand in bursts)):
            joined += bursts
        else:
            whole = replace(bursts[0].channel, samples=sum(s.channel.samples or 0 for s in bursts))
            joined.append(_Strand(whole, bursts[0].group, [e for s in bursts for e in s.stretches]))
    order = {id(strand.stretches[0][0]): n for n, strand in enumerate(strands)}
    return sorted(joined, key=lambda strand: order[id(strand.stretches[0][0])])


def _overlap(earlier: Channel, later: Channel) -> bool:
    duration_ms = 1000 * (earlier.samples or 0) / (earlier.rate_hz or 1)
    return (later.start_ms or 0) - (earlier.start_ms or 0) < 0.9 * duration_ms


def _kind(source: Any, properties: dict[str, Any]) -> str | None:
    if not len(source):
        return "nothing"
    if _is_clock(source):
        return "time"
    if properties.keys() & {"ni_linenames", "linenumber"} or source.dtype in (np.uint8, np.bool_):
        return "digital lines"
    if unit_named(str(properties.get("wf_xunit_string", ""))) == "Hz" or source.dtype.kind == "c":
        return "a spectrum"
    if properties.get("decimationlevel"):
        return "a preview"
    return None if source.dtype.kind in "fiu" else "text"


def _rate_hz(properties: dict[str, Any]) -> float | None:
    rates = (properties.get(key) for key in _RATE_PROPERTIES)
    stated = (float(rate) for rate in rates if isinstance(rate, int | float) and rate > 0)
    from_step = rate_of(properties.get("wf_increment"), properties.get("wf_xunit_string"))
    return from_step or next(stated, None)


def _start_s(properties: dict[str, Any], clock: "_Clock | None") -> float | None:
    """Relative time starts in 1904, LabVIEW's zero."""
    for stamp in map(properties.get, _START_PROPERTIES):
        if isinstance(stamp, np.datetime64) and stamp > np.datetime64("1971"):
            return int(stamp.astype("datetime64[ms]").astype(np.int64)) / 1000
    return clock.start_s if clock else None


def _is_clock(source: Any) -> bool:
    is_named = read_heading(source.name).name in ("t", "time", "timestamp")
    return bool(len(source)) and (
        source.dtype.kind == "M" or (is_named and source.dtype.kind == "f")
    )


def _seconds(file: Any, clock: Any) -> Column:
    column = column_of(file, clock)
    unit_s = seconds_in(clock.properties.get("unit_string"))

    def seconds(first: int, last: int) -> Array:
        times = column(first, min(last, len(clock)))
        if times.dtype.kind == "M":
            return np.asarray((times - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
        return times.astype(np.float64) * unit_s

    return seconds


@dataclass(frozen=True, slots=True)
class _Clock:
    """A channel of times, which serves its whole group."""

    source: Any
    rate_hz: float | None
    start_s: float | None

    @classmethod
    def read(cls, file: Any, source: Any) -> Self:
        times_s = _seconds(file, source)(0, TIMES_JUDGED)
        start_s = float(times_s[0]) if source.dtype.kind == "M" else None
        return cls(source, rate_from_times(times_s), start_s)
