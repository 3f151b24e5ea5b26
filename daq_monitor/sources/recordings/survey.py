"""Tells a recording's format by its first bytes, since file names mislead, and has it described."""

import re
import warnings
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from daq_monitor.model.errors import InputError, Note
from daq_monitor.sources.recordings.contents import MOST_CHANNELS, Contents
from daq_monitor.sources.recordings.options import ReadOptions
from daq_monitor.tables.files import PARQUET_MARKS, first_bytes, open_unpacked, reading


class _Format(NamedTuple):
    name: str
    module: str
    mark: bytes = b""
    suffixes: str = ""


_MARKED = (
    _Format("WAV or FLAC", "wav", rb"(RIFF|RIFX|RF64).{4}WAVE|riff\x2e\x91|fLaC", ".wav .flac"),
    _Format("TDMS", "tdms", rb"TDS[mh]", ".tdms"),
    _Format("MATLAB data", "mat", rb"MATLAB \d\.\d MAT-file|\x89HDF", ".mat"),
    _Format("NumPy data", "npy", rb"\x93NUMPY|PK\x03\x04.{26}[^\x00]{1,200}?\.npy", ".npy .npz"),
    _Format("UFF", "uff", rb"\s* {4}-1 *\r?\n +\d+", ".uff .unv"),
)
_LVM, _TABLE = _Format("LVM", "lvm"), _Format("a table", "table")


def survey(path: Path, options: ReadOptions, note: Note) -> Contents:
    """What the file says about itself."""
    found = _format_of(path)
    reader = import_module(f"{__package__}.formats.{found.module}")
    with reading(path, found.name), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # what libraries say they skip means nothing to users
        contents: Contents = reader.survey(path, options, note)
    if (count := len(contents.channels)) > MOST_CHANNELS:
        raise InputError(f"{path} has {count:,} channels, and the limit is {MOST_CHANNELS:,}.")
    return contents


def is_table(path: Path) -> bool:
    return _format_of(path) is _TABLE


def _format_of(path: Path) -> _Format:
    start = first_bytes(path)
    if start.startswith(PARQUET_MARKS):
        return _TABLE
    found = [each for each in _MARKED if re.match(each.mark, start, re.DOTALL)]
    if found := found or [each for each in _MARKED if path.suffix.lower() in each.suffixes.split()]:
        return found[0]
    with reading(path, "text"), open_unpacked(path) as file:
        return _LVM if b"LabVIEW Measurement" in file.read1(64).replace(b"\0", b"") else _TABLE
