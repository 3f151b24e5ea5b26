"""The rows of a trend that share their labels: whose they are, and what their numbers mean."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from daq_monitor.model.errors import InputError
from daq_monitor.model.text import unescaped
from daq_monitor.tables.grid import Grid
from daq_monitor.tables.rows import Indices, Rows
from daq_monitor.tables.trends.assignments import Field
from daq_monitor.tables.trends.indicators import Level, Unread
from daq_monitor.tables.trends.roles import Roles

MOST_SERIES = 100_000

Place = tuple[str, ...]


@dataclass(frozen=True, eq=False, slots=True)
class Series:
    place: Place
    identity: Place
    """Its serial number, tag and the like, without their words for the quantity."""
    tags: tuple[str, ...]
    """As they are written."""
    verdicts: dict[int, Level | Unread]
    """For each column of values."""

    def levels(self) -> dict[Field, list[tuple[int, Level]]]:
        """The best columns for each field. More than one are rivals."""
        found: dict[Field, list[tuple[int, Level]]] = {}
        for column, level in self.verdicts.items():
            if isinstance(level, Level):
                found.setdefault(level.field, []).append((column, level))
        best = {field: min(level.rank for _, level in each) for field, each in found.items()}
        return {f: [pair for pair in each if pair[1].rank == best[f]] for f, each in found.items()}

    @property
    def has_indicator(self) -> bool:
        return any(isinstance(v, Level) and v.field != "speed" for v in self.verdicts.values())


class Sorter:
    """Sorts batches of rows into their series."""

    def __init__(
        self, table: Grid, roles: Roles, interpret: Callable[[dict[int, str]], Series]
    ) -> None:
        self._table, self._roles, self._interpret = table, roles, interpret
        self._above = dict.fromkeys(roles.labels, "")
        self.found: dict[tuple[str, ...], Series] = {}

    def split(self, rows: Rows) -> Iterator[tuple[Series, Indices]]:
        """In the order of their first rows."""
        if not self._roles.labels:
            yield self._series(()), np.arange(len(rows))
            return
        labels = [self._labels(rows, column) for column in self._roles.labels]
        combined = np.zeros(len(rows), np.int64)
        for names, codes in labels:
            combined = np.unique(combined * len(names) + codes, return_inverse=True)[1]
        order = np.argsort(combined, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(combined[order])) + 1)
        for members in sorted(groups, key=lambda members: members[0]):
            yield self._series(tuple(names[codes[members[0]]] for names, codes in labels)), members

    def _labels(self, rows: Rows, column: int) -> tuple[list[str], Indices]:
        """A blank repeats the name above it, as a spreadsheet's merged cells do."""
        texts = rows.texts(column)
        cells = [self._above[column], *map(unescaped, texts.distinct)]
        names = list(dict.fromkeys(cells))
        known = {name: code for code, name in enumerate(names)}
        codes = np.array([known[cell] for cell in cells])[np.r_[0, texts.codes + 1]]
        is_unit = column in self._roles.units
        if "" in known and not (is_unit and self._roles.tags):  # there, kurtosis has none
            filled = np.where(codes != known[""], np.arange(len(codes)), 0)
            codes = codes[np.maximum.accumulate(filled)]
        self._above[column] = names[codes[-1]]
        return names, codes[1:]

    def _series(self, key: tuple[str, ...]) -> Series:
        if key not in self.found:
            if len(self.found) == MOST_SERIES:
                raise InputError(
                    f"{self._table.path} names more than {MOST_SERIES:,} points or tags. Give "
                    "--column NAME=ignore for a column that names none."
                )
            self.found[key] = self._interpret(dict(zip(self._roles.labels, key, strict=True)))
        return self.found[key]
