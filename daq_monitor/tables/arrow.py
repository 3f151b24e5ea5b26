"""Arrow's columns as NumPy's.

They are read from their buffers: `to_numpy` imports pandas where that is installed, which takes
longer than parsing a million rows does.
"""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from daq_monitor.tables.rows import Cells, Stamps, Texts

TEXT = pa.dictionary(pa.int32(), pa.string())
_SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


def cells_of(array: Any) -> Cells:
    """For numbers, times, durations (as seconds) and dictionaries of text."""
    kind = array.type
    if pa.types.is_dictionary(kind):
        distinct = array.dictionary.to_pylist()
        codes = _values(array.indices).astype(np.intp)
        if array.null_count:
            codes[_is_null(array)] = len(distinct)
            distinct.append("")
        return Texts(distinct, codes)
    values = _values(array).astype(np.float64, copy=array.null_count > 0)
    if array.null_count:
        values[_is_null(array)] = np.nan
    if pa.types.is_timestamp(kind):
        return Stamps(values * _SECONDS_PER[kind.unit], np.full(len(values), kind.tz is not None))
    return values * _SECONDS_PER[kind.unit] if pa.types.is_duration(kind) else values


def _values(array: Any) -> NDArray[Any]:
    kind = array.type
    letter = "f" if pa.types.is_floating(kind) else "u" if str(kind).startswith("u") else "i"
    size = kind.bit_width // 8
    return np.frombuffer(array.buffers()[1], f"{letter}{size}", len(array), array.offset * size)


def _is_null(array: Any) -> NDArray[np.bool_]:
    bits = np.unpackbits(np.frombuffer(array.buffers()[0], np.uint8), bitorder="little")
    return np.asarray(bits[array.offset : array.offset + len(array)] == 0)
