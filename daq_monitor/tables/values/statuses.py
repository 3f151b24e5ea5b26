"""What a table's columns of quality, status and state say about each row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from daq_monitor.model.records import QUALITIES, Quality
from daq_monitor.model.settings import LONGEST_NAME
from daq_monitor.model.text import printable, unescaped
from daq_monitor.tables.layout import StatusKind
from daq_monitor.tables.notation.headings import word_set, words
from daq_monitor.tables.notation.numbers import is_blank, is_missing

_GOOD = re.compile(r"good.*|ok|okay|valid|normal|gut|g|online|connected")
_BAD = re.compile(
    r"bad.*|uncertain.*|questionable|suspect|doubtful|substituted|ungültig|schlecht|b|u|nok|not ok"
    r"|open (circuit|wire)"
)
_OF_A_MACHINE = word_set("bad fault fail failed failure error shutdown")
_SEVERITY = re.compile(
    r"(pre ?|high |low )?(alarm|alert|warn(ing)?|danger|caution|critical|trip(ped)?)( \w+)?|fair"
    r"|poor|(un)?satisfactory|(un)?acceptable|marginal|rough|severe|healthy|green|yellow|red|high"
)
_RUNNING = re.compile(r"run(ning)?|on|started|operating|in operation|active|ein|läuft|betrieb")
_STOPPED = re.compile(
    r"stop(ped)?|off|stand ?still|stationary|not running|shut ?down|at rest|aus|steht|stillstand"
)
_YES, _NO = ("1", "true", "yes", "y", "wahr"), ("0", "false", "no", "n", "falsch")
_OPC_DA_GOOD, _OPC_UA_UNCERTAIN = range(192, 220), 0x40000000


@dataclass(frozen=True, slots=True)
class Status:
    quality: Quality = "ok"
    is_bad: bool = False
    """The row's values are missing, whatever its cells hold."""
    state: str | None = None


def read_statuses(cells: Sequence[str], kind: StatusKind, is_given: bool) -> list[Status | None]:
    """For all the distinct cells of one column, since what 0 means depends on the others.

    None is for a cell whose meaning is unknown.
    """
    if kind == "operating_state":
        return [Status(state=_state_named(cell)) for cell in cells]
    spelt = [re.sub(r"^(-?\d+)[.,]0+$", r"\1", cell.strip().lower()) for cell in cells]
    codes = {code for cell in spelt if (code := _code(cell)) is not None}
    has_severities = any(_SEVERITY.fullmatch(" ".join(words(cell))) for cell in cells)
    return [
        Status() if is_blank(cell) else _status(cell, own, kind, codes, has_severities, is_given)
        for cell, own in zip(spelt, cells, strict=True)
    ]


def is_yes_or_no(cell: str) -> bool:
    said = cell.strip().lower()
    return said in (*_YES, *_NO) or bool(_RUNNING.fullmatch(said) or _STOPPED.fullmatch(said))


def _status(
    cell: str, own: str, kind: StatusKind, codes: set[int], has_severities: bool, is_given: bool
) -> Status | None:
    said, code = " ".join(words(cell)), _code(cell)
    is_flag = cell in (*_YES, *_NO) and codes <= {0, 1}
    if kind == "running" or (kind == "state" and is_given and is_flag):
        return Status("stopped" if cell in _NO or _STOPPED.fullmatch(said) else "ok")
    if kind in ("valid", "invalid") and (cell in (*_YES, *_NO) or code is not None):
        return Status(is_bad=(cell in _NO) == (kind == "valid"))
    if kind == "quality" and said in QUALITIES:
        return Status(QUALITIES[QUALITIES.index(said)])
    if code is not None and kind != "state":
        return _coded(code, codes, kind, is_given)
    if kind == "quality" and is_flag:
        return Status(is_bad=cell in _NO)
    if _STOPPED.fullmatch(said) and (kind == "state" or said != "shutdown"):
        return Status("stopped")
    if has_severities and kind != "quality" and said in _OF_A_MACHINE:
        return Status()  # among Good and Alarm, Bad describes the machine and not the value
    if (_GOOD.fullmatch(said) and (kind != "state" or len(said) > 1)) or _RUNNING.fullmatch(said):
        return Status()
    if kind != "state" or (not is_given and said.startswith(("bad", "uncertain"))):
        is_bad = _BAD.fullmatch(said) or is_missing(cell)
        return Status(is_bad=True) if is_bad else None if kind == "quality" else Status()
    is_state = is_given or not (code is not None or _SEVERITY.fullmatch(said))
    return Status(state=_state_named(own) if is_state and not is_missing(cell) else None)


def _code(cell: str) -> int | None:
    if re.fullmatch(r"-?\d{1,12}|0x[\da-f]{1,8}", cell):
        return int(cell, 16 if "x" in cell else 10)
    return None


def _coded(code: int, codes: set[int], kind: StatusKind, is_given: bool) -> Status | None:
    """0 is good to OPC UA and PI, and bad to classic OPC and to those who count in per cent."""
    if any(each >= _OPC_UA_UNCERTAIN or each < 0 for each in codes):
        return Status(is_bad=not 0 <= code < _OPC_UA_UNCERTAIN)
    if any(each in _OPC_DA_GOOD for each in codes):
        return Status(is_bad=code not in _OPC_DA_GOOD)
    if kind == "quality" and (100 in codes or codes == {1} or (is_given and codes == {0, 1})):
        return Status(is_bad=code != max(codes)) if codes <= {0, 1, 100} else None
    return Status() if codes == {0} and (kind == "status" or is_given) else None


def _state_named(cell: str) -> str | None:
    return printable(unescaped(cell))[:LONGEST_NAME].strip() or None
