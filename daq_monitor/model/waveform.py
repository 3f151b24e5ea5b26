"""A stretch of one point's raw signal, with what is known of the shaft's speed during it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from daq_monitor.model.records import Floats
from daq_monitor.model.settings import SpeedSource


@dataclass(frozen=True, slots=True)
class Waveform:
    point: str
    start_ms: int
    rate_hz: float
    samples_g: Floats
    shaft_rpm: float | None = None
    range_g: float | None = None
    rpm_range: tuple[float, float] | None = None
    """The lowest and the highest speed that were measured."""
    tach_v: "Floats | None" = None
    pulses_per_turn: float | None = None

    def turning(
        self,
        source: SpeedSource,
        speeds_rpm: Sequence[float | None],
        voltages_v: Mapping[str, Floats],
    ) -> Self:
        """With the speeds of its seconds. If most are unknown, it has none: not the nameplate's."""
        known_rpm = [rpm for rpm in speeds_rpm if rpm]
        is_known = len(known_rpm) > len(speeds_rpm) / 2
        tach_v = voltages_v.get(source.tach or "")
        return replace(
            self,
            shaft_rpm=sum(known_rpm) / len(known_rpm) if is_known else None,
            rpm_range=(min(known_rpm), max(known_rpm)) if is_known else source.rpm_range,
            tach_v=tach_v,
            pulses_per_turn=None if tach_v is None else source.pulses_per_turn,
        )

    def last(self, duration_s: float) -> Self:
        first = max(len(self.samples_g) - round(duration_s * self.rate_hz), 0)
        return replace(
            self,
            start_ms=self.start_ms + round(1000 * first / self.rate_hz),
            samples_g=self.samples_g[first:],
            tach_v=None if self.tach_v is None else self.tach_v[first:],
        )
