"""Universal File Format, data sets 58 and 58b, through pyuff. A channel is loaded whole."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyuff

from daq_monitor.model.errors import InputError, Note
from daq_monitor.sources.recordings.contents import MOST_CHANNELS, Channel, Contents
from daq_monitor.sources.recordings.options import ReadOptions
from daq_monitor.sources.recordings.pieces import StoredPiece, sliced, stacked
from daq_monitor.sources.recordings.timing.decision import Timing
from daq_monitor.sources.recordings.timing.rates import (
    TIMES_JUDGED,
    rate_from_step,
    rate_from_times,
)
from daq_monitor.tables.files import refuse_larger
from daq_monitor.tables.notation.dates import stated_time_ms
from daq_monitor.tables.notation.headings import G_PER, seconds_in, unit_named

LIMIT_MB = 250
_FUNCTION, _UNITS = 58, 164
_GENERAL, _TIME_RESPONSE = 0, 1  # function types
_FREQUENCY = 18  # an abscissa type
_REAL = (2, 4)  # ordinate types
_VIBRATION = {11: "velocity", 12: "acceleration"}  # an ordinate's specific types, like these:
_NOT_VIBRATION = {
    2: "a stress", 3: "a strain", 5: "a temperature", 6: "a heat flux", 8: "a displacement",
    9: "a force", 13: "a force", 15: "a pressure", 16: "a mass", 17: "a time", 18: "a frequency",
    19: "a speed", 20: "an order", 21: "a sound pressure",
}  # fmt: skip
_SIX_DIGITS = 5e-6  # the step is written as E13.5


def survey(path: Path, options: ReadOptions, note: Note) -> Contents:
    size = path.stat().st_size
    refuse_larger(path, size, LIMIT_MB, "Export fewer channels at a time, or as WAV or TDMS.")
    file = pyuff.UFF(str(path))
    sets = [n for n, kind in enumerate(file.get_set_types()) if kind == _FUNCTION]
    is_cut = not _ends_properly(path)
    if not sets:
        raise InputError(
            f"{path} {'is cut off, and ' if is_cut else ''}has no whole data set 58, which holds a "
            "time record."
        )
    if is_cut:
        note(f"{path} is cut off. Its last channel is lost, and the whole ones are used.")
    headers = [file.read_sets(n, header_only=True) for n in sets[: MOST_CHANNELS + 1]]
    if any(header["num_pts"] > size for header in headers):
        raise InputError(f"{path} claims more samples than it can hold.")
    per_metre = _lengths_per_metre(file)
    channels = [
        _channel(name, header, _timing(file, n, header), per_metre)
        for n, name, header in zip(sets, _names(headers), headers, strict=False)
    ]

    def read(chosen: Sequence[int]) -> Iterator[StoredPiece]:
        records = [file.read_sets(sets[index]) for index in chosen]
        promised = min(record["num_pts"] for record in records)
        samples = min(promised, *(len(record["data"]) for record in records))
        if samples < promised:
            note(f"{path} promises {promised:,} samples. The {samples:,} that are there are used.")
        times_s = sliced(records[0]["x"] * _unit_s(records[0]))
        return stacked([sliced(record["data"]) for record in records], range(samples), times_s)

    return Contents("UFF", channels, read)


def _ends_properly(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 1000, 0))
        return file.read().rstrip(b" \r\n\x1a").endswith(b"  -1")


def _names(headers: Sequence[dict[str, Any]]) -> list[str]:
    """The first title line, with the measuring point added where titles repeat."""
    titles = [header["id1"].strip() for header in headers]
    counts = Counter(titles)
    points = ("{rsp_ent_name} {rsp_node}.{rsp_dir}".format_map(header) for header in headers)
    return [
        title if counts[title] == 1 and title not in ("", "NONE") else longer.strip()
        for title, point in zip(titles, points, strict=True)
        for longer in [f"{title} {point}".replace("NONE ", "")]
    ]


def _is_time_record(header: dict[str, Any]) -> bool:
    return (
        header["func_type"] in (_GENERAL, _TIME_RESPONSE)
        and header["ord_data_type"] in _REAL
        and header["abscissa_spec_data_type"] != _FREQUENCY
        and unit_named(header.get("abscissa_axis_units_lab", "")) != "Hz"
    )


def _unit_s(header: dict[str, Any]) -> float:
    return seconds_in(header.get("abscissa_axis_units_lab"))


def _timing(file: Any, index: int, header: dict[str, Any]) -> Timing:
    stored_hz = fitted_hz = None
    if _is_time_record(header) and header["abscissa_spacing"]:
        stored_hz = rate_from_step(header["abscissa_inc"] * _unit_s(header), _SIX_DIGITS)
    elif _is_time_record(header):
        fitted_hz = rate_from_times(file.read_sets(index)["x"][:TIMES_JUDGED] * _unit_s(header))
    return Timing(stored_hz, fitted_hz, stated_start_ms=stated_time_ms(header["id3"]))


def _lengths_per_metre(file: Any) -> float | None:
    """From the file's system of units, which serves records that name no unit of their own."""
    sets = [n for n, kind in enumerate(file.get_set_types()) if kind == _UNITS]
    with suppress(Exception):  # pyuff raises nothing narrower
        length = float(file.read_sets(sets[0])["length"])
        return length if 1e-9 < length < 1e9 else None
    return None


def _channel(name: str, header: dict[str, Any], timing: Timing, per_metre: float | None) -> Channel:
    # pyuff decodes as UTF-8, which loses a Latin-1 superscript two.
    unit = unit_named(header.get("ordinate_axis_units_lab", "").replace("s\ufffd", "s²"))
    ordinate = header.get("ordinate_spec_data_type", 0)
    holds = None if _is_time_record(header) else "a spectrum, not a time record"
    excluded_as, quantity = _NOT_VIBRATION.get(ordinate), _VIBRATION.get(ordinate)
    if excluded_as == "a displacement" and unit in G_PER:  # the type is a writer's default
        excluded_as = None
    channel = Channel(name, unit, holds, excluded_as, quantity, header["num_pts"], timing)
    if quantity and unit is None and per_metre:
        si_unit = "m/s" if quantity == "velocity" else "m/s²"
        return replace(channel, unit=si_unit, calibration=1 / per_metre)
    return channel
