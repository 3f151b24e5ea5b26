"""Named arrays, as MATLAB and NumPy keep them: which are channels, and which describe those."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from daq_monitor.model.errors import InputError, Note
from daq_monitor.sources.recordings.contents import FEWEST_SAMPLES, MOST_CHANNELS, Contents
from daq_monitor.sources.recordings.naming import channel_named
from daq_monitor.sources.recordings.pieces import Array, Slicer, StoredPiece, stacked
from daq_monitor.sources.recordings.timing.decision import Timing
from daq_monitor.sources.recordings.timing.rates import (
    TIMES_JUDGED,
    rate_from_step,
    rate_from_times,
)
from daq_monitor.tables.notation.dates import stated_time_ms
from daq_monitor.tables.notation.headings import (
    SECONDS_PER,
    names_time,
    read_heading,
    unit_named,
    words,
)

DEEPEST = 8
MOST_VARIABLES = 10_000

_RATE = r"fs(hz)?|sr|srate|sampl(e|ing)(rate|freq|frequency)(hz)?|ratehz"
_PLAIN_RATE = r"rate"
_STEP = r"dt|deltat"
_SHARED = (_RATE, _PLAIN_RATE, _STEP)


@dataclass(frozen=True, slots=True)
class _Vector:
    name: str
    variable: str
    samples: int
    values: Slicer
    place: tuple[int, int]
    """Which column of its variable it is, and of how many."""


def contents_of(path: Path, format_name: str, variables: Mapping[str, Any], note: Note) -> Contents:
    """A variable is anything with `shape`, `dtype` and slicing. `a.b` is field b of struct a."""
    metadata = _Metadata(variables)
    found = (v for name, array in variables.items() for v in _vectors(name, array, metadata))
    vectors = list(islice(found, MOST_CHANNELS + 1))
    if len(vectors) > MOST_CHANNELS:
        raise InputError(f"{path} has more than {MOST_CHANNELS:,} channels. Save fewer at a time.")
    clocks = {v.samples: (v, rate) for v in reversed(vectors) if (rate := _clock_rate_hz(v))}
    channels = []
    for vector in vectors:
        clock, fitted_hz = clocks.get(vector.samples, (None, None))
        heading = read_heading(vector.variable.rpartition(".")[2])
        stated_hz = metadata.rate_hz(vector.variable)
        if vector is clock and not stated_hz and heading.unit not in SECONDS_PER:
            note(f"{path}: {vector.name!r} is read as time in seconds. If it is not, give --rate.")
        named = channel_named(vector.name, heading)
        is_time = vector is clock or (names_time(heading) and heading.unit == "s")
        start_ms = stated_time_ms(metadata.text("start(time)?|timestamp", vector.variable))
        channels.append(
            replace(
                named,
                unit=unit_named(metadata.unit(vector)) or named.unit,
                timing=Timing(stated_hz, fitted_hz, stated_start_ms=start_ms),
                samples=vector.samples,
                holds="time" if is_time else named.holds,
                sensitivity_mv_per_g=metadata.number("sensitivitymvperg", vector.variable),
                calibration=metadata.number("unitfactor", vector.variable),
            )
        )

    def read(chosen: Sequence[int]) -> Iterator[StoredPiece]:
        samples = min(vectors[index].samples for index in chosen)
        clock, _ = clocks.get(vectors[chosen[0]].samples, (None, None))
        times_s = _seconds(clock) if clock else None
        return stacked([vectors[index].values for index in chosen], range(samples), times_s)

    return Contents(format_name, channels, read, metadata.number("rangeg"), metadata.shaft_rpm())


def _vectors(name: str, array: Any, metadata: "_Metadata") -> Iterator[_Vector]:
    """Time runs along the longest side of an array."""
    shape = array.shape
    if array.dtype.kind not in "fiu" or not 0 < len(shape) <= 2 or max(shape) < FEWEST_SAMPLES // 4:
        return
    samples, width = max(shape), min(shape) if len(shape) == 2 else 1
    labels = [] if "tach" in name.lower() else metadata.texts("channelnames|channels|names", name)
    if len(labels) != width:
        labels = (
            [name]
            if width == 1
            else [f"{name}{n + 1}" for n in range(min(width, MOST_CHANNELS + 1))]
        )
    for index, label in enumerate(labels):
        yield _Vector(label, name, samples, _column(array, index), (index, width))


def _column(array: Any, index: int) -> Slicer:
    def values(first: int, last: int) -> Array:
        if len(array.shape) == 1:
            return np.asarray(array[first:last])
        down = array.shape[0] >= array.shape[1]
        return np.asarray(array[first:last, index] if down else array[index, first:last])

    return values


def _seconds(clock: _Vector) -> Slicer:
    unit_s = SECONDS_PER.get(read_heading(clock.variable).unit or "s", 1)
    return lambda first, last: clock.values(first, last).astype(np.float64) * unit_s


def _clock_rate_hz(vector: _Vector) -> float | None:
    """A vector is time if it rises evenly and is named so, or is a matrix's first column."""
    if not names_time(read_heading(vector.variable)) and vector.name != f"{vector.variable}1":
        return None
    times_s = _seconds(vector)(0, TIMES_JUDGED)
    return rate_from_times(times_s) if np.all(times_s[1:] >= times_s[:-1]) else None


class _Metadata:
    """The small variables, found by their names. One in a channel's own struct goes first."""

    def __init__(self, variables: Mapping[str, Any]) -> None:
        self._matches: dict[str, list[str]] = {}
        self._signals = {
            name.rpartition(".")[0]
            for name, array in variables.items()
            if np.prod(array.shape) >= FEWEST_SAMPLES
        }
        self._small = {
            name: np.asarray(array[()]).ravel()
            for name, array in variables.items()
            if np.prod(array.shape) == 1
            or (array.dtype.kind in "US" and np.prod(array.shape) <= MOST_CHANNELS)
        }

    def number(self, pattern: str, near: str = "") -> float | None:
        values = self._find(pattern, near, "fiu")
        return float(values[0]) if len(values) and 0 < values[0] < np.inf else None

    def texts(self, pattern: str, near: str) -> list[str]:
        return [text.strip() for text in self._find(pattern, near, "US").astype(str).tolist()]

    def text(self, pattern: str, near: str) -> str:
        texts = set(self.texts(pattern, near))
        return texts.pop() if len(texts) == 1 else ""

    def unit(self, vector: _Vector) -> str:
        units, (index, width) = self.texts("units?", vector.variable), vector.place
        return units[index] if len(units) == width else self.text("units?", vector.variable)

    def rate_hz(self, near: str) -> float | None:
        from_step = rate_from_step(self.number(_STEP, near), 1e-6)
        return self.number(_RATE, near) or from_step or self.number(_PLAIN_RATE, near)

    def shaft_rpm(self) -> float | None:
        """In MFPT's files `rate`, beside the sample rate `sr`, is the shaft's, in Hz."""
        shaft_hz = self.number(_PLAIN_RATE) if self.number("sr") else None
        return self.number(".*rpm") or (shaft_hz * 60 if shaft_hz and shaft_hz < 1000 else None)

    def _find(self, pattern: str, near: str, kinds: str) -> Array:
        if pattern not in self._matches:
            self._matches[pattern] = [
                name
                for name, values in self._small.items()
                if values.dtype.kind in kinds
                and re.fullmatch(pattern, "".join(words(name.rpartition(".")[2])))
            ]
        names, struct = self._matches[pattern], near.rpartition(".")[0]
        own = [name for name in names if name.rpartition(".")[0] == struct]
        if near and pattern not in _SHARED:  # one signal's unit or name is not another's
            names = [n for n in names if "." not in n or n.rpartition(".")[0] not in self._signals]
        return self._small[(own or names)[0]] if own or names else np.empty(0)
