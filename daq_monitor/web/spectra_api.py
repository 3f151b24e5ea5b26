"""The route for stored spectra."""

from typing import Annotated, Literal

from fastapi import Query
from fastapi.responses import Response

from daq_monitor.history.records.points import points_named
from daq_monitor.history.records.spectra import spectra_of
from daq_monitor.presentation.spectra_view import (
    KINDS,
    LINE_FIELDS,
    Spectra,
    line_rows,
    shown_spectra,
)
from daq_monitor.web.answers import (
    CsvUnit,
    During,
    Format,
    PointName,
    api_router,
    as_csv,
    as_json,
)
from daq_monitor.web.backend import Served
from daq_monitor.web.openapi import described

_MOST_IN_CSV = 25
_ALL_LINES = 2048

router = api_router()


@router.get("/spectra", response_model=described(list[Spectra]))
def spectra(
    served: Served,
    period: During,
    point: PointName = None,
    kind: Literal["velocity_mm_s", "envelope_g"] | None = None,
    max_spectra: Annotated[int, Query(ge=1, le=300)] = 100,
    max_lines: Annotated[int, Query(ge=16, le=_ALL_LINES)] = _ALL_LINES,
    form: Format = "json",
    unit: CsvUnit = "mm/s",
) -> Response:
    """Oldest first, spread evenly over the time. CSV has a row for each line of up to 25."""
    kinds = (kind,) if kind else KINDS
    most = max_spectra if form == "json" else min(max_spectra, _MOST_IN_CSV)
    most_lines = max_lines if form == "json" else _ALL_LINES
    with served.database.reading() as connection:
        chosen = points_named(connection, point)
        found = [
            shown_spectra(each, owner.settings, kinds, most_lines)
            for owner in chosen
            for each in spectra_of(connection, owner, period, max(most // len(chosen), 1))
        ]
    found.sort(key=lambda each: each.time_ms)
    if form == "json":
        return as_json(found)
    return as_csv((row for each in found for row in line_rows(each)), "spectra", LINE_FIELDS, unit)
