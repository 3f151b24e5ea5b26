"""The tables of a campaign of lives, which the terminal and the report both show."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import astuple
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from daq_monitor.studies.weibull import WeibullStudy
    from daq_monitor.studies.weibull_fit import Estimate


class Section(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    is_main: bool = False
    """The one table that `--csv` writes."""


def weibull_sections(study: WeibullStudy) -> Iterator[Section]:
    failed = sum(life.failed for life in study.lives)
    rows = [("shape", None, *_cells(study.shape))]
    if len(study.loads) > 1:
        rows.append(("load_exponent", None, *_cells(study.load_exponent)))
    for load in study.loads:
        rows.append(("scale_h", load.load_n, *_cells(load.scale_h)))
        rows.append(("b10_h", load.load_n, *_cells(load.b10_h)))
    for name, life in (("service", study.service), ("cube_law_service", study.service_by_cube_law)):
        if life:
            rows.append((f"{name}_scale_h", life.load_n, *_cells(life.scale_h)))
            rows.append((f"{name}_b10_h", life.load_n, *_cells(life.b10_h)))
    yield Section(
        f"{study.source}: the Weibull law of {failed} failed and {len(study.lives) - failed} "
        f"censored lives, with {100 * study.confidence:.0f} % intervals",
        ["figure", "load_n", "value", "low", "high"],
        rows,
        is_main=True,
    )


def _cells(estimate: Estimate | None) -> tuple[float | None, ...]:
    return astuple(estimate) if estimate else (None, None, None)
