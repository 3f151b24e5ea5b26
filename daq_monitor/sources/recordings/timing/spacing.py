"""Puts samples where their times say they belong: cut at gaps, and evenly spaced between them.

Uneven times have two causes that look alike. A converter ran evenly, and its samples were stamped
late, rounded or lost; or a program polled the sensor, and the samples are as uneven as their times.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from daq_monitor.dsp.velocity import tapered_velocity_rms_mm_s
from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.zones import ISO_BAND_HZ
from daq_monitor.sources.recordings.pieces import Array, Piece
from daq_monitor.sources.recordings.timing.rates import LONGEST_HOLE, find_jumps, longest_stretch

MOST_LOST = 0.06
MOST_JITTER = 0.5
"""The steps' standard deviation, over their mean."""
FASTEST_POLLING_HZ = 10_000
_DRIFT_ALLOWED = 0.05
_SLOWDOWN_ALLOWED = 0.15
_POLLING_PAUSE = 8  # steps
_BATCH = 8192
_CONTEXT = 256
_CLEARLY_LOWER = 0.97


class Timed(NamedTuple):
    times_s: Array
    samples: Array
    lines: Array

    def followed_by(self, more: "Timed") -> "Timed":
        return Timed(*(np.concatenate(pair, axis=-1) for pair in zip(self, more, strict=True)))

    def part(self, rows: slice) -> "Timed":
        return Timed(*(each[..., rows].copy() for each in self))


@dataclass(frozen=True, slots=True)
class Origin:
    """Where the times come from, for messages."""

    path: Path
    row_word: str
    note: Note
    rate_is_given: bool = False

    def fault(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.path}, {self.row_word} {line}{problem}")


def evenly(batches: Iterator[Timed], rate_hz: float, origin: Origin) -> Iterator[Piece]:
    batches = _long_enough(batches)
    for first in batches:
        sampling = _sampling_of(first.part(slice(_BATCH)), rate_hz, origin)
        for batch in chain([first], batches):
            yield from sampling.pieces(batch)
        if remark := sampling.remark():
            origin.note(f"{origin.path}: {remark}")


def _long_enough(batches: Iterator[Timed]) -> Iterator[Timed]:
    held = next(batches, None)
    if held is None:
        return
    for batch in batches:
        if len(held.times_s) < _BATCH or len(batch.times_s) < _CONTEXT:
            held = held.followed_by(batch)
        else:
            yield held
            held = batch
    yield held


class _EvenSampling:
    """Samples that were taken evenly. A few lost ones are restored, and a longer jump is a gap."""

    def __init__(self, rate_hz: float, origin: Origin) -> None:
        self._step_s, self._origin = 1 / rate_hz, origin
        self._start_s = 0.0
        self._recent_s: Array = np.empty(0)
        self._tail: Array | None = None
        self._count = self._lost = 0

    def remark(self) -> str | None:
        if not self._lost:
            return None
        share = self._lost / (self._count + self._lost)
        return f"{self._lost:,} lost samples ({share:.2%}) are restored from those around them."

    def pieces(self, batch: Timed) -> Iterator[Piece]:
        known = len(self._recent_s)
        if not known:
            self._start_s = batch.times_s[0]
        times_s = np.concatenate([self._recent_s, batch.times_s - self._start_s])
        self._count += len(batch.times_s)
        jumps, lost = self._jumps(times_s, batch.lines, known)
        gaps = jumps[lost == 0].tolist()
        strides = np.ones(len(batch.times_s), np.intp)
        strides[jumps] += lost
        for first, last in pairwise([*sorted({0, *gaps}), len(strides)]):
            follows_gap = first in gaps
            tail = None if follows_gap else self._tail
            samples = self._restored(tail, batch.samples[:, first:last], strides[first:last])
            self._tail = samples[:, -_CONTEXT:].copy()
            yield Piece(samples, float(times_s[known + first]) if follows_gap else None)

    def _jumps(self, times_s: Array, lines: Array, known: int) -> tuple[Array, Array]:
        """The rows that follow a jump, and how many samples each lost. That is 0 for a gap."""
        steps, step_s = np.diff(times_s), self._step_s
        is_fine = not len(steps) or 0.5 * step_s < steps.min() <= steps.max() < 1.5 * step_s
        tick_s = step_s if is_fine or steps.max() <= 0 else max(step_s, np.median(steps[steps > 0]))
        if not is_fine:
            _refuse_backwards(steps, 2 * tick_s, lines, known, self._origin)
        self._recent_s = times_s[-max(4 * _CONTEXT, round(4 * tick_s / step_s)) :]
        jumps = np.empty(0, np.intp) if is_fine else find_jumps(times_s, step_s)
        lost = np.rint(np.minimum(steps[jumps - 1] / step_s, 1e9)).astype(np.intp) - 1
        lost[(lost > LONGEST_HOLE) | (tick_s > 1.5 * step_s)] = 0
        steady_s = times_s[-1] - times_s[0] - (steps[jumps - 1] - step_s).sum()
        drift_s = abs(steady_s - len(steps) * step_s) - 4 * tick_s
        if drift_s > _DRIFT_ALLOWED * len(steps) * step_s or sum(lost == 0) > 8 + len(steps) / 10:
            raise _rate_changes(lines[0], step_s, self._origin)
        if lost.sum() > LONGEST_HOLE + MOST_LOST * (len(steps) + lost.sum()):
            raise self._too_many_lost(lines[0], lost.sum() / (len(steps) + lost.sum()))
        if not is_fine and not self._origin.rate_is_given:
            self._refuse_wander(
                times_s[slice(*longest_stretch(jumps, len(times_s)))], tick_s, lines
            )
        return jumps[jumps >= known] - known, lost[jumps >= known]

    def _too_many_lost(self, line: int, share: float) -> InputError:
        return self._origin.fault(
            line,
            f" onwards: the times do not keep to {1 / self._step_s:g} Hz, and {share:.0%} of the "
            f"samples are lost. Up to {MOST_LOST:.0%} can be restored. Record at a rate that "
            "the logger keeps up with, or split the file if its rate changes.",
        )

    def _refuse_wander(self, times_s: Array, tick_s: float, lines: Array) -> None:
        """Rounding and delay leave the earliest stamps on a line. Lost samples do not."""
        if _wander_s(times_s, round(2 * tick_s / self._step_s)) > max(3 * tick_s, 2e-3):
            raise self._origin.fault(
                lines[0],
                " onwards: samples are lost or uneven, and the times are too coarse to say which. "
                "Save finer times. If the samples are whole and even, give their --rate.",
            )

    def _restored(self, tail: Array | None, samples: Array, strides: Array) -> Array:
        if strides.max() == 1:
            return samples
        from daq_monitor.sources.recordings.timing.restoring import filled

        self._lost += int(strides.sum()) - len(strides)
        before = 0 if tail is None else tail.shape[1]
        places = np.cumsum(np.r_[np.ones(before, np.intp), strides]) - 1
        joined = samples if tail is None else np.hstack([tail, samples])
        return np.stack([filled(values, places)[before:] for values in joined])


class _PolledSampling:
    """Samples that were taken when their times say. They are resampled to the mean rate."""

    def __init__(self, rate_hz: float, origin: Origin) -> None:
        self._rate_hz, self._origin = rate_hz, origin
        self._tail: Timed | None = None
        self._start_s = self._next_s = 0.0

    def remark(self) -> str:
        return f"the samples are unevenly spaced, and are resampled to {self._rate_hz:.5g} Hz."

    def pieces(self, batch: Timed) -> Iterator[Piece]:
        from daq_monitor.sources.recordings.timing.restoring import resampled

        if self._tail is None:
            self._start_s = batch.times_s[0]
        else:
            batch = self._tail.followed_by(batch)
        times_s = batch.times_s - self._start_s
        self._tail = batch.part(slice(-_CONTEXT, None))
        gaps = self._pauses(np.diff(times_s) * self._rate_hz, batch.lines)
        for first, last in pairwise([0, *gaps, len(times_s)]):
            follows_gap = first > 0 and times_s[first] > self._next_s
            if follows_gap:
                self._next_s = float(times_s[first])
            places = (times_s[first:last] - self._next_s) * self._rate_hz
            if (count := int(np.floor(places[-1])) + 1) > 0 and len(places) > 1:
                rows = [resampled(values, places, count) for values in batch.samples[:, first:last]]
                yield Piece(np.stack(rows), self._next_s if follows_gap else None)
                self._next_s += count / self._rate_hz

    def _pauses(self, strides: Array, lines: Array) -> list[int]:
        _refuse_backwards(strides, 0, lines, 0, self._origin)
        steady = strides[strides <= _POLLING_PAUSE]
        if len(steady) < 0.9 * len(strides) or abs(steady.mean() - 1) > _SLOWDOWN_ALLOWED:
            raise _rate_changes(lines[0], 1 / self._rate_hz, self._origin)
        if steady.std() > MOST_JITTER:
            raise self._origin.fault(
                lines[0],
                f" onwards: the samples are too uneven to measure. Their steps vary by "
                f"{steady.std():.0%}, and up to {MOST_JITTER:.0%} can be allowed for. Record from "
                "the sensor's own clock.",
            )
        return list(np.flatnonzero(strides > _POLLING_PAUSE) + 1)


def _sampling_of(start: Timed, rate_hz: float, origin: Origin) -> _EvenSampling | _PolledSampling:
    """The wrong timing smears each tone into noise, which raises the velocity. So where the times
    fit either, both are tried on the first samples."""
    steps = np.diff(start.times_s) * rate_hz
    could_be_polled = len(steps) > _CONTEXT and rate_hz <= FASTEST_POLLING_HZ and steps.min() > 0
    if not could_be_polled or _is_on_grid(steps):
        return _EvenSampling(rate_hz, origin)
    start = start._replace(samples=start.samples[:4])
    even = _velocity(_EvenSampling(rate_hz, origin), start, rate_hz)
    polled = _velocity(_PolledSampling(rate_hz, origin), start, rate_hz)
    stretch = longest_stretch(np.flatnonzero(steps > _POLLING_PAUSE) + 1, len(steps))
    wanders = _wander_s(start.times_s[slice(*stretch)], 1) * rate_hz > 2
    is_polled = polled < even * (1 / _CLEARLY_LOWER if wanders else _CLEARLY_LOWER)
    if is_polled:
        _refuse_coarse(start, polled, rate_hz, origin)
    return (_PolledSampling if is_polled else _EvenSampling)(rate_hz, origin)


def _refuse_coarse(start: Timed, polled: float, rate_hz: float, origin: Origin) -> None:
    """Rounded times misplace the samples. Adding as much error again shows whether it matters."""
    steps_s = np.diff(start.times_s)
    for tick_s in (1e-2, 1e-3, 1e-4):
        if np.all(abs(steps_s / tick_s - np.rint(steps_s / tick_s)) < 0.02):
            moves_s = np.random.default_rng(0).uniform(-0.49, 0.49, len(start.times_s)) * tick_s
            moved = start._replace(times_s=start.times_s + moves_s)
            if (
                _velocity(_PolledSampling(rate_hz, origin), moved, rate_hz) * _CLEARLY_LOWER
                > polled
            ):
                raise origin.fault(
                    start.lines[0],
                    f" onwards: the samples are uneven, and times rounded to {tick_s * 1000:g} ms "
                    "are too coarse to place them. Save finer times.",
                )
            return


def _is_on_grid(steps: Array) -> bool:
    """Within a twentieth of a step, over each run of 64."""
    steps = steps[steps <= LONGEST_HOLE + 1.5]
    errors = (steps - np.rint(steps))[: len(steps) // 64 * 64].reshape(-1, 64)
    return not errors.size or bool(np.median(np.ptp(errors.cumsum(axis=1), axis=1)) < 0.05)


def _velocity(sampling: _EvenSampling | _PolledSampling, start: Timed, rate_hz: float) -> float:
    with suppress(InputError, ValueError):
        samples = max((piece.samples for piece in sampling.pieces(start)), key=np.size)
        clean = np.nan_to_num(samples, posinf=0, neginf=0)
        return sum(tapered_velocity_rms_mm_s(values, rate_hz, ISO_BAND_HZ) for values in clean)
    return np.inf


def _wander_s(times_s: Array, least_block: int) -> float:
    """How far the earliest stamp of each block strays from one straight line."""
    block = max(_CONTEXT, least_block)
    if (count := len(times_s) // block) < 4:
        return 0.0
    numbers = np.arange(count * block)
    elapsed_s = times_s[: count * block] - times_s[0]
    lead_s = elapsed_s - np.polyfit(numbers, elapsed_s, 1)[0] * numbers
    return float(np.ptp(lead_s.reshape(count, block).min(axis=1)))


def _refuse_backwards(steps: Array, slack: float, lines: Array, known: int, origin: Origin) -> None:
    for row in np.flatnonzero(~(steps >= -slack))[:1]:
        raise origin.fault(
            lines[max(row + 1 - known, 0)],
            ": the time goes backwards or is missing. Split the file there.",
        )


def _rate_changes(line: int, step_s: float, origin: Origin) -> InputError:
    return origin.fault(
        line,
        f" onwards: the times are uneven, and do not keep to {1 / step_s:g} Hz. Split the file "
        "where its rate changes, or remove the time column and give --rate.",
    )
