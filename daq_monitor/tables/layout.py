"""Layouts: which rows and columns of a table mean what.

They hold only plain data, and only what all files of one kind share. Columns count from 0 and
lines from 1. What a guess could not settle is None, and reading refuses it if it is needed.
"""

from dataclasses import dataclass, field
from typing import Literal

Decimal = Literal[".", ","]
DateOrder = Literal["dmy", "mdy"]
TimeKind = Literal[
    "date",  # 2026-03-16 08:00, or a column of days and one of times of day
    "clock",  # 14:30:05.2, or a duration such as 120:00:00
    "stopwatch",  # 41:10.5
    "minutes_seconds",  # 41:10
    "elapsed",
    "unix",
    "spreadsheet_days",
    "windows_ticks",
    "dotnet_ticks",
]
StatusKind = Literal["quality", "status", "valid", "invalid", "state", "running", "operating_state"]
"""`valid` and `running` are flags in which 1 is yes, and `invalid` one in which 1 is bad."""
SPEED = "speed"


@dataclass(frozen=True, slots=True)
class TextLayout:
    """Where the table lies in a text file or a sheet."""

    separator: str
    width: int
    first_line: int
    header_lines: tuple[int, ...] = ()
    """The line of names, and then any lines of units or detectors."""
    decimal: Decimal | None = "."
    column_decimals: dict[int, Decimal | None] = field(default_factory=dict)
    """For the columns that differ."""


@dataclass(frozen=True, slots=True)
class TimeLayout:
    columns: tuple[int, ...]
    """One, or a column of days and one of times of day."""
    kind: TimeKind
    unit: str | None = None
    """Of elapsed and Unix time."""
    date_order: DateOrder | None = None
    zone: str | None = None
    """Of times without an offset, such as `Europe/Berlin` or `UTC+01:00`. Local by default."""
    zone_column: int | None = None

    @property
    def is_dated(self) -> bool:
        return self.kind not in ("clock", "stopwatch", "minutes_seconds", "elapsed")


@dataclass(frozen=True, slots=True)
class WaveformColumn:
    name: str
    unit: str | None = None
    holds: str | None = None
    """What it holds if that is no waveform, such as `time` or `a count`."""
    excluded_as: str | None = None
    """Why it is read only when it is asked for, such as `gravity`."""
    quantity: str | None = None
    """`velocity`, for a probe that is recorded in volts."""
    time: TimeLayout | None = None


@dataclass(frozen=True, slots=True)
class WaveformLayout:
    """A column for each channel. The rate and the start are each file's own."""

    columns: tuple[WaveformColumn, ...]
    start_times: tuple[TimeLayout, ...] = ()
    """All the times that the columns share. The first that holds dates gives the start."""
    counter: int | None = None
    """The column that numbers the samples."""
    sensor_column: int | None = None
    """A column that shows that the rows of several sensors take turns."""
    needs_channel: bool = False
    """The signal cannot be told from the other columns without `--channel`."""


@dataclass(frozen=True, slots=True)
class Level:
    """A column of a trend that is read."""

    field: str
    """An indicator, or `SPEED`."""
    unit: str | None
    offset: float = 0.0
    """Added to each value: 3 for excess kurtosis."""
    rank: int = 2
    """Of two columns for one field, the lower rank is read."""


@dataclass(frozen=True, slots=True)
class Skipped:
    """A column of numbers in a trend that is not read."""

    reason: str
    """What follows the column's name in a sentence."""
    suggestion: str | None = None
    """The likeliest `ROLE:UNIT`, if `--column` would settle it."""
    is_vibration: bool = False


@dataclass(frozen=True, slots=True)
class RowKind:
    """What the numbers are in the rows that share their tags and units."""

    values: dict[int, Level | Skipped]
    point_names: dict[int, str] = field(default_factory=dict)
    """For each column of tags, the part of the tag that names the point."""


@dataclass(frozen=True, slots=True)
class StatusColumn:
    index: int
    kind: StatusKind
    about: frozenset[int] | None = None
    """The columns that it applies to, if not all."""


@dataclass(slots=True)
class TrendLayout:
    """Levels against time. In a long table, each row's tags say what its value is."""

    time: TimeLayout | None = None
    places: list[int] = field(default_factory=list)
    identifiers: list[int] = field(default_factory=list)
    """Serial numbers and the like. They tell points apart, and name one that has no place."""
    statuses: list[StatusColumn] = field(default_factory=list)
    values: list[int] = field(default_factory=list)
    tags: list[int] = field(default_factory=list)
    tagged: list[int] = field(default_factory=list)
    """The columns of values that the tags describe."""
    descriptions: list[int] = field(default_factory=list)
    units: list[int] = field(default_factory=list)
    """Columns of units or of detectors."""
    row_kinds: dict[tuple[str, ...], RowKind] = field(default_factory=dict)
    """By the cells in `kind_columns`. A table without such columns has one, under `()`."""
    named: list[int] = field(default_factory=list)
    """The columns that the user named. Their roles are not questioned."""
    only_named_tags: bool = False
    possible_points: list[int] = field(default_factory=list)
    """Columns without a role, which must not turn out to tell sensors apart."""

    @property
    def kind_columns(self) -> list[int]:
        return [*self.tags, *self.units, *self.descriptions]

    @property
    def label_columns(self) -> list[int]:
        return sorted({*self.places, *self.identifiers, *self.kind_columns})
