"""A recording with every question settled, as a source of blocks in g."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.records import Block
from daq_monitor.sources.recordings.choice import (
    choose_channels,
    choose_rate_hz,
    choose_tachs,
    g_per_value,
)
from daq_monitor.sources.recordings.contents import FEWEST_SAMPLES, Channel, Contents
from daq_monitor.sources.recordings.formats import survey
from daq_monitor.sources.recordings.options import ReadOptions
from daq_monitor.tables.files import reading
from daq_monitor.tables.headings import G_PER, unit_named

Answer = TypeVar("Answer")
_SHORTEST_S = 0.01


@dataclass(frozen=True, slots=True)
class Recording:
    path: Path
    channel_names: tuple[str, ...]
    rate_hz: float
    start_ms: int | None
    duration_s: float | None
    """Without gaps, and an estimate for long text files."""
    range_g: float | None
    """The level at which the input clips."""
    shaft_rpm: float | None
    _contents: Contents
    _chosen: Sequence[int]
    _g_per_value: Sequence[float]
    _tachs: Mapping[str, int]

    def blocks(self) -> Iterator[Block]:
        own_rate_hz = self._contents.channels[self._chosen[0]].rate_hz or self.rate_hz
        origin_s, count = 0.0, 0
        with reading(self.path, self._contents.format):
            for samples, after_gap_s in self._contents.read([*self._chosen, *self._tachs.values()]):
                if after_gap_s is not None:  # --rate stretches the file's gaps with its samples
                    resumes_s = after_gap_s * own_rate_hz / self.rate_hz
                    origin_s, count = max(resumes_s, origin_s + count / self.rate_hz), 0
                if samples.dtype not in (np.float32, np.float64):
                    samples = samples.astype(np.float64)
                samples, pulses = np.split(samples, [len(self._chosen)])
                if any(factor != 1 for factor in self._g_per_value):
                    with np.errstate(over="ignore", invalid="ignore"):
                        samples *= self._factors(samples.dtype)
                if samples.size:
                    tachs_v = dict(zip(self._tachs, pulses, strict=True))
                    yield Block(samples, self.rate_hz, origin_s + count / self.rate_hz, tachs_v)
                count += samples.shape[1]

    def _factors(self, dtype: np.dtype[np.generic]) -> np.ndarray:
        """One number if it will do: NumPy is slow to spread a column over interleaved samples."""
        alike = len(set(self._g_per_value)) == 1
        return np.array(self._g_per_value[0] if alike else [[f] for f in self._g_per_value], dtype)


def open_recording(path: Path, options: ReadOptions, note: Note) -> Recording:
    contents = survey(path, options, note)
    if needs := still_needed(path, contents, options):
        others = [need.replace(f"{path}: ", "").replace(str(path), "It") for need in needs[1:]]
        raise InputError(" ".join([needs[0], *others]))
    chosen = choose_channels(path, contents, options)
    channels = [contents.channels[index] for index in chosen]
    tachs = choose_tachs(path, contents, options)
    pulses = [contents.channels[index] for index in tachs.values()]
    rate_hz = choose_rate_hz(path, channels + pulses, options)
    factors = [g_per_value(path, channel, options) for channel in channels]
    for remark in _remarks(contents, channels, pulses, options, rate_hz):
        note(f"{path}: {remark}")
    samples = _shortest(channels)
    return Recording(
        path,
        _distinct([channel.name for channel in channels]),
        rate_hz,
        channels[0].start_ms,
        samples / rate_hz if samples else None,
        contents.full_scale and contents.full_scale * max(factors),
        contents.shaft_rpm,
        contents,
        chosen,
        factors,
        tachs,
    )


def still_needed(path: Path, contents: Contents, options: ReadOptions) -> list[str]:
    """Everything that stands between this file and a replay, so that one try reveals it all."""
    needs: list[str] = []

    def attempt(question: Callable[[], Answer]) -> Answer | None:
        try:
            return question()
        except InputError as error:
            needs.append(str(error))
            return None

    chosen = attempt(lambda: choose_channels(path, contents, options))
    channels = [contents.channels[index] for index in chosen or ()]
    if not channels and contents.doubt and not options.channels:
        channels = [channel for channel in contents.channels if not channel.kind][-1:]
    if channels:
        rate_hz = attempt(lambda: choose_rate_hz(path, channels, options))
        samples = _shortest(channels)
        if samples is not None and samples < max(FEWEST_SAMPLES, (rate_hz or 0) * _SHORTEST_S):
            return [
                f"{path} is too short to measure: {samples} samples, where at least "
                f"{FEWEST_SAMPLES} and {_SHORTEST_S:g} s are needed."
            ]
        attempt(lambda: [g_per_value(path, channel, options) for channel in channels])
    return needs


def _shortest(channels: Sequence[Channel]) -> int | None:
    return min((c.samples for c in channels if c.samples is not None), default=None)


def _remarks(
    contents: Contents,
    chosen: Sequence[Channel],
    tachs: Sequence[Channel],
    options: ReadOptions,
    rate_hz: float,
) -> Iterator[str]:
    """Where the options and the file disagree, and what is not read."""
    own_rate_hz, unit = chosen[0].rate_hz, unit_named(options.unit or "")
    if own_rate_hz and abs(own_rate_hz / rate_hz - 1) > 1e-3:
        yield f"--rate {rate_hz:g} overrides the file's {own_rate_hz:g} Hz."
    if unit and (own := {channel.unit for channel in chosen} - {None, unit}):
        yield f"--unit {options.unit} overrides the file's {', '.join(sorted(map(str, own)))}."
    if options.sensitivity_mv_per_g and all((unit or channel.unit) in G_PER for channel in chosen):
        yield "the values are accelerations already, so --sensitivity is not used."
    if contents.full_scale and not options.scale and not chosen[0].unit:
        yield f"full scale is taken as 1 {unit or 'V'}. If it is not, give it with --scale."
    others = [
        c.name
        for c in contents.channels
        if c not in (*chosen, *tachs) and not c.kind and c.samples != 0
    ]
    if others and not options.channels:
        yield f"left out, as not known to be acceleration: {', '.join(others[:12])}."
    if len({channel.samples for channel in chosen}) > 1:
        yield "the channels differ in length, and are read as far as the shortest goes."


def _distinct(names: Sequence[str]) -> tuple[str, ...]:
    return tuple(
        f"{name} {names[:n].count(name) + 1}" if names.count(name) > 1 else name
        for n, name in enumerate(names)
    )
