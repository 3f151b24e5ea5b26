"""Tells a recording's format by its first bytes, since file names lie."""

import re
import warnings
from dataclasses import replace
from importlib import import_module
from pathlib import Path

from daq_monitor.model.errors import InputError, Note
from daq_monitor.sources.recordings.contents import MOST_CHANNELS, Channel, Contents
from daq_monitor.sources.recordings.options import ReadOptions
from daq_monitor.tables.files import first_bytes, open_unpacked, reading

_YEARS_1971_TO_2200_MS = (31_536_000_000, 7_258_118_400_000)
_MARKS = {
    "wav": rb"(RIFF|RIFX|RF64).{4}WAVE|riff\x2e\x91|fLaC",
    "tdms": rb"TDS[mh]",
    "mat": rb"MATLAB \d\.\d MAT-file|\x89HDF",
    "npy": rb"\x93NUMPY|PK\x03\x04.{26}[^\x00]{1,200}?\.npy",
    "text": rb"PAR[1E]",
    "uff": rb"\s* {4}-1 *\r?\n +\d+",
}
_BY_SUFFIX = {
    ".wav": "wav",
    ".flac": "wav",
    ".tdms": "tdms",
    ".mat": "mat",
    ".npy": "npy",
    ".npz": "npy",
    ".uff": "uff",
    ".unv": "uff",
}
_NAMES = {
    "wav": "WAV or FLAC",
    "tdms": "TDMS",
    "mat": "MATLAB data",
    "npy": "NumPy data",
    "uff": "UFF",
    "lvm": "LVM",
    "text": "a table",
}


def survey(path: Path, options: ReadOptions, note: Note) -> Contents:
    """What the file says about itself."""
    module = _format_of(path)
    with reading(path, _NAMES[module]), warnings.catch_warnings():
        warnings.simplefilter(
            "ignore"
        )  # libraries' remarks on what they skip mean nothing to users
        contents: Contents = import_module(f"{__package__}.{module}").survey(path, options, note)
    if len(contents.channels) > MOST_CHANNELS:
        raise InputError(
            f"{path} has {len(contents.channels):,} channels, and the limit is {MOST_CHANNELS:,}."
        )
    return replace(contents, channels=[_plausible(channel) for channel in contents.channels])


def _plausible(channel: Channel) -> Channel:
    """Writers that know no start time put their clock's zero there."""
    earliest_ms, latest_ms = _YEARS_1971_TO_2200_MS
    return replace(
        channel,
        start_ms=channel.start_ms if earliest_ms < (channel.start_ms or 0) < latest_ms else None,
        rate_hz=channel.rate_hz if 1e-12 < (channel.rate_hz or 0) < 1e30 else None,
    )


def is_table(path: Path) -> bool:
    return _format_of(path) == "text"


def _format_of(path: Path) -> str:
    start = first_bytes(path)
    for module, mark in _MARKS.items():
        if re.match(mark, start, re.DOTALL):
            return module
    if module := _BY_SUFFIX.get(path.suffix.lower(), ""):
        return module
    with reading(path, "text"), open_unpacked(path) as file:
        return "lvm" if b"LabVIEW Measurement" in file.read1(64).replace(b"\0", b"") else "text"
