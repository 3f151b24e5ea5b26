"""Checks what a command or a notebook is told about a recording, a table or a bearing."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

from daq_monitor.model.bearings import DefectOrders, bearing_named
from daq_monitor.model.errors import InputError
from daq_monitor.model.settings import SpeedSource
from daq_monitor.model.units import SHAFT_RPM

if TYPE_CHECKING:
    from daq_monitor.sources.recordings import ReadOptions


def read_options(
    channel: list[str] | None = None,
    rate: float | None = None,
    unit: str | None = None,
    sensitivity: float | None = None,
    scale: float | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    tach: str | None = None,
) -> "ReadOptions":
    from daq_monitor.sources.recordings import ReadOptions

    return ReadOptions(
        tuple(channel or ()),
        rate,
        unit,
        sensitivity,
        scale,
        order_of(date_order),
        mark_of(decimal),
        () if tach is None else (tach,),
    )


def speed_source(
    tach: str | None, pulses_per_turn: float | None, rpm_range: tuple[float, float] | None
) -> SpeedSource | None:
    if tach is not None and rpm_range:
        raise InputError("Give --tach or --rpm-range, not both.")
    if pulses_per_turn is not None and tach is None:
        raise InputError("--pulses-per-turn goes with --tach.")
    if pulses_per_turn is not None and not 0.01 <= pulses_per_turn <= 10_000:
        raise InputError(f"--pulses-per-turn: {pulses_per_turn:g} is not between 0.01 and 10,000.")
    if rpm_range and not SHAFT_RPM[0] <= rpm_range[0] < rpm_range[1] <= SHAFT_RPM[1]:
        raise InputError(
            f"--rpm-range: give the lowest speed and then the highest, between {SHAFT_RPM[0]:g} "
            f"and {SHAFT_RPM[1]:,.0f} rpm."
        )
    if tach is None and not rpm_range:
        return None
    return SpeedSource(tach, pulses_per_turn or 1, rpm_range=rpm_range)


def defect_orders(
    bearing: str | None,
    orders: Sequence[float] | None,
    geometry: Sequence[float] | None,
    contact_deg: float,
) -> DefectOrders:
    if sum(choice is not None for choice in (bearing, orders, geometry)) != 1:
        raise InputError(
            "Describe the bearing in one way: --bearing 6205, --orders BPFO BPFI BSF, or "
            "--geometry BALLS BALL_MM PITCH_MM."
        )
    if contact_deg and not geometry:
        raise InputError("--contact-angle goes with --geometry.")
    try:
        if orders:
            return DefectOrders.from_orders(orders[0], orders[1], orders[2])
        if geometry and not float(geometry[0]).is_integer():
            raise InputError(f"{geometry[0]:g} is not a number of balls.")
        if geometry:
            return DefectOrders.from_geometry(
                int(geometry[0]), geometry[1], geometry[2], contact_deg
            )
        return bearing_named(bearing or "")
    except InputError as error:
        if bearing is not None:
            raise InputError(f"--bearing: {error} Use --orders or --geometry.") from None
        raise InputError(f"{'--orders' if orders else '--geometry'}: {error}") from None


def order_of(date_order: str | None) -> Literal["dmy", "mdy"] | None:
    match date_order and date_order.lower():
        case None:
            return None
        case "dmy":
            return "dmy"
        case "mdy":
            return "mdy"
    raise InputError(f"--date-order: {date_order!r} is not dmy (day first) or mdy (month first).")


def mark_of(decimal: str | None) -> Literal[".", ","] | None:
    match decimal and decimal.lower():
        case None:
            return None
        case "point" | ".":
            return "."
        case "comma" | ",":
            return ","
    raise InputError(f"--decimal: {decimal!r} is not point or comma.")
