"""The web application: its routes, and how errors become answers."""

import mimetypes
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from anyio.to_thread import current_default_thread_limiter
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import Response
from fastapi.staticfiles import StaticFiles
from starlette.types import ASGIApp

from daq_monitor.history.records.events import UnknownEvent
from daq_monitor.history.records.points import UnknownPoint
from daq_monitor.model.errors import InputError, MonitorError
from daq_monitor.web import (
    api,
    campaign_api,
    health_api,
    pages,
    spectra_api,
    trials_api,
    waveform_api,
)
from daq_monitor.web.access import Guard
from daq_monitor.web.answers import as_json
from daq_monitor.web.backend import Backend
from daq_monitor.web.shapes import Problem

# However many clients ask, only this many threads compete with the measurement.
_WORKERS = 2


@asynccontextmanager
async def _lifespan(_: FastAPI) -> AsyncIterator[None]:
    current_default_thread_limiter().total_tokens = _WORKERS
    yield


def create_app(
    backend: Backend, token: str | None = None, read_token: str | None = None
) -> ASGIApp:
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(
        title="daq-monitor", version="1", docs_url=None, redoc_url=None, lifespan=_lifespan
    )
    app.state.backend = backend
    for router in (
        api.router,
        trials_api.router,
        waveform_api.router,
        spectra_api.router,
        campaign_api.router,
        health_api.router,
        pages.router,
    ):
        app.include_router(router)
    mimetypes.add_type("text/javascript", ".js")  # Windows' registry may say text/plain.
    app.mount("/static", StaticFiles(directory=pages.STATIC))
    app.add_exception_handler(MonitorError, _explain)
    app.add_exception_handler(RequestValidationError, _explain)
    return Guard(app, token, read_token, pages.login_page)


async def _explain(_: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        name = ".".join(step for step in first["loc"][1:] if isinstance(step, str)) or "The body"
        return as_json(Problem(f"{name!a}: {first['msg']}.".replace("'", "")), 422)
    unknown = isinstance(error, UnknownPoint | UnknownEvent)
    status = 404 if unknown else 400 if isinstance(error, InputError) else 503
    return as_json(Problem(str(error)), status)
