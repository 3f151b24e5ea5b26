"""Text and workbooks of any length, read in batches of rows that know their line numbers."""

import re
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from functools import partial
from itertools import chain, islice, zip_longest
from pathlib import Path

import numpy as np

from daq_monitor.model.errors import InputError, Note
from daq_monitor.tables.cells.arrow import BatchParser
from daq_monitor.tables.cells.columns import Cells, Column, Texts, is_empty
from daq_monitor.tables.cells.grid import SAMPLE_ROWS, Grid, Rows
from daq_monitor.tables.cells.lines import Lines, read_lines
from daq_monitor.tables.cells.splitting import (
    ROWS_JUDGED,
    OpenQuote,
    cell_at,
    is_remark,
    split_head,
    split_line,
    split_lines,
    split_names,
)
from daq_monitor.tables.files import ZIP_MARK, first_bytes, ignore, unpacked_size
from daq_monitor.tables.layout import Decimal, TextLayout
from daq_monitor.tables.notation.headings import word_set
from daq_monitor.tables.notation.numbers import comma_number, is_value

_SHEET_BATCH = 20_000
_PARSERS, _BATCHES_AHEAD = 2, 4
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
_SUMMARIES = word_set("total totals sum summe average mean")
_HALF_A_NUMBER = re.compile(r"\s*([-+]|[-+]?[\d.,]+[eE][-+]?)")


class TextFile:
    """The lines of a text file, or the rows of a sheet as tab-separated lines."""

    def __init__(self, path: Path, note: Note, sheet: str | None = None) -> None:
        self.path, self.sheet = path, None
        start = first_bytes(path)
        if start.startswith(_OLD_EXCEL_MARK):
            raise InputError(f"{path} is an old or locked Excel file. Save it as .xlsx or CSV.")
        if start.startswith(ZIP_MARK):
            from daq_monitor.tables.cells.workbook import sheet_lines

            self.sheet = sheet_lines(path, note, sheet)
        with closing(self.batches(ignore)) as batches:
            lines = chain.from_iterable(batch.texts(SAMPLE_ROWS) for batch in batches)
            self.head = list(islice(lines, SAMPLE_ROWS))
        if not any(line.strip() for line in self.head):
            raise InputError(f"{path} is empty.")

    def batches(self, note: Note, first_line: int = 1) -> Generator[Lines]:
        if self.sheet:
            for start in range(first_line - 1, len(self.sheet), _SHEET_BATCH):
                yield Lines.of(start + 1, self.sheet[start : start + _SHEET_BATCH])
            return
        for batch in read_lines(self.path, note):
            if batch.first + batch.count > first_line:
                yield batch.from_line(first_line)


class Delimited(Grid):
    """Arrow parses whole batches. One that it turns down is read line by line, to skip what is
    not a row or to name what is wrong."""

    row_word = "line"

    def __init__(self, file: TextFile, layout: TextLayout) -> None:
        self.path, self.layout, self._file = file.path, layout, file
        self.format = "spreadsheet" if file.sheet else "text"
        separator, width, first = layout.separator, layout.width, layout.first_line
        header = [split_names(file.head[n - 1], separator, width) for n in layout.header_lines]
        self._names, self.has_header = header[0] if header else [], bool(header)
        units = [" ".join(cells).strip() for cells in zip_longest(*header[1:], fillvalue="")]
        body = [row for row in split_head(file.head, separator)[first - 1 :] if row]
        self.columns = [
            Column.of(n, cell_at(self._names, n), cell_at(units, n), [cell_at(r, n) for r in body])
            for n in range(width)
        ]
        above = file.head[: min((first, *layout.header_lines)) - 1]
        self.titles = [*above, *settings_beside(self._names, units, body)]

    def decimal(self, column: int) -> Decimal:
        if mark := self._stated_decimal(column):
            return mark
        raise InputError(
            f"{self.path}: the comma of {comma_number(self.columns[column].sample)!r} in "
            f"{self.columns[column].title} could mark decimals or thousands. Give --decimal comma "
            "or --decimal point."
        )

    def _stated_decimal(self, column: int) -> Decimal | None:
        return self.layout.column_decimals.get(column, self.layout.decimal)

    def length(self) -> tuple[int, bool]:
        with closing(self._file.batches(ignore, self.layout.first_line)) as batches:
            first = list(islice(batches, 3))
        if len(first) < 3:
            return sum(map(len, self.rows())), False
        return round(unpacked_size(self.path) * first[1].count / len(first[1].data)), True

    def rows(self, note: Note = ignore, as_text: Collection[int] = ()) -> Generator[Rows]:
        parser = BatchParser(
            self.layout.separator,
            ["" if column.index in as_text else column.first for column in self.columns],
            [self._stated_decimal(column.index) for column in self.columns],
        )
        with closing(self._file.batches(note, self.layout.first_line)) as batches:
            for batch, columns in _parsed_ahead(batches, parser.columns):
                if columns and not batch.unfinished and self._are_all_rows(columns):
                    lines = np.arange(batch.first, batch.first + batch.count)
                    yield Rows(self, lines, columns, partial(self._as_written, batch))
                elif kept := dict(self._line_by_line(batch, note)):
                    texts = [Texts.of(cells) for cells in zip(*kept.values(), strict=True)]
                    yield Rows(self, np.array([*kept], np.int64), texts, texts.__getitem__)

    def _as_written(self, batch: Lines, column: int) -> Texts:
        separator = self.layout.separator
        return Texts.of(cell_at(split_line(text, separator), column) for text in batch.texts())

    def _are_all_rows(self, columns: list[Cells]) -> bool:
        """An empty row, a remark, a second header and a total can pass for rows. Each shows in a
        row's first filled cell."""
        blank_so_far = np.array(True)
        for cells in columns:
            if isinstance(cells, Texts) and np.any(blank_so_far & cells.map(self._starts_no_row)):
                return False
            blank_so_far = blank_so_far & is_empty(cells)
            if not blank_so_far.any():
                return True
        return False

    def _starts_no_row(self, cell: str) -> bool:
        lead = cell.strip()
        if not lead or lead[0].isdigit():
            return False
        return lead in self._names or is_remark(lead) or _is_summary(lead)

    def _line_by_line(self, batch: Lines, note: Note) -> Iterator[tuple[int, list[str]]]:
        width, names, texts = len(self.columns), self._names, batch.texts()
        try:
            for index, cells in split_lines(texts, self.layout.separator):
                line, lead = batch.first + index, next(filter(str.strip, cells), "").strip()
                is_header = lead in names and [c.strip() for c in cells[: len(names)]] == names
                if not lead or is_header or is_remark(texts[index]):
                    continue
                if batch.unfinished and index == batch.count - 1 and self._is_cut_off(cells):
                    note(f"{self.path} is cut off in line {line}, which is left out.")
                elif _is_summary(lead) and lead not in self.columns[0].sample[:2]:
                    note(f"{self.path}, line {line} is a summary ({lead}) and is left out.")
                elif "".join(cells[width:]).strip():
                    raise InputError(
                        f"{self.path}, line {line} has {len(cells)} cells, and the table has "
                        f"{width} columns."
                    )
                else:
                    yield line, cells[:width] + [""] * (width - len(cells))
        except OpenQuote as quote:
            where = f"{self.path}, line {batch.first + quote.args[0]}"
            raise InputError(f"{where} opens a quote that is not closed.") from None

    def _is_cut_off(self, cells: list[str]) -> bool:
        """The last row stops inside a number, or short of a column that is otherwise filled."""
        filled = [
            column.index for column in self.columns if all(column.sample[:-1] or column.sample)
        ]
        is_short = not "".join(cells[max(filled, default=0) :]).strip()
        return is_short or bool(_HALF_A_NUMBER.fullmatch(cells[-1]))


def settings_beside(
    names: Sequence[str], units: Sequence[str], body: Sequence[Sequence[str]]
) -> list[str]:
    """An oscilloscope writes its settings right of the names, as `Increment` above `4e-4` or as
    `tInc = 4e-4`, or left of the first samples, in columns that are empty further down."""
    settings = [
        f"{names[n]}\t{cell_at(units, n)}"
        for n in range(max(map(len, body), default=0), len(names))
        if "=" in names[n] or is_value(cell_at(units, n))
    ]
    if len(body) > 2 * ROWS_JUDGED:
        left = min(next(n for n, cell in enumerate(row) if cell) for row in body[-ROWS_JUDGED:])
        settings += ["\t".join(row[:left]) for row in body if left >= 2 and any(row[:left])]
    return settings


def _is_summary(cell: str) -> bool:
    return cell.lower().removeprefix("grand ").removesuffix(":") in _SUMMARIES


def _parsed_ahead(
    batches: Iterator[Lines], parse: Callable[[Lines], list[Cells] | None]
) -> Iterator[tuple[Lines, list[Cells] | None]]:
    """Arrow works without Python's lock, so other cores parse while this one measures."""
    for batch in islice(batches, 1):  # many callers want no more than the first
        yield batch, parse(batch)
    pending: deque[tuple[Lines, Future[list[Cells] | None]]] = deque()
    with ThreadPoolExecutor(_PARSERS, "parser") as pool:
        while True:
            more = islice(batches, _BATCHES_AHEAD - len(pending))
            pending.extend((batch, pool.submit(parse, batch)) for batch in more)
            if not pending:
                return
            batch, columns = pending.popleft()
            yield batch, columns.result()
