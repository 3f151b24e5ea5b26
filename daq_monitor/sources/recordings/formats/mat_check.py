"""Checks the structure of a version 5 to 7 MAT file, because SciPy's reader crashes on a bad one.

The layout is that of MathWorks' "MAT-File Format".
"""

import math
import struct
import zlib
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path

from daq_monitor.model.errors import InputError
from daq_monitor.tables.files import first_bytes, refuse_larger

LIMIT_MB = 1000
_ADVICE = "Save it with -v7.3, which is streamed."
_HEADER = 128
_DEEPEST = 32
_MOST_ELEMENTS = 1_000_000
_MATRIX, _COMPRESSED = 14, 15  # element types
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _LAST_NUMERIC = 1, 2, 3, 4, 5, 15  # array classes
_COMPLEX = 1 << 11


def check_structure(path: Path) -> None:
    refuse_larger(path, path.stat().st_size, LIMIT_MB, _ADVICE)
    header = first_bytes(path, _HEADER)
    if 0 in header[:4]:
        return  # version 4, which SciPy reads in Python
    checker, size = _Checker(path, "<" if header.endswith(b"IM") else ">"), 0
    for kind, body in checker.elements(memoryview(path.read_bytes())[_HEADER:], padded=False):
        if kind == _COMPRESSED:
            start = zlib.decompressobj().decompress(body[:1024], 8)
            length = checker.integers(memoryview(start))[1]
            refuse_larger(path, size + length, LIMIT_MB, _ADVICE)
            unpacked = zlib.decompressobj().decompress(body, length + 16)
            kind, body = next(checker.elements(memoryview(unpacked)))
        size += len(body)
        checker.require(kind == _MATRIX)
        checker.matrix(body)


class _Checker:
    def __init__(self, path: Path, byte_order: str) -> None:
        self._path, self._byte_order, self._count = path, byte_order, 0

    def require(self, is_sound: bool) -> None:
        if not is_sound:
            raise InputError(f"{self._path} is cut off or damaged, or is not a MAT file.")

    def integers(self, data: memoryview) -> tuple[int, ...]:
        return struct.unpack_from(f"{self._byte_order}{min(len(data) // 4, 32)}I", data)

    def elements(self, data: memoryview, padded: bool = True) -> Iterator[tuple[int, memoryview]]:
        while len(data):
            self._count += 1
            if self._count > _MOST_ELEMENTS:
                raise InputError(
                    f"{self._path} has too many cells and fields. Save the signal alone."
                )
            self.require(len(data) >= 8)
            kind, length = self.integers(data[:8])
            if kind >> 16:  # up to four bytes share the tag
                yield kind & 0xFFFF, data[4 : 4 + min(kind >> 16, 4)]
                length = 0
            else:
                self.require(8 + length <= len(data))
                yield kind, data[8 : 8 + length]
            data = data[8 + length + (-length % 8 if padded else 0) :]

    def matrix(self, data: memoryview, depth: int = 0) -> None:
        if not len(data):
            return
        parts = list(self.elements(data))
        plain = list(takewhile(lambda part: part[0] in _PLAIN_TYPES, parts))
        self.require(depth < _DEEPEST and len(plain) >= 3 and len(plain[0][1]) == 8)
        flags, values = self.integers(plain[0][1])[0], math.prod(self.integers(plain[1][1]))
        kind, is_complex, members = flags & 0xFF, bool(flags & _COMPLEX), parts[len(plain) :]
        if kind == _CELL:
            self.require((len(plain), len(members)) == (3, values))
        elif kind in (_STRUCT, _OBJECT):
            self.require(len(plain) == (5 if kind == _STRUCT else 6) and values <= _MOST_ELEMENTS)
            fields = len(plain[-1][1]) // max((*self.integers(plain[-2][1]), 1))
            self.require(len(members) == values * fields)
        elif kind == _SPARSE:
            self.require((len(plain), len(members)) == (6 + is_complex, 0))
        elif kind <= _LAST_NUMERIC:
            self.require((len(plain), len(members)) == (4 + (is_complex and kind != _CHAR), 0))
            self.require(len(plain[1][1]) >= 8 and values <= len(data))
        for member_kind, member in members:
            self.require(member_kind == _MATRIX)
            self.matrix(member, depth + 1)
