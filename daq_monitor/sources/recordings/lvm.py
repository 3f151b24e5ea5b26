"""LabVIEW measurement text, through lvm_read. It is loaded whole."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import lvm_read
import numpy as np

from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.times import to_ms
from daq_monitor.sources.recordings.contents import Array, Channel, Contents, Piece, sliced, stacked
from daq_monitor.sources.recordings.naming import channel_named
from daq_monitor.sources.recordings.options import ReadOptions
from daq_monitor.sources.recordings.spacing import Origin, timed
from daq_monitor.sources.recordings.timebase import (
    TIMES_JUDGED,
    rate_from_step,
    rate_from_times,
)
from daq_monitor.tables.dates import read_date
from daq_monitor.tables.files import refuse_larger
from daq_monitor.tables.headings import read_heading
from daq_monitor.tables.lines import read_lines

LIMIT_MB = 100
_ADVICE = "Log long recordings as TDMS."
_TIME, _COMMENT = "X_Value", "Comment"
_STAMP_ERROR_S = 0.05  # a segment's time comes from the computer's clock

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
    times_s = data[:, 0] if names[0] == _TIME else None
    # The X column restarts in each segment if its times are relative to the segment's own.
    if times_s is not None and not np.all(times_s[1:] >= times_s[:-1]):
        times_s = None
    timed_hz = None if times_s is None else rate_from_times(times_s[:TIMES_JUDGED])
    # With an X column for each channel, the header's values stand above those.
    places = [n - 1 if names.count(_TIME) > 1 else place for place, n in enumerate(columns)]
    channels = [
        _channel(first, names[n], place, timed_hz, _length(data[:, n]))
        for n, place in zip(columns, places, strict=True)
    ]

    def read(chosen: Sequence[int]) -> Iterator[Piece]:
        samples = min(channels[index].samples or 0 for index in chosen)
        values = data[:samples, [columns[index] for index in chosen]].T
        for row in np.flatnonzero(np.isnan(values).any(axis=0)).tolist():
            if line := row_lines[row]:
                raise InputError(f"{path}, line {line} has a cell that is not a number.")
        if times_s is not None and timed_hz:
            origin = Origin(path, "sample", note, bool(options.rate_hz))
            return timed(stacked(list(map(sliced, values)), samples), sliced(times_s), origin)
        return _by_segment(values, segments, channels[chosen[0]].rate_hz)

    return Contents("LVM", channels, read)


def _segments(path: Path, note: Note) -> tuple[list[Segment], list[int]]:
    """The segments with data, and each row's line number, or 0 if that line says NaN."""
    lines: list[str] = []
    size, is_unfinished = 0, False
    for batch in read_lines(path, note):
        lines += batch.texts()
        size, is_unfinished = size + len(batch.text), batch.unfinished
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
    segment: Segment, name: str, place: int, timed_hz: float | None, samples: int
) -> Channel:
    heading = read_heading(name, _field(segment, "Y_Unit_Label", place))
    step_s, rate_hz = _field(segment, "Delta_X", place), None
    if step_s and 1e-300 < step_s < 1e300:
        # It is written with six decimals, with or without an exponent.
        rate_hz = rate_from_step(step_s, 5e-7 * (1 if round(step_s, 6) == step_s else step_s))
    is_spectrum = _field(segment, "X_Dimension", place) == "Frequency"
    named = channel_named(name, heading)
    return replace(
        named,
        rate_hz=timed_hz or rate_hz,
        samples=samples,
        start_ms=_start_ms(segment, place) or _start_ms(segment),
        kind="a spectrum" if is_spectrum else named.kind,
    )


def _start_ms(segment: Segment, place: int = 0) -> int | None:
    with suppress(ValueError, OverflowError, OSError):
        return to_ms(
            read_date(f"{_field(segment, 'Date', place)} {_field(segment, 'Time', place)}")
        )
    return None


def _by_segment(
    values: Array, segments: Sequence[Segment], rate_hz: float | None
) -> Iterator[Piece]:
    """A segment that starts later than the one before it ended follows a gap."""
    first, previous_end_s = 0, 0.0
    for segment in segments:
        stamped_s = ((_start_ms(segment) or 0) - (_start_ms(segments[0]) or 0)) / 1000
        start_s = max(
            stamped_s, (_field(segment, "X0", 0) or 0) - (_field(segments[0], "X0", 0) or 0)
        )
        is_late = rate_hz and previous_end_s + _STAMP_ERROR_S < start_s < 1e10
        count = len(segment["data"])
        yield Piece(values[:, first : first + count].copy(), start_s if is_late else None)
        first, previous_end_s = first + count, start_s + count / (rate_hz or 1)
