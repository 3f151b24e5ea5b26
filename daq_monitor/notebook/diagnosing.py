"""`diagnose`: the defect in samples, a recording or a file."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from daq_monitor.diagnosis.diagnose import Diagnosis as Found
from daq_monitor.model.diagnosis import Defect
from daq_monitor.model.errors import InputError
from daq_monitor.model.records import Block, Json
from daq_monitor.notebook import inputs
from daq_monitor.notebook.recordings import Recording, opened
from daq_monitor.offline import arguments
from daq_monitor.offline.diagnosing import diagnose_channels
from daq_monitor.sources.recordings.options import RATES_HZ
from daq_monitor.sources.recordings.stretch import Signal
from daq_monitor.tables.notation.headings import read_heading

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, slots=True)
class Evidence:
    defect: str
    expected_hz: float
    found_hz: float
    score_db: float
    modulation_depth: float


@dataclass(frozen=True, slots=True, eq=False)
class Diagnosis:
    """That of the channel with the clearest finding, which is the sensor nearest to the defect."""

    channel: str
    defect: Defect
    summary: str
    hints: tuple[str, ...]
    shaft_rpm: float | None
    evidence: tuple[Evidence, ...] = field(repr=False)
    """For each part, the strongest first."""
    other_channels: tuple["Diagnosis", ...] = field(repr=False)
    _found: Found = field(repr=False)

    def __str__(self) -> str:
        return f"{self.channel}: {self.defect}. {self.summary}"

    def to_json(self) -> Json:
        """As `daq-monitor diagnose --json` gives it."""
        lead, *others = (
            {"channel": each.channel} | each._found.report().to_json()
            for each in (self, *self.other_channels)
        )
        return lead | {"other_channels": others}

    def plot(self) -> "Figure":
        """The envelope and velocity spectra, with the lines that were looked for."""
        from daq_monitor.notebook.figures import ShownFigure
        from daq_monitor.presentation.diagnosis_figure import draw

        if self._found.spectra is None:
            raise InputError(f"There is nothing to draw. {self.summary}")
        return draw(ShownFigure(), self.channel, self._found, self._found.spectra)


def diagnose(
    samples_g: Any,
    rate_hz: float | None = None,
    *,
    rpm: float | None = None,
    rpm_range: Sequence[float] | None = None,
    tach: Any = None,
    pulses_per_turn: float | None = None,
    bearing: str | int | None = None,
    orders: Sequence[float] | None = None,
    geometry: Sequence[float] | None = None,
    contact_deg: float = 0,
) -> Diagnosis:
    """Name the bearing's defect, as `daq-monitor diagnose` does.

    `samples_g` is an array in g, what `read_recording` returns, a data frame or a path.
    Give the speed as `rpm`, `rpm_range` or `tach`, unless the recording has it. `tach` is an array
    of the pulses' voltage, or a channel of a file or frame. Give the bearing by its name, as
    `orders` (BPFO, BPFI, BSF), or as `geometry` (balls, ball mm, pitch mm).
    """
    with inputs.in_keywords():
        defect_orders = arguments.defect_orders(
            None if bearing is None else str(bearing),
            inputs.numbers(orders, "orders", 3),
            inputs.numbers(geometry, "geometry", 3),
            inputs.number(contact_deg, "contact_deg") or 0,
        )
        if isinstance(samples_g, Recording) and tach is None and rpm is None and rpm_range is None:
            tach = samples_g.tach_v
        span = inputs.numbers(rpm_range, "rpm_range", 2)
        source = arguments.speed_source(
            None if tach is None else "tach",
            inputs.number(pulses_per_turn, "pulses_per_turn"),
            None if span is None else (span[0], span[1]),
        )
        with _signal(samples_g, inputs.number(rate_hz, "rate_hz"), tach) as signal:
            given_rpm = inputs.number(rpm, "rpm")
            found = diagnose_channels(signal, given_rpm, source, defect_orders, inputs.note)
    (channel, lead), *others = found.items()
    return _result(channel, lead, tuple(_result(*each, ()) for each in others))


def _result(channel: str, found: Found, others: tuple[Diagnosis, ...]) -> Diagnosis:
    evidence = tuple(
        Evidence(each.part, *map(float, (each.expected_hz, each.hz, each.score_db, each.depth)))
        for each in found.families
    )
    shaft_rpm = found.shaft_rpm and float(found.shaft_rpm)
    return Diagnosis(
        channel, found.defect, found.summary, found.hints, shaft_rpm, evidence, others, found
    )


@dataclass(frozen=True, slots=True)
class _InMemory:
    block: Block
    channel_names: tuple[str, ...]
    rate_hz: float
    duration_s: float
    shaft_rpm: float | None
    path: str = "`samples_g`"

    def blocks(self) -> Iterator[Block]:
        yield self.block


def _signal(given: Any, rate_hz: float | None, tach: Any) -> AbstractContextManager[Signal]:
    if inputs.is_path(given) or inputs.is_table(given):
        if not (tach is None or isinstance(tach, str | int)):
            raise InputError("With a file or a table, `tach` is a channel's name or number.")
        headings = given if isinstance(given, dict) else getattr(given, "columns", [])
        units = {read_heading(str(each)).unit for each in headings} - {None, "s", "ms"}
        return opened(given, None, tach, rate_hz, None if inputs.is_path(given) or units else "g")
    recording = given if isinstance(given, Recording) else _of_array(given, rate_hz)
    if rate_hz not in (None, recording.rate_hz):
        raise InputError(f"`rate_hz` is {rate_hz:g}, and the recording's {recording.rate_hz:g}.")
    voltages_v = {} if tach is None else {"tach": inputs.array(tach, "tach")}
    if voltages_v and voltages_v["tach"].shape != recording.samples_g.shape[1:]:
        raise InputError("`tach` must have one value for each sample.")
    block = Block(recording.samples_g, recording.rate_hz, 0, voltages_v)
    return nullcontext(
        _InMemory(block, recording.channels, block.rate_hz, block.duration_s, recording.shaft_rpm)
    )


def _of_array(values: Any, rate_hz: float | None) -> Recording:
    samples_g = np.atleast_2d(inputs.array(values, "samples_g"))
    if samples_g.ndim > 2 or samples_g.size < 2:
        raise InputError("`samples_g` must be shaped (samples,) or (channels, samples).")
    if rate_hz is None or not RATES_HZ[0] <= rate_hz <= RATES_HZ[1]:
        raise InputError(f"An array needs `rate_hz`, from {RATES_HZ[0]:g} to {RATES_HZ[1]:,.0f}.")
    if len(samples_g) > samples_g.shape[1]:  # as audio libraries and tables give it
        samples_g = samples_g.T
    return Recording(samples_g, rate_hz, tuple(f"channel {n + 1}" for n in range(len(samples_g))))
