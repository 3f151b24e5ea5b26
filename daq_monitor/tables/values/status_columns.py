"""Applies a trend's columns of quality, status and state to its rows."""

import numpy as np
from numpy.typing import NDArray

from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.records import QUALITIES
from daq_monitor.tables.cells.grid import Grid, Rows
from daq_monitor.tables.files import NeedsOptions
from daq_monitor.tables.layout import TrendLayout
from daq_monitor.tables.notation.fields import LEVELS
from daq_monitor.tables.values.row_groups import RowGroup
from daq_monitor.tables.values.statuses import Status, read_statuses
from daq_monitor.tables.values.trend_rows import TrendRows

MOST_STATUSES = 10_000
_MOST_CODES = 20


class StatusColumns:
    """What a cell means can depend on the column's other cells, so they are first only coded."""

    def __init__(self, grid: Grid, layout: TrendLayout, note: Note) -> None:
        self._grid, self._columns, self._named, self._note = (
            grid,
            layout.statuses,
            layout.named,
            note,
        )
        self._codes: list[dict[str, int]] = [{} for _ in layout.statuses]
        self._meanings: dict[int, list[Status]] = {}
        self.states: dict[str | None, int] = {None: 0}

    def coded(self, rows: Rows) -> NDArray[np.uint16]:
        coded = np.empty((len(rows), len(self._columns)), np.uint16)
        for column, known, codes in zip(self._columns, self._codes, coded.T, strict=True):
            texts = rows.texts(column.index)
            codes[:] = np.array([known.setdefault(c, len(known)) for c in texts.distinct])[
                texts.codes
            ]
            if len(known) > MOST_STATUSES:
                title = f"{self._grid.path}: {self._grid.columns[column.index].title}"
                sentence = f"{title} has more than {MOST_STATUSES:,} different cells."
                raise self._unless_ignored(f"{sentence} If it is no status,", column.index)
        return coded

    def interpret(self) -> None:
        """Once all rows are coded. A quality with unknown codes is refused, unless another column
        gives the quality too, as OPCQuality does beside Quality."""
        unknown = {}
        for number, (column, cells) in enumerate(zip(self._columns, self._codes, strict=True)):
            found = read_statuses([*cells], column.kind, column.index in self._named)
            if None in found:
                unknown[column] = [*cells][found.index(None)]
            else:
                self._meanings[number] = list(filter(None, found))
        has_quality = any(self._columns[number].kind == "quality" for number in self._meanings)
        for column, cell in unknown.items():
            if column.kind == "quality" and not has_quality:
                raise self._unknown_quality(column.index, cell)
            self._note(
                f"{self._grid.path}: {cell!r} in {self._grid.columns[column.index].title} is no "
                "known code. Its rows count as good, unless they all hold one and the same value."
            )

    def apply(self, group: RowGroup, rows: TrendRows) -> None:
        for number, meanings in self._meanings.items():
            codes, about = rows.status_cells[:, number], self._columns[number].about
            fields = [f for f, best in group.best.items() if about is None or min(best) in about]
            if fields:
                _blank(rows, fields, np.array([each.is_bad for each in meanings])[codes])
                qualities = np.array([QUALITIES.index(each.quality) for each in meanings], np.uint8)
                rows.quality = np.where(rows.quality, rows.quality, qualities[codes])
            states = [self.states.setdefault(each.state, len(self.states)) for each in meanings]
            rows.state = np.where(rows.state, rows.state, np.array(states, np.uint16)[codes])
        for number in range(len(self._columns)):
            if number not in self._meanings:
                _blank_placeholders(rows, rows.status_cells[:, number])

    def _unknown_quality(self, column: int, cell: str) -> InputError:
        rows = next(
            r for r in self._grid.rows(as_text=[column]) if cell in r.texts(column).distinct
        )
        row = rows.texts(column).tolist().index(cell)
        fault = rows.fault(row, column, "is not known to be good or bad")
        advice = "Write Good or Bad there. To read every row as good,"
        return self._unless_ignored(f"{fault} {advice}", column)

    def _unless_ignored(self, sentence: str, column: int) -> InputError:
        return NeedsOptions(sentence, "--column", f"{self._grid.option_name(column)}=ignore")


def _blank(rows: TrendRows, fields: list[str], is_bad: NDArray[np.bool_]) -> None:
    rows.is_bad |= is_bad
    for field in fields:
        rows.column(field)[is_bad] = np.nan


def _blank_placeholders(rows: TrendRows, codes: NDArray[np.uint16]) -> None:
    """An unknown code is bad if its rows all hold one value, which no other row does."""
    is_bad, fields = np.zeros(len(rows), bool), [field for field in rows.values if field in LEVELS]
    used, counts = np.unique(codes, return_counts=True)
    for code in used[np.argsort(-counts)][1:_MOST_CODES]:
        has_code = codes == code
        for levels in map(rows.column, fields):
            own = levels[has_code]
            is_stuck = np.all(own == own[0]) and (len(own) > 1 or own[0] <= 0)
            if is_stuck and own[0] not in levels[~has_code]:
                is_bad |= has_code
    _blank(rows, fields, is_bad)
