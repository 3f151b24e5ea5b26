"""Results on stdout as JSON, CSV or a table; everything else on stderr."""

import json
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import Any

import msgspec

from daq_monitor.model.errors import InputError
from daq_monitor.model.indicators import ABOUT
from daq_monitor.model.text import csv_lines, printable

COLUMN_TITLES = {name: about.column_title for name, about in ABOUT.items()}

_ROWS_THAT_SET_WIDTHS = 2000


def note(message: str) -> None:
    print(printable(message), file=sys.stderr)


def say(message: str = "") -> None:
    print(printable(message))


def refuse_both(as_json: bool, as_csv: bool) -> None:
    if as_json and as_csv:
        raise InputError("Give --json or --csv, not both.")


def print_json(value: Any) -> None:
    text = json.dumps(value, allow_nan=False)
    # With `indent`, the standard library is five times as slow.
    with suppress(msgspec.DecodeError):  # A file's name may hold half a surrogate pair.
        text = msgspec.json.format(text, indent=2)
    print(text)


def print_json_array(items: Iterable[Any]) -> None:
    """One item a line, so that an export of any size streams."""
    encode = json.JSONEncoder(allow_nan=False).encode
    separator = "[\n"
    for item in items:
        sys.stdout.write(separator + encode(item))
        separator = ",\n"
    print("[]" if separator == "[\n" else "\n]")


def print_csv(header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    sys.stdout.writelines(csv_lines(header, rows))


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]], title: str = "") -> None:
    """Aligned columns, numbers to the right. Nothing is cut short, and long tables stream."""
    rows = iter(rows)
    first = list(islice(rows, _ROWS_THAT_SET_WIDTHS))
    columns = list(zip(header, *first, strict=True))
    widths = [max(len(_cell(value)) for value in column) for column in columns]
    numeric = [any(isinstance(value, int | float) for value in column) for column in columns]
    if title:
        say(title)
    for row in chain([header, ["-" * width for width in widths]], first, rows):
        cells = zip(map(_cell, row), widths, numeric, strict=True)
        print("  ".join(c.rjust(w) if right else c.ljust(w) for c, w, right in cells).rstrip())


def _cell(value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:,.0f}" if 10_000 <= abs(value) < 1e12 else f"{value:.4g}"
    return printable(str(value))
