"""Users' text stays text: in a terminal, a log and a spreadsheet."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def printable(text: str) -> str:
    """One line with no terminal escapes."""
    return _CONTROL.sub(" ", text)


def unescaped(cell: str) -> str:
    """A name as it was before `csv_lines` wrote it."""
    name = unicodedata.normalize("NFC", cell.strip())
    return name[1:] if name[:1] == "'" and name[1:].lstrip(" ").startswith(FORMULA_STARTS) else name


class _Echo:
    def write(self, line: str) -> str:
        return line


def csv_lines(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> Iterator[str]:
    """CSV in which no cell can run as a formula: such text gets a leading apostrophe."""
    writer = csv.writer(_Echo(), lineterminator="\n")
    for row in chain([header], rows):
        yield writer.writerow(
            f"'{cell}"
            if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_STARTS)
            else cell
            for cell in row
        )


def cell(value: object) -> str:
    """As a table shows it to people."""
    if type(value) is str and value.isprintable():
        return value
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:,.0f}" if 10_000 <= abs(value) < 1e12 else f"{value:.4g}"
    return printable(str(value))
