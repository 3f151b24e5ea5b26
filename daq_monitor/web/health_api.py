"""Routes for monitoring the service itself: health and metrics."""

from fastapi import APIRouter, HTTPException
from fastapi.responses import PlainTextResponse, Response
from sqlalchemy import Connection

from daq_monitor.history.queries.status import add_details, conditions, expected, services, watched
from daq_monitor.history.records.events import gap_counts
from daq_monitor.model.errors import missing_extra
from daq_monitor.model.health import Health
from daq_monitor.model.times import now_ms
from daq_monitor.web import shapes
from daq_monitor.web.answers import as_json
from daq_monitor.web.backend import Backend, Served
from daq_monitor.web.openapi import described

router = APIRouter()


def _services(served: Backend, connection: Connection) -> list[Health]:
    """From the running service if there is one, since an unwritable history is out of date."""
    return [served.health()] if served.health else services(connection)


_FRESHNESS = described(shapes.Freshness)


@router.get("/healthz", response_model=_FRESHNESS, responses={503: {"model": _FRESHNESS}})
def healthz(served: Served) -> Response:
    """200 while the readings of every monitored point are fresh, and 503 when they are not."""
    with served.database.reading() as connection:
        found = conditions(connection, now_ms())
    stale = [status.point.label for status in watched(found) if status.stale]
    if stale or not found:
        return as_json(shapes.Freshness("stale", "Readings are stale.", stale), 503)
    return as_json(shapes.Freshness("ok", "Readings are fresh.", []))


@router.get("/api/v1/services", response_model=described(list[Health]))
def service_health(served: Served) -> Response:
    """What each service says of its own health."""
    with served.database.reading() as connection:
        return as_json(_services(served, connection))


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(served: Served) -> Response:
    """For Prometheus."""
    try:
        from daq_monitor.outputs.metrics import CONTENT_TYPE, exposition
    except ImportError:
        raise HTTPException(501, str(missing_extra("/metrics", "metrics"))) from None
    with served.database.reading() as connection:
        found = expected(add_details(connection, conditions(connection, now_ms()), "headlines"))
        text = exposition(found, gap_counts(connection), _services(served, connection))
    return Response(text, media_type=CONTENT_TYPE)
