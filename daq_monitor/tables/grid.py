"""What text, workbooks and Parquet have in common: headings, and rows in batches."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Generator, Sequence
from contextlib import closing
from functools import cached_property
from pathlib import Path

from daq_monitor.model.errors import InputError, Note
from daq_monitor.tables.files import PARQUET_MARKS, first_bytes
from daq_monitor.tables.headings import Heading
from daq_monitor.tables.numbers import Decimal, is_missing
from daq_monitor.tables.rows import Rows

MOST_COLUMNS = 1000
SAMPLE_ROWS = 400


def ignore(_: str) -> None:
    """The `Note` for a first look at lines that will be read again."""


class Grid(ABC):
    """Looks at the first rows when it is made, and holds the file open only inside `rows`."""

    path: Path
    format: str
    row_word: str
    """What a message calls a row: `line 7`."""
    headings: tuple[Heading, ...]
    has_header: bool
    titles: tuple[str, ...]
    """What the file says beside the table, a line at a time."""
    sample: tuple[Sequence[str], ...]
    """The first cells of each column."""

    @abstractmethod
    def rows(self, note: Note, as_text: Collection[int] = ()) -> Generator[Rows]:
        """`as_text` are columns of labels, in which 007 is not 7."""

    @abstractmethod
    def length(self) -> tuple[int, bool]:
        """The number of rows, and whether that is an estimate."""

    def decimal(self, column: int) -> Decimal:
        return "."

    @cached_property
    def head(self) -> Rows:
        """The first batch."""
        with closing(self.rows(ignore)) as batches:
            for rows in batches:
                return rows
        raise InputError(f"{self.path} has no rows of numbers.")

    def title(self, column: int) -> str:
        label = self.headings[column].label
        return f"column {label!r}" if label else f"column {column + 1}"

    def first_cell(self, column: int) -> str:
        return next((cell for cell in self.sample[column] if not is_missing(cell)), "")


def open_grid(
    path: Path, note: Note, decimal: Decimal | None = None, sheet: str | None = None
) -> Grid:
    if first_bytes(path).startswith(PARQUET_MARKS):
        from daq_monitor.tables.parquet import Parquet

        return Parquet(path)
    from daq_monitor.tables.delimited import Delimited

    return Delimited(path, note, decimal, sheet)
