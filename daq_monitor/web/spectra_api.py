"""The route for stored spectra."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query
from fastapi.responses import JSONResponse, Response

from daq_monitor.history.records.points import points_named
from daq_monitor.history.records.spectra import spectra_of
from daq_monitor.presentation.spectra_view import KINDS, LINE_FIELDS, line_rows, spectra_json
from daq_monitor.web import shapes
from daq_monitor.web.answers import CsvUnit, During, Format, PointName, table
from daq_monitor.web.backend import Served

_MOST_IN_CSV = 25

router = APIRouter(prefix="/api/v1", responses={"4XX": {"model": shapes.Problem}})


@router.get("/spectra", response_model=list[shapes.Spectra])
def spectra(
    served: Served,
    period: During,
    point: PointName = None,
    kind: Literal["velocity_mm_s", "envelope_g"] | None = None,
    max_spectra: Annotated[int, Query(ge=1, le=300)] = 100,
    max_lines: Annotated[int, Query(ge=16, le=2048)] = 2048,
    form: Format = "json",
    unit: CsvUnit = "mm/s",
) -> Response:
    """Oldest first, spread evenly over the time. CSV has a row for each line of up to 25."""
    kinds = (kind,) if kind else KINDS
    most = max_spectra if form == "json" else min(max_spectra, _MOST_IN_CSV)
    with served.database.reading() as connection:
        chosen = points_named(connection, point)
        found = [
            (each, owner.settings)
            for owner in chosen
            for each in spectra_of(connection, owner, period, max(most // len(chosen), 1))
        ]
    found.sort(key=lambda pair: pair[0].time_ms)
    if form == "json":
        return JSONResponse([spectra_json(*pair, kinds, max_lines) for pair in found])
    rows = [row for each, _ in found for row in line_rows(each, kinds)]
    return table(rows, form, "spectra", LINE_FIELDS, unit)
