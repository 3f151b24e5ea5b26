"""Query parameters that routes share, and answers as JSON or CSV."""

import re
from collections.abc import Iterable, Sequence
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query
from fastapi.responses import JSONResponse, Response

from daq_monitor.model.period import Period
from daq_monitor.model.public_json import public_json
from daq_monitor.model.records import Json
from daq_monitor.model.text import csv_lines
from daq_monitor.model.units import MM_PER_INCH
from daq_monitor.web.openapi import described
from daq_monitor.web.shapes import Problem

PointName = Annotated[str | None, Query(max_length=300, description="In a fleet also site/point.")]
OnePoint = Annotated[str, Query(max_length=300)]
Format = Annotated[Literal["json", "csv"], Query(alias="format")]
CsvUnit = Annotated[Literal["mm/s", "in/s"], Query(description="The unit of velocity in CSV.")]
_When = Annotated[
    str | None, Query(max_length=64, description="An ISO time, or an age such as 2h.")
]

# An offset's + arrives as a space when the caller did not encode it.
_LOST_PLUS = re.compile(r"(?<=:\d\d)(\.\d+)? (?=\d\d:?\d\d$)")


async def _period(since: _When = None, until: _When = None) -> Period:
    since, until = (_LOST_PLUS.sub(r"\1+", end) if end else None for end in (since, until))
    return Period.between(since, until)


During = Annotated[Period, Depends(_period)]


def api_router() -> APIRouter:
    return APIRouter(prefix="/api/v1", responses={"4XX": {"model": described(Problem)}})


def as_json(answer: object, status: int = 200) -> Response:
    return JSONResponse(public_json(answer), status)


def as_csv(rows: Iterable[Json], name: str, fields: Sequence[str], unit: str = "mm/s") -> Response:
    """`fields` are the columns, and `name` the name of the file."""
    inches = {field for field in fields if unit == "in/s" and "mm_s" in field}
    header = [field.replace("mm_s", "in_s") if field in inches else field for field in fields]
    cells = (
        [row[f] / MM_PER_INCH if f in inches and row.get(f) else row.get(f) for f in fields]
        for row in rows
    )
    # Excel reads UTF-8 only after a byte-order mark, which plain ASCII does better without.
    text = "".join(csv_lines(header, cells))
    disposition = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return Response(
        text if text.isascii() else f"\ufeff{text}", headers=disposition, media_type="text/csv"
    )
