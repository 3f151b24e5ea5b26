"""NumPy's .npy, streamed, and .npz, loaded whole. Neither is ever unpickled."""

import math
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np
from numpy.lib import format as npy_format

from daq_monitor.model.errors import InputError, Note
from daq_monitor.sources.recordings.contents import Contents
from daq_monitor.sources.recordings.formats.variables import MOST_VARIABLES, contents_of
from daq_monitor.sources.recordings.options import ReadOptions
from daq_monitor.sources.recordings.pieces import Array
from daq_monitor.tables.files import ZIP_MARK, first_bytes, refuse_larger

LIMIT_MB = 1000


@dataclass(frozen=True, slots=True)
class _Stored:
    """An array on disk, which is mapped only while a slice is copied out."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    order: Literal["C", "F"]

    def __getitem__(self, index: Any) -> Array:
        mapped = np.memmap(self.path, self.dtype, "r", self.offset, self.shape, self.order)
        return np.array(mapped[index])


def survey(path: Path, options: ReadOptions, note: Note) -> Contents:
    is_archive = first_bytes(path).startswith(ZIP_MARK)
    arrays = _archive(path) if is_archive else {"ch": _single(path, note)}
    variables: dict[str, Any] = {}
    for name, array in arrays.items():
        if array.dtype.names:  # a record array: its fields are the variables
            refuse_larger(
                path, math.prod(array.shape) * array.dtype.itemsize, LIMIT_MB, "Save plain arrays."
            )
            records = array[()]
            variables |= {field: records[field] for field in array.dtype.names}
        else:
            variables[name] = array
    return contents_of(path, "NumPy", variables, note)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    if npy_format.read_magic(file) == (1, 0):
        return npy_format.read_array_header_1_0(file)
    return npy_format.read_array_header_2_0(file)


def _single(path: Path, note: Note) -> _Stored:
    with path.open("rb") as file:
        shape, is_fortran, dtype = _header(file)
        offset = file.tell()
    if dtype.hasobject:
        raise InputError(
            f"{path} holds pickled Python objects, which are never loaded. Save a plain array."
        )
    if len(shape) > 2:
        raise InputError(
            f"{path} has {len(shape)} dimensions. Save samples, or channels by samples."
        )
    held = (path.stat().st_size - offset) // dtype.itemsize
    if held < math.prod(shape):
        slowest = -1 if is_fortran else 0
        if shape[slowest] < max(shape) and min(shape) > 1:
            raise InputError(f"{path} is cut off, and its last channels are missing.")
        note(f"{path} is cut off. The samples that are there are used.")
        rows = held // (math.prod(shape) // max(shape))
        shape = tuple(rows if side == max(shape) else side for side in shape)
    return _Stored(path, offset, shape, dtype, "F" if is_fortran else "C")


def _archive(path: Path) -> dict[str, Any]:
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        size = sum(member.file_size for member in members)
        refuse_larger(path, size, LIMIT_MB, "Save the signal as .npy, which is streamed.")
        for member in members[:MOST_VARIABLES]:
            with archive.open(member) as file:
                shape, _, dtype = _header(file)
                if math.prod(shape) * dtype.itemsize > member.file_size:
                    raise InputError(f"{path}: {member.filename} claims more values than it holds.")
                if not dtype.hasobject:
                    file.seek(0)
                    arrays[member.filename.removesuffix(".npy")] = npy_format.read_array(file)
    return arrays
