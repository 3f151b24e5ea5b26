"""Parquet, through Arrow. Its types say what text leaves to be guessed."""

import json
from collections.abc import Collection, Generator, Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from daq_monitor.model.errors import InputError, Note
from daq_monitor.tables.cells.arrow import cells_of
from daq_monitor.tables.cells.columns import Cells, Column, Stamps, Texts
from daq_monitor.tables.cells.grid import MOST_COLUMNS, SAMPLE_ROWS, Grid, Rows
from daq_monitor.tables.cells.lines import LONGEST_LINE
from daq_monitor.tables.files import MEGABYTE, ignore, reading

DEEPEST = 8
MOST_ROWS = 10_000_000_000
LARGEST_TEXT_MB = 1000
_LARGEST_FOOTER_ITEM = 10_000_000
_VALUES_A_BATCH = 1 << 18
_MOST_TITLES = 400


class Parquet(Grid):
    """A struct's fields are columns named `struct.field`. Lists and maps count as empty."""

    format, row_word, has_header = "Parquet", "row", True

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._opened() as file:
            self._texts = _checked_text_columns(path, file)
            self._length, schema = file.metadata.num_rows, file.schema_arrow
        fields = [leaf for field in schema for leaf in _leaves(field)]
        self._fields = [field.name for field in schema if any(map(_is_flat, _leaves(field)))]
        self._names = [field.name for field in fields]
        if not self._fields:
            raise InputError(f"{path} holds only lists. Values must run down a column.")
        self.titles = list(_titles(schema.metadata or {}))[:_MOST_TITLES]
        first = self.head.only(np.arange(min(len(self.head), SAMPLE_ROWS)))
        self.columns = [
            Column.of(n, field.name, _unit_of(field), _spelt(first.columns[n]))
            for n, field in enumerate(fields)
        ]

    def length(self) -> tuple[int, bool]:
        return self._length, False

    def rows(self, note: Note = ignore, as_text: Collection[int] = ()) -> Generator[Rows]:
        size, first = max(_VALUES_A_BATCH // len(self._names), SAMPLE_ROWS), 1
        with self._opened(self._texts) as file:
            batches = file.iter_batches(size, columns=self._fields, use_threads=False)
            with closing(batches):
                for batch in filter(len, batches):
                    found = dict(_flattened(batch.schema.names, batch.columns))
                    columns = [
                        self._cells(found.get(name), len(batch), n in as_text)
                        for n, name in enumerate(self._names)
                    ]
                    lines = np.arange(first, first + len(batch))
                    yield Rows(self, lines, columns, partial(_spelling, columns))
                    first += len(batch)

    @contextmanager
    def _opened(self, as_dictionary: list[str] | None = None) -> Iterator[Any]:
        with reading(self.path, "Parquet"), self.path.open("rb") as handle:
            yield pq.ParquetFile(
                handle,
                read_dictionary=as_dictionary,  # or one long cell, repeated, could fill the memory
                buffer_size=MEGABYTE,
                pre_buffer=False,
                thrift_string_size_limit=_LARGEST_FOOTER_ITEM,
                thrift_container_size_limit=_LARGEST_FOOTER_ITEM // 10,
                page_checksum_verification=True,
            )

    def _cells(self, array: Any, count: int, as_text: bool) -> Cells:
        if array is None or pa.types.is_nested(array.type):
            return Texts([""], np.zeros(count, np.intp))
        array.validate(full=True)
        kind = array.type
        is_number = pa.types.is_integer(kind) or pa.types.is_floating(kind)
        is_time = pa.types.is_timestamp(kind) or pa.types.is_duration(kind)
        if is_time or (is_number and not as_text):
            return cells_of(array)
        if not pa.types.is_dictionary(kind):
            return Texts.of(map(_text, array.to_pylist()))
        texts = cells_of(array)
        assert isinstance(texts, Texts)
        distinct = list(map(_text, texts.distinct))
        if max(map(len, distinct)) > LONGEST_LINE:
            raise InputError(f"{self.path} has a cell of more than {LONGEST_LINE:,} characters.")
        return Texts(distinct, texts.codes)[np.arange(count)]  # drops the texts of other batches


def _checked_text_columns(path: Path, file: Any) -> list[str]:
    """From the footer alone, so that a small file that claims much is refused at once."""
    footer = file.metadata
    if footer.num_columns > MOST_COLUMNS:
        raise InputError(f"{path} has more than {MOST_COLUMNS:,} columns. Save fewer at a time.")
    if any(_depth(field.type) > DEEPEST for field in file.schema_arrow):
        raise InputError(f"{path} is nested more than {DEEPEST} levels deep. Save flat columns.")
    groups = [footer.row_group(n) for n in range(footer.num_row_groups)]
    if max(footer.num_rows, sum(group.num_rows for group in groups)) > MOST_ROWS:
        raise InputError(f"{path} claims more than {MOST_ROWS:,} rows. Split it.")
    leaves = [footer.schema.column(n) for n in range(footer.num_columns)]
    long = [n for n, leaf in enumerate(leaves) if "ARRAY" in leaf.physical_type]
    for group in groups:
        if sum(group.column(n).total_uncompressed_size for n in long) > LARGEST_TEXT_MB * MEGABYTE:
            raise InputError(
                f"{path} has more than {LARGEST_TEXT_MB:,} MB of text in one row group. Save it "
                "with smaller ones."
            )
    return [leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"]


def _depth(kind: Any, above: int = 0) -> int:
    if above > DEEPEST:
        return above
    return max(
        (_depth(kind.field(n).type, above + 1) for n in range(kind.num_fields)), default=above
    )


def _leaves(field: Any) -> list[Any]:
    if not pa.types.is_struct(field.type):
        return [field]
    return [leaf for member in field.flatten() for leaf in _leaves(member)]


def _is_flat(field: Any) -> bool:
    return not pa.types.is_nested(field.type)


def _flattened(names: list[str], arrays: list[Any]) -> Iterator[tuple[str, Any]]:
    for name, array in zip(names, arrays, strict=True):
        if pa.types.is_struct(array.type):
            yield from _flattened([f"{name}.{f.name}" for f in array.type], array.flatten())
        else:
            yield name, array


def _unit_of(field: Any) -> str:
    if pa.types.is_duration(field.type):
        return "s"
    stated = {key.lower(): value for key, value in (field.metadata or {}).items()}
    return _text(stated.get(b"unit") or stated.get(b"units"))[:100]


def _titles(metadata: dict[bytes, bytes]) -> Iterator[str]:
    """The file's own keys, and a pandas frame's `attrs`."""
    for key, value in metadata.items():
        if key == b"PANDAS_ATTRS":
            with suppress(ValueError, AttributeError, RecursionError):
                yield from (f"{name}: {item}"[:500] for name, item in json.loads(value).items())
        elif key != b"pandas":
            yield f"{_text(key)}: {_text(value)}"[:500]


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, float):
        return f"{value:.15g}"
    return "" if value is None else str(value)


def _spelling(columns: list[Cells], column: int) -> Texts:
    return Texts.of(_spelt(columns[column]))


def _spelt(cells: Cells) -> list[str]:
    if isinstance(cells, Texts):
        return cells.tolist()
    if isinstance(cells, Stamps):
        return list(map(_iso, cells.seconds.tolist(), cells.has_zone.tolist()))
    return [_text(value) for value in cells.tolist()]


def _iso(seconds: float, has_zone: bool) -> str:
    with suppress(ValueError, OverflowError):
        time = datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds)
        return (time if has_zone else time.replace(tzinfo=None)).isoformat()
    return ""
