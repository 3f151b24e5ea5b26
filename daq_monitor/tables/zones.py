"""From the time on a wall clock to UTC, in the zone that the table names or else the local one."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from daq_monitor.tables.dates import read_offset
from daq_monitor.tables.rows import Numbers, Stamps

_OFFSET = re.compile(
    r"(?i)(?<![a-z])(?:utc|gmt)(?: ?[-+](?:1[0-4]|0?\d)(?::?[0-5]\d)?)?(?![a-z\d])"
)
_BARE_OFFSET = re.compile(r"Z|[-+](1[0-4]|0\d):[0-5]\d")
_PLACE = re.compile(r"\b[A-Z][a-z]+(?:/[A-Z][A-Za-z_-]+){1,2}")
_SAYS_ZONE = re.compile(r"(?i)time ?_?zone|zeitzone|\btz\b|(times|timestamps|dates)( are)? in\b")
_QUARTER_S = 900  # clocks change only on a quarter of an hour


def stated_zone(headings: Sequence[str], titles: Sequence[str]) -> tzinfo | None:
    """From `Time (UTC+01:00)`, or a title such as `Time zone: Europe/Berlin`."""
    for text in [*headings, *(title[:500] for title in titles if _SAYS_ZONE.search(title[:500]))]:
        if zone := zone_in(text):
            return zone
    return None


def zone_in(text: str) -> tzinfo | None:
    for place in _PLACE.findall(text):
        with suppress(ZoneInfoNotFoundError, ValueError, OSError):
            return ZoneInfo(place)
    offset = _OFFSET.search(text) or _BARE_OFFSET.fullmatch(text.strip())
    return read_offset(offset[0]) if offset else None


def to_utc_s(stamps: Stamps, zone: tzinfo | None, before_s: float) -> Numbers:
    """`before_s` is the time of the row before the first."""
    quarters, index = np.unique(stamps.seconds // _QUARTER_S, return_inverse=True)
    shifts_s = np.array([_shifts_s(quarter * _QUARTER_S, zone) for quarter in quarters.tolist()])
    seconds, later = stamps.seconds + np.where(stamps.has_zone, 0, shifts_s[index].T)
    steps = np.diff(seconds, prepend=before_s)
    if np.any(later > seconds) and np.count_nonzero(steps < 0) < len(steps) / 2:
        _unfold(seconds, later, steps)
    return np.asarray(seconds)


def _shifts_s(on_the_wall_s: float, zone: tzinfo | None) -> tuple[float, float]:
    """What to add for UTC: the first time that the clock shows this, and the second."""
    time = (datetime.fromtimestamp(0, UTC) + timedelta(seconds=on_the_wall_s)).replace(tzinfo=zone)
    return time.timestamp() - on_the_wall_s, time.replace(fold=1).timestamp() - on_the_wall_s


def _unfold(seconds: Numbers, later: Numbers, steps: Numbers) -> None:
    """When summer time ends, local clocks repeat an hour. Move its second pass to its place."""
    for start in np.flatnonzero((steps <= 0) & (later > seconds)).tolist():
        if steps[start] == 0 and (start < 2 or steps[start - 1] < 3600):
            continue  # a repeated time, unless the rows are an hour apart
        for row in range(start, len(seconds)):
            if later[row] <= seconds[row]:
                break
            seconds[row] = later[row]
