"""Routes for raw signal: captures, and the analysis of one."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import FileResponse, JSONResponse, Response

from daq_monitor.history.records.captures import Capture, newest_readable
from daq_monitor.history.records.points import Point, one_point
from daq_monitor.model.errors import InputError
from daq_monitor.model.records import Json
from daq_monitor.presentation.waveform_view import analyse
from daq_monitor.web import shapes
from daq_monitor.web.answers import CsvUnit, Format, table
from daq_monitor.web.backend import Backend, Served

_MOST_CAPTURES = 1000
_CURVES = {"waveform_g": "time_s", "velocity_mm_s": "frequency_hz", "envelope": "frequency_hz"}

router = APIRouter(prefix="/api/v1", responses={"4XX": {"model": shapes.Problem}})

OnePoint = Annotated[str, Query(max_length=300)]


def _point_and_captures(served: Backend, name: str) -> tuple[Point, list[Capture]]:
    with served.database.reading() as connection:
        point = one_point(connection, name)
    return point, served.captures.of(point.name) if served.captures else []


@router.get("/captures", response_model=list[shapes.Capture])
def captures(served: Served, point: OnePoint) -> Response:
    """A point's newest thousand captures, newest first."""
    _, found = _point_and_captures(served, point)
    return JSONResponse([capture.to_json() for capture in found[::-1][:_MOST_CAPTURES]])


@router.get("/captures/{name}", response_class=FileResponse)
def download(served: Served, name: str) -> Response:
    """A capture as a NumPy file that `replay` and `diagnose` read."""
    # The name is only ever compared with the folder's listing, never made into a path.
    capture = served.captures and served.captures.named(name)
    if not capture:
        raise HTTPException(404, "There is no capture of that name.")
    return FileResponse(
        capture.path, filename=capture.path.name, media_type="application/octet-stream"
    )


@router.get(
    "/analysis",
    response_model=shapes.Analysis,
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
        found = [each for each in found if capture in (None, each.path.name)]
        if not found:
            if capture:
                raise HTTPException(404, "The point has no capture of that name.")
            return Response(status_code=204)
        shown, waveform, unreadable = newest_readable(found)
        if shown is None or waveform is None:
            raise InputError(unreadable[0])
        capture = shown.path.name
    answer: Json = analyse(waveform, known.settings) | {"capture": capture, "notes": unreadable}
    if form == "json":
        return JSONResponse(answer)
    rows = [
        {axis: round(answer[name]["start"] + index * answer[name]["step"], 6), name: value}
        for name, axis in _CURVES.items()
        for index, value in enumerate(answer[name]["values"])
    ]
    fields = ("time_s", "waveform_g", "frequency_hz", "velocity_mm_s", "envelope")
    return table(rows, form, "analysis", fields, unit)
