"""Bytes to lines: compression, encodings and line endings."""

import io
import re
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from itertools import chain, repeat
from pathlib import Path
from typing import Self

import numpy as np

from daq_monitor.model.encodings import decoder_for
from daq_monitor.model.errors import InputError, Note
from daq_monitor.tables.files import open_unpacked, reading

LONGEST_LINE = 1_000_000
LONGEST_CELL_LINES = 50
# Arrow is faster on large batches, but many callers want only a file's first rows.
_SMALL_BATCHES, _SMALL_BYTES, _LARGE_BYTES = 12, 1 << 19, 1 << 20

_CONTROL_CODES = bytes([*range(1, 9), *range(14, 26)])
_ESCAPES = re.compile(rb"\x1b\[[0-9;]*m|[\0\x1a]")  # a terminal's colours, and a crash's zeros


@dataclass(frozen=True, slots=True)
class Lines:
    """Consecutive lines in UTF-8, each ending in a line feed."""

    first: int
    count: int
    data: bytes
    unfinished: bool = False
    """The file ends in the last of them, with no line ending."""

    @classmethod
    def of(cls, first: int, texts: Sequence[str]) -> Self:
        return cls(first, len(texts), "\n".join([*texts, ""]).encode(errors="replace"))

    def texts(self, most: int = -1) -> list[str]:
        return self.data.decode().split("\n", most)[:-1]

    def from_line(self, first: int) -> "Lines":
        if (skipped := first - self.first) <= 0:
            return self
        data = self.data.split(b"\n", skipped)[-1]
        return Lines(first, self.count - skipped, data, self.unfinished)


def read_lines(path: Path, note: Note) -> Generator[Lines]:
    """The whole file in batches, which never end inside a quoted cell."""
    first, rest = 1, b""
    with reading(path, "text"):
        for data in _as_utf8(path, note):
            if first == 1 and sum(map(data[:4096].count, _CONTROL_CODES)) > 8:
                raise InputError(f"{path} is not text, nor in any other format that can be read.")
            if any(mark in data for mark in b"\0\x1a\x1b"):
                data = _ESCAPES.sub(b"", data)
            data = rest + data
            end = _end_of_rows(data)
            data, rest = data[:end], data[end:]
            count = _count(data, b"\n")
            if max(len(rest), data.find(b"\n")) > LONGEST_LINE:
                raise InputError(
                    f"{path}, line {first + count * (len(rest) > LONGEST_LINE)} is longer than "
                    f"{LONGEST_LINE:,} bytes. Values must run down a column, one row to a line."
                )
            if count:
                yield Lines(first, count, data)
                first += count
        if rest:
            yield Lines(first, rest.count(b"\n") + 1, rest + b"\n", not rest.endswith(b"\n"))


def _count(data: bytes, mark: bytes) -> int:
    """Several times faster than `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == mark[0]))


def _end_of_rows(data: bytes) -> int:
    """How far the finished lines can be taken without splitting a cell."""
    end = finished = data.rfind(b"\n") + 1
    quotes = _count(data[:end], b'"') if b'"' in data else 0
    for _ in range(LONGEST_CELL_LINES + 1):
        if quotes % 2 == 0:
            return end
        start = data.rfind(b"\n", 0, end - 1) + 1
        quotes, end = quotes - data.count(b'"', start, end), start
    return finished


def _as_utf8(path: Path, note: Note) -> Generator[bytes]:
    """With line feeds for all line endings."""
    with open_unpacked(path) as file:
        data, is_cut = _read_batch(file, _SMALL_BYTES)
        decoder = io.IncrementalNewlineDecoder(decoder_for(data, path, note), True)
        sizes = chain(repeat(_SMALL_BYTES, _SMALL_BATCHES), repeat(_LARGE_BYTES))
        while data and not is_cut:
            is_plain = data.isascii() and b"\0" not in data and b"\r" not in data
            yield (
                data if is_plain and decoder.getstate() == (b"", 0) else _utf8(decoder.decode(data))
            )
            data, is_cut = _read_batch(file, next(sizes))
        last = _utf8(decoder.decode(data, final=True))
        if is_cut:
            note(f"{path} is cut off. Its complete lines are used.")
        yield last[: last.rfind(b"\n") + 1] if is_cut else last


def _utf8(text: str) -> bytes:
    return text.replace("\ufeff", "").encode(errors="replace")


def _read_batch(file: io.BufferedIOBase, size: int) -> tuple[bytes, bool]:
    """Some bytes, and whether a gzip stream broke off after them."""
    parts: list[bytes] = []
    try:
        while size > 0 and (more := file.read1(size)):
            parts.append(more)
            size -= len(more)
    except EOFError:
        return b"".join(parts), True
    return b"".join(parts), False
