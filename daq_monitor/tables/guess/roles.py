"""What each column of a trend is for, from its heading, its first cells and `--column`."""

import re
from collections.abc import Sequence

from daq_monitor.model.errors import InputError, Note
from daq_monitor.tables.cells.columns import CELLS_JUDGED, Column, mostly
from daq_monitor.tables.cells.grid import Grid
from daq_monitor.tables.guess.assignments import Assignment, column_named, read_assignment
from daq_monitor.tables.guess.meaning import describe, of_heading
from daq_monitor.tables.guess.times import find_time_columns, guess_time_layout
from daq_monitor.tables.layout import DateOrder, StatusColumn, StatusKind, TrendLayout
from daq_monitor.tables.notation.dates import is_date
from daq_monitor.tables.notation.headings import (
    SECONDS_PER,
    contains,
    is_unit,
    names_time,
    word_set,
    words,
)
from daq_monitor.tables.notation.numbers import is_value, split_number
from daq_monitor.tables.values.statuses import is_yes_or_no

_NUMBERED = r"(_?(id|name|no|nr|number|code|key|tag|label))?"
_PLACE = re.compile(
    r"(meas(urement|uring)?_)?(point|location|position|direction|axis|sensor|channel|bearing"
    r"|machine|asset|equipment|tag|site|messpunkt|messstelle|maschine)(_(id|name|no|number))?"
)
_THINGS = word_set(
    "sensor device dev node machine asset equipment motor pump fan compressor turbine wtg gearbox "
    "spindle bearing point station plant area rig line component channel location orientation tag "
    "entity statistic transmitter probe mote host topic anlage gerät aggregat unit"
)
_IDENTIFIER = re.compile(
    rf"(.*_)?(({'|'.join(_THINGS)}){_NUMBERED}|serial(_?(no|nr|num|number))?|sn|s_n|mac(_address)?"
    r"|(dev_?)?eui|imei|seriennummer)"
)
_MAYBE_IDENTIFIER = word_set("id uuid guid name address source tags")
_NOT_A_POINT = word_set(
    "row record reading event message msg sample batch lot order job run test route shift operator "
    "user inspector analyst technician file session gateway product recipe comment comments note "
    "notes remark remarks zone severity condition alarm label class mode state status result by"
)
_DATE_PARTS = word_set("year month week weekday day hour minute second")
_TAG = re.compile(
    rf"(tag|entity|statistic|item|topic|series|field|parameter|param|metric|variable|quantity"
    rf"|signal|indicator|feature|attribute|property|measure|measurement|measurand|datapoint|key"
    rf"|name|type|(measurement|data|value|reading|sensor)_type|messgröße|var|alias){_NUMBERED}"
    r"|tag_?path|path|(browse|display)_?name"
)
_VALUE = re.compile(
    r"((numeric|float|double|real|analog|measured?|measurement|tag|var|raw)_?)?(value|val|reading"
    r"|result|measurement|state|mean|avg|average|amplitude|level|data|wert|messwert)"
    r"(_(float|double|num\w*))?"
)
_DESCRIPTION = re.compile(r"(tag_?)?(desc(ription|riptor)?|friendly_name|beschreibung)")
_DETECTOR = re.compile(r"detect(ion|or)(_type)?|scaling|sub_?units?")
_UNIT_WORDS = word_set("unit units uom eu egu engunits engineeringunits einheit")
_GENERAL_WORDS = word_set(
    "opc ua da data signal sensor value code flag is of measurement reading tag eng engineering "
    "measure attributes"
)
_STATUS_WORDS: dict[StatusKind, frozenset[str]] = {
    "quality": word_set("quality qual opcquality qualität qualitycode dataintegrity"),
    "status": word_set("status statuscode"),
    "valid": word_set("valid good isgood isvalid validity ok"),
    "invalid": word_set("questionable invalid bad error"),
}
_MAYBE_STATUS = re.compile(r"q[ac]?(_?flag)?|flags?|(sensor|device|signal)_(state|health)")
_MACHINES = word_set("machine motor pump fan drive unit asset equipment run running operating op")
_MACHINE = f"({'|'.join(_MACHINES)})"
_STATE = re.compile(rf"({_MACHINE}_)?state|{_MACHINE}_(status|mode)|betriebszustand")
_RUNNING = re.compile(rf"(is_|{_MACHINE}_)?(running|run|on|on_off)")


class ColumnRoles:
    """Fills in a trend's layout, all but what its numbers are."""

    def __init__(self, grid: Grid, assignments: Sequence[str]) -> None:
        self.grid, self.layout = grid, TrendLayout()
        self.given: dict[int, Assignment] = {}
        self.given_tags: dict[str, Assignment] = {}
        self.units_about: dict[int, frozenset[int] | None] = {}
        """For each column of units or detectors, the columns that it applies to, if not all."""
        self.detectors: set[int] = set()
        """Those among them in which an unknown word is no unit."""
        for given in [read_assignment(text, grid.columns) for text in assignments]:
            if (index := column_named(grid.columns, given.name)) is None:
                self.given_tags[given.name] = given
            else:
                self.given[index] = given

    def find(self, order: DateOrder | None, by_date: bool, note: Note) -> TrendLayout:
        layout = self.layout
        layout.named = [*self.given]
        layout.only_named_tags = any(
            each.role not in ("ignore", "input") for each in self.given_tags.values()
        )
        for index, given in self.given.items():
            if given.role == "point":
                layout.places.append(index)
            elif given.role in ("quality", "state"):
                kind: StatusKind = "state" if given.role == "state" else "quality"
                layout.statuses.append(StatusColumn(index, kind))
            elif given.role not in ("time", "ignore"):
                layout.values.append(index)
        layout.statuses += filter(None, map(self._status, self._free()))
        if columns := self._given_time() or self._time(by_date, note):
            unit = next((g.unit for g in reversed(self.given.values()) if g.role == "time"), None)
            layout.time = guess_time_layout(self.grid, columns, order, note, unit)
        for column in self._free():
            self._find_role(column)
        layout.units = [*self.units_about]
        self._find_tags()
        layout.possible_points = self._possible_points()
        return layout

    def _taken(self) -> set[int]:
        layout = self.layout
        times, statuses = layout.time.columns if layout.time else (), layout.statuses
        return {*times, *layout.label_columns, *layout.values, *self.given} | {
            status.index for status in statuses
        }

    def _free(self) -> list[Column]:
        taken = self._taken()
        return [column for column in self.grid.columns if column.index not in taken]

    def _given_time(self) -> Sequence[int]:
        columns = [index for index, given in self.given.items() if given.role == "time"]
        if len(columns) > 2:
            raise InputError("--column: time is one column, or one of dates and one of clocks.")
        return sorted(columns, key=lambda n: not is_date(self.grid.columns[n].first))

    def _time(self, by_date: bool, note: Note) -> Sequence[int]:
        """With `by_date`, a column of days that all differ goes before one of running hours."""
        grid, found = self.grid, find_time_columns(self.grid, self._taken())
        if not by_date or not found or any(is_date(grid.columns[n].first) for n in found):
            return found
        for days in self._free():
            if names_time(days) and is_date(days.first) and len({*days.sample}) == len(days.sample):
                other = grid.columns[found[0]]
                note(f"{grid.path}: time is read from {days.title}, not {other.title}.")
                return (days.index,)
        return found

    def _status(self, column: Column) -> StatusColumn | None:
        name, cells, index = column.name, column.filled, column.index
        is_flag = all(map(is_yes_or_no, cells))
        if name == "operating_state":
            return StatusColumn(index, "operating_state")
        if cells and is_flag and _RUNNING.fullmatch(name):
            return None if column.unit else StatusColumn(index, "running")
        if _MAYBE_STATUS.fullmatch(name) and (not column.is_numeric or "192" in cells):
            return StatusColumn(index, "status")
        if _STATE.fullmatch(name):
            is_value = name == "state" and any(map(split_number, cells))  # as in Home Assistant
            return None if is_value else StatusColumn(index, "state")
        for kind, own in _STATUS_WORDS.items():
            is_named = own & _words_of(column) and (is_flag or kind in ("quality", "status"))
            if is_named and (about := self._about(column, own)) != frozenset():
                return StatusColumn(index, kind, about)
        return None

    def _about(self, column: Column, own: frozenset[str]) -> frozenset[int] | None:
        """`Velocity unit` applies to the velocity, and each of several `Unit`s to the column
        before it."""
        name, columns = _words_of(column), self.grid.columns
        numeric = [c for c in columns if not _words_of(c) & own and c.is_numeric]
        if subject := name - own - _GENERAL_WORDS:
            return frozenset(c.index for c in numeric if subject <= _words_of(c))
        if sum(_words_of(c) == name for c in columns) == 1:
            return None
        return frozenset([c.index for c in numeric if c.index < column.index][-1:])

    def _find_role(self, column: Column) -> None:
        index, meaning, cells = column.index, of_heading(column), column.filled
        is_label = column.unit in (None, *SECONDS_PER) and not meaning.is_vibration
        # The first cells of a column of levels may all be missing, or mostly mistyped.
        may_be_levels = meaning.is_vibration and any(map(split_number, cells))
        may_be_levels |= not cells and meaning.says_something
        if not column.is_numeric and _is_named_for_units(column):
            self.units_about[index] = self._about(column, _UNIT_WORDS)
        elif not column.is_numeric and _holds_units_or_detectors(cells):
            self.units_about[index] = None
        elif not column.is_numeric and _DETECTOR.fullmatch(column.name):
            self.units_about[index] = None
            self.detectors.add(index)
        elif _PLACE.fullmatch(column.name) and column.unit is None:
            self.layout.places.append(index)
        elif is_label and _is_identifier(column):
            self.layout.identifiers.append(index)
        elif column.is_numeric or column.name in ("value", "state") or may_be_levels:
            self.layout.values.append(index)

    def _find_tags(self) -> None:
        """A table is long if a column's heading leaves it to each row to say what the value is."""
        layout, columns = self.layout, self.grid.columns
        for index in layout.values:
            meaning, name = of_heading(columns[index]), columns[index].name
            is_plain = _VALUE.fullmatch(name) or (meaning.is_vibration and not meaning.rest)
            if not meaning.quantities and (is_plain or index in self.given):
                layout.tagged.append(index)
        needs_unit = any(not of_heading(columns[index]).units for index in layout.tagged)
        is_influx = any(column.label == "_field" for column in columns)
        for column in columns if layout.tagged else ():
            is_label = column.index in (*layout.places, *layout.identifiers)
            if not is_label and (column.index in self._taken() or not _is_text(column)):
                continue
            is_tag = _holds_tags(column, is_label, needs_unit)
            if not is_label and _DESCRIPTION.fullmatch(column.name) and layout.tags:
                layout.descriptions.append(column.index)
                continue
            if is_tag:
                layout.tags.append(column.index)
            # In InfluxDB's exports, every column of text tells series apart.
            if not is_label and (is_tag or (is_influx and column.name != "result")):
                layout.identifiers.append(column.index)

    def _possible_points(self) -> list[int]:
        taken, values = self._taken(), self.layout.values

        def is_unexplained(column: Column) -> bool:
            is_whole = column.index in values and all(map(str.isdigit, column.sample))
            return column.index not in taken or (is_whole and not of_heading(column).says_something)

        return [
            column.index
            for column in filter(is_unexplained, self.grid.columns)
            if not _NOT_A_POINT & _words_of(column) and column.name not in _DATE_PARTS
        ]


def _words_of(column: Column) -> set[str]:
    return {*column.name.split("_")}


def _is_text(column: Column) -> bool:
    return mostly(lambda cell: words(cell) and not is_value(cell), column.filled[:CELLS_JUDGED])


def _is_named_for_units(column: Column) -> bool:
    """A `Unit` may also be a machine: U1, or A."""
    if column.name == "unit":
        cells = {*column.filled}
        return not cells or any("/" in c or (is_unit(c) and c not in "ACFKN") for c in cells)
    is_machine = contains(column.name, "unit_id unit_name unit_no unit_num")
    return bool(_UNIT_WORDS & _words_of(column)) and not is_machine


def _holds_units_or_detectors(cells: Sequence[str]) -> bool:
    return bool(cells) and all(
        (said.detectors or said.units) and not (said.rest or said.quantities or said.other)
        for said in map(describe, {*cells})
    )


def _is_identifier(column: Column) -> bool:
    name, cells = column.name, column.filled
    before, _, last = name.rpartition("_")
    has_fractions = any(re.search(r"[.,]\d*[1-9]", cell) for cell in cells)
    is_measured = column.is_numeric and (
        has_fractions or (before and last in _THINGS)
    )  # Temp motor
    is_switch = name in _MACHINES and all(map(is_yes_or_no, cells))
    if is_measured or is_switch or contains(name, "gateway product batch user operator"):
        return False
    repeats = len({*cells}) <= max(len(cells) / 2, 1)  # a row's own number does not
    may_be = repeats and last in _MAYBE_IDENTIFIER and not _NOT_A_POINT & _words_of(column)
    return may_be or bool(_IDENTIFIER.fullmatch(name))


def _holds_tags(column: Column, is_label: bool, needs_unit: bool) -> bool:
    """`is_label` if it is already known to tell points apart."""
    is_named, said = bool(_TAG.fullmatch(column.name)), [*map(describe, {*column.filled})]
    names_levels = any(meaning.is_vibration or meaning.units for meaning in said)
    if is_label and needs_unit:
        return is_named or names_levels
    if is_label:
        return is_named and any(meaning.detectors for meaning in said)
    if is_named and (names_levels or not column.name.endswith("type")):
        return True
    # Under any heading: a few names that keep returning, of which some are those of a level.
    is_few = all(column.sample) and len({*column.sample}) <= len(column.sample) / 3
    is_free = needs_unit and not _NOT_A_POINT & _words_of(column)
    return is_few and is_free and any(meaning.is_vibration for meaning in said)
