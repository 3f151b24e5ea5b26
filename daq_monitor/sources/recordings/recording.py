"""A recording whose channels, rate and unit are known, as a source of blocks in g."""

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
    in_parts,
    unit_of,
)
from daq_monitor.sources.recordings.contents import FEWEST_SAMPLES, Channel, Contents
from daq_monitor.sources.recordings.options import ReadOptions
from daq_monitor.sources.recordings.pieces import Array
from daq_monitor.sources.recordings.survey import survey
from daq_monitor.sources.recordings.timing.spacing import Origin
from daq_monitor.sources.recordings.velocity_probe import differentiated
from daq_monitor.tables.files import reading
from daq_monitor.tables.notation.headings import MM_S_PER, MV_PER, unit_named

Answer = TypeVar("Answer")
_SHORTEST_S = 0.01


@dataclass(frozen=True, slots=True)
class Recording:
    """Channels that were sampled together."""

    path: Path
    channel_names: tuple[str, ...]
    rate_hz: float
    """That of the first block. A TDMS file's may change."""
    start_ms: int | None
    duration_s: float | None
    """Without gaps, and an estimate for long text files."""
    ranges_g: tuple[float | None, ...]
    """The level at which each channel's input clips."""
    contents: Contents
    chosen: Sequence[int]
    """The channels' places in `contents`."""
    _g_per_value: Sequence[float]
    _velocities: Sequence[int]
    _tachs: Mapping[str, int]
    _origin: Origin

    @property
    def shaft_rpm(self) -> float | None:
        return self.contents.shaft_rpm

    def blocks(self) -> Iterator[Block]:
        timing = self.contents.channels[self.chosen[0]].timing
        with reading(self.path, self.contents.format):
            stored = self.contents.read([*self.chosen, *self._tachs.values()])
            pieces = timing.even_pieces(stored, self.rate_hz, self._origin)
            if self._velocities:
                pieces = differentiated(pieces, self._velocities)
            for (samples, *_), rate_hz, offset_s in timing.offsets(pieces, self.rate_hz):
                if samples.dtype not in (np.float32, np.float64):
                    samples = samples.astype(np.float64)
                voltages_v = dict(zip(self._tachs, samples[len(self.chosen) :], strict=True))
                samples_g = self._in_g(samples[: len(self.chosen)], rate_hz)
                yield Block(samples_g, rate_hz, offset_s, voltages_v)

    def _in_g(self, samples: Array, rate_hz: float) -> Array:
        factors = [
            f * rate_hz if n in self._velocities else f for n, f in enumerate(self._g_per_value)
        ]
        if any(factor != 1 for factor in factors):
            # One number if it will do: NumPy is slow to spread a column over interleaved samples.
            alike = len(set(factors)) == 1
            with np.errstate(over="ignore", invalid="ignore"):
                samples *= np.array(factors[0] if alike else [[f] for f in factors], samples.dtype)
        return samples


def open_recording(path: Path, options: ReadOptions, note: Note) -> Recording:
    """All the chosen channels as one, for work that does not mind when each began."""
    contents, chosen = _settled(path, options, note)
    if len({contents.channels[index].timing.group for index in chosen}) > 1:
        raise InputError(f"{path}: its channels are timed apart. Pick one with --channel.")
    return _recording(path, contents, chosen, chosen, options, note)


def open_parts(path: Path, options: ReadOptions, note: Note) -> list[Recording]:
    """One for each group of the chosen channels that has its own rate, start or gaps."""
    contents, chosen = _settled(path, options, note)
    parts = in_parts(contents.channels, chosen)
    return [_recording(path, contents, part, chosen, options, note) for part in parts]


def _settled(path: Path, options: ReadOptions, note: Note) -> tuple[Contents, list[int]]:
    contents = survey(path, options, note)
    if needs := still_needed(path, contents, options):
        others = [need.replace(f"{path}: ", "").replace(str(path), "It") for need in needs[1:]]
        raise InputError(" ".join([needs[0], *others]))
    chosen = choose_channels(path, contents, options)
    tachs = list(choose_tachs(path, contents, options).values())
    for remark in _remarks(contents, chosen, tachs, options):
        note(f"{path}: {remark}")
    return contents, chosen


def _recording(
    path: Path,
    contents: Contents,
    part: list[int],
    chosen: list[int],
    options: ReadOptions,
    note: Note,
) -> Recording:
    channels = [contents.channels[index] for index in part]
    tachs = choose_tachs(path, contents, options)
    pulses = [contents.channels[index] for index in tachs.values()]
    rate_hz, samples = choose_rate_hz(path, channels + pulses, options), _shortest(channels)
    if any(len(in_parts(contents.channels, [part[0], tach])) > 1 for tach in tachs.values()):
        raise InputError(
            f"--tach: in {path}, the tachometer was not sampled together with "
            f"{channels[0].name!r}. Pick channels that were with --channel."
        )
    factors = [g_per_value(path, channel, options) for channel in channels]
    velocities = [n for n, channel in enumerate(channels) if unit_of(channel, options) in MM_S_PER]
    names = _distinct([contents.channels[index].name for index in chosen])
    return Recording(
        path,
        tuple(names[chosen.index(index)] for index in part),
        rate_hz,
        next(filter(None, (channel.timing.start_ms for channel in channels)), None),
        samples / rate_hz if samples else None,
        tuple(
            None if n in velocities else contents.full_scale and contents.full_scale * factor
            for n, factor in enumerate(factors)
        ),
        contents,
        part,
        factors,
        velocities,
        tachs,
        Origin(path, contents.row_word, note, bool(options.rate_hz)),
    )


def still_needed(path: Path, contents: Contents, options: ReadOptions) -> list[str]:
    """All that a replay of this file still lacks, so that one refusal can name it all."""
    needs: list[str] = []

    def attempt(question: Callable[..., Answer], about: object) -> Answer | None:
        try:
            return question(path, about, options)
        except InputError as error:
            needs.append(str(error))
            return None

    chosen = attempt(choose_channels, contents) or []
    if not chosen and contents.needs_channel and not options.channels:
        chosen = [n for n, channel in enumerate(contents.channels) if not channel.holds][-1:]
    parts = in_parts(contents.channels, chosen)
    for channels in ([contents.channels[index] for index in part] for part in parts):
        rate_hz, samples = attempt(choose_rate_hz, channels), _shortest(channels)
        if samples is not None and samples < max(FEWEST_SAMPLES, (rate_hz or 0) * _SHORTEST_S):
            return [
                f"{path} is too short to measure: {samples} samples, where at least "
                f"{FEWEST_SAMPLES} and {_SHORTEST_S:g} s are needed."
            ]
    for index in chosen:
        if attempt(g_per_value, contents.channels[index]) is None:
            break
    return list(dict.fromkeys(needs))


def _shortest(channels: Sequence[Channel]) -> int | None:
    return min((c.samples for c in channels if c.samples is not None), default=None)


def _remarks(
    contents: Contents, indices: Sequence[int], tachs: Sequence[int], options: ReadOptions
) -> Iterator[str]:
    """Where the options and the file disagree, and what is not read."""
    chosen = [contents.channels[index] for index in indices]
    yield from _overridden(chosen, options)
    if contents.full_scale and not options.scale and not chosen[0].unit:
        unit = unit_of(chosen[0], options)
        yield f"full scale is taken as 1 {unit}. If it is not, give it with --scale."
    if any(unit_of(channel, options) in MM_S_PER for channel in chosen):
        yield "the acceleration figures are worked out from the velocity."
    yield from (
        f"{c.name!r} is {c.excluded_as}, but is read as asked." for c in chosen if c.excluded_as
    )
    others = [
        f"{c.name} ({c.excluded_as})" if c.excluded_as else c.name
        for n, c in enumerate(contents.channels)
        if n not in (*indices, *tachs) and not c.holds and c.samples != 0
    ]
    if others and not options.channels:
        yield f"left out, unless --channel asks for them: {', '.join(others[:12])}."
    parts = in_parts(contents.channels, indices)
    if any(len({contents.channels[index].samples for index in part}) > 1 for part in parts):
        yield "the channels differ in length, and are read as far as the shortest goes."


def _overridden(chosen: Sequence[Channel], options: ReadOptions) -> Iterator[str]:
    for own_hz in filter(None, {channel.timing.rate_hz for channel in chosen}):
        if options.rate_hz and abs(own_hz / options.rate_hz - 1) > 1e-3:
            yield f"--rate {options.rate_hz:g} overrides the file's {own_hz:g} Hz."
    if own := {c.unit for c in chosen if c.unit not in (None, unit_of(c, options))}:
        yield f"--unit {options.unit} overrides the file's {', '.join(sorted(map(str, own)))}."
    if any(channel.calibration for channel in chosen):
        if options.scale:
            yield "--scale overrides the file's calibration."
        elif options.unit and unit_named(options.unit) != chosen[0].unit:
            yield "it holds its own calibration, so --unit is not used without --scale."
    if options.sensitivity_mv_per_g and not any(unit_of(c, options) in MV_PER for c in chosen):
        yield "the values are not volts, so --sensitivity is not used."


def _distinct(names: Sequence[str]) -> tuple[str, ...]:
    return tuple(
        f"{name} {names[:n].count(name) + 1}" if names.count(name) > 1 else name
        for n, name in enumerate(names)
    )
