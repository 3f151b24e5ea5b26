"""What a notebook hands over, made into what the commands take, and messages in its own terms."""

import logging
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from daq_monitor.model.errors import InputError
from daq_monitor.model.records import Floats

log = logging.getLogger("daq_monitor")

_OPTION = re.compile(r"(?<![\w/\\.-])--([a-z][a-z-]*)")
_KEYWORDS = {
    "rate": "rate_hz",
    "sensitivity": "sensitivity_mv_per_g",
    "column": "columns",
    "contact-angle": "contact_deg",
}
_STAND_IN = "The table"


def note(message: str) -> None:
    log.warning("%s", _reworded(message))


@contextmanager
def in_keywords() -> Iterator[None]:
    """An error names `rate_hz`, where a command's would name `--rate`."""
    try:
        yield
    except InputError as error:
        raise InputError(_reworded(str(error))) from None


def _reworded(message: str) -> str:
    message = re.sub(rf"{re.escape(tempfile.gettempdir())}\S*{_STAND_IN}", _STAND_IN, message)
    return _OPTION.sub(lambda m: f"`{_KEYWORDS.get(m[1], m[1].replace('-', '_'))}`", message)


def number(value: Any, name: str) -> float | None:
    if value is None:
        return None
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(f"`{name}` must be a number, not {value!r:.40}.") from None


def numbers(values: Any, name: str, count: int) -> tuple[float, ...] | None:
    if values is not None and (found := array(values, name)).shape != (count,):
        raise InputError(f"`{name}` must be {count} numbers, not {values!r:.60}.")
    return None if values is None else tuple(found.tolist())


def array(values: Any, name: str) -> Floats:
    try:
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(float), np.nan)
        if (found := np.asarray(values)).dtype.kind in "iufO":
            return found if found.dtype == np.float32 else found.astype(float, copy=False)
    except (TypeError, ValueError):
        pass
    raise InputError(f"`{name}` must hold real numbers, in rows of one length.")


def is_path(source: object) -> bool:
    return isinstance(source, str | PathLike)


def is_table(source: Any) -> bool:
    """A data frame, columns by name, or rows with named fields."""
    if isinstance(source, np.ndarray):
        return source.dtype.names is not None
    if isinstance(source, list | tuple):
        return bool(source) and (isinstance(source[0], dict) or hasattr(source[0], "_fields"))
    return isinstance(source, dict) or hasattr(source, "columns")


@contextmanager
def as_file(source: Any, name: str) -> Iterator[Path]:
    """A table is saved as Parquet for a moment, and so is read by the rules that files are."""
    if is_path(source):
        yield Path(source).expanduser()
        return
    if not is_table(source):
        raise InputError(f"`{name}` must be a path or a table, not {type(source).__name__}.")
    try:
        table = _arrow(source)
    except (TypeError, ValueError, AttributeError, pa.ArrowException) as error:
        raise InputError(f"`{name}` cannot be read as a table: {error}") from None
    with tempfile.TemporaryDirectory() as folder:
        pq.write_table(table, path := Path(folder, _STAND_IN))
        yield path


def _arrow(source: Any) -> Any:
    if isinstance(source, np.ndarray):
        return pa.table({name: source[name] for name in source.dtype.names or ()})
    if isinstance(source, list | tuple):
        return pa.Table.from_pylist([r if isinstance(r, dict) else r._asdict() for r in source])
    if hasattr(source, "reset_index"):  # pandas, whose index may be the time, or only a count
        index = source.index
        if index.dtype.kind in "mM" and index.name is None:
            source = source.rename_axis("time" if index.dtype.kind == "M" else "elapsed")
        source = source.reset_index(drop=not any(source.index.names)).rename(columns=str)
        return pa.Table.from_pandas(source, preserve_index=False)
    return pa.table(source)
