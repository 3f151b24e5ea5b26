"""Bytes to lines: compression, encodings and line endings."""

import io
import re
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from daq_monitor.model.encodings import decoder_for
from daq_monitor.model.errors import InputError, Note
from daq_monitor.tables.files import open_unpacked, reading

LONGEST_LINE = 1_000_000
LONGEST_CELL_LINES = 50
_BATCH_BYTES = 1 << 19

_BINARY = re.compile("[\x01-\x08\x0e-\x19]")
_ESCAPES = re.compile(r"\x1b\[[0-9;]*m|[\0\x1a\ufeff]")  # a crash leaves zeros


@dataclass(frozen=True, slots=True)
class Lines:
    """Consecutive lines as one text, in which each ends in a line feed."""

    first: int
    count: int
    text: str
    unfinished: bool = False
    """The file ends in the last of them, with no line ending."""

    @classmethod
    def of(cls, first: int, texts: Sequence[str], unfinished: bool = False) -> Self:
        return cls(first, len(texts), "\n".join(texts) + "\n", unfinished)

    def texts(self) -> list[str]:
        return self.text.split("\n")[:-1]

    def from_line(self, first: int) -> "Lines":
        if (skipped := first - self.first) <= 0:
            return self
        text = self.text.split("\n", skipped)[-1]
        return Lines(first, self.count - skipped, text, self.unfinished)


def read_lines(path: Path, note: Note) -> Generator[Lines]:
    """The whole file in batches, which never end inside a quoted cell."""
    first, rest = 1, ""
    with reading(path, "text"):
        for text in _decoded(path, note):
            if first == 1 and len(_BINARY.findall(text[:4096])) > 8:
                raise InputError(f"{path} is not text, nor in any other format that can be read.")
            if any(mark in text for mark in "\0\x1a\x1b\ufeff"):
                text = _ESCAPES.sub("", text)
            text = rest + text
            end = _end_of_rows(text)
            text, rest = text[:end], text[end:]
            count = _count(text, "\n")
            if max(len(rest), text.find("\n")) > LONGEST_LINE:
                raise InputError(
                    f"{path}, line {first + count * (len(rest) > LONGEST_LINE)} is longer than "
                    f"{LONGEST_LINE:,} characters. Values must run down a column, one row to a "
                    "line."
                )
            if count:
                yield Lines(first, count, text)
                first += count
        if rest:
            yield Lines.of(first, rest.split("\n"), unfinished=not rest.endswith("\n"))


def _count(text: str, mark: str) -> int:
    """Several times faster than `str.count`."""
    data = np.frombuffer(text.encode(errors="replace"), np.uint8)
    return int(np.count_nonzero(data == ord(mark)))


def _end_of_rows(text: str) -> int:
    """How far the finished lines can be taken without splitting a cell."""
    end = finished = text.rfind("\n") + 1
    quotes = _count(text[:end], '"') if '"' in text else 0
    for _ in range(LONGEST_CELL_LINES + 1):
        if quotes % 2 == 0:
            return end
        start = text.rfind("\n", 0, end - 1) + 1
        quotes, end = quotes - text.count('"', start, end), start
    return finished


def _decoded(path: Path, note: Note) -> Generator[str]:
    with open_unpacked(path) as file:
        data, cut = _read_batch(file)
        decoder = io.IncrementalNewlineDecoder(decoder_for(data, path, note), True)
        while data and not cut:
            yield decoder.decode(data)
            data, cut = _read_batch(file)
        text = decoder.decode(data, final=True)
        if cut:
            note(f"{path} is cut off. Its complete lines are used.")
            text = text[: text.rfind("\n") + 1]
        yield text


def _read_batch(file: io.BufferedIOBase) -> tuple[bytes, bool]:
    """Some bytes, and whether a gzip stream broke off after them."""
    data = b""
    try:
        while len(data) < _BATCH_BYTES and (more := file.read1(_BATCH_BYTES)):
            data += more
    except EOFError:
        return data, True
    return data, False
