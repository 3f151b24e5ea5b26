"""What npTDMS cannot do: stop before a damaged tail, and read part of a very long chunk.

The layout is that of NI's "TDMS File Format Internal Structure".
"""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from nptdms.base_segment import RawChannelDataChunk

from daq_monitor.model.errors import InputError
from daq_monitor.sources.recordings.pieces import Array, Slicer

MOST_SEGMENTS = 2_000_000
_LEAD_IN = 28
_INTERLEAVED, _BIG_ENDIAN, _DAQMX = 1 << 5, 1 << 6, 1 << 7
_LONG_CHUNK = 1 << 18


@dataclass(frozen=True, slots=True)
class Walk:
    end: int
    """Where the last sound segment ends. After a crash, zeros or half a header may follow."""
    is_cut: bool


def walk_segments(path: Path) -> Walk:
    size, position = path.stat().st_size, 0
    with path.open("rb", buffering=0) as file:
        for _ in range(MOST_SEGMENTS):
            file.seek(position)
            lead_in = file.read(_LEAD_IN)
            if len(lead_in) < _LEAD_IN or not lead_in.startswith(b"TDSm"):
                break
            length, metadata = struct.unpack(
                (">" if lead_in[4] & _BIG_ENDIAN else "<") + "QQ", lead_in[12:]
            )
            if metadata > min(length, size - position - _LEAD_IN):
                break
            position += _LEAD_IN + length
            if position >= size:
                break
        else:
            raise InputError(f"{path} has more than {MOST_SEGMENTS:,} segments. Defragment it.")
    if not position:
        raise InputError(
            f"{path} has no TDMS data. If it is a .tdms_index file, give the .tdms file beside it."
        )
    return Walk(min(position, size), is_cut=position != size)


class _Start(io.RawIOBase):
    """A file that seems to end early."""

    def __init__(self, path: Path, size: int) -> None:
        self._file, self._size = io.FileIO(path), size

    def readinto(self, buffer: Any) -> int:
        left = max(self._size - self._file.tell(), 0)
        return self._file.readinto(memoryview(buffer)[:left]) or 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END:
            return self._file.seek(self._size + offset)
        return self._file.seek(offset, whence)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def close(self) -> None:
        self._file.close()
        super().close()


def open_start(path: Path, size: int) -> io.BufferedReader:
    """As a file object, which also keeps npTDMS from trusting a stale index beside the file."""
    return path.open("rb") if size == path.stat().st_size else io.BufferedReader(_Start(path, size))


def reopened(tdms: Any, path: Path, size: int) -> io.BufferedReader:
    """Give npTDMS its file back. Parsing every segment again would cost as much as the samples."""
    tdms._reader._file = file = open_start(path, size)
    return file


def slicer_of(file: io.BufferedReader, channel: Any) -> Slicer:
    """npTDMS loads whole chunks, and a file written in one call is a single chunk."""
    segments = channel._reader._segments
    is_plain = channel.data_type.nptype is not None and not any(
        s.toc_mask & _DAQMX for s in segments
    )
    if not is_plain or all(
        o.number_values < _LONG_CHUNK for s in segments for o in s.ordered_objects
    ):
        return lambda first, last: np.asarray(channel.read_data(first, last - first))
    runs = [run for segment in segments for run in _runs(segment, channel.path)]
    ends = np.cumsum([count for _, count, _, _ in runs])

    def read(first: int, last: int) -> Array:
        parts = []
        while first < last:
            index = int(np.searchsorted(ends, first, "right"))
            position, count, stride, dtype = runs[index]
            taken = min(last, int(ends[index])) - first
            file.seek(position + (first - int(ends[index]) + count) * stride)
            parts.append(np.ndarray(taken, dtype, file.read(taken * stride), strides=stride))
            first += taken
        return np.asarray(
            channel._scale_data(RawChannelDataChunk.channel_data(np.concatenate(parts)))
        )

    return read


def _runs(segment: Any, path: str) -> Iterator[tuple[int, int, int, np.dtype[Any]]]:
    """Position, count, stride and type of each run of one channel's values in a segment."""
    objects = [item for item in segment.ordered_objects if item.has_data]
    place = next((n for n, item in enumerate(objects) if item.path == path), None)
    if place is None:
        return
    own, chunk_bytes = objects[place], sum(item.data_size for item in objects)
    dtype = np.dtype(own.data_type.nptype).newbyteorder(
        ">" if segment.toc_mask & _BIG_ENDIAN else "<"
    )
    if segment.toc_mask & _INTERLEAVED:
        sizes = [item.data_type.size for item in objects]
        before, stride = sum(sizes[:place]), sum(sizes)
    else:
        before, stride = sum(item.data_size for item in objects[:place]), dtype.itemsize
    for chunk in range(segment.num_chunks):
        count = own.number_values
        if chunk == segment.num_chunks - 1 and segment.final_chunk_lengths_override is not None:
            count = segment.final_chunk_lengths_override.get(path, 0)
        yield segment.data_position + chunk * chunk_bytes + before, count, stride, dtype
