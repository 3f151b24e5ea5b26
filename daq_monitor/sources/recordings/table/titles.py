"""What the lines above or beside a table say about its samples."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime

from daq_monitor.model.errors import InputError
from daq_monitor.sources.recordings.timing.rates import rate_from_step
from daq_monitor.tables.layout import DateOrder
from daq_monitor.tables.notation import dates
from daq_monitor.tables.notation.headings import (
    SECONDS_PER,
    contains,
    is_unit,
    seconds_in,
    unit_named,
)
from daq_monitor.tables.notation.numbers import decimal_shown, read_number

_LONGEST = 500
_VALUE = (
    r"\s*(?:[(\[](?P<before>[^)\]]{1,9})[)\]])?[\s:=,;\"]+(?:ch\d:)?"
    r"(?P<value>\d+(?:[.,]\d+)*(?:e[-+]?\d+)?)"
    r"[\s,;\"]*(?P<after>[km]?hz|[km]sa?/s|ksps|[mµμun]?s(?:ec)?\b(?!/)|mv/g\b)?"
)
_RATE = re.compile(
    r"\b(?:(?:sampl(?:e|ing)|scan|data|acquisition)[ _]?(?:rate|freq\w*)(?:_hz)?|fs|odr|rate_hz"
    rf"|abtast(?:rate|frequenz)|messrate){_VALUE}",
    re.IGNORECASE,
)
_STEP = re.compile(
    r"\b(?:dt|delta[ _]?[tx]|sampl(?:e|ing)[ _]?(?:interval|period)"
    rf"|(?:[xt]|time)?[ _]?incr?(?:ement)?|hresolution|time[ _]?step){_VALUE}",
    re.IGNORECASE,
)
_SENSITIVITY = re.compile(rf"\bsensitivity{_VALUE}", re.IGNORECASE)
_UNITS = re.compile(r"(?i)(?<!horizontal )(?<!x )(?<!time )\b[vy]?units?[\s:=,;\"]+(.*)")
_START = re.compile(
    r"(?i)^\W*(?:(?:acquisition|recording|measurement|trigger|log|test)[ _]?)?"
    r"(?:start(?:ed)?|t0|recorded|date|time|timestamp|datum|zeit|startzeit|uhrzeit)"
    r"(?:[ _/]?(?:and|&)?[ _]?(?:time|date|at|on))*(?P<zone> ?\(utc\))?[\s:=,;\"]+(?P<value>\w.*)"
)


def rate_in_titles(titles: Sequence[str]) -> float | None:
    """From a line such as `Sample rate: 25.6 kHz` or `dt,3.90625e-5`."""
    for value, unit in _figures(_RATE, titles):
        return value * {"k": 1e3, "m": 1e6}.get(unit[:1], 1)
    for value, unit in _figures(_STEP, titles):
        step_s = value * seconds_in(unit)
        return rate_from_step(step_s, 1e-3)
    return None


def sensitivity_in_titles(titles: Sequence[str]) -> float | None:
    """From `Sensitivity: 100 mV/g`, if the titles give no other for another channel."""
    found = {value for value, unit in _figures(_SENSITIVITY, titles) if unit == "mv/g"}
    lines = [line for line in titles if _SENSITIVITY.search(line[:_LONGEST])]
    is_one = all(
        len(re.findall(r"\d[\d.]*", line.lower().partition("sensitivity")[2])) == 1
        for line in lines
    )
    return found.pop() if len(found) == 1 and is_one else None


def _figures(pattern: re.Pattern[str], titles: Sequence[str]) -> Iterator[tuple[float, str]]:
    for match in filter(None, (pattern.search(line[:_LONGEST]) for line in titles)):
        digits = match["value"]
        if match.string[: match.start("value")].rstrip(' "').endswith(","):
            digits = digits.partition(",")[0]  # the next channel's cell
        with suppress(ValueError):
            value = read_number(digits, decimal_shown([digits]) or ".", None)
            if 1e-300 < value < 1e300:
                yield value, (match["after"] or match["before"] or "").lower()


def units_in_titles(titles: Sequence[str], signals: int) -> list[str | None]:
    """One for each column of samples, from `Unit: g` or `Vertical Units,V,mV`."""
    units: list[str | None] = []
    for match in filter(None, (_UNITS.search(line[:_LONGEST]) for line in titles)):
        cells = [
            re.sub(r"(?i)^ch\d:", "", cell.strip(' "')) for cell in re.split("[,;\t]", match[1])
        ]
        stated = [unit_named(cell) for cell in cells if cell]
        if any(map(is_unit, cells)):
            units += [unit for unit in stated if unit not in SECONDS_PER]
    if len(units) == signals:
        return units
    known = {unit for unit in units if unit and is_unit(unit)}
    return [known.pop() if len(known) == 1 else None] * signals


def start_in_titles(titles: Sequence[str], order: DateOrder | None) -> datetime | None:
    """From `Start time: 3/16/2026 8:00:00 AM`, or from a line of date and one of time."""
    matches = [m for line in titles if (m := _START.match(line[:_LONGEST]))]
    matches.sort(key=lambda match: not contains(match[0].lower(), "start trigger"))
    values = [(match, value) for match in matches for value in _spellings(match["value"])]
    clock = next((value for _, value in values if dates.is_clock(value)), "")
    for match, value in values:
        if dates.is_date(value) and (":" in value or clock):
            text = (value if ":" in value else f"{value} {clock}") + "Z" * bool(match["zone"])
            shown = order or dates.order_shown([text])
            if dates.needs_order(text) and not shown:
                raise InputError(
                    f"its start, {text!r}, could have the day or the month first. Give "
                    "--date-order dmy or mdy, or --start."
                )
            with suppress(ValueError, OverflowError):
                return dates.read_date(text, shown)
    return None


def _spellings(value: str) -> list[str]:
    """The whole, its first two cells as one, and its first."""
    value = re.sub(r"(:\d\d\.\d{3})(\.\d{3})+", r"\1", value)  # ms, µs and ns, with dots between
    cells = [cell for part in re.split("[,;\t]", value) if (cell := part.strip(' "'))]
    return [value.strip(' ",;\t'), " ".join(cells[:2]), *cells[:1]]
