"""Numbers as they are typed: decimal commas, thousands, and the ways to leave a cell empty."""

import math
import re
import unicodedata
from collections.abc import Iterable

from daq_monitor.tables.layout import Decimal
from daq_monitor.tables.notation.dates import is_clock, is_date
from daq_monitor.tables.notation.headings import factor_between, is_unit, unit_named

_MARKS: tuple[Decimal, ...] = (".", ",")
_ENOUGH_VOTES = 9
_BLANKS = frozenset({"", "-", "--", "–", "—", "na", "n/a", "#n/a", "null", "none"})
_NUMBER = re.compile(r"([-+]?(?:\d(?:[\d.,]|[ '’](?=\d{3}))*|[.,]\d+)(?:[eE][-+]?\d+)?) ?(\D.*)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_NOT_FINITE = {sign + word for sign in ("", "-", "+") for word in ("nan", "inf", "infinity")}
_NO_GROUPING = str.maketrans("", "", " '’")
_LONGEST = 100
# What spreadsheets, historians and home automation write where they have no value.
_MISSING = re.compile(
    r"#[¡¿]?[\w/]+[!?]?|#{3,}|[-*?.]+|-?1\.#(ind|qnan)0*|-?nan\(ind\)|n[./][adv]\.?|\\n"
    r"|[<(\[]?(na|nat|nil|null|none|bad|empty|blank)[>)\]]?|doubtful|questionable|inp outrange"
    r"|not connect|no (\w+ data|comm\w*|connection|response)|burn ?out"
    r"|(sensor|device|probe|input) (fault|error|fail\w*|offline|not ok)"
    r"|(un|not )(available|known|defined|connected|measured|collected)|missing|invalid|offline"
    r"|err(or)?\b.{0,20}|fail(ed|ure)?|fault|fehler|k\.a\.|stale|no ?(data|value|sample|result"
    r"|reading|signal|good data.*)|bad.{0,40}|uncertain.{0,40}|(i/o )?time[d ]*out|comm?s? ?(fail"
    r"|error|loss|lost)\w*|(intf )?shut(down)?|pt created|calc (failed|off)|scan off|configure"
    r"|(over|under) ?(range|flow|load)|out of (serv(ice)?|range)|arc off-?line|unit down"
    r"|disconnected|\[-\d+\].*"
)
_OVER_RANGE = re.compile(
    r"(?P<sign>[-+]?) ?(∞|1\.#inf0*|(?P<under>under)( ?(range|flow))?|over( ?(range|load|flow))?"
    r"|o\.?l\.?|ovl?d?|ovf|\+{3,}|> ?\+?[\d.,]+)|(?P<low>-{5,}|< ?-[\d.,]+)"
)


def is_blank(cell: str) -> bool:
    return cell.strip().lower() in _BLANKS


def is_missing(cell: str) -> bool:
    """Blank, or a program's word for having no value: `unavailable`, `Bad Input`, `#DIV/0!`."""
    return is_blank(cell) or bool(_MISSING.fullmatch(cell.strip()[:_LONGEST].lower()))


def over_range(cell: str) -> float | None:
    """Infinity, with its sign, for an instrument's mark that the signal left its range."""
    if mark := _OVER_RANGE.fullmatch(cell.strip().lower().replace("−", "-")):
        return -math.inf if mark["sign"] == "-" or mark["under"] or mark["low"] else math.inf
    return None


def split_number(cell: str) -> tuple[str, str | None] | None:
    """A cell's digits and the unit typed after them, or None if it is not a number."""
    text = unicodedata.normalize("NFKC", cell).strip().replace("−", "-")
    if text.lower() in _NOT_FINITE:
        return text, None
    match = _NUMBER.fullmatch(text) if len(text) < _LONGEST else None
    if not match or (match[2] and not is_unit(match[2])):
        return None
    return match[1].translate(_NO_GROUPING), unit_named(match[2]) if match[2] else None


def is_value(cell: str) -> bool:
    return split_number(cell) is not None or is_date(cell) or is_clock(cell)


def read_number(cell: str, decimal: Decimal, unit: str | None, convert: bool = False) -> float:
    """NaN for a blank. Raises ValueError for anything else but a number in `unit`.

    With `convert`, any unit of the same quantity will do: Grafana writes 900 mg, and then 1.2 g.
    """
    if is_blank(cell):
        return math.nan
    digits, typed = split_number(cell) or ("", None)
    factor = 1.0 if typed in (None, unit) else convert and factor_between(typed, unit)
    if not factor:
        raise ValueError(cell)
    if _GROUPED[decimal].fullmatch(digits):
        digits = digits.replace("," if decimal == "." else ".", "")
    return float(digits.replace(",", ".")) * factor


def decimal_shown(cells: Iterable[str]) -> Decimal | None:
    """The decimal mark that these cells prove. `0,5` and `1.234,5` do, and `1,234` does not."""
    votes: list[Decimal] = []
    for digits, _ in filter(None, (split_number(c) for c in cells if "." in c or "," in c)):
        if ("." in digits and "," in digits) or max(map(digits.count, ".,")) > 1:
            votes += [mark for mark in _MARKS if _GROUPED[mark].fullmatch(digits)]
        elif not any(pattern.fullmatch(digits) for pattern in _GROUPED.values()):
            votes += [mark for mark in _MARKS if mark in digits]
        if len(votes) >= _ENOUGH_VOTES:
            break
    return max(_MARKS, key=votes.count) if votes else None


def comma_number(cells: Iterable[str]) -> str | None:
    """The first number that has a comma in it."""
    return next((cell for cell in cells if "," in cell and split_number(cell)), None)
