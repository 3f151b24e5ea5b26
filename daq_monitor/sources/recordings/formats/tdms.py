"""NI's TDMS, with DAQmx raw data, through npTDMS."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from nptdms.log import log_manager

from daq_monitor.model.errors import InputError, Note
from daq_monitor.sources.recordings.contents import Channel, Contents
from daq_monitor.sources.recordings.formats.tdms_segments import (
    open_start,
    reopened,
    slicer_of,
    walk_segments,
)
from daq_monitor.sources.recordings.formats.tdms_timing import TimedFile, rate_of, stretches_of
from daq_monitor.sources.recordings.naming import SPECTRUM, channel_named
from daq_monitor.sources.recordings.options import ReadOptions
from daq_monitor.sources.recordings.pieces import Array, Slicer, StoredPiece
from daq_monitor.sources.recordings.timing.decision import Timing
from daq_monitor.sources.recordings.timing.rates import TIMES_JUDGED, rate_from_times
from daq_monitor.sources.recordings.timing.segments import Stretch
from daq_monitor.tables.notation.headings import read_heading, seconds_in, unit_named, word_set

log_manager.set_level(logging.ERROR)  # its warnings about cut files are given as notes here

_RATE_PROPERTIES = ("sample_rate", "sample_rate_hz", "sampling_rate", "samplerate", "rate", "fs")
_START_PROPERTIES = ("wf_start_time", "ni_expstarttimestamp", "start_time", "starttime")
_UNIT_PROPERTIES = ("unit_string", "ni_unitdescription", "unit", "units")
_YEAR_S = 31_536_000
# The words of a group that is named for an occasion, and not a machine: `Run 2`, `08:00 AM`.
_OCCASIONS = word_set(
    "run burst capture log rec record recording meas measurement messung test trial shot snapshot "
    "take trigger event block acq acquisition segment data untitled hour sweep cycle am pm t z h"
)


class _Clock(NamedTuple):
    """A channel of times, which serves its whole group."""

    source: Any = None
    rate_hz: float | None = None
    start_s: float | None = None


class _Sensor(NamedTuple):
    """One sensor's samples, which may lie in several groups."""

    channel: Channel
    group: str
    clock: _Clock
    stretches: list[tuple[Any, Stretch]]
    """Each with its npTDMS channel."""


def survey(path: Path, options: ReadOptions, note: Note) -> Contents:
    walk = walk_segments(path)
    if walk.is_cut:
        note(f"{path} is cut off. The samples that are there are used.")
    with open_start(path, walk.end) as file:
        tdms = TimedFile(file, read_metadata_only=True, keep_open=True)
        found = [source for group in tdms.groups() for source in group.channels()]
        clocks = {c.group_name: _clock(file, c) for c in found if _is_clock(c)}
    if not found:
        raise InputError(f"{path} has no channels.")
    sensors = _joined([_sensor(path, tdms, c, clocks.get(c.group_name, _Clock())) for c in found])
    names = Counter(sensor.channel.name for sensor in sensors)
    channels = [
        replace(
            s.channel,
            name=f"{s.group}/{s.channel.name}" if names[s.channel.name] > 1 else s.channel.name,
            timing=replace(s.channel.timing, group=_timing_group(s)),
        )
        for s in sensors
    ]

    def read(chosen: Sequence[int]) -> Iterator[StoredPiece]:
        _remark_on_rates(path, sensors[chosen[0]], options, note)
        with reopened(tdms, path, walk.end) as file:
            yield from _pieces(file, [sensors[index] for index in chosen])

    return Contents("TDMS", channels, read)


def _pieces(file: Any, sensors: Sequence[_Sensor]) -> Iterator[StoredPiece]:
    first, slicers = sensors[0], dict[str, Slicer]()
    origin_s = first.stretches[0][1].start_s or 0
    times_s = _seconds(file, first.clock.source) if first.channel.timing.fitted_hz else None
    for together in zip(*(sensor.stretches for sensor in sensors), strict=True):
        slicers = {s.path: slicers.get(s.path) or slicer_of(file, s) for s, _ in together}
        count = min(stretch.last - stretch.first for _, stretch in together)
        yield from together[0][1].pieces([*slicers.values()], count, origin_s, times_s)


def _remark_on_rates(path: Path, sensor: _Sensor, options: ReadOptions, note: Note) -> None:
    rates = dict.fromkeys(f"{each.rate_hz or 0:g} Hz" for _, each in sensor.stretches)
    if len(rates) > 1:
        change = f"{path}: its rate changes, from {' to '.join(list(rates)[:6])}"
        if options.rate_hz:
            raise InputError(f"{change}, so one --rate cannot be right. Leave it out.")
        note(f"{change}. Each part is measured at its own.")


def _timing_group(sensor: _Sensor) -> tuple[object, ...]:
    (_, first), *later = sensor.stretches
    return sensor.clock.source is not None and sensor.group, *(
        (each.first, each.rate_hz, each.start_s and round(each.start_s - (first.start_s or 0), 1))
        for _, each in later
    )


def _sensor(path: Path, tdms: Any, source: Any, clock: _Clock) -> _Sensor:
    properties = {
        key.lower().replace(" ", "_"): value
        for level in (tdms.properties, tdms[source.group_name].properties, source.properties)
        for key, value in level.items()
    }
    unit = next(filter(None, map(properties.get, _UNIT_PROPERTIES)), "")
    named = channel_named(source.name, read_heading(source.name, str(unit)))
    rate_hz, x_unit = _rate_hz(properties) or clock.rate_hz, properties.get("wf_xunit_string")
    first, *later = stretches_of(path, tdms.statements[source.path], len(source), rate_hz, x_unit)
    start_s = first.start_s if (first.start_s or 0) > _YEAR_S else _start_s(properties, clock)
    if not later:
        first = first._replace(start_s=start_s)
    has_times = clock.rate_hz and len(clock.source) >= len(source) and not later
    start_ms = None if start_s is None else round(start_s * 1000)
    timing = Timing(first.rate_hz, clock.rate_hz if has_times else None, stated_start_ms=start_ms)
    holds = _holds(source, properties) or named.holds
    channel = replace(named, holds=holds, samples=len(source), timing=timing)
    return _Sensor(channel, source.group_name, clock, [(source, each) for each in (first, *later)])


def _joined(sensors: list[_Sensor]) -> list[_Sensor]:
    """A logger that opens a group for each burst writes the same sensors into all of them."""
    alike: dict[object, list[_Sensor]] = defaultdict(list)
    for sensor in sensors:
        channel, words = sensor.channel, re.findall(r"[^\W\d_]+", sensor.group.lower())
        is_timed = channel.timing.start_ms and channel.timing.rate_hz
        is_burst = is_timed and sensor.clock.source is None and _OCCASIONS.issuperset(words)
        alike[(channel.name, channel.unit, channel.holds) if is_burst else id(sensor)].append(
            sensor
        )
    for bursts in alike.values():
        bursts.sort(key=lambda sensor: sensor.channel.timing.start_ms or 0)
        if bursts[1:] and not any(_overlap(a.channel, b.channel) for a, b in pairwise(bursts)):
            whole = replace(bursts[0].channel, samples=sum(s.channel.samples or 0 for s in bursts))
            stretches = [each for sensor in bursts for each in sensor.stretches]
            bursts[:] = [bursts[0]._replace(channel=whole, stretches=stretches)]
    order = {id(sensor.stretches[0][0]): n for n, sensor in enumerate(sensors)}
    return sorted(chain(*alike.values()), key=lambda sensor: order[id(sensor.stretches[0][0])])


def _overlap(earlier: Channel, later: Channel) -> bool:
    duration_ms = 1000 * (earlier.samples or 0) / (earlier.timing.rate_hz or 1)
    return (later.timing.start_ms or 0) - (earlier.timing.start_ms or 0) < 0.9 * duration_ms


def _holds(source: Any, properties: dict[str, Any]) -> str | None:
    if not len(source):
        return "nothing"
    if _is_clock(source):
        return "time"
    if properties.keys() & {"ni_linenames", "linenumber"} or source.dtype in (np.uint8, np.bool_):
        return "digital lines"
    if unit_named(str(properties.get("wf_xunit_string", ""))) == "Hz" or source.dtype.kind == "c":
        return SPECTRUM
    if properties.get("decimationlevel"):
        return "a preview"
    return None if source.dtype.kind in "fiu" else "text"


def _rate_hz(properties: dict[str, Any]) -> float | None:
    rates = (properties.get(key) for key in _RATE_PROPERTIES)
    stated = (float(rate) for rate in rates if isinstance(rate, int | float) and rate > 0)
    from_step = rate_of(properties.get("wf_increment"), properties.get("wf_xunit_string"))
    return from_step or next(stated, None)


def _start_s(properties: dict[str, Any], clock: _Clock) -> float | None:
    """Relative time starts in 1904, LabVIEW's zero."""
    for stamp in map(properties.get, _START_PROPERTIES):
        if isinstance(stamp, np.datetime64) and stamp > np.datetime64("1971"):
            return int(stamp.astype("datetime64[ms]").astype(np.int64)) / 1000
    return clock.start_s


def _is_clock(source: Any) -> bool:
    is_named = read_heading(source.name).name in ("t", "time", "timestamp")
    return bool(len(source)) and (
        source.dtype.kind == "M" or (is_named and source.dtype.kind == "f")
    )


def _seconds(file: Any, clock: Any) -> Slicer:
    values = slicer_of(file, clock)
    unit_s = seconds_in(clock.properties.get("unit_string"))

    def seconds(first: int, last: int) -> Array:
        times = values(first, min(last, len(clock)))
        if times.dtype.kind == "M":
            return np.asarray((times - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
        return times.astype(np.float64) * unit_s

    return seconds


def _clock(file: Any, source: Any) -> _Clock:
    times_s = _seconds(file, source)(0, TIMES_JUDGED)
    start_s = float(times_s[0]) if source.dtype.kind == "M" else None
    return _Clock(source, rate_from_times(times_s), start_s)
