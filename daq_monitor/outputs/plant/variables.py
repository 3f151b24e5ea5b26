"""The OPC UA variables of a point: their types, units, values and status codes."""

from collections.abc import Mapping
from dataclasses import asdict
from datetime import UTC, datetime
from typing import NamedTuple

from asyncua import ua

from daq_monitor.model.records import READING_FIELDS
from daq_monitor.outputs.plant.latest_values import FLAGS, Present, Trust


class Variable(NamedTuple):
    type: ua.VariantType
    unit: ua.EUInformation | None = None


def _number(code: str, symbol: str, meaning: str) -> Variable:
    """The unit's id is its UNECE code read as a number (OPC 10000-8, 5.6.3)."""
    unit = ua.EUInformation(
        NamespaceUri="http://www.opcfoundation.org/UA/units/un/cefact",
        UnitId=int.from_bytes(code.encode()),
        DisplayName=ua.LocalizedText(symbol),
        Description=ua.LocalizedText(meaning),
    )
    return Variable(ua.VariantType.Double, unit)


_G = _number("K40", "g", "standard acceleration of free fall")
_TEXT = Variable(ua.VariantType.String)
_OF_THE_READING = {
    "velocity_rms_mm_s": _number("C16", "mm/s", "millimetre per second"),
    "accel_rms_g": _G,
    "accel_peak_g": _G,
    "kurtosis": _number("C62", "1", "one"),
    "speed_rpm": _number("M46", "r/min", "revolution per minute"),
    "zone": _TEXT,
    "operating_state": _TEXT,
}
VARIABLES = {
    **_OF_THE_READING,
    **{f"life_left_h.{each}": _number("HUR", "h", "hour") for each in ("p10", "p50", "p90")},
    "quality": _TEXT,
    "advice.action": _TEXT,
    "advice.reason": _TEXT,
    **dict.fromkeys(FLAGS, Variable(ua.VariantType.Boolean)),
}

_CODES = ua.StatusCodes
# A Bad status has no value. The flags are Uncertain instead, so that an alarm can still be read.
_STATUS_OF_LEVELS_AND_FLAGS: dict[Trust, tuple[int, int]] = {
    "good": (_CODES.Good, _CODES.Good),
    "clipped": (_CODES.UncertainEngineeringUnitsExceeded, _CODES.Good),
    "starting": (_CODES.BadWaitingForInitialData, _CODES.UncertainInitialValue),
    "stale": (_CODES.BadNoCommunication, _CODES.UncertainLastUsableValue),
    "faulty": (_CODES.BadSensorFailure, _CODES.UncertainSensorNotAccurate),
}


def variables_of(present: Present) -> dict[str, Variable]:
    """The unit of an input is the user's own text, for which OPC UA has the id -1."""

    def variable(unit: ua.LocalizedText) -> Variable:
        named = ua.EUInformation(UnitId=-1, DisplayName=unit, Description=unit)
        return Variable(ua.VariantType.Double, named)

    inputs = {f"inputs.{i.name}": variable(ua.LocalizedText(i.unit)) for i in present.inputs}
    return VARIABLES | inputs


def values_of(present: Present) -> dict[str, ua.DataValue]:
    reading, now = present.reading, datetime.now(UTC)
    read_at = reading and datetime.fromtimestamp(reading.time_ms / 1000, UTC)
    cells = dict(zip(READING_FIELDS[2:], reading.cells, strict=True)) if reading else {}
    levels = {name: cells.get(name) for name in _OF_THE_READING}
    levels |= {f"life_left_h.{name}": h for name, h in asdict(present.life_left_h).items()}
    flags = {"quality": reading and reading.quality, **dict(zip(FLAGS, present.flags, strict=True))}
    flags |= {f"advice.{name}": text for name, text in asdict(present.advice).items()}

    variables = variables_of(present)
    inputs = dict(zip(list(variables)[len(VARIABLES) :], present.input_values, strict=True))

    def stamped(name: str, value: object, status: int) -> ua.DataValue:
        if value is None and not ua.StatusCode(status).is_bad():
            status = _CODES.BadNoData
        variant = ua.Variant() if value is None else ua.Variant(value, variables[name].type)
        return ua.DataValue(
            variant, ua.StatusCode(status), SourceTimestamp=read_at, ServerTimestamp=now
        )

    of_inputs = _CODES.BadNoCommunication if present.trust == "stale" else _CODES.Good
    statuses = (*_STATUS_OF_LEVELS_AND_FLAGS[present.trust], of_inputs)
    groups: tuple[Mapping[str, object], ...] = (levels, flags, inputs)
    return {
        name: stamped(name, value, status)
        for values, status in zip(groups, statuses, strict=True)
        for name, value in values.items()
    }
