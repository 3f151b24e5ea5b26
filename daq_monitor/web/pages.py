"""The dashboard's pages. They are shells, which scripts fill from the API."""

import json
import re
from functools import cache
from pathlib import Path

from fastapi import APIRouter
from fastapi.responses import HTMLResponse, Response
from jinja2 import Environment, PackageLoader, StrictUndefined

from daq_monitor.model.advice import ACTION_TITLES, UNCONFIRMED
from daq_monitor.model.bearings import PART_NAMES
from daq_monitor.model.indicators import OVERALL
from daq_monitor.model.records import EVENT_KINDS
from daq_monitor.web.backend import Served

STATIC = Path(__file__).with_name("static")
# What the scripts say in the same words as the terminal and the report.
_WORDS = {
    "indicators": {name: (each.label, each.unit) for name, each in OVERALL.items()},
    "actions": ACTION_TITLES,
    "parts": PART_NAMES,
    "unconfirmed": UNCONFIRMED,
}

templates = Environment(
    loader=PackageLoader("daq_monitor.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
router = APIRouter(include_in_schema=False)


@cache
def _imported_by(script: str) -> frozenset[str]:
    """Direct and indirect imports. The page lists them, so that the browser loads all at once."""
    names = re.findall(r'from "\./(\w+\.js)"', (STATIC / script).read_text("utf-8"))
    return frozenset(names).union(*map(_imported_by, names))


def _add_page(path: str, page: str) -> None:
    @router.get(path)
    def show(served: Served) -> Response:
        template = templates.get_template(f"{page}.html")
        return HTMLResponse(
            template.render(
                page=page,
                scripts=sorted(_imported_by(f"{page}.js")),
                fleet=served.database.is_fleet,
                kinds=EVENT_KINDS,
                words=json.dumps(_WORDS),
            )
        )


_add_page("/", "overview")
_add_page("/point", "point")
_add_page("/compare", "compare")
_add_page("/diagnosis", "diagnosis")
_add_page("/spectra", "spectra")
_add_page("/trials", "trials")
_add_page("/events", "events")


def login_page(refused: bool) -> str:
    return templates.get_template("login.html").render(refused=refused)
