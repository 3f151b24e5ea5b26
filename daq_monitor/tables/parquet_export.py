"""Rows to a Parquet file, in flat memory."""

from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from daq_monitor.model.errors import InputError
from daq_monitor.tables.files import PARQUET_MARKS, first_bytes

_ROWS_A_GROUP = 50_000
_TYPES = {
    "time": pa.timestamp("ms", "UTC"),
    **dict.fromkeys(("point", "site", "zone", "quality", "operating_state"), pa.string()),
    **dict.fromkeys(("step_s", "count"), pa.int64()),
}


def write_parquet(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> int:
    """Returns how many rows. `time` is in milliseconds. The file appears whole or not at all."""
    is_taken = path.exists() and (not path.is_file() or path.stat().st_size)
    if is_taken and not first_bytes(path).startswith(PARQUET_MARKS):
        raise InputError(f"--parquet: {path} exists and is not Parquet. Give another name.")
    if not path.parent.is_dir():
        raise InputError(f"--parquet: there is no folder {path.parent}.")
    schema = pa.schema([(name, _TYPES.get(name, pa.float64())) for name in header])
    unfinished, rows, count = path.with_name(f".{path.name}.part"), iter(rows), 0
    try:
        with (
            unfinished.open("wb") as file,
            pq.ParquetWriter(file, schema, compression="zstd") as writer,
        ):
            while group := list(islice(rows, _ROWS_A_GROUP)):
                writer.write_batch(pa.record_batch(list(zip(*group, strict=True)), schema=schema))
                count += len(group)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
    return count
