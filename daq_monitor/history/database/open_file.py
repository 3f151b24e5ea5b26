"""Telling whether the file at a history's path is still the one that was opened."""

import os
import threading
import weakref
from pathlib import Path

from daq_monitor.model.errors import InputError

FileId = tuple[int, int]

_WAL_FLAG_AT = 18
_lock = threading.Lock()


def file_id(path: Path) -> FileId | None:
    try:
        found = path.stat()
    except (FileNotFoundError, NotADirectoryError):
        return None
    return found.st_dev, found.st_ino


def side_files(path: Path) -> list[Path]:
    """SQLite's write-ahead log, and the index to it."""
    return [path.with_name(f"{path.name}-{suffix}") for suffix in ("wal", "shm")]


class OpenFile:
    """Hold it for as long as any connection to the file is open.

    On POSIX, closing a descriptor drops all of the process's locks on that file, SQLite's too.
    So a process has one descriptor of each file, and closes it when nothing refers to it.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._descriptor = path, None
        if os.name == "posix":  # Elsewhere an open file could not be deleted, and no lock is lost.
            # Writable if possible, as in SQLite: an overlay file system gives writers a copy.
            self._descriptor = os.open(path, os.O_RDWR if os.access(path, os.W_OK) else os.O_RDONLY)
            weakref.finalize(self, os.close, self._descriptor).atexit = False
        found = self.stat()
        self.id = (found.st_dev, found.st_ino)

    def __enter__(self) -> None:
        """A `with` statement holds a reference, and so keeps the descriptor open."""

    def __exit__(self, *_: object) -> None:
        pass

    def stat(self) -> os.stat_result:
        return self._path.stat() if self._descriptor is None else os.fstat(self._descriptor)

    def is_in_wal_mode(self) -> bool:
        """Read from its header. A history in use is in WAL mode, and a backup is not."""
        if self._descriptor is None:
            with self._path.open("rb") as file:
                return file.read(_WAL_FLAG_AT + 1)[_WAL_FLAG_AT:] == b"\2"
        with _lock:
            os.lseek(self._descriptor, _WAL_FLAG_AT, os.SEEK_SET)
            return os.read(self._descriptor, 1) == b"\2"


_open_files = weakref.WeakValueDictionary[FileId | None, OpenFile]()


def open_file(path: Path) -> OpenFile:
    """It refuses a backup beside another file's log, which SQLite would copy into it."""
    with _lock:
        if (found := file_id(path)) is None:
            raise InputError(f"There is no history at {path}. Name one with --db or --config.")
        if (file := _open_files.get(found)) is None:
            file = OpenFile(path)
            _open_files[file.id] = file
    log, index = side_files(path.resolve())
    if _size(log) and file.stat().st_size and not file.is_in_wal_mode():
        raise InputError(
            f"{log.name} belongs to the history that was at {path} before, and would corrupt the "
            f"file that is there now. Stop the service, and move {log.name} and {index.name} away."
        )
    return file


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0
