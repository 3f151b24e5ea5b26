"""The HTTP API over the history. Every answer is bounded."""

from dataclasses import replace
from typing import Annotated

from fastapi import Query, Request
from fastapi.responses import Response
from sqlalchemy import Connection

from daq_monitor.history.queries.overview import Choice, Order, overview, small_trend
from daq_monitor.history.queries.status import Condition, PointStatus, statuses, with_forecasts
from daq_monitor.history.queries.trend import TrendRow, trend
from daq_monitor.history.records.events import acknowledge, events_in, standing_events
from daq_monitor.history.records.forecasts import PastForecast, past_forecasts
from daq_monitor.history.records.points import one_point, points_named
from daq_monitor.history.records.readings import extents
from daq_monitor.history.records.rollups import SUMMARY_FIELDS
from daq_monitor.history.records.values import band_names
from daq_monitor.model.errors import InputError
from daq_monitor.model.forecast import Forecast
from daq_monitor.model.indicators import OWN_COLUMNS, VELOCITY, Indicator, indicator_named, is_input
from daq_monitor.model.records import (
    EVENT_FIELDS,
    READING_FIELDS,
    Event,
    EventKind,
    with_site,
)
from daq_monitor.model.times import now_ms
from daq_monitor.offline.forecast import Question
from daq_monitor.presentation.forecast_words import (
    estimator_sentences,
    grounds,
    life_left,
    life_sentence,
    outlook,
    time_left,
)
from daq_monitor.presentation.normal_words import normal_range
from daq_monitor.recorder.actions import mark
from daq_monitor.web import shapes
from daq_monitor.web.answers import (
    CsvUnit,
    During,
    Format,
    OnePoint,
    PointName,
    api_router,
    as_csv,
    as_json,
)
from daq_monitor.web.backend import Served
from daq_monitor.web.openapi import described

MOST_ROWS = 20_000

router = api_router()

_AN_INDICATOR = Query(pattern="^(kurtosis|.{1,100}_(g|mm_s))$", description="Or a band's.")
MaxPoints = Annotated[int, Query(ge=2, le=MOST_ROWS, description="The most rows to return.")]
Above0 = Annotated[float | None, Query(gt=0, lt=1e9)]


@router.get("/points", response_model=described(list[shapes.Point]))
def points(
    served: Served, point: PointName = None, form: Format = "json", unit: CsvUnit = "mm/s"
) -> Response:
    """Each point now, worst first."""
    with served.database.reading() as connection:
        rows = _point_rows(connection, statuses(connection, now_ms(), point))
    if form == "json":
        return as_json(rows)
    columns = (*READING_FIELDS[:8], "site", "condition", "time_left", *READING_FIELDS[8:], "advice")
    flat = (row.to_json() | {"advice": row.status.advice.action} for row in rows)
    return as_csv(flat, "points", columns, unit)


@router.get("/overview", response_model=described(shapes.Overview))
def overview_page(
    served: Served,
    search: Annotated[str, Query(max_length=300, description="In site, point or machine.")] = "",
    site: Annotated[str | None, Query(max_length=300)] = None,
    machine: Annotated[str | None, Query(max_length=300)] = None,
    condition: Annotated[list[Condition] | None, Query()] = None,
    sort: Order = "condition",
    descending: bool = False,
    offset: Annotated[int, Query(ge=0)] = 0,
    limit: Annotated[int, Query(ge=0, le=500)] = 50,
    by_machine: Annotated[bool, Query(description="Keep a machine's points together.")] = False,
) -> Response:
    """Counts by condition, and one page of the chosen points, each with a small trend."""
    choice = Choice(
        search, site, machine, condition or (), sort, descending, offset, limit, by_machine
    )
    with served.database.reading() as connection:
        found = overview(connection, now_ms(), choice)
        shown = [*found.page, *found.attention]
        rows = [
            shapes.PointWithTrend(row, small_trend(connection, status))
            for row, status in zip(_point_rows(connection, shown), shown, strict=True)
        ]
    page, attention = rows[: len(found.page)], rows[len(found.page) :]
    return as_json(
        shapes.Overview(found.counts, found.sites, found.total, found.matching, page, attention)
    )


def _point_rows(connection: Connection, found: list[PointStatus]) -> list[shapes.Point]:
    ends = extents(connection, *(status.point for status in found))
    return [
        shapes.Point(
            status.shown(),
            first_time_ms=ends[status.point.id].since_ms if status.point.id in ends else None,
            life_left=life_left(status.headline) if status.headline else None,
            headline=status.advice.sentence,
            time_left=time_left(status.headline) if status.headline else None,
            alerts_at=status.settings.alert_limits,
            normal_in_words=normal_range(status.learnt),
            alarms_at=status.settings.alarm_limits,
            input_units={each.name: each.unit for each in status.settings.inputs},
        )
        for status in found
    ]


@router.get("/readings", response_model=described(list[TrendRow]))
def readings(
    served: Served,
    period: During,
    point: PointName = None,
    max_points: MaxPoints = 2000,
    bands: Annotated[bool, Query(description="In CSV, add a column for each band.")] = False,
    form: Format = "json",
    unit: CsvUnit = "mm/s",
) -> Response:
    """The readings themselves if `max_points` allows, or else the maxima of equal steps."""
    with served.database.reading() as connection:
        chosen = points_named(connection, point)
        if max_points < 2 * len(chosen):
            raise InputError(
                f"max_points is too small for {len(chosen)} points. Name one with point."
            )
        rows = [
            row for p in chosen for row in trend(connection, p, period, max_points // len(chosen))
        ]
    rows.sort(key=lambda row: row.time_ms)
    if form == "json":
        return as_json(rows)
    fields = SUMMARY_FIELDS if any(row.step_s for row in rows) else READING_FIELDS
    columns = with_site(fields, served.database.is_fleet)
    others = dict.fromkeys(name for row in rows for name in row.values if name not in OWN_COLUMNS)
    columns += [name for name in others if bands or is_input(name)]
    return as_csv(({**row.values, **row.to_json()} for row in rows), "readings", columns, unit)


@router.get("/events", response_model=described(list[shapes.LoggedEvent]))
def events(
    served: Served,
    request: Request,
    period: During,
    point: PointName = None,
    kind: Annotated[list[EventKind] | None, Query()] = None,
    limit: Annotated[int, Query(ge=1, le=5000)] = 500,
    before_id: Annotated[int | None, Query(description="Only those before this event.")] = None,
    form: Format = "json",
) -> Response:
    """The newest `limit` events, oldest first. A `Link` header leads to earlier ones."""
    with served.database.reading() as connection:
        chosen = None if point is None else points_named(connection, point)
        found = events_in(connection, period, chosen, kind or (), limit + 1, before_id)
        sites = {event.site for event in found if event.state == "raised"}
        site = next(iter(sites)) if len(sites) == 1 else None
        standing = {e.id for e in standing_events(connection, site=site)} if sites else set()
    rows = [shapes.LoggedEvent(event, event.id in standing).to_json() for event in found[-limit:]]
    response = as_json(rows) if form == "json" else as_csv(rows, "events", EVENT_FIELDS)
    if len(found) > limit:
        earlier = request.url.include_query_params(before_id=found[1].id)
        response.headers["Link"] = f'<{router.prefix}/events?{earlier.query}>; rel="next"'
    return response


@router.post("/events/{event_id}/ack", response_model=described(Event))
def ack(served: Served, event_id: int, remark: shapes.Remark | None = None) -> Response:
    """Acknowledge a raised event."""
    with served.database.writable("Acknowledge it") as rig, rig.writing() as connection:
        return as_json(acknowledge(connection, event_id, remark.note if remark else "", now_ms()))


@router.post("/maintenance", response_model=described(Event), status_code=201)
def maintenance(served: Served, replacement: shapes.Replacement) -> Response:
    """Record a replacement or repair, which starts a new life."""
    what = replacement.condition or "replaced"
    with served.database.writable("Record maintenance") as rig:
        return as_json(mark(rig, replacement.point, what, replacement.note), 201)


@router.post("/accept", response_model=described(Event), status_code=201)
def accept(served: Served, about: shapes.AboutPoint) -> Response:
    """Take the present level as normal."""
    with served.database.writable("Accept it") as rig:
        return as_json(mark(rig, about.point, "accepted", about.note), 201)


@router.get("/forecast", response_model=described(shapes.Forecasts))
def forecast(
    served: Served,
    point: PointName = None,
    indicator: Annotated[str | None, _AN_INDICATOR] = None,
    limit: Above0 = None,
    horizon_h: Above0 = None,
) -> Response:
    """As `forecast --json` gives it, with each estimator's meaning in a sentence."""
    answers = []
    with served.database.reading() as connection:
        chosen = with_forecasts(connection, now_ms(), point)
        if indicator:
            bands = band_names(connection, [each.point.id for each in chosen])
            indicator = indicator_named(indicator, "indicator", bands)
        for each in chosen:
            answer = None if limit or horizon_h else _stored(each, indicator or VELOCITY)
            if answer is None:
                question = Question(indicator, limit, horizon_h)
                answer = question.of_point(connection, each, each.point.settings)
            answer = replace(answer, site=each.point.site)
            answers.append(shapes.ExplainedForecast(answer, _sentences(answer)))
    return as_json(shapes.Forecasts(answers))


def _sentences(answer: Forecast) -> dict[str, str]:
    return {
        "headline": answer.advice.sentence,
        "life": life_sentence(answer),
        "grounds": grounds(answer),
        "outlook": outlook(answer),
        **estimator_sentences(answer),
    }


def _stored(status: PointStatus, indicator: Indicator) -> Forecast | None:
    for each in status.forecasts:
        if each.indicator == indicator and each.level is not None and each.advice.reason:
            return replace(each, zone_basis=status.settings.zone_basis, advice=status.advice)
    return None


@router.get("/forecast/past", response_model=described(list[PastForecast]))
def past(
    served: Served,
    period: During,
    point: OnePoint,
    indicator: Annotated[str, _AN_INDICATOR] = VELOCITY,
    max_points: MaxPoints = 500,
) -> Response:
    """How the forecast has moved."""
    with served.database.reading() as connection:
        found = one_point(connection, point)
        return as_json(past_forecasts(connection, found, indicator, period, max_points))
