"""Results on stdout as JSON, CSV or a table; everything else on stderr."""

import json
import re
import sys
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import msgspec

from daq_monitor.model.errors import InputError
from daq_monitor.model.indicators import OVERALL
from daq_monitor.model.public_json import encode
from daq_monitor.model.text import cell, csv_lines, printable

COLUMN_TITLES = {name: each.column_title for name, each in OVERALL.items()}

_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")
# A table is written a page at a time, and its first page sets the widths.
_ROWS_PER_PAGE = 2000


def note(message: str) -> None:
    print(printable(message), file=sys.stderr)


def say(message: str = "") -> None:
    print(printable(message))


def refuse_both(as_json: bool, as_csv: bool) -> None:
    if as_json and as_csv:
        raise InputError("Give --json or --csv, not both.")


def print_json(value: Any) -> None:
    """In ASCII, which any pipe carries. NaN and infinity become null."""
    try:
        text = msgspec.json.format(encode(value), indent=2).decode()
    except UnicodeEncodeError:  # A file's name may hold half a surrogate pair.
        text = json.dumps(value, allow_nan=False, indent=2)
    print(text if text.isascii() else _NOT_ASCII.sub(lambda run: json.dumps(run[0])[1:-1], text))


def print_result(as_json: bool, value: Any, sentence: str) -> None:
    if as_json:
        print_json(value)
    else:
        say(sentence)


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
    page = list(islice(rows, _ROWS_PER_PAGE))
    columns = list(zip(header, *page, strict=True))
    widths = [max(map(len, map(cell, column))) for column in columns]
    numeric = [any(isinstance(value, (int, float)) for value in column) for column in columns]
    fields = (f"{{:{'>' if right else '<'}{w}}}" for w, right in zip(widths, numeric, strict=True))
    line = "  ".join(fields).format
    if title:
        say(title)
    page = [header, ["-" * width for width in widths], *page]
    while page:
        print("\n".join([line(*map(cell, row)).rstrip() for row in page]))
        page = list(islice(rows, _ROWS_PER_PAGE))
