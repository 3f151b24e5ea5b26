"""Checking a study's options, and printing and drawing its results."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from daq_monitor.cli.output import note, print_csv, print_json, print_table, say
from daq_monitor.model.errors import InputError
from daq_monitor.model.records import Json
from daq_monitor.presentation.study_tables import Section

if TYPE_CHECKING:
    from daq_monitor.presentation.study_figures import Charts

Out = Annotated[Path | None, Option(metavar="DIR", help="Draw the figures into this folder.")]


def check_positive(**options: float | Sequence[float] | None) -> None:
    for name, given in options.items():
        for value in [given] if isinstance(given, int | float) else given or ():
            if not 1e-9 < value < 1e9:
                option = name.replace("_", "-")
                raise InputError(f"--{option} must be above 0 and under a billion, not {value:g}.")


def show(result: Json, sections: Iterable[Section], as_json: bool, as_csv: bool) -> None:
    if as_json:
        print_json(result)
    elif as_csv:
        main = next(section for section in sections if section.is_main)
        print_csv(main.header, main.rows)
    else:
        for section in sections:
            print_table(section.header, section.rows, section.title)
            say()


def draw(charts: Charts, folder: Path) -> None:
    from daq_monitor.presentation.study_figures import save

    note(f"Drew {len(save(charts, folder))} figures in {folder}.")
