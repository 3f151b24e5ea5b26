"""When each part of a TDMS channel was sampled, and how fast.

A writer may state the start and the increment anew in any segment. npTDMS keeps only the last.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from nptdms import TdmsFile

from daq_monitor.model.errors import InputError
from daq_monitor.sources.recordings.timebase import rate_from_step
from daq_monitor.tables.headings import seconds_in

_TIMING = ("wf_start_time", "wf_start_offset", "wf_increment")
_LABVIEW_ZERO_S = -2_082_844_800  # 1904
_COUNTED_ERROR_S, _CLOCKED_ERROR_S = 0.002, 0.05
_NEIGHBOURS = 4


class Statement(NamedTuple):
    first: int
    """The channel's next sample when it was made."""
    key: str
    value: float


@dataclass(frozen=True, slots=True)
class Stretch:
    """Samples that follow one another at one rate."""

    first: int
    last: int
    rate_hz: float | None
    start_s: float | None
    """Since 1970, or since 1904 for a writer that counts from 0."""


class TimedFile(TdmsFile):  # type: ignore[misc]
    """Keeps every statement about timing, by the path of the channel that it is for."""

    statements: dict[str, list[Statement]]

    def _read_file(self, reader: Any, *arguments: Any) -> None:
        self.statements = defaultdict(list)
        read_segment = reader._read_segment_metadata

        def read_and_keep(*arguments: Any) -> Any:
            segment, properties = read_segment(*arguments)
            for path, pairs in sorted((properties or {}).items()):  # a group before its channels
                if stated := [(key, _number(value)) for key, value in pairs if key in _TIMING]:
                    self._keep(reader, segment, path, stated)
            return segment, properties

        reader._read_segment_metadata = read_and_keep
        try:
            super()._read_file(reader, *arguments)
        finally:
            del reader._read_segment_metadata

    def _keep(self, reader: Any, segment: Any, path: str, stated: list[tuple[str, float]]) -> None:
        is_channel = path.count("'/'") > 0
        paths = [path] if is_channel else [o.path for o in segment.ordered_objects]
        for member in (member for member in paths if member.startswith(path)):
            known = reader.object_metadata.get(member)
            first = known.num_values if known else 0
            self.statements[member] += [Statement(first, *pair) for pair in stated]


def _number(value: Any) -> float:
    if hasattr(value, "second_fractions"):
        return float(_LABVIEW_ZERO_S + value.seconds + value.second_fractions / 2**64)
    return float(value) if isinstance(value, int | float) else np.nan


def rate_of(increment: object, x_unit: object) -> float | None:
    """LabVIEW writes an increment of 1 for an array that was never given one."""
    if isinstance(increment, int | float) and increment != 1 and 1e-300 < increment < 1e300:
        step_s = increment * seconds_in(x_unit)
        return rate_from_step(step_s, 1e-6 * step_s)
    return None


def stretches_of(
    path: Path, statements: Sequence[Statement], samples: int, rate_hz: float | None, x_unit: object
) -> list[Stretch]:
    """`rate_hz` is for a channel whose segments state none."""
    increments = _changes(statements, "wf_increment", samples)
    known = {value: rate_of(value, x_unit) for value in set(increments.values())}
    rates = {first: rate for first, value in increments.items() if (rate := known[value])}
    stamps = _stamps_s(statements, samples)
    firsts = sorted({0, *rates, *stamps})
    rate_hz, rated = next(iter(rates.values()), rate_hz), []
    for first in firsts:
        rated.append(rate_hz := rates.get(first, rate_hz))
    if rate_hz is None:
        return [Stretch(0, samples, None, stamps.get(0))]
    counted_s = np.r_[0, np.cumsum(np.diff(firsts) / np.array(rated[:-1], np.float64))]
    counted = dict(zip(firsts, counted_s.tolist(), strict=True))
    late = set(_after_pauses(path, stamps, counted))
    cuts = [n for n, f in enumerate(firsts) if not n or f in late or rated[n] != rated[n - 1]]
    starts = [firsts[n] for n in cuts]
    return [
        Stretch(first, last, rated[n], stamps.get(first) if first in late or not n else None)
        for n, first, last in zip(cuts, starts, [*starts[1:], samples], strict=True)
    ]


def _changes(statements: Sequence[Statement], key: str, samples: int) -> dict[int, float]:
    """By first sample. The first value counts from the start, even if it was written last."""
    stated = {s.first: s.value for s in statements if s.key == key and abs(s.value) < 1e12}
    changes = [next(run) for _, run in groupby(stated.items(), lambda item: item[1])]
    return {
        first if n else 0: v for n, (first, v) in enumerate(changes) if first < samples or not n
    }


def _stamps_s(statements: Sequence[Statement], samples: int) -> dict[int, float]:
    """A writer moves on either the start time or the offset from it."""
    times = _changes(statements, "wf_start_time", samples)
    offsets = _changes(statements, "wf_start_offset", samples)
    if len(times) > 1 or not offsets:
        return {first: time_s + offsets.get(0, 0) for first, time_s in times.items()}
    return {first: times.get(0, _LABVIEW_ZERO_S) + offset_s for first, offset_s in offsets.items()}


def _after_pauses(path: Path, stamps: dict[int, float], counted: dict[int, float]) -> Iterator[int]:
    """Where the stamps get ahead of the sample count, and stay ahead.

    A driver works its stamps out from the count. A program reads them off a clock, a little late.
    """
    firsts, stamps_s = list(stamps), np.array(list(stamps.values()))
    if len(firsts) < 2:
        return
    for index in np.flatnonzero(np.diff(stamps_s) < -1)[:1]:
        raise InputError(
            f"{path}, sample {firsts[index + 1] + 1:,}: the time goes backwards. Split the file "
            "there."
        )
    lead_s = stamps_s - np.array([counted[first] for first in firsts])
    steps_s = np.diff(lead_s)
    is_counted = np.mean(abs(steps_s) < _COUNTED_ERROR_S / 2) >= 0.5
    error_s = _COUNTED_ERROR_S if is_counted else max(_CLOCKED_ERROR_S, -2 * steps_s.min())
    for n in (np.flatnonzero(steps_s > error_s) + 1).tolist():
        if lead_s[n : n + _NEIGHBOURS].min() - lead_s[max(n - _NEIGHBOURS, 0) : n].max() > error_s:
            yield firsts[n]
