"""Text and workbooks of any length, read in batches of rows that know their line numbers."""

import re
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from functools import cache, cached_property, partial
from itertools import chain, islice
from pathlib import Path

import numpy as np

from daq_monitor.model.errors import InputError, Note
from daq_monitor.tables.cells import OpenQuote, find_separator, is_remark, split_line, split_lines
from daq_monitor.tables.files import ZIP_MARK, first_bytes, unpacked_size
from daq_monitor.tables.grid import SAMPLE_ROWS, Grid, ignore
from daq_monitor.tables.layout import find_layout
from daq_monitor.tables.lines import Lines, read_lines
from daq_monitor.tables.numbers import Decimal, decimal_shown, split_number
from daq_monitor.tables.rows import Cells, Rows, Stamps, Texts
from daq_monitor.tables.workbook import sheet_lines

_SHEET_BATCH = 20_000
_PARSERS, _BATCHES_AHEAD = 2, 4
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|average|mean):?", re.IGNORECASE)
_BARE_NUMBER = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?")
_HALF_A_NUMBER = re.compile(r"\s*([-+]|[-+]?[\d.,]+[eE][-+]?)")

_Parse = Callable[[Lines], list[Cells] | None]


class Delimited(Grid):
    """Arrow parses the bulk. A batch that it turns down is gone through line by line, to skip what
    is not a row or to name what is wrong."""

    row_word = "line"

    def __init__(
        self, path: Path, note: Note, decimal: Decimal | None = None, sheet: str | None = None
    ) -> None:
        self.path, self._given_decimal = path, decimal
        start = first_bytes(path)
        if start.startswith(_OLD_EXCEL_MARK):
            raise InputError(f"{path} is an old or locked Excel file. Save it as .xlsx or CSV.")
        self._sheet = sheet_lines(path, note, sheet) if start.startswith(ZIP_MARK) else None
        self.format = "spreadsheet" if self._sheet else "text"
        with closing(self._batches(ignore)) as batches:
            lines = (
                batch.text.split("\n", min(batch.count, SAMPLE_ROWS))[:-1] for batch in batches
            )
            head = list(islice(chain.from_iterable(lines), SAMPLE_ROWS))
        if not any(line.strip() for line in head):
            raise InputError(f"{path} is empty.")
        self._layout = find_layout(path, head, "\t" if self._sheet else find_separator(head))
        self.headings, self.titles = self._layout.headings, self._layout.titles
        self.sample, self.has_header = self._layout.sample, bool(self._layout.header_cells)
        self._decimals = cache(self._find_decimal)

    def decimal(self, column: int) -> Decimal:
        return self._decimals(column)

    def length(self) -> tuple[int, bool]:
        with closing(self._bodies(ignore)) as bodies:
            first = list(islice(bodies, 3))
        if len(first) < 3:
            return sum(map(len, self.rows(ignore))), False
        return round(unpacked_size(self.path) * first[1].count / len(first[1].text)), True

    def rows(self, note: Note, as_text: Collection[int] = ()) -> Generator[Rows]:
        with closing(self._bodies(note)) as bodies:
            for batch, columns in _parsed_ahead(bodies, self._bulk_parser(as_text)):
                if columns and not batch.unfinished and self._are_all_rows(columns):
                    lines = np.arange(batch.first, batch.first + batch.count)
                    yield Rows(self, lines, columns, partial(self._spelling, batch))
                elif rows := self._line_by_line(batch, note):
                    yield rows

    def _batches(self, note: Note) -> Generator[Lines]:
        if self._sheet is None:
            yield from read_lines(self.path, note)
        else:
            for start in range(0, len(self._sheet), _SHEET_BATCH):
                yield Lines.of(start + 1, self._sheet[start : start + _SHEET_BATCH])

    def _bodies(self, note: Note) -> Generator[Lines]:
        for batch in self._batches(note):
            if batch.first + batch.count > self._layout.first_line:
                yield batch.from_line(self._layout.first_line)

    def _bulk_parser(self, as_text: Collection[int]) -> _Parse:
        from daq_monitor.tables.bulk import BulkParser  # Arrow is slow to load, and WAV needs none

        firsts = ["" if n in as_text else self.first_cell(n) for n in range(len(self.headings))]
        marks: list[Decimal | None] = [None] * len(firsts)
        for column, cell in enumerate(firsts):
            if _BARE_NUMBER.fullmatch(cell):
                with suppress(InputError):  # raised again if the column is ever read
                    marks[column] = self.decimal(column)
        return BulkParser(self._layout.separator, marks, firsts).columns

    def _are_all_rows(self, columns: list[Cells]) -> bool:
        """An empty row, a remark, a second header and a total can pass for rows. Each shows in a
        row's first filled cell."""
        blank_so_far = np.True_
        for cells in columns:
            if isinstance(cells, Texts):
                leads = [cell.strip() for cell in cells.distinct]
                for code in (n for n, lead in enumerate(leads) if self._leads_no_row(lead)):
                    if np.any(blank_so_far & (cells.codes == code)):
                        return False
                is_blank = np.array([not lead for lead in leads])[cells.codes]
            else:
                is_blank = np.isnan(cells.seconds if isinstance(cells, Stamps) else cells)
            blank_so_far = blank_so_far & is_blank
            if not blank_so_far.any():
                return True
        return False

    def _leads_no_row(self, lead: str) -> bool:
        if not lead or lead[0].isdigit():
            return False
        return (
            lead in self._layout.header_cells or is_remark(lead) or bool(_SUMMARY.fullmatch(lead))
        )

    def _spelling(self, batch: Lines, column: int) -> Texts:
        rows = (split_line(text, self._layout.separator) for text in batch.texts())
        return Texts.of("".join(cells[column : column + 1]) for cells in rows)

    def _line_by_line(self, batch: Lines, note: Note) -> Rows:
        kept = list(self._each_row(batch, note))
        columns = [Texts.of(cells) for cells in zip(*(row for _, row in kept), strict=True)]
        return Rows(self, np.array([line for line, _ in kept], dtype=np.int64), columns)

    def _each_row(self, batch: Lines, note: Note) -> Iterator[tuple[int, list[str]]]:
        width, header = len(self.headings), self._layout.header_cells
        texts = batch.texts()
        try:
            for index, cells in split_lines(texts, self._layout.separator):
                line, lead = batch.first + index, next(filter(str.strip, cells), "").strip()
                repeats_header = (
                    lead in header and tuple(map(str.strip, cells[: len(header)])) == header
                )
                if not lead or repeats_header or is_remark(texts[index]):
                    continue
                last = batch.unfinished and index == batch.count - 1
                if last and self._is_cut_off(cells):
                    note(f"{self.path} is cut off in line {line}, which is left out.")
                elif _SUMMARY.fullmatch(lead) and lead not in self.sample[0][:2]:
                    note(f"{self.path}, line {line} is a summary ({lead}) and is left out.")
                elif "".join(cells[width:]).strip():
                    raise InputError(
                        f"{self.path}, line {line} has {len(cells)} cells, and the table has "
                        f"{width} columns."
                    )
                else:
                    yield line, cells[:width] + [""] * (width - len(cells))
        except OpenQuote as quote:
            line = batch.first + quote.args[0]
            raise InputError(
                f"{self.path}, line {line} opens a quote that is not closed."
            ) from None

    def _is_cut_off(self, cells: list[str]) -> bool:
        """The last row stops inside a number, or short of a column that is otherwise filled."""
        filled = [n for n, sample in enumerate(self.sample) if all(sample[:-1] or sample)]
        is_short = not "".join(cells[max(filled, default=0) :]).strip()
        return is_short or bool(_HALF_A_NUMBER.fullmatch(cells[-1]))

    @cached_property
    def _usual_decimal(self) -> Decimal | None:
        return decimal_shown(chain.from_iterable(zip(*self.sample, strict=True)))

    def _find_decimal(self, column: int) -> Decimal:
        """The column's own cells decide, then the other columns', then the separator."""
        sample = self.sample
        shown = self._given_decimal or decimal_shown(sample[column])
        if shown:
            return shown
        doubtful = next(
            (cell for cell in sample[column] if "," in cell and split_number(cell)), None
        )
        if self._usual_decimal:
            return self._usual_decimal
        if doubtful is None:
            return "."
        if self._layout.separator == ";":
            return ","
        raise InputError(
            f"{self.path}: the comma of {doubtful!r} in {self.title(column)} could mark decimals "
            "or thousands. Give --decimal comma or --decimal point."
        )


def _parsed_ahead(
    batches: Iterator[Lines], parse: _Parse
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
