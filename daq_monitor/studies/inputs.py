"""Each study's table, read and checked. What is usable but odd is noted, the rest refused."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.records import Floats
from daq_monitor.model.zones import ZONES
from daq_monitor.tables import read_table
from daq_monitor.tables.guess.times import find_time_columns, guess_time_layout
from daq_monitor.tables.layout import DateOrder, Decimal
from daq_monitor.tables.notation.headings import MM_S_PER, SECONDS_PER, read_heading
from daq_monitor.tables.values.table import Table

MOST_INSPECTIONS = 1000
MOST_LEVELS = 20_000
MOST_TRIAL_LEVELS, MOST_TRIALS = 1000, 100
MOST_LIVES = 2000
FEWEST_LEVELS = 5
_LARGEST, _SMALLEST = 1e12, 1e-12

_ZONE_NAMES = (
    "good|(zone_|state_)?a",
    "eligible|satisfactory|acceptable|(zone_|state_)?b",
    "yet_eligible|unsatisfactory|(zone_|state_)?c",
    "ineligible|unacceptable|failed|failures|(zone_|state_)?d",
)
_HAS_FAILED = {
    **dict.fromkeys(("failed", "failure", "f"), True),
    **dict.fromkeys(("sound", "censored", "suspended", "running", "s", ""), False),
}
_ROW_NUMBER = "(inspection|measure|measurement|step|index|row|sample)(_n(o|umber))?|n|no|number"


@dataclass(frozen=True, slots=True)
class Inspections:
    counts: Floats
    """Bearings found in A, B and C at each inspection, and those that newly reached D."""

    @property
    def in_service(self) -> Floats:
        return np.asarray(self.counts[:, :3].sum(axis=1))

    @property
    def inspected(self) -> Floats:
        return np.asarray(self.counts.sum(axis=1))


@dataclass(frozen=True, slots=True)
class Levels:
    name: str
    unit: str | None
    values: Floats
    times: Floats
    time_unit: str
    """`h`, or `step` for a table without times."""


@dataclass(frozen=True, slots=True)
class Trials:
    names: tuple[str, ...]
    velocities_mm_s: Floats
    times_s: Floats
    """When each trial (column) reached each velocity (row). NaN where it was not recorded."""
    load_n: float | None = None


@dataclass(frozen=True, slots=True)
class Life:
    name: str
    life_h: float
    failed: bool
    """Otherwise it is censored: it would have lasted longer."""
    load_n: float | None


def read_lives(path: Path, decimal: Decimal | None, note: Note) -> list[Life]:
    table = _read(path, decimal, note, 1, MOST_LIVES)
    life, load = _named(table, "life(_h)?|running(_h)?"), _named(table, "load(_n)?")
    if life is None:
        raise InputError(f"{path} needs a column life_h. It has {', '.join(table.names[:20])}.")
    hours = _filled(table, life) * _scales(table, [life], SECONDS_PER, "h", note)[0] / 3600
    _refuse(table, hours < _SMALLEST, "a life must be above 0")
    loads_n: list[float | None] = [None] * len(table)
    if load is not None and any(table.texts(load)):
        _refuse(table, _filled(table, load) < _SMALLEST, "a load must be above 0")
        loads_n = table.numbers(load).tolist()
    outcomes = ["failed"] * len(table)
    if (outcome := _named(table, "outcome")) is not None:
        outcomes = [text.lower() for text in table.texts(outcome)]
        unknown = np.array([text not in _HAS_FAILED for text in outcomes])
        _refuse(table, unknown, "the outcome must be failed or sound")
        if blanks := outcomes.count(""):
            note(f"{path}: {blanks} lives without an outcome count as still running.")
    elif unread := set(table.names) & {"status", "state", "censored", "failed", "event"}:
        raise InputError(f"{path}: name the column {min(unread)} outcome, with failed or sound.")
    label = _named(table, "trial|name|bearing")
    names = [f"line {line}" for line in table.lines] if label is None else table.texts(label)
    failed = [_HAS_FAILED[text] for text in outcomes]
    return list(map(Life, names, hours.tolist(), failed, loads_n))


def read_inspections(path: Path, decimal: Decimal | None, note: Note) -> Inspections:
    table = _read(path, decimal, note, 3, MOST_INSPECTIONS)
    columns = _zone_columns(table, note)
    counts = np.column_stack([_filled(table, column) for column in columns])
    _refuse(table, (counts < 0) | (counts % 1 != 0), "a count must be a whole number, 0 or more")
    rows = np.arange(len(table))
    if (number := _named(table, _ROW_NUMBER)) is not None and table.is_numeric(number):
        numbers = _filled(table, number)
        rows = _sorted_rows(table, numbers, "inspection", note)
        if np.ptp(np.diff(numbers[rows])) > 1e-9:
            raise InputError(
                f"{path}: the inspections are not evenly spaced, as a chain's must be."
            )
    if (column := _named(table, "in_service")) is not None:
        wrong = np.abs(table.numbers(column) - counts[:, :3].sum(axis=1)) > 0
        _refuse(table, wrong, "the bearings in service are not the sum of zones A, B and C")
    counts = counts[rows]
    if not counts[0, :3].any():
        raise InputError(f"{path} has no bearing in service at the first inspection.")
    if np.ptp(counts.sum(axis=1)) == 0 and counts[:-1, 3].any():
        note(f"{path}: every row has the same total, so zone D is read as a running total.")
        counts[:, 3] = np.diff(counts[:, 3], prepend=0)
        _refuse(table, counts[:, 3] < 0, "the running total of failures falls", rows)
    found = Inspections(counts)
    missing = np.r_[0, found.in_service[:-1] - found.inspected[1:]]
    _refuse(table, missing < 0, "more bearings are counted than were left in service", rows)
    if missing.any():
        note(f"{path}: {missing.sum():.0f} bearings leave without failing, and count as withdrawn.")
    if not counts[1:, 3].any():
        raise InputError(f"{path}: no bearing reaches zone D, so there is no life to estimate.")
    return Inspections(counts[found.inspected > 0])


def read_matrix(path: Path, decimal: Decimal | None, note: Note) -> Floats:
    table = _read(path, decimal, note, 1, MOST_INSPECTIONS)
    columns = _numeric_columns(table)
    if len(table) != len(ZONES) or len(columns) != len(ZONES):
        raise InputError(f"{path}: a transition matrix has four rows of four numbers, A to D.")
    matrix = np.column_stack([_filled(table, column) for column in columns])
    _refuse(table, (matrix < 0) | (matrix > 1), "a probability must be from 0 to 1")
    totals = matrix.sum(axis=1, keepdims=True)
    _refuse(table, np.abs(totals - 1) > 0.0201, "the row does not add up to 1")
    if np.abs(totals - 1).max() > 1e-9:
        note(f"{path}: rounded rows are scaled to add up to 1.")
    if matrix[-1, :-1].any():
        raise InputError(f"{table.where(3)}: D lasts until replacement, so its row is 0, 0, 0, 1.")
    return np.asarray(matrix / totals)


def read_levels(
    path: Path,
    column: str | None,
    date_order: DateOrder | None,
    decimal: Decimal | None,
    note: Note,
) -> Levels:
    table = _read(path, decimal, note, FEWEST_LEVELS, MOST_LEVELS)
    time_columns, number = find_time_columns(table.grid), _named(table, _ROW_NUMBER)
    index = _level_column(table, column, {*time_columns, number})
    values = _bounded(table, index)
    _refuse(table, values < _SMALLEST, "a gamma law needs levels above 0")
    times: Floats = np.arange(len(table), dtype=float)
    if time_columns:
        time = guess_time_layout(table.grid, time_columns, date_order, note)
        times = table.seconds(time, note) / 3600
    elif number is not None and table.is_numeric(number):
        times = _filled(table, number)
    rows = _sorted_rows(table, times, "time" if time_columns else "measurement", note)
    if blanks := int(np.isnan(values).sum()):
        note(f"{path}: {blanks} rows without a level are left out.")
        rows = rows[~np.isnan(values[rows])]
    if len(rows) < FEWEST_LEVELS:
        raise InputError(f"{path} has {len(rows)} levels, and a fit needs {FEWEST_LEVELS}.")
    if np.std(values[rows]) < 1e-5 * np.mean(values[rows]):
        raise InputError(f"{path}: the levels are constant, so no gamma law fits them.")
    elapsed, time_unit = times[rows] - times[rows[0]], "h" if time_columns else "step"
    return Levels(table.names[index], table.units[index], values[rows], elapsed, time_unit)


def read_trials(path: Path, without: Sequence[str], decimal: Decimal | None, note: Note) -> Trials:
    table = _read(path, decimal, note, 4, MOST_TRIAL_LEVELS)
    numeric = _numeric_columns(table)
    velocity = _named(table, "v|vel.*|.*velocity.*|level")
    velocity = numeric[0] if velocity is None and numeric else velocity
    left_out = {read_heading(name).name for name in without}
    if unknown := left_out - set(table.names):
        raise InputError(f"--without: {path} has no trial named {min(unknown)}.")
    columns = [
        column
        for column in numeric
        if column != velocity
        and table.names[column] not in left_out
        and not re.match(rf"average|mean|projected|({_ROW_NUMBER})$", table.names[column])
    ]
    if velocity is None or not 1 <= len(columns) <= MOST_TRIALS:
        raise InputError(f"{path} needs a velocity column, and 1 to {MOST_TRIALS} of trial times.")
    velocities = _filled(table, velocity) * _scales(table, [velocity], MM_S_PER, "mm/s", note)
    times = np.column_stack([_bounded(table, column) for column in columns])
    times *= _scales(table, columns, SECONDS_PER, "s", note)
    _refuse(table, np.asarray(times < 0), "a time is negative")
    _refuse(table, np.asarray(velocities < _SMALLEST), "the velocity must be above 0")
    _refuse(table, np.asarray(np.isnan(times).all(axis=1)), "no trial has a time")
    rows = _sorted_rows(table, velocities, "velocity", note)
    velocities, times = velocities[rows], times[rows]
    earlier = times < np.fmax.accumulate(times)
    _refuse(table, earlier, "a trial reaches this velocity before a lower one", rows)
    if blanks := int(np.isnan(times).sum()):
        note(f"{path}: {blanks} blank times are left out of their rows' means.")
    means = np.nanmean(times, axis=1)
    stalls = np.r_[False, np.diff(means) <= max(1e-9 * means[-1], _SMALLEST)]
    _refuse(table, stalls, "the mean time does not rise with the velocity", rows)
    return Trials(tuple(table.names[column] for column in columns), velocities, times)


def _read(path: Path, decimal: Decimal | None, note: Note, fewest: int, most: int) -> Table:
    table = read_table(path, note=note, decimal=decimal)
    if not fewest <= len(table) <= most:
        raise InputError(f"{path} has {len(table):,} rows. This study takes {fewest} to {most:,}.")
    return table


def _named(table: Table, pattern: str) -> int | None:
    return next((n for n, name in enumerate(table.names) if re.fullmatch(pattern, name)), None)


def _numeric_columns(table: Table) -> list[int]:
    return [column for column in range(len(table.names)) if table.is_numeric(column)]


def _zone_columns(table: Table, note: Note) -> list[int]:
    named = [column for zone in _ZONE_NAMES if (column := _named(table, zone)) is not None]
    if len(named) == len(ZONES):
        return named
    numeric = _numeric_columns(table)
    if not table.has_header and len(numeric) in (4, 6):
        columns = numeric if len(numeric) == 4 else numeric[1:5]
        note(
            f"{table.path} has no header, so zones A to D are read from column {columns[0] + 1} on."
        )
        return columns
    raise InputError(
        f"{table.path} needs columns named good, eligible, yet_eligible and ineligible, or A to D. "
        f"It has {', '.join(table.names[:20])}."
    )


def _level_column(table: Table, name: str | None, others: set[int | None]) -> int:
    columns = [column for column in _numeric_columns(table) if column not in others]
    if len(columns) > 1 and (np.diff(table.numbers(columns[0])) == 1).all():
        del columns[0]  # row numbers under another name
    if not columns:
        raise InputError(f"{table.path} has no column of levels.")
    listed = ", ".join(table.names[column] for column in columns[:20])
    if name is not None:
        columns = [column for column in columns if table.names[column] == read_heading(name).name]
    if len(columns) != 1:
        raise InputError(f"{table.path}: pick the levels with --column, from {listed}.")
    return columns[0]


def _scales(
    table: Table, columns: Sequence[int], per_unit: dict[str, float], usual: str, note: Note
) -> list[float]:
    units = [table.units[column] for column in columns]
    if None in units:
        name = table.names[columns[units.index(None)]]
        note(f"{table.path}: columns without a unit, such as {name}, are read as {usual}.")
    for column, unit in zip(columns, units, strict=True):
        if unit and unit not in per_unit:
            raise InputError(
                f"{table.path}: {table.names[column]} is in {unit}, not {', '.join(per_unit)}."
            )
    return [per_unit[unit or usual] for unit in units]


def _bounded(table: Table, column: int) -> Floats:
    values = table.numbers(column)
    _refuse(table, np.abs(values) > _LARGEST, f"{table.names[column]} is too large")
    return values


def _filled(table: Table, column: int) -> Floats:
    values = _bounded(table, column)
    _refuse(table, np.isnan(values), f"{table.names[column]} is blank")
    return values


def _sorted_rows(table: Table, keys: Floats, name: str, note: Note) -> NDArray[np.intp]:
    rows = np.argsort(keys, kind="stable")
    _refuse(table, np.r_[False, np.diff(keys[rows]) < _SMALLEST], f"this {name} comes twice", rows)
    if (np.diff(rows) < 0).any():
        note(f"{table.path}: the rows are sorted by {name}.")
    return rows


def _refuse(
    table: Table, wrong: NDArray[np.bool_], problem: str, rows: NDArray[np.intp] | None = None
) -> None:
    """Blame the first wrong row. `rows` says where sorted rows came from."""
    if wrong.any():
        row = int(np.argwhere(wrong)[0, 0])
        raise InputError(f"{table.where(row if rows is None else int(rows[row]))}: {problem}.")
