"""The condition report: what to do first, and then the evidence."""

import statistics
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

from sqlalchemy import Connection

from daq_monitor.history.database.connection import Database
from daq_monitor.history.queries.status import PointStatus, services, statuses
from daq_monitor.history.queries.trend import trend
from daq_monitor.history.records.captures import Captures, newest_readable
from daq_monitor.history.records.events import events_in, marks, standing_at
from daq_monitor.history.records.readings import extents, page_of_readings, spans_of
from daq_monitor.history.records.rollups import tally
from daq_monitor.history.records.spectra import now_and_baseline
from daq_monitor.model.errors import MonitorError
from daq_monitor.model.indicators import about, amount
from daq_monitor.model.period import ALL_TIME, Period
from daq_monitor.model.text import cell
from daq_monitor.model.times import iso, local, now_ms, spoken
from daq_monitor.presentation import forecast_words, report_figures
from daq_monitor.presentation.normal_words import normal_range
from daq_monitor.presentation.report_campaign import campaign_of
from daq_monitor.presentation.report_contents import Chapter, Report
from daq_monitor.presentation.report_verdict import actions, verdict_now, verdict_on
from daq_monitor.presentation.waveform_view import analyse
from daq_monitor.web.pages import templates

_MOST_EVENTS = 200
_TREND_ROWS = 700


def gather(
    database: Database,
    captures: Captures | None,
    period: Period,
    name: str | None,
    service_load_n: float | None = None,
    reference: tuple[float, float] | None = None,
) -> Report:
    made_ms = now_ms()
    with database.reading() as connection:
        found, ends = statuses(connection, made_ms, name), extents(connection)
        known = [ends[s.point.id] for s in found if s.point.id in ends] or [
            Period(made_ms, made_ms)
        ]
        shown = period.closed_by(
            Period(min(e.since_ms for e in known), max(e.until_ms for e in known))
        )
        chapters = [
            replace(
                _chapter(connection, captures, status, period, ends.get(status.point.id, shown)),
                campaign=campaign_of(connection, status.point, service_load_n, reference),
            )
            for status in found
        ]
        sites = ", ".join(health.site for health in services(connection))
        events = events_in(connection, period, kinds=["service"], newest=_MOST_EVENTS)
        condition, verdict = verdict_now(found)
        now = None
        if any(period.until_ms < extent.until_ms for extent in known):
            measured = [each.status.point for each in chapters if each.counts["readings"]]
            now, stood = verdict, standing_at(connection, period.since_ms)
            condition, verdict = verdict_on([*stood, *events_in(connection, period)], measured)
    own_events = [event for event in events if event.point is None]
    return Report(
        sites, made_ms, shown, condition, verdict, now, actions(found), chapters, own_events
    )


def render(report: Report) -> str:
    return templates.get_template("report.html").render(
        report=report,
        figures=report_figures,
        wording=forecast_words,
        about=about,
        normal_range=normal_range,
        amount=amount,
        cell=cell,
        iso=iso,
        local=local,
        spoken=spoken,
    )


def _chapter(
    connection: Connection,
    captures: Captures | None,
    status: PointStatus,
    asked: Period,
    extent: Period,
) -> Chapter:
    point, period = status.point, asked.closed_by(extent)
    first = page_of_readings(connection, point, period, 200)
    waits_s = [(later.time_ms - earlier.time_ms) / 1000 for earlier, later in pairwise(first)]
    events = events_in(connection, asked, [point], newest=_MOST_EVENTS + 1)
    saved = [c for c in captures.of(point.name) if c.time_ms < period.until_ms] if captures else []
    _, waveform, unreadable = newest_readable([c for c in saved if c.time_ms >= period.since_ms])
    analysis = None
    if waveform:
        with suppress(MonitorError):
            analysis = analyse(waveform, point.settings)
    actions_taken = marks(connection, point).get(point.name, [])
    lives_ms = [m.time_ms + 1 for m in actions_taken if m.what == "replaced"]
    life_began_ms = max((t for t in lives_ms if t <= period.until_ms), default=ALL_TIME.since_ms)
    # Of the spans with equal settings, the first stands for all.
    spans = {each.span: each for each in reversed(spans_of(connection, point, period))}
    return Chapter(
        status,
        period,
        tally(connection, point, period),
        statistics.median(waits_s or [1.0]),
        trend(connection, point, period, _TREND_ROWS),
        events[-_MOST_EVENTS:],
        len(events) > _MOST_EVENTS,
        list(spans.values())[::-1],
        analysis,
        unreadable,
        now_and_baseline(connection, point, period, life_began_ms),
    )
