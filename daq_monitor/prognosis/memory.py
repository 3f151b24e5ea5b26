"""A life's readings in bounded space: the latest as they came, older ones ever more averaged."""

from __future__ import annotations

import math
from base64 import b64decode, b64encode
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from daq_monitor.model.indicators import INDICATORS, Indicator
from daq_monitor.model.records import Floats
from daq_monitor.model.units import HOUR_MS
from daq_monitor.prognosis.series import LevelSeries

# Each doubling of the time ago gets this many bins, so a year of seconds needs about 500.
_BINS_PER_OCTAVE = 24
_BATCH = 256
_FIELDS = 1 + len(INDICATORS)
# Levels are kept inside this range, so that their logarithms and squares are finite.
_LEVEL_RANGE = (1e-9, 1e9)


@dataclass(slots=True)
class LifeMemory:
    """Bins are rows of running milliseconds, a count, and each indicator's mean or NaN."""

    bins: str = ""
    """Packed: exact, half the size of decimals, and able to hold NaN inside strict JSON."""
    latest: list[float | None] = field(default_factory=list)
    """The time and levels of each reading that is not in a bin yet."""
    bands: list[Indicator] = field(default_factory=list)
    """Those whose columns follow the broadband indicators'."""

    def __post_init__(self) -> None:
        self._rows()  # Refuses a damaged state at once.

    def add(
        self,
        running_ms: int,
        levels: Iterable[float | None],
        bands: Mapping[Indicator, float] | None = None,
    ) -> None:
        if bands and bands.keys() - self.bands:
            self._keep_columns(list(dict.fromkeys([*self.bands, *bands])))
        pending, fields = self.latest, _FIELDS + len(self.bands)
        pending.append(running_ms)
        pending += levels
        if self.bands:
            pending += map((bands or {}).get, self.bands)
        if len(pending) >= _BATCH * fields:
            self.bins, self.latest = _packed(_merged(self._rows(), running_ms)), []

    def series(self) -> dict[Indicator, LevelSeries]:
        rows = self._rows()
        if len(rows):
            rows = _merged(rows, rows[-1, 0])
        found = {}
        for column, indicator in enumerate((*INDICATORS, *self.bands), 2):
            known = rows[np.isfinite(rows[:, column])]
            found[indicator] = LevelSeries(known[:, 0] / HOUR_MS, known[:, column], known[:, 1])
        return found

    def forget(self, band: Indicator) -> None:
        self._keep_columns([each for each in self.bands if each != band])

    def _keep_columns(self, bands: list[Indicator]) -> None:
        old, fields, self.bands = self.bands, _FIELDS + len(self.bands), bands

        def moved(rows: Floats) -> Floats:
            first = rows.shape[1] - len(old)
            columns = dict(zip(old, rows.T[first:], strict=True))
            blank = np.full(len(rows), np.nan)
            return np.column_stack([rows[:, :first], *(columns.get(n, blank) for n in self.bands)])

        self.bins = _packed(moved(_unpacked(self.bins).reshape(-1, fields + 1)))
        latest = moved(np.array(self.latest, float).reshape(-1, fields)).ravel().tolist()
        self.latest = [None if math.isnan(each) else each for each in latest]

    def _rows(self) -> Floats:
        fields = _FIELDS + len(self.bands)
        raw = np.array(self.latest, float).reshape(-1, fields)
        levels = np.clip(raw[:, 1:], *_LEVEL_RANGE)
        rows = np.column_stack((raw[:, 0], np.ones(len(raw)), levels))
        return np.concatenate((_unpacked(self.bins).reshape(-1, fields + 1), rows))


def _merged(rows: Floats, now_ms: float) -> Floats:
    """Average the rows that share a cell. Cells are powers of two wide, so they nest with age."""
    times_ms = rows[:, 0]
    octave = np.frexp((now_ms - times_ms + 1) / _BINS_PER_OCTAVE)[1] - 1
    cell = np.ldexp(np.floor(np.ldexp(times_ms, -octave)), octave)
    starts = np.flatnonzero(np.concatenate(([True], cell[1:] > cell[:-1])))
    known = rows == rows
    weights = known * rows[:, 1:2]
    totals = np.add.reduceat(weights, starts)
    with np.errstate(invalid="ignore"):
        merged: Floats = np.add.reduceat(np.where(known, rows, 0) * weights, starts) / totals
    merged[:, 1] = totals[:, 0]
    return merged


def _packed(values: Floats) -> str:
    return b64encode(values.astype("<f8").tobytes()).decode()


def _unpacked(text: str) -> Floats:
    return np.frombuffer(b64decode(text), "<f8")
