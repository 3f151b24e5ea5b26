"""Opens a user's file, and turns whatever keeps it from being read into a sentence."""

import gzip
import shlex
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path

from daq_monitor.model.errors import InputError, MonitorError

GZIP_MARK = b"\x1f\x8b"
ZIP_MARK = b"PK\x03\x04"
PARQUET_MARKS = (b"PAR1", b"PARE")
MEGABYTE = 1_000_000


class NeedsOptions(InputError):
    """A refusal that options can settle. Its message leads up to them."""

    def __init__(self, sentence: str, *options: str) -> None:
        super().__init__(f"{sentence} give {shlex.join(options)}")
        self.sentence, self.options = sentence, options


def ignore(_: str) -> None:
    """The `Note` for a first look at lines that will be read again."""


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Blame the file for any failure: on damaged input, parsers raise every kind of exception."""
    try:
        yield
    except MonitorError:
        raise
    except Exception as error:
        cause = getattr(error, "strerror", None) or str(error)[:200] or type(error).__name__
        raise InputError(f"{path} cannot be read as {kind}: {cause.rstrip('.')}.") from error


def first_bytes(path: Path, count: int = 512) -> bytes:
    """The start of a regular file that is not empty."""
    with reading(path, "a file"):
        if not path.exists():
            raise InputError(f"{path} does not exist.")
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(
                f"{path} is {'a folder' if path.is_dir() else 'a pipe or a device'}, not a file."
            )
        with path.open("rb") as file:
            start = file.read(count)
    if not start:
        raise InputError(f"{path} is empty.")
    return start


def open_unpacked(path: Path) -> BufferedIOBase:
    return gzip.open(path) if first_bytes(path).startswith(GZIP_MARK) else path.open("rb")


def unpacked_size(path: Path) -> int:
    """Exact for a plain file. For gzip, an estimate from how well its start is packed."""
    size = path.stat().st_size
    if not first_bytes(path).startswith(GZIP_MARK):
        return size
    with path.open("rb") as packed, gzip.open(packed) as file:
        try:
            return round(len(file.read(4 * MEGABYTE)) * size / packed.tell())
        except EOFError:
            return round(file.tell() * size / packed.tell())


def refuse_larger(path: Path, size: int, limit_mb: int, advice: str) -> None:
    if size > limit_mb * MEGABYTE:
        raise InputError(
            f"{path} holds {size / MEGABYTE:,.0f} MB, and a file of its kind is loaded whole, up "
            f"to {limit_mb:,} MB. {advice}"
        )
