"""Which columns of a trend hold which indicator, and in what unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.indicators import ABOUT, INDICATORS, VELOCITY, Indicator
from daq_monitor.tables.grid import Grid
from daq_monitor.tables.headings import G_PER, MM_S_PER, SECONDS_PER, Heading, read_heading

_OTHER_FIGURE = re.compile(
    r"limit|alarm|alert|threshold|baseline|crest|envelope|offset|temp|(^|_)(pp|p2p|std)(_|$)"
    r"|(peak|pk)_(to_)?(peak|pk)"
)
_PEAK = re.compile(r"peak|(^|_)[av]?pk(_|$)")
_VELOCITY = re.compile(r"(^|_)(vel|velocity|vrms|v_rms)(_|$)")
_ACCELERATION = re.compile(r"(^|_)(acc|accel|acceleration|arms|a_rms|grms)(_|$)")


@dataclass(frozen=True, slots=True)
class IndicatorColumn:
    index: int
    scale: float = 1.0
    shift: float = 0.0


def find_indicators(
    table: Grid, wanted: Sequence[str], note: Note
) -> dict[Indicator, IndicatorColumn]:
    """`wanted` narrows the search to some columns, by name or by number from 1."""
    columns = [_column_named(table, name) for name in wanted] or range(len(table.headings))
    found: dict[Indicator, IndicatorColumn] = {}
    for indicator in INDICATORS:
        rivals = [n for n in columns if _indicator(table.headings[n]) == indicator]
        exact = [n for n in rivals if table.headings[n].name == read_heading(indicator).name]
        if len(rivals) > 1 and len(exact) != 1:
            raise InputError(
                f"{table.path}: {' and '.join(map(table.title, rivals))} each hold "
                f"{ABOUT[indicator].label}. Pick one with --column."
            )
        if rivals:
            found[indicator] = _converted(table, (exact or rivals)[0], indicator, note)
    if not found:
        labels = ", ".join(heading.label for heading in table.headings if heading.label)
        raise InputError(
            f"{table.path} has no column of RMS or peak "
            f"levels{f' among {labels}' if labels else ''}. "
            f"Name one like {', '.join(INDICATORS)} or 'Velocity RMS (in/s)'."
        )
    return found


def _column_named(table: Grid, text: str) -> int:
    for index, heading in enumerate(table.headings):
        if text == str(index + 1) or read_heading(text).name == heading.name:
            return index
    labels = ", ".join(heading.label for heading in table.headings)
    raise InputError(f"--column: {table.path} has no column {text!r}, only {labels}.")


def _indicator(heading: Heading) -> Indicator | None:
    name, unit = heading.name, heading.unit
    if unit == "min":  # a summary's minimum, read as minutes
        return None
    if "kurt" in name:
        return "kurtosis"
    if _OTHER_FIGURE.search(name):
        return None
    if unit in MM_S_PER or (_VELOCITY.search(name) and unit not in G_PER):
        return None if _PEAK.search(name) else VELOCITY
    if unit in G_PER or _ACCELERATION.search(name):
        is_peak = _PEAK.search(name) or ("max" in name and "rms" not in name)
        return "accel_peak_g" if is_peak else "accel_rms_g"
    return None


def _converted(table: Grid, index: int, indicator: Indicator, note: Note) -> IndicatorColumn:
    heading, title = table.headings[index], f"{table.path}: {table.title(index)}"
    if indicator == "kurtosis":
        return IndicatorColumn(index, shift=3.0 if "excess" in heading.name else 0.0)
    scales = MM_S_PER if indicator == VELOCITY else G_PER
    if heading.unit in scales:
        return IndicatorColumn(index, scales[heading.unit])
    if heading.unit and heading.unit not in SECONDS_PER:  # the h of vel_h is for horizontal
        raise InputError(f"{title} is in {heading.unit}, not in one of {', '.join(scales)}.")
    if "grms" not in heading.name:
        note(
            f"{title} has no unit and is read as {' in '.join(ABOUT[indicator][:2])}. If it is "
            "not, put the unit in brackets after its name."
        )
    return IndicatorColumn(index)
