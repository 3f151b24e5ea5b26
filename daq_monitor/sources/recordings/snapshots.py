"""A folder of snapshots: which files belong to it, in what order, and when each was taken."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.times import to_ms
from daq_monitor.sources.recordings.options import ReadOptions
from daq_monitor.tables.files import reading

MOST_FILES = 1_000_000

_NOT_RECORDINGS = re.compile(
    r"^[.~]|^(readme|licen[cs]e|thumbs\.db|desktop\.ini)|\.(md|pdf|docx?|png|jpe?g|html?|json|ya?ml"
    r"|ini|log|m|py|pkl|zip|db|db-wal|db-shm|lock|bak|tmp|tdms_index)$",
    re.IGNORECASE,
)
_OTHER_QUANTITY = re.compile(r"(?<![a-z])(temp|temperature|rpm|speed|tacho?)(?![a-z])")
_STAMP = re.compile(
    r"(?<!\d)((?:19|20|21)\d\d)[-._]?(\d\d)[-._]?(\d\d)"
    r"(?:[-._ T]{0,2}(\d\d)[-._:h]?(\d\d)(?:[-._:m]?(\d\d)(?:\.(\d{3})\d{0,3})?)?(Z)?)?(?!\d)"
)


@dataclass(frozen=True, slots=True)
class Snapshot:
    path: Path
    folder: Path | None
    """The folder it was found in. None for a file that was named itself."""
    start_ms: int | None
    """The time in its name."""
    offset_s: float | None
    """Its place in the series times the interval."""


def plan_series(
    paths: Sequence[Path],
    *,
    glob: str | None,
    interval_s: float | None,
    options: ReadOptions,
    note: Note,
) -> list[Snapshot]:
    """Each folder is a series of its own, and the files named one by one are another."""
    snapshots: list[Snapshot] = []
    counts: Counter[Path | None] = Counter()
    for path in paths:
        with reading(path, "a file or folder"):
            if not path.exists():
                raise InputError(f"{path} does not exist.")
            folder = path if path.is_dir() else None
            files = _files_in(path, glob, note) if folder else [path]
        is_numbered = _counts_from_the_start(files)
        for file in files:
            offset_s = None if interval_s is None else counts[folder] * interval_s
            start_ms = None if is_numbered else time_in_name(file.name)
            snapshots.append(Snapshot(file, folder, start_ms, offset_s))
            counts[folder] += 1
    return snapshots


def time_in_name(name: str) -> int | None:
    """`2004.02.12.10.32.39` or `pump_20260301T143000Z.wav`: local time, unless it ends in Z."""
    for match in _STAMP.finditer(name):
        year, month, day, hour, minute, second, millisecond = (
            int(n or 0) for n in match.groups()[:7]
        )
        with suppress(ValueError, OverflowError, OSError):
            zone = UTC if match[8] else None
            return to_ms(datetime(year, month, day, hour, minute, second, millisecond * 1000, zone))
    return None


def _counts_from_the_start(files: Sequence[Path]) -> bool:
    """The 0001 and 0002 of `20260301_0001.csv` and the next are not minutes past midnight."""
    numbers = [re.findall(r"(?<=\D)\d{4,6}(?=\D*$)", file.name) for file in files[:2]]
    return [int(number) for found in numbers for number in found] in ([0, 1], [1, 2])


def _files_in(folder: Path, glob: str | None, note: Note) -> list[Path]:
    if glob is not None and (not glob or Path(glob).anchor):
        raise InputError(
            f"--glob: {glob!r} is not a pattern within the folder, such as 'acc_*.csv'."
        )
    found = list(islice(filter(Path.is_file, folder.glob(glob or "*")), MOST_FILES + 1))
    if len(found) > MOST_FILES:
        raise InputError(f"{folder} has more than {MOST_FILES:,} files. Pick some with --glob.")
    found.sort(key=_natural_order)
    if glob:
        files = [file for file in found if not file.name.startswith(".")]
    else:
        files = _main_series(
            folder, [file for file in found if not _NOT_RECORDINGS.search(file.name)]
        )
    if not files:
        advice = (
            f"no file that matches --glob {glob!r}"
            if glob
            else "no recordings. For those in its subfolders, give --glob '*/*'"
        )
        raise InputError(f"{folder} has {advice}.")
    kept = set(files)
    if others := [file.name for file in found if file not in kept]:
        more = f" and {len(others) - 3:,} more" if len(others) > 3 else ""
        note(
            f"{folder}: left out, as not part of the series: {', '.join(others[:3])}{more}. --glob "
            "picks other files."
        )
    return files


def _main_series(folder: Path, files: list[Path]) -> list[Path]:
    """The files whose names differ only in their numbers. Two such series are two machines."""
    shapes = [re.sub(r"\d+", "*", file.name.lower()).removesuffix(".gz") for file in files]
    counts = Counter(shape for shape in shapes if not _OTHER_QUANTITY.search(shape))
    ranked = counts.most_common()
    if not ranked:
        return files
    if len(ranked) > 1 and ranked[1][1] > max(1, ranked[0][1] / 4):
        raise InputError(
            f"{folder} holds more than one series: {ranked[0][0]} and {ranked[1][0]}. Pick one "
            "with --glob, or give --glob '*' if they are one."
        )
    is_series = ranked[0][1] > 1
    return [
        file
        for file, shape in zip(files, shapes, strict=True)
        if shape == ranked[0][0] or (shape in counts and not is_series)
    ]


def _natural_order(path: Path) -> list[str | int]:
    parts = re.split(r"([0-9]+)", path.as_posix().casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
