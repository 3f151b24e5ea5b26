"""The report's figures, as images that live inside the file. Names in them stay plain text."""

import base64
import io
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np
from matplotlib import dates, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from daq_monitor.dsp.lines import hz_of
from daq_monitor.model.forecast import Forecast
from daq_monitor.model.indicators import INDICATORS, VELOCITY, Indicator, about, is_input
from daq_monitor.model.records import RUNNING, bands_in
from daq_monitor.model.spectra import Lines
from daq_monitor.model.times import to_datetime
from daq_monitor.model.zones import ZONES, ZoneLimits
from daq_monitor.presentation.report_contents import Chapter
from daq_monitor.presentation.spectra_view import cursors_hz
from daq_monitor.presentation.waveform_view import WaveformView

_INK, _QUIET, _WARN, _ALARM = "#27415c", "#6b7480", "#b26a00", "#b3261e"
_ZONE_FILLS = ("#ffffff", "#f1f3f5", "#fdf1dc", "#fbe3e1")
# A phone shows a narrow figure at about its true size, and a page shows two side by side.
_WIDE_IN, _NARROW_IN = 8, 3.9
_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": _QUIET,
    "lines.linewidth": 1,
    "svg.fonttype": "none",
}


@rc_context(_STYLE)
def trends(chapter: Chapter) -> list[str]:
    """One image for a page, and one for a phone."""
    present = _charted(chapter)
    heights = [2.0] + [0.85] * (len(present) - 1)
    figure = Figure((_WIDE_IN, sum(heights) + 0.4), layout="constrained")
    grid = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
    for axes, indicator in zip(grid[:, 0], present, strict=True):
        _trend(axes, chapter, indicator)
        for event in chapter.events:
            if event.state == "raised" or event.kind == "maintenance":
                colour = _ALARM if event.kind == "alarm" else _WARN if event.state else _QUIET
                axes.axvline(
                    dates.date2num(to_datetime(event.time_ms)), color=colour, ls=":", lw=0.8
                )
    zone = to_datetime(chapter.period.until_ms).astimezone().tzinfo
    images = []
    for width_in, most_ticks in ((_WIDE_IN, 9), (_NARROW_IN, 6)):
        locator = dates.AutoDateLocator(zone, minticks=3, maxticks=most_ticks)
        grid[-1, 0].xaxis.set(
            major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator, zone)
        )
        images.append(_data_uri(figure, width_in))
    return images


def _charted(chapter: Chapter) -> list[Indicator]:
    """Of the bands, only those that the user configured or that an event names."""
    measured = {name: value for row in chapter.trend for name, value in row.values.items()}
    configured = {band.indicator for band in chapter.status.point.settings.bands}
    messages = " ".join(each.message for each in chapter.events).lower()
    bands = [
        band
        for band in bands_in(measured)
        if band in configured or f"{about(band).label.lower()} " in messages
    ]
    overall = [name for name in INDICATORS if name in measured] or [VELOCITY]
    return [*overall, *bands, *(name for name in measured if not about(name).is_vibration)]


def _trend(axes: Axes, chapter: Chapter, indicator: Indicator) -> None:
    rows, (label, unit) = chapter.trend, about(indicator)[:2]
    days = dates.date2num([to_datetime(row.time_ms) for row in rows])
    levels = [
        row.values.get(indicator) if row.quality in RUNNING or is_input(indicator) else None
        for row in rows
    ]
    values = np.array(levels, float)
    usual_days = max(1.5 * (rows[0].step_s or 0), 4 * chapter.spacing_s) / 86_400
    gaps = np.flatnonzero(np.diff(days) > usual_days) + 1
    line = np.insert(days, gaps, days[gaps]), np.insert(values, gaps, np.nan)
    axes.plot(*line, color=_INK, marker=".", markersize=3 if len(rows) < 150 else 1)
    axes.set_title(
        f"{label}{f' ({unit})' if unit else ''}", loc="left", fontsize=8, pad=2, parse_math=False
    )
    axes.set_ylim(bottom=np.nanmin(values, initial=0))
    if indicator == VELOCITY:
        judged_by = chapter.spans[-1].span if chapter.spans else chapter.status.point.settings
        _zone_bands(axes, judged_by.limits)


def _zone_bands(axes: Axes, limits: ZoneLimits) -> None:
    top = max(axes.get_ylim()[1], 1.15 * limits.alert)
    edges = [0, limits.good, limits.alert, limits.alarm, float("inf")]
    for zone, fill, low, high in zip(ZONES, _ZONE_FILLS, edges, edges[1:], strict=False):
        if low < top:
            axes.axhspan(low, min(high, top), color=fill, zorder=0, lw=0)
            place = axes.get_yaxis_transform()
            axes.text(
                1.005, (low + min(high, top)) / 2, zone, transform=place, va="center", color=_QUIET
            )
    axes.set_ylim(0, top)


@rc_context(_STYLE)
def fan(forecast: Forecast) -> list[str]:
    """One image for a page, and one for a phone."""
    figure = Figure((_WIDE_IN, 1.9), layout="constrained")
    axes = figure.subplots()
    levels = [forecast.level or 0, *(step.level for step in forecast.fan)]
    p10, p50, p90 = (
        np.array([0, *(getattr(step.hours, q) for step in forecast.fan)], float)
        for q in ("p10", "p50", "p90")
    )
    edge_h = 1.1 * np.nanmax([p10, p50, p90])
    axes.fill_betweenx(
        levels,
        p10,
        np.nan_to_num(p90, nan=edge_h),
        color=_INK,
        alpha=0.15,
        lw=0,
        label="p10 to p90",
    )
    axes.plot(p50, levels, color=_INK, label="p50")
    axes.axhline(forecast.limit or 0, color=_ALARM, ls="--", label="limit")
    label, unit = about(forecast.indicator)[:2]
    axes.set(xlabel="running hours from the last reading", ylabel=unit or label, xlim=(0, edge_h))
    axes.legend(frameon=False, loc="lower right")
    return [_data_uri(figure, width_in) for width_in in (_WIDE_IN, _NARROW_IN)]


@rc_context(_STYLE)
def spectra(view: WaveformView) -> list[str]:
    """The velocity spectrum and the envelope spectrum of a capture."""
    velocity, envelope = (
        Lines(curve.start, curve.step, np.array(curve.values))
        for curve in (view.velocity_mm_s, view.envelope)
    )
    title = "envelope spectrum, {}-{} Hz band".format(*view.band_hz)
    return [
        _spectrum("velocity spectrum (mm/s)", [velocity], view.cursors_hz, False),
        _spectrum(title, [envelope], view.cursors_hz, True),
    ]


@rc_context(_STYLE)
def against_baseline(chapter: Chapter) -> list[str]:
    """The last velocity and envelope spectra, each over its baseline."""
    newest_first, now = chapter.spectra[::-1], chapter.spectra[-1]
    cursors = cursors_hz(chapter.status.point.settings, now.speed_rpm)
    velocities = [each.velocity_mm_s for each in newest_first]
    envelopes = [each.envelope_g for each in newest_first]
    title = "envelope spectrum (g), {:.0f}-{:.0f} Hz band".format(*now.band_hz)
    return [
        _spectrum("velocity spectrum (mm/s)", velocities, cursors, False, with_legend=True),
        _spectrum(title, envelopes, cursors, True),
    ]


@rc_context(_STYLE)
def of_studies(charts: Iterable[Iterable[tuple[str, Axes]]]) -> list[tuple[str, str]]:
    """Each chart's title, and its image."""
    images = []
    for _, axes in chain.from_iterable(charts):
        axes.legend()
        assert isinstance(axes.figure, Figure)
        axes.figure.set_figheight(3.2)
        images.append((axes.get_title(), _data_uri(axes.figure, _WIDE_IN)))
    return images


def _spectrum(
    title: str,
    now_and_baseline: Sequence[Lines],
    cursors: dict[str, float],
    with_parts: bool,
    with_legend: bool = False,
) -> str:
    figure = Figure((_NARROW_IN, 2.1), layout="constrained")
    axes, styles = figure.subplots(), (("now", _INK), ("baseline", _WARN))
    for lines, (label, colour) in zip(now_and_baseline, styles, strict=False):
        axes.plot(hz_of(lines), lines.values, color=colour, lw=0.7, label=label)
    top_hz = min(axes.dataLim.x1, 12 * cursors.get("shaft", np.inf))
    axes.set(xlabel="Hz", xlim=(0, top_hz), ylim=(0, 1.35 * axes.dataLim.y1 or 1))
    axes.set_title(title, loc="left", fontsize=8)
    for part, at_hz in cursors.items():
        if (with_parts or part == "shaft") and at_hz < top_hz:
            axes.axvline(at_hz, color=_QUIET, ls=":", lw=0.7, zorder=0)
            place = axes.get_xaxis_transform()
            axes.text(at_hz, 1, part, transform=place, rotation=90, va="top", color=_QUIET, size=7)
    if with_legend:
        axes.legend(loc="upper right", frameon=False)
    return _data_uri(figure, _NARROW_IN)


def _data_uri(figure: Figure, width_in: float) -> str:
    figure.set_figwidth(width_in)
    image = io.BytesIO()
    figure.savefig(image, format="svg")
    return f"data:image/svg+xml;base64,{base64.b64encode(image.getvalue()).decode()}"
