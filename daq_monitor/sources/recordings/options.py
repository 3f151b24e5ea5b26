"""What the user says about a recording. It overrides what the file says."""

from dataclasses import dataclass

from daq_monitor.model.errors import InputError
from daq_monitor.tables.layout import DateOrder, Decimal
from daq_monitor.tables.notation.headings import G_PER, MM_S_PER, MV_PER, unit_named

RATES_HZ = (100.0, 10e6)


@dataclass(frozen=True, slots=True)
class ReadOptions:
    channels: tuple[str, ...] = ()
    """By name, or by number from 1. By default, every vibration channel."""
    rate_hz: float | None = None
    unit: str | None = None
    sensitivity_mv_per_g: float | None = None
    scale: float | None = None
    """How many of `unit` a stored 1 stands for: a WAV file's full scale, or one count."""
    date_order: DateOrder | None = None
    decimal: Decimal | None = None
    tachs: tuple[str, ...] = ()
    """Channels of tachometer pulses, by name or number."""

    def __post_init__(self) -> None:
        for option, value, (low, high) in (
            ("--rate", self.rate_hz, RATES_HZ),
            ("--sensitivity", self.sensitivity_mv_per_g, (1e-3, 1e6)),
            ("--scale", self.scale, (1e-12, 1e12)),
        ):
            if value is not None and not low <= value <= high:
                raise InputError(f"{option}: {value:g} is not between {low:g} and {high:g}.")
        if self.unit is not None and unit_named(self.unit) not in G_PER | MV_PER | MM_S_PER:
            raise InputError(
                f"--unit: {self.unit!r} is not one of g, mg, m/s2, mm/s2, in/s2, ft/s2, V, mV, "
                "mm/s or in/s."
            )
