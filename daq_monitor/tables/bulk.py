"""Has Arrow parse a batch of lines in which every line is a plain row. Nearly all are."""

import re
from collections.abc import Sequence
from typing import Any

import pyarrow as pa
from pyarrow import csv

from daq_monitor.tables.arrow import TEXT, cells_of
from daq_monitor.tables.cells import SPACES, split_line
from daq_monitor.tables.lines import Lines
from daq_monitor.tables.numbers import Decimal
from daq_monitor.tables.rows import Cells

_ISO_TIME = re.compile(
    r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?(?P<zone>Z|[-+][\d:]+)?)?"
)


class BulkParser:
    """`marks` has the decimal mark of each column of numbers, and None for the others."""

    def __init__(
        self, separator: str, marks: Sequence[Decimal | None], first_cells: Sequence[str]
    ) -> None:
        self._separator = separator
        self._mark = max(".,", key=marks.count)
        self._types = [
            pa.float64() if mark == self._mark else _type_of(cell)
            for mark, cell in zip(marks, first_cells, strict=True)
        ]

    def columns(self, batch: Lines) -> list[Cells] | None:
        """Typed like the first row, or failing that all as text. None if a line is no plain row."""
        text, separator = batch.text, self._separator
        if separator == SPACES:
            text = _single_spaced(text)
        elif '"' in text and (f'{separator} "' in text or f'{separator}  "' in text):
            return None  # Arrow takes a quote after a space for part of the cell
        width = len(self._types)
        spare = len(split_line(text[: text.find("\n")], separator)) - width
        if spare < 0:
            return None
        data = pa.py_buffer(text.encode(errors="replace"))
        for types in (self._types, [TEXT] * width):
            try:
                table = self._parsed(data, [*types, *[pa.null()] * spare])
            except pa.ArrowException:
                continue
            if table.num_rows == batch.count and table.column(0).num_chunks == 1:
                return [cells_of(column.chunk(0)) for column in table.columns[:width]]
        return None

    def _parsed(self, data: Any, types: Sequence[Any]) -> Any:
        names = list(map(str, range(len(types))))
        return csv.read_csv(
            data,
            csv.ReadOptions(use_threads=False, column_names=names, block_size=len(data) + 1),
            csv.ParseOptions(delimiter=self._separator, ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=dict(zip(names, types, strict=True)),
                null_values=[""],
                decimal_point=self._mark,
            ),
        )


def _type_of(cell: str) -> Any:
    match = _ISO_TIME.fullmatch(cell)
    return pa.timestamp("us", "UTC" if match["zone"] else None) if match else TEXT


def _single_spaced(text: str) -> str:
    text = text.replace("\t", " ")
    while "  " in text:
        text = text.replace("  ", " ")
    return text.replace("\n ", "\n").replace(" \n", "\n").lstrip(" ")
