"""Routes for raw signal: captures, and the analysis of one."""

from typing import Annotated

from fastapi import HTTPException, Query
from fastapi.responses import FileResponse, Response

from daq_monitor.history.records.captures import Capture, newest_readable
from daq_monitor.history.records.points import Point, one_point
from daq_monitor.model.errors import InputError
from daq_monitor.presentation.waveform_view import analyse
from daq_monitor.web import shapes
from daq_monitor.web.answers import CsvUnit, Format, OnePoint, api_router, as_csv, as_json
from daq_monitor.web.backend import Backend, Served
from daq_monitor.web.openapi import described

_MOST_CAPTURES = 1000
_CURVES = {"waveform_g": "time_s", "velocity_mm_s": "frequency_hz", "envelope": "frequency_hz"}

router = api_router()


def _point_and_captures(served: Backend, name: str) -> tuple[Point, list[Capture]]:
    with served.database.reading() as connection:
        point = one_point(connection, name)
    return point, served.captures.of(point.name) if served.captures else []


@router.get("/captures", response_model=described(list[Capture]))
def captures(served: Served, point: OnePoint) -> Response:
    """A point's newest thousand captures, newest first."""
    _, found = _point_and_captures(served, point)
    return as_json(found[::-1][:_MOST_CAPTURES])


@router.get("/captures/{name}", response_class=FileResponse)
def download(served: Served, name: str) -> Response:
    """A capture as a NumPy file that `replay` and `diagnose` read."""
    # The name is only ever compared with the folder's listing, never made into a path.
    capture = served.captures and served.captures.named(name)
    if not capture:
        raise HTTPException(404, "There is no capture of that name.")
    return FileResponse(capture.path, filename=capture.name, media_type="application/octet-stream")


@router.get(
    "/analysis",
    response_model=described(shapes.Analysis),
    responses={204: {"description": "No waveform yet."}},
)
def analysis(
    served: Served,
    point: OnePoint,
    capture: Annotated[
        str | None,
        Query(description="By default the signal just now, or else the newest readable."),
    ] = None,
    form: Format = "json",
    unit: CsvUnit = "mm/s",
) -> Response:
    """Waveform, velocity spectrum, envelope spectrum and verdict."""
    known, found = _point_and_captures(served, point)
    waveform = (
        served.latest_waveform(known.name) if served.latest_waveform and not capture else None
    )
    unreadable: list[str] = []
    if waveform is None:
        found = [each for each in found if capture in (None, each.name)]
        if not found:
            if capture:
                raise HTTPException(404, "The point has no capture of that name.")
            return Response(status_code=204)
        shown, waveform, unreadable = newest_readable(found)
        if shown is None or waveform is None:
            raise InputError(unreadable[0])
        capture = shown.name
    view = analyse(waveform, known.settings)
    if form == "json":
        return as_json(shapes.Analysis(view, capture, unreadable))
    rows = (
        {axis: round(at, 6), name: value}
        for name, axis in _CURVES.items()
        for at, value in getattr(view, name).points()
    )
    fields = ("time_s", "waveform_g", "frequency_hz", "velocity_mm_s", "envelope")
    return as_csv(rows, "analysis", fields, unit)
