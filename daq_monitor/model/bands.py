"""Bands of frequency whose levels are trended, alarmed and forecast like any indicator."""

from dataclasses import dataclass
from typing import Literal

from daq_monitor.model.errors import InputError

MOST_BANDS = 16
_USABLE_SHARE = 0.45  # of the sample rate
_SHAFT_REACH = 0.1
_SLIP_REACH, _NAMEPLATE_REACH = 0.025, 0.015


@dataclass(frozen=True, slots=True)
class Band:
    name: str
    unit: Literal["mm_s", "g"]
    hz: tuple[float, float] | None = None
    orders: tuple[float, float] | None = None
    alert: float | None = None
    alarm: float | None = None
    envelope: bool = False
    """It is a band of the envelope's spectrum."""
    below_ringing: bool = False
    """With neither `hz` nor `orders`, it is where impacts ring, or the two octaves below."""

    @property
    def indicator(self) -> str:
        return f"{self.name}_{self.unit}"

    def check_at_rate(self, rate_hz: float, shaft_rpm: float | None) -> None:
        top_hz = self.orders[1] * (shaft_rpm or 0) / 60 if self.orders else (self.hz or (0, 0))[1]
        if top_hz > _USABLE_SHARE * rate_hz:
            raise InputError(
                f"The band {self.name!r} reaches {top_hz:g} Hz, and {rate_hz:g} samples a second "
                f"hold only {_USABLE_SHARE * rate_hz:g} Hz."
            )


def own_bands(
    defect_orders: tuple[float, ...] | None, shaft_rpm: float | None, measures_speed: bool
) -> list[Band]:
    """Those that a point gets without asking."""
    bands = [Band("mid_frequency", "g", below_ringing=True), Band("high_frequency", "g")]
    if not (defect_orders and (shaft_rpm or measures_speed)):
        return bands
    outer, inner, spin, _ = defect_orders
    reach = _SLIP_REACH + (0 if measures_speed else _NAMEPLATE_REACH)
    strikes = {"outer_race": outer, "inner_race": inner, "ball": 2 * spin}
    return [
        *bands,
        *(Band(f"{n}x", "mm_s", orders=(n - _SHAFT_REACH, n + _SHAFT_REACH)) for n in (1, 2)),
        *(
            Band(name, "g", orders=(order * (1 - reach), order * (1 + reach)), envelope=True)
            for name, order in strikes.items()
        ),
    ]
