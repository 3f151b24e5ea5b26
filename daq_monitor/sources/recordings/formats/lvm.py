"""LabVIEW measurement text, through lvm_read. It is loaded whole."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import Any

import lvm_read
import numpy as np

from daq_monitor.model.errors import InputError, Note
from daq_monitor.sources.recordings.contents import Channel, Contents
from daq_monitor.sources.recordings.naming import SPECTRUM, channel_named
from daq_monitor.sources.recordings.options import ReadOptions
from daq_monitor.sources.recordings.pieces import Array, StoredPiece, sliced
from daq_monitor.sources.recordings.timing.decision import Timing
from daq_monitor.sources.recordings.timing.rates import (
    TIMES_JUDGED,
    rate_from_step,
    rate_from_times,
)
from daq_monitor.sources.recordings.timing.segments import find_stretches
from daq_monitor.tables.cells.lines import read_lines
from daq_monitor.tables.files import refuse_larger
from daq_monitor.tables.notation.dates import stated_time_ms
from daq_monitor.tables.notation.headings import read_heading

LIMIT_MB = 100
_ADVICE = "Log long recordings as TDMS."
_TIME, _COMMENT = "X_Value", "Comment"

Segment = dict[str, Any]


def survey(path: Path, options: ReadOptions, note: Note) -> Contents:
    segments, row_lines = _segments(path, note)
    first = segments[0]
    names = first["Channel names"]
    columns = [n for n, name in enumerate(names) if name not in (_TIME, _COMMENT, "")]
    if any(segment["Channel names"] != names for segment in segments):
        raise InputError(f"{path} has different channels in different segments. Split it.")
    if len({_field(segment, "Delta_X", 0) for segment in segments}) > 1:
        raise InputError(f"{path} changes its rate from one segment to another. Split it.")
    data = np.concatenate([_padded(segment["data"], len(names)) for segment in segments])
    # The X column restarts in each segment if its times are relative to the segment's own.
    is_timed = names[0] == _TIME and np.all(data[1:, 0] >= data[:-1, 0])
    fitted_hz = rate_from_times(data[:TIMES_JUDGED, 0]) if is_timed else None
    # With an X column for each channel, the header's values stand above those.
    places = [n - 1 if names.count(_TIME) > 1 else place for place, n in enumerate(columns)]
    channels = [
        _channel(first, names[n], place, fitted_hz, _length(data[:, n]))
        for n, place in zip(columns, places, strict=True)
    ]

    def read(chosen: Sequence[int]) -> Iterator[StoredPiece]:
        samples = min(channels[index].samples or 0 for index in chosen)
        values = data[:samples, [columns[index] for index in chosen]].T
        for row in np.flatnonzero(np.isnan(values).any(axis=0)).tolist():
            if line := row_lines[row]:
                raise InputError(f"{path}, line {line} has a cell that is not a number.")
        rate_hz = channels[chosen[0]].timing.rate_hz
        for stretch in find_stretches(path, _stamps_s(segments, samples), {}, samples, rate_hz):
            yield from stretch.pieces([*map(sliced, values)], samples, 0, sliced(data[:, 0]))

    return Contents("LVM", channels, read)


def _segments(path: Path, note: Note) -> tuple[list[Segment], list[int]]:
    """The segments with data, and each row's line number, or 0 if that line says NaN."""
    lines: list[str] = []
    size, is_unfinished = 0, False
    for batch in read_lines(path, note):
        lines += batch.texts()
        size, is_unfinished = size + len(batch.data), batch.unfinished
        refuse_larger(path, max(size, path.stat().st_size), LIMIT_MB, _ADVICE)
    separator = "," if any(line.startswith("Separator,") for line in lines[:20]) else "\t"
    widths = [line.rstrip(separator).count(separator) for line in lines[-2:]]
    if is_unfinished and widths[-1] < widths[0]:
        note(f"{path} is cut off in line {len(lines)}, which is left out.")
        lines.pop()
    prepared, row_lines = _prepared(lines, separator)
    parsed = lvm_read.read_lines(prepared, separator)  # unlike `read`, this touches no pickle
    segments = [parsed[n] for n in range(parsed["Segments"]) if len(parsed[n].get("data", ()))]
    if not segments:
        raise InputError(f"{path} has a LabVIEW header but no samples.")
    return segments, row_lines


def _prepared(lines: Sequence[str], separator: str) -> tuple[list[str], list[int]]:
    """lvm_read wants one blank line before each segment, none elsewhere, and decimal points."""
    prepared, row_lines, in_data = [], [], False
    for number, line in enumerate(lines, 1):
        line = line.rstrip(" ")
        key = line.partition(separator)[0]
        if not line.strip(separator + " ") or key == "Decimal_Separator":
            continue
        if key == "Channels":
            prepared.append("\n")
            in_data = False
        elif in_data and key[:1].isalpha():  # a note between segments
            continue
        elif in_data:
            row_lines.append(0 if "nan" in line.lower() else number)
        in_data |= key == _TIME
        prepared.append(line.replace(",", ".") if separator == "\t" and key != _TIME else line)
    return prepared, row_lines


def _padded(rows: Array, width: int) -> Array:
    return np.pad(rows, ((0, 0), (0, width - rows.shape[1])), constant_values=np.nan)


def _length(values: Array) -> int:
    """A channel that is shorter than the others ends in blanks."""
    return int(np.flatnonzero(~np.isnan(values)).max(initial=-1)) + 1


def _field(segment: Segment, key: str, place: int) -> Any:
    values = segment.get(key, [])
    return values[place] if place < len(values) else ""


def _channel(
    segment: Segment, name: str, place: int, fitted_hz: float | None, samples: int
) -> Channel:
    named = channel_named(name, read_heading(name, _field(segment, "Y_Unit_Label", place)))
    step_s = _field(segment, "Delta_X", place) or 0.0
    # It is written with six decimals, with or without an exponent.
    nominal_hz = rate_from_step(step_s, 5e-7 / step_s if round(step_s, 6) == step_s > 0 else 5e-7)
    timing = Timing(None, fitted_hz, nominal_hz, _start_ms(segment, place) or _start_ms(segment))
    is_spectrum = _field(segment, "X_Dimension", place) == "Frequency"
    holds = SPECTRUM if is_spectrum else named.holds
    return replace(named, holds=holds, samples=samples, timing=timing)


def _start_ms(segment: Segment, place: int = 0) -> int | None:
    return stated_time_ms(f"{_field(segment, 'Date', place)} {_field(segment, 'Time', place)}")


def _stamps_s(segments: Sequence[Segment], samples: int) -> dict[int, float]:
    """Each segment's start by its first row. A writer moves on either its time or its X0."""
    clock_s = np.array([(_start_ms(segment) or 0) / 1000 for segment in segments])
    x0_s = np.nan_to_num([_field(segment, "X0", 0) or 0 for segment in segments])
    starts_s = np.maximum(clock_s - clock_s[0], x0_s - x0_s[0])
    firsts = accumulate((len(segment["data"]) for segment in segments), initial=0)
    stamps_s, latest_s = {0: 0.0}, 0.0
    for row, start_s in zip(firsts, starts_s.tolist(), strict=False):
        if row < samples and latest_s < start_s < 1e10:
            stamps_s[row] = latest_s = start_s
    return stamps_s
