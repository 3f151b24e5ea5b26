"""What each segment of a TDMS file says about its start and its rate.

A writer may state the start and the increment anew in any segment. npTDMS keeps only the last.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from nptdms import TdmsFile

from daq_monitor.sources.recordings.timing.rates import rate_from_step
from daq_monitor.sources.recordings.timing.segments import Stretch, find_stretches
from daq_monitor.tables.notation.headings import seconds_in

_TIMING = ("wf_start_time", "wf_start_offset", "wf_increment")
_LABVIEW_ZERO_S = -2_082_844_800  # 1904


class Statement(NamedTuple):
    first: int
    """The channel's next sample when it was made."""
    key: str
    value: float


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


def rate_of(increment: Any, x_unit: object) -> float | None:
    """LabVIEW writes an increment of 1 for an array that was never given one."""
    is_given = isinstance(increment, int | float) and increment != 1
    return rate_from_step(increment * seconds_in(x_unit), 1e-6) if is_given else None


def stretches_of(
    path: Path, statements: Sequence[Statement], samples: int, rate_hz: float | None, x_unit: object
) -> list[Stretch]:
    """`rate_hz` is for a channel whose segments state none."""
    increments = _changes(statements, "wf_increment", samples)
    known = {value: rate_of(value, x_unit) for value in set(increments.values())}
    rates = {first: rate for first, value in increments.items() if (rate := known[value])}
    return find_stretches(path, _stamps_s(statements, samples), rates, samples, rate_hz)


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
