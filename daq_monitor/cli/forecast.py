"""`forecast`: how long each bearing has left, and when it will reach a limit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from daq_monitor.cli import recording_options as table
from daq_monitor.cli.context import configuration, point_settings, reading
from daq_monitor.cli.options import AsCsv, AsJson, ConfigFile, Db, MachineClass, Point, Since, Until
from daq_monitor.cli.output import note, print_csv, print_json, print_table, refuse_both, say
from daq_monitor.model.errors import InputError
from daq_monitor.model.forecast import Forecast
from daq_monitor.model.indicators import VELOCITY, about, amount, indicator_named
from daq_monitor.model.period import Period
from daq_monitor.model.public_json import public_json
from daq_monitor.model.settings import LONGEST_NAME
from daq_monitor.model.text import printable
from daq_monitor.model.times import iso, local, now_ms, parse_duration_s
from daq_monitor.presentation.forecast_words import (
    estimator_sentences,
    grounds,
    hours,
    life_sentence,
    outlook,
)

if TYPE_CHECKING:
    from daq_monitor.history.records.forecasts import PastForecast

_LEVEL_COLUMNS = ("indicator", "phase", "level", "limit", "running_h")
_LIFE_COLUMNS = (
    "p10_h",
    "p50_h",
    "p90_h",
    "life_p10_h",
    "life_p50_h",
    "life_p90_h",
    "life_left_by",
)
_MOST_PAST = 100_000


def forecast(
    point: Point = None,
    trend: Annotated[
        Path | None, Option(metavar="FILE", help="A trend table, in place of the history.")
    ] = None,
    indicator: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="velocity_rms_mm_s (the default), accel_rms_g, accel_peak_g or kurtosis.",
        ),
    ] = None,
    limit: Annotated[
        float | None, Option(metavar="LEVEL", help="By default the indicator's alarm limit.")
    ] = None,
    horizon: Annotated[
        str | None,
        Option(
            metavar="30d",
            help="Also give the chance of reaching the limit within this running time.",
        ),
    ] = None,
    past: Annotated[
        bool, Option("--past", help="List the stored forecasts, to see how they moved.")
    ] = False,
    since: Since = None,
    until: Until = None,
    machine_class: MachineClass = None,
    column: table.Column = None,
    date_order: table.DateOrder = None,
    decimal: table.Decimal = None,
    db: Db = None,
    config_file: ConfigFile = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Forecast the running time that a bearing has left, and the time until a limit."""
    from daq_monitor.history.queries.status import with_forecasts
    from daq_monitor.history.records.forecasts import past_forecasts
    from daq_monitor.history.records.points import points_named
    from daq_monitor.history.records.values import band_names
    from daq_monitor.offline.forecast import Question

    refuse_both(as_json, as_csv)
    if past and (trend or limit or horizon):
        raise InputError(
            "--past lists stored forecasts, so it takes no --trend, --limit or --horizon."
        )
    if (since or until) and not past:
        raise InputError("--since and --until go with --past. A forecast uses the whole life.")
    horizon_h = None if horizon is None else parse_duration_s(horizon, "--horizon") / 3600
    config = configuration(config_file)

    def asked(bands: Sequence[str] = ()) -> Question:
        chosen = None if indicator is None else indicator_named(indicator, "--indicator", bands)
        return Question(chosen, limit, horizon_h)

    if trend:
        found = table.trend_in(trend, point, column, date_order, decimal)
        name = point or found.point or printable(trend.stem)[:LONGEST_NAME]
        settings = point_settings(name, {}, config, machine_class)
        return _show([asked().of_trend(found, trend, settings, note)], as_json, as_csv)
    with reading(db, config) as connection:
        points = points_named(connection, point)
        question = asked(band_names(connection, [each.id for each in points]))
        if past:
            period, of = Period.between(since, until, "--"), question.indicator or VELOCITY
            rows = [
                r for p in points for r in past_forecasts(connection, p, of, period, _MOST_PAST)
            ]
            return _show_past(rows, as_json, as_csv)
        known = {each.name: each.settings for each in points}
        answers = [
            question.of_point(
                connection, each, point_settings(each.point.name, known, config, machine_class)
            )
            for each in with_forecasts(connection, now_ms(), point)
        ]
    return _show(answers, as_json, as_csv)


def _hours_left(forecast: Forecast | PastForecast) -> tuple[float | None, ...]:
    return *astuple(forecast.hours_to_limit), *astuple(forecast.life_left_h)


def _show_past(past: list[PastForecast], as_json: bool, as_csv: bool) -> None:
    if as_json:
        return print_json(public_json(past))
    fields = ["point", *["site"] * any(each.site for each in past), *_LEVEL_COLUMNS]
    rows = []
    for each in past:
        time, left = iso(each.time_ms), _hours_left(each)
        if not as_csv:
            time, left = local(each.time_ms), tuple(h and float(f"{h:.2g}") for h in left)
        rows.append([time, *attrgetter(*fields)(each), *left, each.life_left_by])
    return (print_csv if as_csv else print_table)(["time", *fields, *_LIFE_COLUMNS], rows)


def _show(answers: list[Forecast], as_json: bool, as_csv: bool) -> None:
    if as_json:
        print_json({"points": public_json(answers)})
    elif as_csv:
        fields = ["point", "site", *_LEVEL_COLUMNS]
        fields += ("horizon_h", "chance_within_horizon", "next_inspection_h", "reason")
        rows = (
            [*attrgetter(*fields)(each), *_hours_left(each), each.life_left_by, each.advice.action]
            for each in answers
        )
        print_csv([*fields, *_LIFE_COLUMNS, "advice"], rows)
    else:
        for index, answer in enumerate(answers):
            if index:
                say()
            _describe(answer)


def _describe(answer: Forecast) -> None:
    indicator = answer.indicator
    label = "/".join(filter(None, (answer.site, answer.point)))
    level = "not measured" if answer.level is None else amount(indicator, answer.level)
    basis = f" (zones by {answer.zone_basis})" if indicator == VELOCITY else ""
    say(f"{label}: {answer.advice.sentence}")
    now = f"{about(indicator).label} {level} after {hours(answer.running_h)} of running{basis}"
    lines = {
        "Life left": f"{life_sentence(answer)} {grounds(answer)}".strip(),
        "Now": now,
        "Limit": outlook(answer),
    }
    if answer.chance_within_horizon is not None:
        lines["Chance"] = f"{answer.chance_within_horizon:.0%} within {hours(answer.horizon_h)}"
    if answer.next_inspection_h is not None:
        lines["Inspect"] = (
            f"in {hours(answer.next_inspection_h)}" if answer.next_inspection_h else "now"
        )
    if answer.limit is not None and answer.level is not None:
        lines |= {name.capitalize(): text for name, text in estimator_sentences(answer).items()}
    for name, text in lines.items():
        if text:
            say(f"  {name:<12} {text}")
