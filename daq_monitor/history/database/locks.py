"""One service to a history, and one import at a time. The system frees a dead process's lock."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from daq_monitor.history.database.open_file import file_id
from daq_monitor.model.errors import MonitorError

_IMPORT_WAIT_S = 60
# The byte of the -shm file that SQLite locks for a write.
_WRITE_LOCK_BYTE = 120


def _lock(database: Path, purpose: str) -> FileLock:
    # Open to all, or a command run as root would leave a file that the service cannot lock.
    return FileLock(f"{database.resolve()}.{purpose}-lock", mode=0o666, thread_local=False)


@contextmanager
def _holding(lock: FileLock, wait_s: float, refusal: str) -> Iterator[None]:
    try:
        lock.acquire(timeout=wait_s)
    except Timeout:
        raise MonitorError(refusal) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def as_the_service(database: Path) -> Iterator[Callable[[], None]]:
    """Yields a function that takes the lock again if its file has been deleted."""
    refusal = (
        f"Another daq-monitor service is already running on {database}. "
        "Stop it first, or give this one its own database. A `remove` or `rename` of one of its "
        "points keeps a service out too, until it is done."
    )
    file, held = Path(_lock(database, "service").lock_file), None

    def hold() -> None:
        nonlocal held
        if held is None or file_id(file) != held:
            locks.close()
            held = None
            locks.enter_context(keeping_the_service_out(database, refusal))
            held = file_id(file)

    with ExitStack() as locks:
        hold()
        yield hold


def keeping_the_service_out(database: Path, refusal: str) -> AbstractContextManager[None]:
    return _holding(_lock(database, "service"), 0.5, refusal)


@contextmanager
def as_the_importer(database: Path) -> Iterator[None]:
    refusal = (
        f"Another import, replay or removal is still writing to {database}. Try again after it."
    )
    with _holding(_lock(database, "import"), _IMPORT_WAIT_S, refusal):
        yield


def service_is_running(database: Path) -> bool:
    try:
        with _lock(database, "service").acquire(timeout=0):
            return False
    except Timeout:
        return True


def writer_of(database: Path) -> str | None:
    """The process that holds SQLite's write lock. Only Linux can tell."""
    with suppress(OSError, ValueError):
        shared = Path(f"{database.resolve()}-shm").stat()
        for line in Path("/proc/locks").read_text().splitlines():
            *_, access, pid, file, first, last = line.split()
            is_held = access == "WRITE" and file.endswith(f":{shared.st_ino}") and "->" not in line
            if is_held and int(first) <= _WRITE_LOCK_BYTE <= int(last):
                return f"process {pid} ({Path(f'/proc/{pid}/comm').read_text().strip()})"
    return None
