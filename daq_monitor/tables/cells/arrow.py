"""Arrow parses batches of lines, and its columns become NumPy's.

Columns are read from their buffers: `to_numpy` imports pandas where that is installed, which takes
longer than parsing a million rows does.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv

from daq_monitor.tables.cells.columns import Cells, Mask, Stamps, Texts
from daq_monitor.tables.cells.lines import Lines
from daq_monitor.tables.cells.splitting import SPACES, split_line
from daq_monitor.tables.layout import Decimal

_TEXT = pa.dictionary(pa.int32(), pa.string())
_SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_BARE_NUMBER = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?")
_ISO_TIME = re.compile(
    r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?(?P<zone>Z|[-+][\d:]+)?)?"
)


class BatchParser:
    """For batches in which every line is a plain row, as nearly all are."""

    def __init__(
        self, separator: str, first_cells: Sequence[str], decimals: Sequence[Decimal | None]
    ) -> None:
        marks = [
            mark if _BARE_NUMBER.fullmatch(cell) else None
            for cell, mark in zip(first_cells, decimals, strict=True)
        ]
        self._separator, self._mark = separator, "," if marks.count(",") > marks.count(".") else "."
        self._types = [
            pa.float64() if mark == self._mark else _time_or_text(cell)
            for cell, mark in zip(first_cells, marks, strict=True)
        ]

    def columns(self, batch: Lines) -> list[Cells] | None:
        """Typed like the first row, or failing that all as text. None if a line is no plain row."""
        data, separator, width = batch.data, self._separator, len(self._types)
        if separator == SPACES:
            data = _single_spaced(data)
        elif b'"' in data and any(f'{separator}{gap}"'.encode() in data for gap in (" ", "  ")):
            return None  # Arrow takes a quote after a space for part of the cell
        spare = len(split_line(data[: data.find(b"\n")].decode(), separator)) - width
        for types in (self._types, [_TEXT] * width) if spare >= 0 else ():
            try:
                table = self._parsed(data, [*types, *[pa.null()] * spare])
            except pa.ArrowException:
                continue
            if table.num_rows == batch.count and table.column(0).num_chunks == 1:
                return [cells_of(column.chunk(0)) for column in table.columns[:width]]
        return None

    def _parsed(self, data: bytes, types: Sequence[Any]) -> Any:
        named = {str(n): kind for n, kind in enumerate(types)}
        return csv.read_csv(
            pa.py_buffer(data),
            csv.ReadOptions(use_threads=False, column_names=[*named], block_size=len(data) + 1),
            csv.ParseOptions(delimiter=self._separator, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=named, null_values=[""], decimal_point=self._mark),
            memory_pool=pa.system_memory_pool(),  # as fast as the default, and holds 20 MB less
        )


def _time_or_text(cell: str) -> Any:
    match = _ISO_TIME.fullmatch(cell)
    return pa.timestamp("us", "UTC" if match["zone"] else None) if match else _TEXT


def _single_spaced(data: bytes) -> bytes:
    data = data.replace(b"\t", b" ")
    while b"  " in data:
        data = data.replace(b"  ", b" ")
    return data.replace(b"\n ", b"\n").replace(b" \n", b"\n").lstrip(b" ")


def cells_of(array: Any) -> Cells:
    """For numbers, times, durations (as seconds) and dictionaries of text."""
    kind = array.type
    if pa.types.is_dictionary(kind):
        distinct = array.dictionary.to_pylist()
        codes = _values(array.indices).astype(np.intp)
        if array.null_count:
            codes[_is_null(array)] = len(distinct)
            distinct.append("")
        return Texts(distinct, codes)
    values = _values(array).astype(np.float64, copy=array.null_count > 0)
    if array.null_count:
        values[_is_null(array)] = np.nan
    if pa.types.is_timestamp(kind):
        return Stamps(values * _SECONDS_PER[kind.unit], np.full(len(values), kind.tz is not None))
    return values * _SECONDS_PER[kind.unit] if pa.types.is_duration(kind) else values


def _values(array: Any) -> NDArray[Any]:
    kind = array.type
    letter = "f" if pa.types.is_floating(kind) else "u" if str(kind).startswith("u") else "i"
    size = kind.bit_width // 8
    return np.frombuffer(array.buffers()[1], f"{letter}{size}", len(array), array.offset * size)


def _is_null(array: Any) -> Mask:
    bits = np.unpackbits(np.frombuffer(array.buffers()[0], np.uint8), bitorder="little")
    return np.asarray(bits[array.offset : array.offset + len(array)] == 0)
