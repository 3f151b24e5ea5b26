"""What each column of a trend is for, from its heading, its first cells and the user's word."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from daq_monitor.model.errors import InputError, Note
from daq_monitor.tables.dates import is_date
from daq_monitor.tables.grid import Grid
from daq_monitor.tables.headings import SECONDS_PER, is_unit
from daq_monitor.tables.numbers import split_number
from daq_monitor.tables.timeline import find_day_column, find_time_columns
from daq_monitor.tables.trends.assignments import FIELDS, Assignment, column_named, read_assignments
from daq_monitor.tables.trends.meaning import Meaning, describe, of_heading
from daq_monitor.tables.trends.samples import filled, is_numeric, is_text
from daq_monitor.tables.trends.statuses import Kind, is_yes_or_no

_NUMBERED = r"(_?(id|name|no|nr|number|code|key|tag|label))?"
_PLACE = re.compile(
    r"(meas(urement|uring)?_)?(point|location|position|direction|axis|sensor|channel|bearing"
    r"|machine|asset|equipment|tag|site|messpunkt|messstelle|maschine)(_(id|name|no|number))?"
)
_THING = (
    r"sensor|device|dev|node|machine|asset|equipment|motor|pump|fan|compressor|turbine|wtg|gearbox"
    r"|spindle|bearing|point|station|plant|area|rig|line|component|channel|location|orientation"
    r"|tag|entity|statistic|transmitter|probe|mote|host|topic|anlage|gerät|aggregat|unit"
)
_IDENTIFIER = re.compile(
    rf"(.*_)?({_THING}){_NUMBERED}|(.*_)?(serial(_?(no|nr|num|number))?|sn|s_n|mac(_address)?"
    r"|(dev_?)?eui|imei|seriennummer)"
)
_MAYBE_IDENTIFIER = re.compile(r"(.*_)?(id|uuid|guid|name|address|source|tags)")
NOT_A_POINT = re.compile(
    r"(^|_)(row|record|reading|event|message|msg|sample|batch|lot|order|job|run|test|route|shift"
    r"|operator|user|inspector|analyst|technician|file|session|gateway|product|recipe|comments?"
    r"|notes?|remarks?|zone|severity|condition|alarm|label|class|mode|state|status|result|by)(_|$)"
)
_SOMEONE_ELSE = re.compile(r"gateway|product|batch|user|operator")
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
_DETECTION = re.compile(r"detect(ion|or)(_type)?|scaling|sub_?units?")
_UNIT_WORDS = {"unit", "units", "uom", "eu", "egu", "engunits", "engineeringunits", "einheit"}
_GENERAL = {"opc", "ua", "da", "data", "signal", "sensor", "value", "code", "flag", "is", "of"}
_GENERAL |= {"measurement", "reading", "tag", "eng", "engineering", "measure", "attributes"}
_KINDS: dict[Kind, set[str]] = {
    "quality": {"quality", "qual", "opcquality", "qualität", "qualitycode", "dataintegrity"},
    "status": {"status", "statuscode"},
    "valid": {"valid", "good", "isgood", "isvalid", "validity", "ok"},
    "invalid": {"questionable", "invalid", "bad", "error"},
}
_MAYBE_STATUS = re.compile(r"q[ac]?(_?flag)?|flags?|(sensor|device|signal)_(state|health)")
_MACHINE = r"(machine|motor|pump|fan|drive|unit|asset|equipment|run|running|operating|op)"
_STATE = re.compile(rf"({_MACHINE}_)?state|{_MACHINE}_(status|mode)|betriebszustand")
_RUNNING = re.compile(rf"(is_|{_MACHINE}_)?(running|run|on|on_off)")


@dataclass(frozen=True, slots=True)
class StatusColumn:
    index: int
    kind: Kind
    is_given: bool = False
    about: frozenset[int] | None = None
    """The columns that it speaks of, if not all."""


@dataclass(slots=True)
class Roles:
    time: tuple[int, ...] = ()
    time_unit: str | None = None
    places: list[int] = field(default_factory=list)
    identifiers: list[int] = field(default_factory=list)
    """Like places, but a sensor's serial number is no name for a point that has a better one."""
    tags: list[int] = field(default_factory=list)
    """In a long table: those whose cells say what the value is, and perhaps where."""
    descriptions: list[int] = field(default_factory=list)
    """Those that say more about a tag, and tell no points apart."""
    units: dict[int, frozenset[int] | None] = field(default_factory=dict)
    """Columns of units or detectors, each with the columns that it speaks of, if not all."""
    detections: set[int] = field(default_factory=set)
    """Those among them in which an unknown word is no unit."""
    statuses: list[StatusColumn] = field(default_factory=list)
    values: list[int] = field(default_factory=list)
    tagged: set[int] = field(default_factory=set)
    """The columns of values that the tags describe."""
    given: dict[int, Assignment] = field(default_factory=dict)
    given_tags: dict[str, Assignment] = field(default_factory=dict)

    @property
    def labels(self) -> list[int]:
        return sorted(
            {*self.places, *self.identifiers, *self.tags, *self.descriptions, *self.units}
        )

    def taken(self) -> set[int]:
        ignored = (n for n, given in self.given.items() if given.role == "ignore")
        statuses = (status.index for status in self.statuses)
        return {*self.time, *self.labels, *statuses, *self.values, *ignored}


def find_roles(table: Grid, columns: Sequence[str], by_date: bool, note: Note) -> Roles:
    roles = Roles()
    for given in read_assignments(columns, table.headings):
        if (column := column_named(table.headings, given.name)) is None:
            roles.given_tags[given.name] = given
        else:
            roles.given[column] = given
    for column, given in roles.given.items():
        _assign(table, roles, column, given)
    for column in sorted({*range(len(table.headings))} - roles.taken()):
        _find_status(table, roles, column)
    if not roles.time:
        roles.time = _time_columns(table, roles.taken(), by_date, note)
    for column in sorted({*range(len(table.headings))} - roles.taken()):
        _find_role(table, roles, column)
    _find_tags(table, roles)
    for name, given in roles.given_tags.items():
        if not roles.tags or given.role not in (None, "ignore", *FIELDS):
            labels = ", ".join(heading.label for heading in table.headings)
            raise InputError(f"--column: {table.path} has no column {name!r}, only {labels}.")
    return roles


def _assign(table: Grid, roles: Roles, column: int, given: Assignment) -> None:
    if given.role == "time":
        if len(roles.time) == 2:
            raise InputError("--column: time is one column, or one of dates and one of clocks.")
        days_first = sorted(
            (*roles.time, column),
            key=lambda n: not re.search(r"\d[-/.]\w+[-/.]", table.first_cell(n)),
        )
        roles.time, roles.time_unit = tuple(days_first), given.unit
    elif given.role == "point":
        roles.places.append(column)
    elif given.role == "quality":
        roles.statuses.append(StatusColumn(column, "quality", is_given=True))
    elif given.role == "state":
        roles.statuses.append(StatusColumn(column, "state", is_given=True))
    elif given.role != "ignore":
        roles.values.append(column)


def _time_columns(table: Grid, taken: set[int], by_date: bool, note: Note) -> tuple[int, ...]:
    columns = find_time_columns(table, taken)
    is_dated = any(is_date(table.first_cell(column)) for column in columns)
    days = find_day_column(table) if by_date and not is_dated else None
    if columns and days is not None and days not in (*columns, *taken):
        note(f"{table.path}: time is read from {table.title(days)}, not {table.title(columns[0])}.")
        return (days,)
    return columns


def _find_status(table: Grid, roles: Roles, column: int) -> None:
    name, cells = table.headings[column].name, filled(table, column)
    if name == "operating_state":
        roles.statuses.append(StatusColumn(column, "operating_state"))
    elif _RUNNING.fullmatch(name) and cells and all(map(is_yes_or_no, cells)):
        if table.headings[column].unit is None:
            roles.statuses.append(StatusColumn(column, "running"))
    elif _MAYBE_STATUS.fullmatch(name) and (not is_numeric(table, column) or "192" in cells):
        roles.statuses.append(StatusColumn(column, "status"))
    elif _STATE.fullmatch(name):
        if not (name == "state" and any(map(split_number, cells))):  # Home Assistant's value
            roles.statuses.append(StatusColumn(column, "state"))
    else:
        for kind, own in _KINDS.items():
            is_flag = kind in ("quality", "status") or all(map(is_yes_or_no, cells))
            if (
                own & {*name.split("_")}
                and is_flag
                and (about := _about(table, column, own)) != frozenset()
            ):
                roles.statuses.append(StatusColumn(column, kind, about=about))
                return


def _about(table: Grid, column: int, own: set[str]) -> frozenset[int] | None:
    """`Velocity unit` speaks of the velocity, and each of several `Unit`s of the column before."""
    names = [{*heading.name.split("_")} for heading in table.headings]
    others = [n for n, name in enumerate(names) if not name & own]
    if subject := names[column] - own - _GENERAL:
        return frozenset(n for n in others if subject <= names[n] and is_numeric(table, n))
    if names.count(names[column]) == 1:
        return None
    return frozenset([n for n in others if n < column and is_numeric(table, n)][-1:])


def _find_role(table: Grid, roles: Roles, column: int) -> None:
    heading, cells = table.headings[column], filled(table, column)
    meaning, has_numbers = of_heading(heading), is_numeric(table, column)
    is_label = heading.unit in (None, *SECONDS_PER) and not meaning.is_vibration
    if not has_numbers and _holds_units(heading.name, cells):
        roles.units[column] = _about(table, column, _UNIT_WORDS)
    elif not has_numbers and (_holds_detectors(cells) or _DETECTION.fullmatch(heading.name)):
        roles.units[column] = None
        roles.detections |= set() if _holds_detectors(cells) else {column}
    elif _PLACE.fullmatch(heading.name) and heading.unit is None:
        roles.places.append(column)
    elif is_label and _is_identifier(heading.name, cells, has_numbers):
        roles.identifiers.append(column)
    elif has_numbers or heading.name in ("value", "state") or _may_be_levels(meaning, cells):
        roles.values.append(column)


def _may_be_levels(meaning: Meaning, cells: Sequence[str]) -> bool:
    """Its first cells may all be missing, or mostly mistyped."""
    return (
        meaning.is_vibration and any(map(split_number, cells)) if cells else meaning.says_something
    )


def _holds_units(name: str, cells: Sequence[str]) -> bool:
    """A `Unit` may also be a machine: U1, or A."""
    if name == "unit":
        return not cells or any("/" in c or (is_unit(c) and c not in "ACFKN") for c in {*cells})
    return bool(_UNIT_WORDS & {*name.split("_")}) and not re.search(r"unit_(id|name|no|num)", name)


def _holds_detectors(cells: Sequence[str]) -> bool:
    """Or units, under whatever heading."""
    said = [describe(cell) for cell in {*cells}]
    return bool(said) and all(
        (m.detectors or m.units) and not (m.rest or m.quantities or m.other) for m in said
    )


def _is_identifier(name: str, cells: Sequence[str], has_numbers: bool) -> bool:
    is_measured = has_numbers and (
        any(re.search(r"[.,]\d*[1-9]", cell) for cell in cells)
        or re.fullmatch(rf".*_({_THING})", name)  # Temp motor
    )
    is_switch = re.fullmatch(_MACHINE, name) and all(map(is_yes_or_no, cells))
    if is_measured or is_switch or _SOMEONE_ELSE.search(name):
        return False
    repeats = len({*cells}) <= max(len(cells) / 2, 1)  # a row's own number does not
    may_be = repeats and _MAYBE_IDENTIFIER.fullmatch(name) and not NOT_A_POINT.search(name)
    return bool(may_be or _IDENTIFIER.fullmatch(name))


def _find_tags(table: Grid, roles: Roles) -> None:
    """A table is long if a column's heading leaves it to each row to say what the value is."""
    meanings = {n: of_heading(table.headings[n]) for n in roles.values}
    for column, meaning in meanings.items():
        is_plain = _VALUE.fullmatch(table.headings[column].name) or (
            meaning.is_vibration and not meaning.rest
        )
        if not meaning.quantities and (is_plain or column in roles.given):
            roles.tagged.add(column)
    needs_unit = any(not meanings[n].units for n in roles.tagged)
    is_influx = any(heading.label == "_field" for heading in table.headings)
    for column, heading in enumerate(table.headings if roles.tagged else ()):
        is_named = bool(_TAG.fullmatch(heading.name))
        if column in (*roles.places, *roles.identifiers):
            said = [describe(cell) for cell in {*filled(table, column)}]
            if (needs_unit and (is_named or _tell_levels(said))) or (
                is_named and any(m.detectors for m in said)
            ):
                roles.tags.append(column)
        elif column not in roles.taken() and is_text(table, column):
            said = [describe(cell) for cell in {*filled(table, column)}]
            is_tag = is_named and (_tell_levels(said) or not heading.name.endswith("type"))
            is_tag |= needs_unit and _tell_quantities(heading.name, table.sample[column])
            if _DESCRIPTION.fullmatch(heading.name) and roles.tags:
                roles.descriptions.append(column)
            elif is_tag or (is_influx and heading.name != "result"):  # there, all text is a tag
                roles.identifiers.append(column)
                roles.tags += [column] * is_tag


def _tell_quantities(name: str, cells: Sequence[str]) -> bool:
    """Under any heading: a few names that keep returning, of which some are those of a level."""
    names = {*cells}
    is_spare = all(names) and len(names) <= len(cells) / 3 and not NOT_A_POINT.search(name)
    return is_spare and any(describe(each).is_vibration for each in names)


def _tell_levels(said: Sequence[Meaning]) -> bool:
    return any(meaning.is_vibration or meaning.units for meaning in said)
