"""A recording against time, and a trend with the life left after it."""

from collections.abc import Sequence
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from daq_monitor.model.forecast import Forecast
from daq_monitor.model.indicators import about
from daq_monitor.model.readings import Readings
from daq_monitor.model.records import RUNNING, Floats
from daq_monitor.model.running import RunningClock
from daq_monitor.model.text import printable
from daq_monitor.model.units import HOUR_MS

_INK, _WARN, _ALARM = "#27415c", "#b26a00", "#b3261e"
_MOST_CHANNELS = 16
_COLUMNS = 4000


def draw_waveforms(
    figure: Figure, names: Sequence[str], samples_g: Floats, rate_hz: float
) -> Figure:
    """A long one is drawn by the lowest and highest of each run of samples, so no peak is lost."""
    rows = _rows(figure, min(len(names), _MOST_CHANNELS), 1.7)
    starts = np.arange(0, samples_g.shape[1], max(1, samples_g.shape[1] // _COLUMNS))
    for axes, name, values in zip(rows, names, samples_g, strict=False):
        extremes = np.column_stack([f.reduceat(values, starts) for f in (np.fmin, np.fmax)])
        axes.plot(np.repeat(starts / rate_hz, 2), extremes.ravel(), color=_INK, linewidth=0.5)
        axes.set_title(printable(name), loc="left", parse_math=False)
        axes.set_ylabel("g")
        axes.margins(x=0)
    rows[-1].set_xlabel("Time (s)")
    return figure


def draw_forecast(figure: Figure, readings: Readings, forecast: Forecast) -> Figure:
    hours = RunningClock().advance(readings) / HOUR_MS
    shown = dict.fromkeys((forecast.life_left_by or forecast.indicator, forecast.indicator))
    rows, left, now_h = _rows(figure, len(shown), 2.8), forecast.life_left_h, hours[-1]
    for axes, indicator in zip(rows, shown, strict=True):
        levels = np.where(readings.has_quality(RUNNING), readings.column(indicator), np.nan)
        axes.plot(hours, levels, ".-", color=_INK, linewidth=0.7, markersize=2)
        if left.p10 is not None and left.p50 is not None:
            ends_h = now_h + left.p10, now_h + (left.p90 or left.p50)
            axes.axvspan(*ends_h, color=_WARN, alpha=0.15, lw=0, label="end of life, p10 to p90")
            axes.axvline(now_h + left.p50, color=_WARN, label="most likely")
        if indicator == forecast.indicator and forecast.limit:
            axes.axhline(forecast.limit, color=_ALARM, linestyle="--", label="limit")
        label, unit = about(indicator)[:2]
        axes.set(ylabel=f"{label} ({unit})" if unit else label, ylim=(0, None), xlim=(0, None))
        if axes.get_legend_handles_labels()[0]:
            axes.legend(frameon=False, loc="best", fontsize="small")
    figure.suptitle(fill(forecast.advice.sentence, 110), fontsize="medium")
    rows[-1].set_xlabel("Running hours")
    return figure


def _rows(figure: Figure, count: int, inches_each: float) -> list[Axes]:
    figure.set_size_inches(10, 1 + count * inches_each)
    figure.set_layout_engine("constrained")
    rows: list[Axes] = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    for axes in rows:
        axes.spines[["top", "right"]].set_visible(False)
    return rows
