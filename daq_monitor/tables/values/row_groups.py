"""The rows of a trend that share their labels: whose they are, and what their numbers mean."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from daq_monitor.model.errors import InputError
from daq_monitor.model.text import unescaped
from daq_monitor.tables.cells.columns import Indices
from daq_monitor.tables.cells.grid import Grid, Rows
from daq_monitor.tables.layout import Level, RowKind, Skipped, TrendLayout
from daq_monitor.tables.notation.fields import LEVELS

MOST_GROUPS = 100_000

Labels = tuple[str, ...]


class RowGroup:
    def __init__(self, grid: Grid, layout: TrendLayout, labels: Labels) -> None:
        row = dict(zip(layout.label_columns, labels, strict=True))
        kind = layout.row_kinds.get(tuple(row[n] for n in layout.kind_columns)) or RowKind(
            dict.fromkeys(layout.values, Skipped("has a tag or a unit that the layout lacks"))
        )
        names = row | kind.point_names
        site_first = sorted(layout.places, key=lambda n: grid.columns[n].name != "site")
        self.place = tuple(names[n] for n in site_first)
        self.identity = tuple(names[n] for n in layout.identifiers)
        self.tags = tuple(row[n] for n in layout.tags)
        self.values = kind.values
        self.best = best_columns(kind.values)
        self.has_indicator = bool(self.best.keys() & LEVELS)


def best_columns(values: Mapping[int, Level | Skipped]) -> dict[str, dict[int, Level]]:
    """For each field, the columns of its lowest rank. It is read only if that is one column."""
    levels = {n: level for n, level in values.items() if isinstance(level, Level)}
    best: dict[str, dict[int, Level]] = {}
    for column, level in levels.items():
        if all(level.rank <= other.rank for other in levels.values() if other.field == level.field):
            best.setdefault(level.field, {})[column] = level
    return best


class RowSorter:
    """Splits consecutive batches of rows by their cells in some columns."""

    def __init__(self, grid: Grid, layout: TrendLayout, columns: Sequence[int]) -> None:
        self._path, self._above = grid.path, dict.fromkeys(columns, "")
        self._blank_is_none = layout.units if layout.tags else []  # kurtosis has no unit
        self._seen: set[Labels] = set()

    def split(self, rows: Rows) -> Iterator[tuple[Labels, Indices]]:
        """In the order of their first rows."""
        labels = [self._labels(rows, column) for column in self._above]
        combined = np.zeros(len(rows), np.int64)
        for names, codes in labels:
            if np.ptp(codes):
                combined = np.unique(combined * len(names) + codes, return_inverse=True)[1]
        order = np.argsort(combined, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(combined[order])) + 1)
        for members in sorted(groups, key=lambda members: members[0]):
            self._seen.add(key := tuple(names[codes[members[0]]] for names, codes in labels))
            if len(self._seen) > MOST_GROUPS:
                raise InputError(
                    f"{self._path} names more than {MOST_GROUPS:,} points or tags. Give "
                    "--column NAME=ignore for a column that names none."
                )
            yield key, members

    def _labels(self, rows: Rows, column: int) -> tuple[list[str], Indices]:
        """A blank repeats the name above it, as a spreadsheet's merged cells do."""
        texts, known = rows.texts(column), {self._above[column]: 0}
        codes = np.r_[0, texts.map(lambda cell: known.setdefault(unescaped(cell), len(known)))]
        if "" in known and column not in self._blank_is_none:
            filled = np.where(codes != known[""], np.arange(len(codes)), 0)
            codes = codes[np.maximum.accumulate(filled)]
        names = list(known)
        self._above[column] = names[codes[-1]]
        return names, codes[1:]
