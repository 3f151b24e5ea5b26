"""The two spectra behind a diagnosis, with the lines that it looked for."""

import warnings
from pathlib import Path
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from daq_monitor.diagnosis.diagnose import Diagnosis, Spectra
from daq_monitor.diagnosis.lines import LINE_DB
from daq_monitor.model.bearings import PART_NAMES
from daq_monitor.model.errors import InputError
from daq_monitor.model.text import printable

_SUFFIXES = (".png", ".svg", ".pdf")
_INK = "#22303c"
_COLOURS = {"outer": "#d55e00", "inner": "#0072b2", "ball": "#009e73", "cage": "#cc79a7"}


def save_figure(path: Path, title: str, diagnosis: Diagnosis) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"--plot: {path} does not end in {', '.join(_SUFFIXES)}.")
    if diagnosis.spectra is None:
        raise InputError(f"--plot: there is nothing to draw. {diagnosis.summary}")
    figure = draw(Figure(), title, diagnosis, diagnosis.spectra)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
            figure.savefig(path, dpi=130)
    except OSError as error:
        raise InputError(f"--plot: {path} cannot be written: {error.strerror}.") from error


def draw(figure: Figure, title: str, diagnosis: Diagnosis, spectra: Spectra) -> Figure:
    figure.set_size_inches(10, 7)
    figure.set_layout_engine("constrained")
    figure.suptitle(f"{printable(title)}\n{fill(diagnosis.summary, 100)}", parse_math=False)
    envelope, velocity = figure.subplots(2)
    _draw_envelope(envelope, diagnosis, spectra)
    _draw_velocity(velocity, diagnosis, spectra)
    for axes in (envelope, velocity):
        axes.set(xlabel="Frequency (Hz)", ylim=(0, axes.get_ylim()[1] * 1.2))
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _draw_envelope(axes: Axes, diagnosis: Diagnosis, spectra: Spectra) -> None:
    hz, percent = spectra.envelope.hz, 100 * spectra.envelope.amplitude
    axes.plot(hz[3:], percent[3:], color=_INK, linewidth=0.7, zorder=3)
    for family in diagnosis.families:
        is_named, colour = family.part == diagnosis.defect, _COLOURS[family.part]
        first_hz = family.hz if is_named else family.expected_hz
        for harmonic in range(1, len(family.harmonics) + 1):
            axes.axvline(
                harmonic * first_hz,
                color=colour,
                alpha=0.35 if is_named else 0.6,
                linewidth=5 if is_named else 0.9,
                linestyle="-" if is_named else ":",
                label=f"{PART_NAMES[family.part]}, {first_hz:.1f} Hz" if harmonic == 1 else None,
            )
        sidebands_hz = [line.hz for line in family.sidebands if line.height_db >= LINE_DB]
        if is_named and sidebands_hz:
            tops = [percent[abs(hz - at) < 2 * hz[1]].max(initial=0) for at in sidebands_hz]
            axes.plot(
                sidebands_hz,
                np.array(tops) + percent[3:].max() / 30,
                "v",
                color=colour,
                label="sidebands",
            )
    low_hz, high_hz = spectra.band_hz
    axes.set_title(f"Envelope of {low_hz:,.0f} to {high_hz:,.0f} Hz", loc="left")
    axes.set(ylabel="Modulation (%)", xlim=(0, hz[-1]))
    axes.legend(loc="upper center", fontsize="small", framealpha=1, ncols=5)


def _draw_velocity(axes: Axes, diagnosis: Diagnosis, spectra: Spectra) -> None:
    shaft_rpm = diagnosis.shaft_rpm or 0
    shown = spectra.velocity.hz >= min(10, shaft_rpm / 120)
    axes.plot(
        spectra.velocity.hz[shown],
        spectra.velocity.amplitude[shown],
        color=_INK,
        linewidth=0.7,
        zorder=3,
    )
    for line in diagnosis.shaft_lines:
        axes.axvline(line.hz, color="0.75", linewidth=0.9, linestyle=":")
        axes.text(
            line.hz,
            0.95,
            f"{line.order}×",
            transform=axes.get_xaxis_transform(),
            ha="center",
            fontsize="small",
            backgroundcolor="white",
        )
    axes.set_title(f"Velocity, with the orders of {shaft_rpm:.0f} rpm", loc="left")
    axes.set(ylabel="mm/s RMS", xlim=(0, min(spectra.velocity.hz[-1], shaft_rpm / 60 * 25)))
