"""`read_recording`: a recording's samples in memory."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from daq_monitor.model.errors import InputError
from daq_monitor.model.records import Floats
from daq_monitor.model.times import to_datetime
from daq_monitor.notebook.inputs import as_file, in_keywords, note, number
from daq_monitor.offline.arguments import read_options
from daq_monitor.sources import recordings
from daq_monitor.sources.recordings.stretch import first_stretch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_VALUES = 250_000_000


@dataclass(frozen=True, slots=True, eq=False)
class Recording:
    """Samples that follow each other without a gap. `recording[name]` is one channel's."""

    samples_g: Floats = field(repr=False)
    """Shaped (channels, samples)."""
    rate_hz: float
    channels: tuple[str, ...]
    start: datetime | None = None
    shaft_rpm: float | None = None
    tach_v: "Floats | None" = field(default=None, repr=False)

    @property
    def duration_s(self) -> float:
        return float(self.samples_g.shape[1] / self.rate_hz)

    def __getitem__(self, channel: str) -> Floats:
        if channel not in self.channels:
            raise InputError(f"There is no channel {channel!r}, only {', '.join(self.channels)}.")
        return np.asarray(self.samples_g[self.channels.index(channel)])

    def plot(self) -> "Figure":
        """Each channel against time."""
        from daq_monitor.notebook.figures import ShownFigure
        from daq_monitor.presentation.notebook_figures import draw_waveforms

        return draw_waveforms(ShownFigure(), self.channels, self.samples_g, self.rate_hz)


def read_recording(
    path: Any,
    *,
    channel: str | int | Sequence[str | int] | None = None,
    rate_hz: float | None = None,
    unit: str | None = None,
    sensitivity_mv_per_g: float | None = None,
    scale: float | None = None,
    tach: str | int | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    duration_s: float | None = None,
) -> Recording:
    """Read a file in any format that `daq-monitor replay` takes, or a data frame, as g.

    The keywords are that command's options, and are needed only where the file does not say.
    Channels go by name, or by number from 1. `duration_s` reads only that much. Of a recording
    with gaps, the longest part is read.
    """
    with in_keywords():
        wanted_s = math.inf if duration_s is None else number(duration_s, "duration_s") or 0
        if not wanted_s > 0:
            raise InputError(f"`duration_s` must be above 0, not {duration_s}.")
        how = (rate_hz, unit, sensitivity_mv_per_g, scale, date_order, decimal)
        with opened(path, channel, tach, *how) as file:
            most, whole_s = MOST_VALUES // len(file.channel_names), file.duration_s or 0
            if min(wanted_s, whole_s) * file.rate_hz > most:
                raise InputError(
                    f"{file.path} holds over {MOST_VALUES:,} values, too many for the memory. "
                    "Read a part with `duration_s` or --channel."
                )
            block = first_stretch(file, wanted_s, most)
            if block.duration_s < 0.98 * min(wanted_s, whole_s):
                note(f"{file.path} has gaps. Its longest part, {block.duration_s:.3g} s, is read.")
    start_ms = file.start_ms and file.start_ms + round(1000 * block.offset_s)
    return Recording(
        block.samples_g,
        file.rate_hz,
        file.channel_names,
        to_datetime(start_ms) if start_ms else None,
        file.shaft_rpm,
        next(iter(block.voltages_v.values()), None),
    )


@contextmanager
def opened(
    source: Any,
    channel: str | int | Sequence[str | int] | None,
    tach: str | int | None,
    rate_hz: float | None,
    unit: str | None = None,
    sensitivity_mv_per_g: float | None = None,
    scale: float | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
) -> Iterator[recordings.Recording]:
    options = read_options(
        [] if channel is None else [str(each) for each in np.atleast_1d(np.array(channel, object))],
        number(rate_hz, "rate_hz"),
        unit and str(unit),
        number(sensitivity_mv_per_g, "sensitivity_mv_per_g"),
        number(scale, "scale"),
        date_order and str(date_order),
        decimal and str(decimal),
        None if tach is None else str(tach),
    )
    with as_file(source, "path") as path:
        yield recordings.open_recording(path, options, note)
