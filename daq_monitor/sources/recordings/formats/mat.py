"""MATLAB files: up to v7 through SciPy, loaded whole, and v7.3 (HDF5) through h5py, streamed."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from daq_monitor.model.errors import InputError, Note
from daq_monitor.sources.recordings.contents import MOST_CHANNELS, Contents
from daq_monitor.sources.recordings.formats.mat_check import check_structure
from daq_monitor.sources.recordings.formats.structs import rewritten
from daq_monitor.sources.recordings.formats.variables import DEEPEST, MOST_VARIABLES, contents_of
from daq_monitor.sources.recordings.options import ReadOptions
from daq_monitor.tables.files import first_bytes

_MOST_PACKED = 1000  # zlib's best ratio is 1032 to 1

Variables = Iterator[tuple[str, Any]]


def survey(path: Path, options: ReadOptions, note: Note) -> Contents:
    start = first_bytes(path, 520)
    is_hdf5 = b"\x89HDF" in (start[:4], start[512:516])  # v7.3 puts its own header first
    variables = dict(islice(_hdf5(path) if is_hdf5 else _classic(path), MOST_VARIABLES + 1))
    if len(variables) > MOST_VARIABLES:
        raise InputError(
            f"{path} has more than {MOST_VARIABLES:,} variables and fields. Save the signal alone."
        )
    name = "MATLAB v7.3" if is_hdf5 else "MATLAB"
    return contents_of(path, name, rewritten(variables), note)


def _classic(path: Path) -> Variables:
    from scipy.io import loadmat

    check_structure(path)
    with path.open("rb") as file:
        loaded = loadmat(file, simplify_cells=True)
    for name, value in loaded.items():
        if not name.startswith("__"):
            yield from _flattened(name, value)


def _flattened(name: str, value: Any, depth: int = 0) -> Variables:
    if depth > DEEPEST:
        return
    if isinstance(value, dict):
        for field, member in value.items():
            yield from _flattened(f"{name}.{field}", member, depth + 1)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        members = value if isinstance(value, list) else value.ravel().tolist()
        if members and all(isinstance(member, str) for member in members):
            yield name, np.array(members)
        else:
            for number, member in enumerate(members, 1):
                yield from _flattened(f"{name}.{number}", member, depth + 1)
    elif isinstance(value, np.ndarray | np.generic | str | int | float):
        yield name, np.asarray(value)


@dataclass(frozen=True, slots=True)
class _Dataset:
    """An array in an HDF5 file, which is open only while a slice is read."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, index: Any) -> Any:
        import h5py

        with h5py.File(self.path, locking=False) as file:
            return file[self.name][index]


def _hdf5(path: Path) -> Variables:
    import h5py

    with h5py.File(path, locking=False) as file:
        yield from _members(path, file, "")


def _members(path: Path, group: Any, prefix: str) -> Variables:
    """Only what the file itself holds: links and external storage could name any other file."""
    import h5py

    for key in group:
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        item, name = group[key], prefix + key
        if isinstance(item, h5py.Group):
            yield name, np.empty(0)  # counts towards the limit, which ends a loop of groups
            if prefix.count(".") < DEEPEST:
                yield from _members(path, item, f"{name}.")
        elif (
            isinstance(item, h5py.Dataset)
            and item.shape is not None
            and not (item.external or item.is_virtual)
        ):
            if item.nbytes > _MOST_PACKED * (item.id.get_storage_size() + 1000):
                raise InputError(
                    f"{path}: {name!r} claims {item.size:,} values that the file does not hold."
                )
            if item.attrs.get("MATLAB_class") in (b"char", "char"):
                if item.size <= MOST_CHANNELS:
                    yield name, np.array("".join(map(chr, item[()].ravel())))
            elif item.dtype.kind in "fiuS":
                yield name, _Dataset(path, item.name, item.shape, item.dtype)
