"""Saved waveforms: one NumPy file each, in a folder with a quota."""

import hashlib
import os
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Self

import numpy as np

from daq_monitor.model.errors import InputError, MonitorError
from daq_monitor.model.public_json import JsonRecord, Time
from daq_monitor.model.records import Json
from daq_monitor.model.times import iso, to_datetime, to_ms
from daq_monitor.model.waveform import Waveform

_NAME = re.compile(r"([\w-]+)_(\d{8}T\d{9}Z)_([a-z]+)\.npz", re.ASCII)


class DamagedCapture(InputError):
    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(f"The capture {path.name} cannot be read: {cause}.")


@dataclass(frozen=True, slots=True)
class Capture(JsonRecord):
    JSON_FIELDS = ("name", "time_ms", "reason", "size_bytes")

    path: Path
    time_ms: Time[int]
    """Of the event or the scheduled moment that it was saved for."""
    reason: str
    size_bytes: int

    @property
    def name(self) -> str:
        return self.path.name

    def load(self) -> Waveform:
        saved = _arrays_in(self.path)
        try:
            waveform = Waveform(
                str(saved["channel_names"][0]),
                to_ms(datetime.fromisoformat(str(saved["start_time"]))),
                float(saved["sample_rate_hz"]),
                saved["accel_g"][0],
                float(saved["shaft_rpm"]) if "shaft_rpm" in saved else None,
                rpm_range=tuple(saved["limits_rpm"].tolist()) if "limits_rpm" in saved else None,
                tach_v=saved.get("tach_v"),
                pulses_per_turn=float(saved["pulses_per_turn"]) if "tach_v" in saved else None,
            )
            if len(waveform.samples_g) and waveform.rate_hz > 0:
                return waveform
        except (LookupError, TypeError, ValueError):
            pass
        raise DamagedCapture(self.path, "it holds no waveform")


def newest_readable(
    captures: Sequence[Capture],
) -> tuple[Capture | None, Waveform | None, list[str]]:
    """The newest readable capture, its waveform, and a sentence for each newer, damaged one."""
    unreadable: list[str] = []
    for capture in reversed(captures):
        try:
            return capture, capture.load(), unreadable
        except DamagedCapture as error:
            unreadable.append(str(error))
    return None, None, unreadable


def _arrays_in(path: Path) -> Json:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
            return dict(saved)
    except OSError as error:
        raise DamagedCapture(path, error.strerror or "it is damaged") from error
    except Exception as error:  # zipfile and NumPy raise a dozen kinds, by where the damage is.
        raise DamagedCapture(path, "it is cut short or damaged") from error


def folder_record(history: Path, folder: Path | None) -> Json:
    """What the history keeps, so that commands find the captures without the configuration."""
    if folder is None:
        return {}
    history, folder = history.resolve(), folder.resolve()
    relative = folder
    with suppress(ValueError):  # On Windows it may be on another drive.
        relative = Path(os.path.relpath(folder, history.parent))
    return {"history": str(history), "folder": str(folder), "relative": relative.as_posix()}


class Captures:
    """Only files named as this class names them are ever listed, served or deleted."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @classmethod
    def beside(cls, database: Path) -> Self:
        return cls(database.with_name(f"{database.stem}-captures"))

    @classmethod
    def recorded(cls, database: Path, record: Json) -> Self:
        """Where `folder_record` says. A copy of a history never gets the original's captures."""
        if record:
            original, folder = Path(record["history"]), Path(record["folder"])
            is_copy = original.exists() and not original.samefile(database)
            for each in ((database.resolve().parent / record["relative"]).resolve(), folder):
                if each.is_dir() and not (is_copy and each == folder):
                    return cls(each)
        return cls.beside(database)

    def of(self, point: str | None = None) -> list[Capture]:
        """Oldest first."""
        found = []
        for path in self.folder.glob(f"{'*' if point is None else _file_prefix(point)}_*.npz"):
            if (match := _NAME.fullmatch(path.name)) and not path.is_symlink():
                try:
                    time_ms = to_ms(datetime.strptime(match[2], "%Y%m%dT%H%M%S%f%z"))
                    found.append(Capture(path, time_ms, match[3], path.stat().st_size))
                except (OSError, ValueError):
                    continue
        return sorted(found, key=lambda capture: capture.time_ms)

    def named(self, name: str) -> Capture | None:
        return next((capture for capture in self.of() if capture.name == name), None)

    def save(self, waveform: Waveform, time_ms: int, reason: str, quota_bytes: float) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        path = self._path(waveform.point, time_ms, reason)
        signals = 1 if waveform.tach_v is None else 2
        self._make_room(path, signals * waveform.samples_g.nbytes + 4096, quota_bytes)
        arrays: Json = {
            "accel_g": waveform.samples_g[np.newaxis],
            "sample_rate_hz": waveform.rate_hz,
            "channel_names": [waveform.point],
            "start_time": iso(waveform.start_ms),
            "shaft_rpm": waveform.shaft_rpm,
            "range_g": waveform.range_g,
            "limits_rpm": waveform.rpm_range,
            "tach_v": waveform.tach_v,
            "pulses_per_turn": waveform.pulses_per_turn,
        }
        self._write(path, {name: a for name, a in arrays.items() if a is not None})

    @contextmanager
    def renaming(self, old: str, new: str) -> Iterator[None]:
        """Copy first and delete last, so that every capture survives a rename that fails."""
        originals, copies = self.of(old), []
        try:
            for capture in originals:
                copies.append(self._path(new, capture.time_ms, capture.reason))
                self._copy(capture, copies[-1], new)
            yield
        except BaseException:
            for path in copies:
                path.unlink(missing_ok=True)
            raise
        for capture in originals:
            capture.path.unlink(missing_ok=True)

    def _copy(self, capture: Capture, path: Path, point: str) -> None:
        try:
            arrays = _arrays_in(capture.path) | {"channel_names": [point]}
        except DamagedCapture:
            shutil.copyfile(capture.path, path)
        else:
            self._write(path, arrays, ".partial-copy")

    def _path(self, point: str, time_ms: int, reason: str) -> Path:
        stamp = f"{to_datetime(time_ms):%Y%m%dT%H%M%S}{time_ms % 1000:03}Z"
        return self.folder / f"{_file_prefix(point)}_{stamp}_{reason}.npz"

    def _write(self, path: Path, arrays: Json, partial_name: str = ".partial") -> None:
        """Whole or not at all, and on the disk itself by the time it returns."""
        # One name for all unfinished files, so that crashes leave no pile of them.
        partial = self.folder / partial_name
        try:
            with partial.open("wb") as file:
                np.savez(file, **arrays)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
        # The new name is in the folder, which Windows and some shares cannot be asked to flush.
        with suppress(OSError):
            folder = os.open(self.folder, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def _make_room(self, path: Path, needed_bytes: int, quota_bytes: float) -> None:
        """The oldest go first, and scheduled ones count as ten times their age."""
        if needed_bytes > quota_bytes:
            raise MonitorError(
                f"A capture of {needed_bytes / 1e6:.1f} MB does not fit captures.quota_mb."
            )
        kept = [capture for capture in self.of() if capture.path != path]
        newest_ms = kept[-1].time_ms if kept else 0
        kept.sort(key=lambda c: (newest_ms - c.time_ms) * (10 if c.reason == "scheduled" else 1))
        total_bytes = needed_bytes + sum(capture.size_bytes for capture in kept)
        while total_bytes > quota_bytes:
            oldest = kept.pop()
            oldest.path.unlink(missing_ok=True)
            total_bytes -= oldest.size_bytes


def _file_prefix(point: str) -> str:
    """Readable, safe on any file system, and different for names that differ."""
    readable = re.sub(r"[^A-Za-z0-9]+", "-", point).strip("-")[:40] or "point"
    return f"{readable}-{hashlib.sha256(point.encode()).hexdigest()[:6]}"
