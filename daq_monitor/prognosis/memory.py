"""A life's readings in bounded space: the latest as they came, older ones ever more averaged."""

from __future__ import annotations

import math
from base64 import b64decode, b64encode
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from daq_monitor.model.indicators import Indicator
from daq_monitor.model.records import Floats
from daq_monitor.model.units import HOUR_MS
from daq_monitor.prognosis.series import LevelSeries

# Each doubling of the time ago gets this many bins, so a year of seconds needs about 500.
_BINS_PER_OCTAVE = 24
_BATCH = 256
# Levels are kept inside this range, so that their logarithms and squares are finite.
_LEVEL_RANGE = (1e-9, 1e9)


@dataclass(slots=True)
class LifeMemory:
    """Bins are rows of running milliseconds, a count, and each indicator's mean or NaN."""

    bins: str = ""
    """Packed: exact, half the size of decimals, and able to hold NaN inside strict JSON."""
    latest: list[float | None] = field(default_factory=list)
    """The time and levels of each reading that is not in a bin yet."""
    names: list[Indicator] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._rows()  # Refuses a damaged state at once.

    def add(
        self, running_ms: NDArray[np.int64], names: Sequence[Indicator], levels: Floats
    ) -> None:
        """`levels` is shaped (readings, names)."""
        if not set(names) <= set(self.names):
            self._keep_columns(list(dict.fromkeys([*self.names, *names])))
        new = np.full((len(running_ms), 1 + len(self.names)), np.nan)
        new[:, 0], new[:, [1 + self.names.index(name) for name in names]] = running_ms, levels
        if len(self.latest) + new.size >= _BATCH * new.shape[1]:
            # Always after the same readings, so that the bins do not depend on the blocks' sizes.
            bins, new = self._bins(), np.concatenate((self._latest(), new))
            whole = len(new) - len(new) % _BATCH
            for batch in np.split(_as_bins(new[:whole]), whole // _BATCH):
                bins = _merged(np.concatenate((bins, batch)), batch[-1, 0])
            self.bins, self.latest, new = _packed(bins), [], new[whole:]
        self.latest += _with_none(new)

    def series(self) -> dict[Indicator, LevelSeries]:
        rows = self._rows()
        if len(rows):
            rows = _merged(rows, rows[-1, 0])
        found = {}
        for column, indicator in enumerate(self.names, 2):
            known = rows[np.isfinite(rows[:, column])]
            found[indicator] = LevelSeries(known[:, 0] / HOUR_MS, known[:, column], known[:, 1])
        return found

    def forget(self, name: Indicator) -> None:
        self._keep_columns([each for each in self.names if each != name])

    def _keep_columns(self, names: list[Indicator]) -> None:
        def moved(rows: Floats) -> Floats:
            first = rows.shape[1] - len(self.names)
            columns = dict(zip(self.names, rows.T[first:], strict=True))
            blank = np.full(len(rows), np.nan)
            return np.column_stack([rows[:, :first], *(columns.get(n, blank) for n in names)])

        self.bins, self.latest = _packed(moved(self._bins())), _with_none(moved(self._latest()))
        self.names = names

    def _bins(self) -> Floats:
        return np.frombuffer(b64decode(self.bins), "<f8").reshape(-1, 2 + len(self.names))

    def _latest(self) -> Floats:
        return np.array(self.latest, float).reshape(-1, 1 + len(self.names))

    def _rows(self) -> Floats:
        return np.concatenate((self._bins(), _as_bins(self._latest())))


def _as_bins(readings: Floats) -> Floats:
    levels = np.clip(readings[:, 1:], *_LEVEL_RANGE)
    return np.column_stack((readings[:, 0], np.ones(len(readings)), levels))


def _merged(rows: Floats, now_ms: float) -> Floats:
    """Average the rows that share a cell. Cells are powers of two wide, so they nest with age."""
    times_ms = rows[:, 0]
    octave = np.frexp((now_ms - times_ms + 1) / _BINS_PER_OCTAVE)[1] - 1
    cell = np.ldexp(np.floor(np.ldexp(times_ms, -octave)), octave)
    starts = np.flatnonzero(np.concatenate(([True], cell[1:] > cell[:-1])))
    weights, unknown = rows[:, 1:2], np.isnan(rows)
    if unknown.any():
        weights, rows = ~unknown * weights, np.where(unknown, 0, rows)
    totals = np.add.reduceat(weights, starts)
    with np.errstate(invalid="ignore"):
        merged: Floats = np.add.reduceat(rows * weights, starts) / totals
    merged[:, 1] = totals[:, 0]
    return merged


def _packed(values: Floats) -> str:
    return b64encode(values.astype("<f8").tobytes()).decode()


def _with_none(values: Floats) -> list[float | None]:
    return [None if math.isnan(each) else each for each in values.ravel().tolist()]
