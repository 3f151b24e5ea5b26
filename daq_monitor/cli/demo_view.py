"""The demo's terminal view. It reads the history, as any other viewer would."""

import logging
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from daq_monitor.cli.output import say
from daq_monitor.history.database.connection import Database
from daq_monitor.history.queries.status import PointStatus, statuses
from daq_monitor.history.queries.trend import TrendRow, trend
from daq_monitor.history.records.events import events_in
from daq_monitor.model.advice import ACTION_TITLES
from daq_monitor.model.forecast import Forecast
from daq_monitor.model.indicators import KURTOSIS, PEAK, VELOCITY
from daq_monitor.model.period import ALL_TIME
from daq_monitor.model.records import Event, Reading
from daq_monitor.model.times import now_ms
from daq_monitor.presentation.forecast_words import hours, life_left, time_left

_STYLES = {"A": "green", "B": "cyan", "C": "yellow", "D": "bold red", None: "dim"}
_BLOCKS = " ▁▂▃▄▅▆▇█"
_CHART_ROWS, _CHART_COLUMNS = 7, 66
_PLAIN_LINE_EVERY_H = 5 / 60


@dataclass(frozen=True, slots=True)
class _Moment:
    status: PointStatus
    reading: Reading
    forecast: Forecast
    trend: Sequence[TrendRow]
    events: Sequence[Event]


def watch(database: Database, address: str, ended: Callable[[], bool]) -> None:
    """Until the alarm stands, or the service has ended."""
    # The view shows the events itself.
    logging.getLogger("daq_monitor").setLevel(logging.ERROR)
    moments = _moments(database, ended)
    if not sys.stdout.isatty():
        return _print_lines(moments)
    with Live(console=Console(), auto_refresh=False) as live:
        for moment in moments:
            live.update(_panel(moment, address), refresh=True)
    return None


def _moments(database: Database, ended: Callable[[], bool]) -> Iterator[_Moment]:
    last = False
    while not last:
        time.sleep(0.25)
        last = ended()
        with database.reading() as connection:
            status = next((s for s in statuses(connection, now_ms()) if s.point.live), None)
            if not (status and status.reading and status.forecast):
                continue
            rows = trend(connection, status.point, ALL_TIME, _CHART_COLUMNS)
            events = events_in(connection, of_points=[status.point], newest=50)
        last = last or status.condition == "alarm"
        yield _Moment(status, status.reading, status.forecast, rows, events)


def _print_lines(moments: Iterator[_Moment]) -> None:
    """For a pipe or a log file: a line now and then, and each event."""
    printed: set[int | None] = set()
    due_h = 0.0
    for moment in moments:
        new_events = [event for event in moment.events if event.id not in printed]
        printed |= {event.id for event in new_events}
        age_h = moment.forecast.running_h
        if new_events or age_h >= due_h:
            due_h = age_h + _PLAIN_LINE_EVERY_H
            level = f"{moment.reading.velocity_rms_mm_s:.2f} mm/s, zone {moment.reading.zone}"
            left = life_left(moment.forecast)
            action = ACTION_TITLES[moment.status.advice.action]
            level += f" ({moment.status.zone_basis})"
            say(f"{hours(age_h):>8}  {level}. {action}, life left: {left}")
        for event in new_events:
            say(f"{'':8}  {event.kind}: {event.message}")
        sys.stdout.flush()


def _panel(moment: _Moment, address: str) -> RenderableType:
    reading, diagnosis = moment.reading, moment.status.diagnosis
    facts = Table.grid(padding=(0, 2))
    facts.add_column(style="dim", no_wrap=True)
    facts.add_column()
    level = Text(
        f"{reading.velocity_rms_mm_s:.2f} mm/s  zone {reading.zone}", _STYLES[reading.zone]
    )
    facts.add_row("Velocity", level + Text(f"  {moment.status.zone_basis}", "not bold dim"))
    facts.add_row(
        "Impacts", f"peak {reading.level(PEAK):.2f} g, kurtosis {reading.level(KURTOSIS) or 0:.1f}"
    )
    facts.add_row("Running for", hours(moment.forecast.running_h))
    facts.add_row("Advice", Text(moment.status.advice.sentence, "bold"))
    facts.add_row("Life left", life_left(moment.forecast))
    facts.add_row("Time to limit", time_left(moment.forecast))
    facts.add_row("Diagnosis", Text(diagnosis.summary if diagnosis else "not yet"))
    new_events = [Text.assemble((f"{e.kind}: ", "dim"), e.message) for e in moment.events[-2:]]
    body = Group(facts, "", *_chart(moment), "", *new_events)
    return Panel(body, title="daq-monitor demo", subtitle=address, width=80)


def _chart(moment: _Moment) -> Iterator[Text]:
    top_mm_s = moment.status.point.settings.limits.alarm * 1.05
    for row in reversed(range(_CHART_ROWS)):
        line = Text(f"{top_mm_s * (row + 1) / _CHART_ROWS:4.1f} │")
        for step in moment.trend:
            filled = step.values.get(VELOCITY, 0) / top_mm_s * _CHART_ROWS - row
            line.append(_BLOCKS[round(8 * min(max(filled, 0), 1))], _STYLES[step.zone])
        yield line
