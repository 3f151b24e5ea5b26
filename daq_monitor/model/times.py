"""Times are whole milliseconds since 1970 in UTC. This module reads and writes them."""

import re
import time as system
from datetime import UTC, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from daq_monitor.model.errors import InputError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_SECONDS_IN = {
    "ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800, "y": 31_557_600,
}  # fmt: skip
_DURATION = re.compile(r"(\d{1,12}(?:\.\d*)?|\.\d+)\s*(ms|s|min|m|h|d|w|y)", re.IGNORECASE)
_LONGEST_S = 200 * _SECONDS_IN["y"]


def now_ms() -> int:
    """For the edges of the program. The core takes its time from the data."""
    return round(system.time() * 1000)


def to_ms(time: datetime) -> int:
    """A time without an offset is local time, as everywhere in Python."""
    return round(((time if time.tzinfo else time.astimezone()) - _EPOCH) / _MILLISECOND)


def to_datetime(time_ms: int) -> datetime:
    return _EPOCH + timedelta(milliseconds=time_ms)


def iso(time_ms: int) -> str:
    """ISO 8601 in UTC. Always with milliseconds: parsers guess one format for a whole column."""
    return to_datetime(time_ms).isoformat(timespec="milliseconds")


def local(time_ms: int, zone: tzinfo | None = None) -> str:
    """Local time with its offset, for people."""
    return to_datetime(time_ms).astimezone(zone).isoformat(sep=" ", timespec="seconds")


def parse_zone(text: str, name: str) -> tzinfo | None:
    """None for `local`, which is this computer's."""
    if text.lower() in ("local", "utc"):
        return UTC if text.lower() == "utc" else None
    try:
        return ZoneInfo(text)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"{name}: {text[:80]!r} is not a time zone. Write local, or a name like Europe/Berlin."
        ) from None


def parse_duration_s(text: str, name: str = "duration") -> float:
    """Read `90s`, `10m`, `2h`, `7d` or `1y`. `name` is the option to blame."""
    match = _DURATION.fullmatch(text.strip())
    if not match:
        raise InputError(f"{name}: {text!r} is not a duration. Write it like 90s, 10m, 2h or 7d.")
    seconds = float(match[1]) * _SECONDS_IN[match[2].lower()]
    if seconds > _LONGEST_S:
        raise InputError(f"{name}: {text!r} is longer than the limit of 200 years.")
    return seconds


def parse_time_ms(text: str, now_ms: int, name: str = "time") -> int:
    """Read an ISO date or time, or an age before `now_ms`."""
    if _DURATION.fullmatch(text.strip()):
        return now_ms - round(parse_duration_s(text, name) * 1000)
    try:
        time = datetime.fromisoformat(text.strip())
        if 1800 <= time.year <= 3000:
            return to_ms(time)
    except (ValueError, OverflowError, OSError):
        pass
    raise InputError(
        f"{name}: {text!r} is not a time. Write an ISO date or time, such as 2026-03-01 or "
        "2026-03-01T14:30+01:00, or an age, such as 90s, 2h or 7d."
    )


def spoken(seconds: float) -> str:
    """A length of time in the unit a person would pick: `42 s`, `17 min`, `3.5 h`, `12 d`."""
    for limit, size, unit in ((120, 1, "s"), (7200, 60, "min"), (259_200, 3600, "h")):
        if seconds < limit:
            return f"{_rounded(seconds / size)} {unit}"
    return f"{_rounded(seconds / 86_400)} d"


def _rounded(amount: float) -> str:
    return f"{amount:.2g}" if amount < 10 else f"{amount:,.0f}"


def roughly(hours: float) -> str:
    """As `spoken`, to the two significant figures that a forecast deserves at most."""
    units = ((2 / 60, 1 / 3600, "s"), (1.65, 1 / 60, "min"), (72, 1, "h"), (730 * 24, 24, "d"))
    size_h, unit = next((each[1:] for each in units if hours < each[0]), (8766, "years"))
    return f"{float(f'{hours / size_h:.2g}'):g} {unit}"
