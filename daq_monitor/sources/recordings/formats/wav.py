"""WAV (integer, float, RF64, Wave64) and FLAC, through libsndfile."""

import os
import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.units import M_S2_PER_G
from daq_monitor.sources.recordings.contents import Channel, Contents
from daq_monitor.sources.recordings.options import ReadOptions
from daq_monitor.sources.recordings.pieces import Array, Piece, StoredPiece, spans
from daq_monitor.sources.recordings.timing.decision import Timing

_SAMPLE_BYTES = {"PCM_16": 2, "PCM_24": 3, "PCM_32": 4, "FLOAT": 4, "DOUBLE": 8}
_FLOATS = ("FLOAT", "DOUBLE")
_PROMISES_MORE = re.compile(r"\n(data|riff) *:.*should be|not closed|truncated|does not match")
_SALVAGE_FRAMES = 1024
_MOST_CHUNKS = 100
# The Modal Shop's USB devices: a format, a serial number, each channel's sensitivity, and a date.
_CALIBRATION = re.compile(
    rb"(?<!\d)(?:(1)\d{6}(\d{5})(\d{5})|([23])\d{6}(\d{7})(\d{7}))\d{6}(?!\d)"
)
_FULL_SCALE_COUNTS = 2**23


def survey(path: Path, options: ReadOptions, note: Note) -> Contents:
    with _opened(path) as sound:
        rate_hz, width, frames = float(sound.samplerate), sound.channels, sound.frames
        name, subtype, is_cut = sound.format, sound.subtype, _PROMISES_MORE.search(sound.extra_info)
    promised = frames
    chunks = _chunks(path)
    start = chunks.get(b"data") if subtype in _SAMPLE_BYTES else None
    if start and not frames:  # a recorder writes the length last
        frames = (path.stat().st_size - start) // (width * _SAMPLE_BYTES[subtype])
    if is_cut or frames > promised:
        note(f"{path} is cut off. The {frames / rate_hz:.1f} s that are there are used.")

    def read(chosen: Sequence[int]) -> Iterator[StoredPiece]:
        for batch in _raw(path, start, subtype, frames, width) if start else _decoded(path, note):
            is_whole = list(chosen) == list(range(width))  # then a view will do
            yield StoredPiece(Piece(batch.T if is_whole else batch.T[list(chosen)]))

    channels = [Channel(f"ch{n + 1}", samples=frames, timing=Timing(rate_hz)) for n in range(width)]
    if b"CAL1" in chunks and not (options.scale and options.unit):
        channels = _calibrated(path, chunks[b"CAL1"], channels)
    return Contents(name, channels, read, full_scale=None if subtype in _FLOATS else 1.0)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """By descriptor, which libsndfile closes: it cannot take every name that Python can."""
    try:
        sound = soundfile.SoundFile(os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0)))
    except soundfile.LibsndfileError as error:
        raise InputError(f"{path} cannot be read as WAV or FLAC: {error.error_string}") from None
    with sound:
        yield sound


def _chunks(path: Path) -> dict[bytes, int]:
    """Where each chunk's content starts."""
    starts: dict[bytes, int] = {}
    with path.open("rb") as file:
        is_riff = file.read(12)[:4] in (b"RIFF", b"RF64")
        for _ in range(_MOST_CHUNKS if is_riff else 0):
            name, size = struct.unpack("<4sI", file.read(8).ljust(8, b"\0"))
            starts.setdefault(name, file.tell())
            file.seek(size + size % 2, os.SEEK_CUR)
    return starts


def _calibrated(path: Path, start: int, channels: list[Channel]) -> list[Channel]:
    """Format 1 is an accelerometer, in counts per m/s², whose second channel is the first with
    more gain. Formats 2 and 3 are two voltage inputs, in counts per volt and per 50 mV."""
    with path.open("rb") as file:
        file.seek(start - 4)
        found = _CALIBRATION.search(file.read(min(*struct.unpack("<I", file.read(4)), 1000)))
    form, *counts = [int(field) for field in found.groups() if field] if found else [0, 0]
    if not all(counts) or len(channels) > len(counts):
        raise InputError(
            f"{path} has a calibration (CAL1) that cannot be read. Give --unit, and with --scale "
            "what full scale is in it."
        )
    unit, per_unit = ("g", M_S2_PER_G) if form == 1 else ("V", 20 if form == 3 else 1)
    return [
        replace(
            channel,
            unit=unit,
            calibration=_FULL_SCALE_COUNTS / (count * per_unit),
            excluded_as="the same sensor at another gain" if form == 1 and n else None,
        )
        for n, (channel, count) in enumerate(zip(channels, counts, strict=False))
    ]


def _raw(path: Path, start: int, subtype: str, frames: int, width: int) -> Iterator[Array]:
    """Plain samples, which NumPy reads several times faster than libsndfile does."""
    size = _SAMPLE_BYTES[subtype]
    with path.open("rb") as file:
        for first, last in spans(0, frames, width):
            count = (last - first) * width
            if size == 3:  # each with the byte before it, which is then masked out
                file.seek(start + first * width * size - 1)
                values = np.ndarray(count, "<i4", file.read(3 * count + 1), strides=3) & -256
            else:
                file.seek(start + first * width * size)
                values = np.fromfile(file, f"<{'f' if subtype in _FLOATS else 'i'}{size}", count)
            if subtype not in _FLOATS:
                scale = np.float32(-1 / np.iinfo(values.dtype).min)
                values = np.multiply(values, scale, dtype=np.float32)
            yield values.reshape(-1, width)


def _decoded(path: Path, note: Note) -> Iterator[Array]:
    done = 0
    try:
        with _opened(path) as sound:
            for first, last in spans(0, sound.frames, sound.channels):
                batch = sound.read(last - first, "float32", always_2d=True)
                if not len(batch):
                    break
                yield batch
                done += len(batch)
    except soundfile.LibsndfileError:
        for batch in _salvaged(path, done):
            yield batch
            done += len(batch)
        if not done:
            raise
        note(f"{path} is cut off or damaged. Its first {done:,} samples are used.")


def _salvaged(path: Path, first: int) -> Iterator[Array]:
    """A failed read loses all it asked for, so approach the damage in small steps."""
    with suppress(soundfile.LibsndfileError), _opened(path) as sound:
        if first:
            sound.seek(first)
        while len(batch := sound.read(_SALVAGE_FRAMES, "float32", always_2d=True)):
            yield batch
