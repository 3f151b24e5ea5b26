"""Dates, times of day and time zones in their usual spellings."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from daq_monitor.model.times import to_ms
from daq_monitor.tables.layout import DateOrder

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = (
    r"(?P<hour>\d{1,6}):(?P<minute>[0-5]\d|\d(?=:))"
    r"(?::(?P<second>[0-5]?\d(?:[.,]\d+)?)(?::(?P<millisecond>\d{1,3}))?)?"
    r"\s?(?P<half>[ap]m)?"
)
_ZONE = r"\s?(?P<zone>z|(?:utc|gmt)?(?:[-+]\d\d?(?::?\d\d)?)?)"
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?P<a>\d{1,4}|[a-z]{3,9})(?P<mark>[-/. ]) ?"
    r"(?P<b>\d\d?|[a-z]{3,9})(?:(?P=mark)|,) ?(?P<c>\d{1,4})"
)
_STAMP = re.compile(rf"{_DATE}(?:(?:t|,?\s+|_){_CLOCK}{_ZONE})?", re.IGNORECASE)
_TIME_OF_DAY = re.compile(_CLOCK, re.IGNORECASE)
_MINUTES_AND_SECONDS = re.compile(r"(-?)(\d{1,6}):([0-5]?\d[.,]\d+)")
_COMPACT_ISO = re.compile(r"\d{8}T\d{4}.*")
_OFFSET = re.compile(
    r"(?i:(?<![a-z])(?:utc|gmt)(?: ?[-+](?:1[0-4]|0?\d)(?::?[0-5]\d)?)?(?![a-z\d]))"
    r"|^(Z|[-+](1[0-4]|0\d):[0-5]\d)$"
)
_PLACE = re.compile(r"\b[A-Z][a-z]+(?:/[A-Z][A-Za-z_-]+){1,2}")
_SAYS_ZONE = re.compile(r"(?i)time ?_?zone|zeitzone|\btz\b|(times|timestamps|dates)( are)? in\b")


def is_date(cell: str) -> bool:
    match = _STAMP.fullmatch(cell.strip())
    if match and match["mark"] == " " and (match["a"] + match["b"]).isdigit():
        return False  # three numbers
    return bool(match or _COMPACT_ISO.fullmatch(cell))


def is_clock(cell: str) -> bool:
    return bool(_TIME_OF_DAY.fullmatch(cell.strip())) or is_stopwatch(cell)


def is_stopwatch(cell: str) -> bool:
    """`41:10.5` is minutes and seconds: no clock shows tenths of a minute."""
    return bool(_MINUTES_AND_SECONDS.fullmatch(cell.strip()))


def needs_order(cell: str) -> bool:
    """Whether day and month are both numbers, ahead of the year."""
    match = _STAMP.fullmatch(cell.strip())
    return bool(match and len(match["a"]) < 3 and (match["a"] + match["b"]).isdigit())


def order_shown(cells: Iterable[str]) -> DateOrder | None:
    """The order that a day past the 12th proves. Dates with dots put the day first."""
    alike = True
    for match in filter(None, (_STAMP.fullmatch(cell.strip()) for cell in cells)):
        if needs_order(match[0]):
            first, second = int(match["a"]), int(match["b"])
            if second > 12:
                return "mdy"
            if first > 12 or match["mark"] == ".":
                return "dmy"
            alike &= first == second
    return "dmy" if alike else None


def read_date(cell: str, order: DateOrder | None = None) -> datetime:
    """Raises ValueError. The result has no zone unless the text gives one."""
    if cell[4:5] == "-":
        with suppress(ValueError):
            return datetime.fromisoformat(cell)  # many times faster
    match = _STAMP.fullmatch(cell.strip())
    if not match:
        return datetime.fromisoformat(cell.strip())
    a, b, c = match["a"], match["b"], match["c"]
    if a.isdigit() and len(a) > 2:
        year, month, day = a, b, c
    elif a.isalpha() or (b.isdigit() and order == "mdy"):
        month, day, year = a, b, c
    else:
        day, month, year = a, b, c
    century = 0 if len(year) > 2 else 1900 if int(year) >= 70 else 2000
    number = int(month) if month.isdigit() else _MONTHS.index(month[:3].lower()) + 1
    midnight = datetime(century + int(year), number, int(day), tzinfo=_read_offset(match["zone"]))
    if match["hour"] and int(match["hour"]) > 24:
        raise ValueError(cell)
    return midnight + timedelta(seconds=_seconds(match) if match["hour"] else 0)


def stated_time_ms(text: str) -> int | None:
    """A start that a file states in a field. None if it is no date, or an ambiguous one."""
    with suppress(ValueError, OverflowError, OSError):
        return None if needs_order(text) else to_ms(read_date(text))
    return None


def read_clock_s(cell: str) -> float:
    """Seconds in `14:30:05.2`, or in a duration such as `120:00:00`. Raises ValueError."""
    if match := _TIME_OF_DAY.fullmatch(cell.strip()):
        return _seconds(match)
    if match := _MINUTES_AND_SECONDS.fullmatch(cell.strip()):
        seconds = int(match[2]) * 60 + float(match[3].replace(",", "."))
        return -seconds if match[1] else seconds
    raise ValueError(cell)


def _seconds(clock: re.Match[str]) -> float:
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"].lower() == "pm" else 0)
    seconds = float((clock["second"] or "0").replace(",", "."))
    return hour * 3600 + int(clock["minute"]) * 60 + seconds + int(clock["millisecond"] or 0) / 1000


def stated_zone(headings: Sequence[str], titles: Sequence[str]) -> tzinfo | None:
    """From `Time (UTC+01:00)`, or a title such as `Time zone: Europe/Berlin`."""
    about_zones = (title[:500] for title in titles if _SAYS_ZONE.search(title[:500]))
    return next(filter(None, map(zone_in, [*headings, *about_zones])), None)


def zone_in(text: str) -> tzinfo | None:
    for place in _PLACE.findall(text):
        with suppress(ZoneInfoNotFoundError, ValueError, OSError):
            return ZoneInfo(place)
    offset = _OFFSET.search(text.strip())
    return _read_offset(offset[0]) if offset else None


def _read_offset(text: str | None) -> timezone | None:
    """From `Z`, `UTC`, `GMT+1` or `-05:00`."""
    if not text:
        return None
    offset = re.search(r"([-+])(\d\d?):?(\d\d)?$", text)
    if not offset:
        return UTC
    size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
    return timezone(-size if offset[1] == "-" else size)
