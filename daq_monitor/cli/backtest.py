"""`daq-monitor backtest`: how good the forecasts would have been on finished lives."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, astuple, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from daq_monitor.cli import recording_options as table
from daq_monitor.cli.context import point_settings
from daq_monitor.cli.options import AsCsv, AsJson, MachineClass
from daq_monitor.cli.output import note, refuse_both
from daq_monitor.cli.study_history import LivesDb, stored_lives
from daq_monitor.cli.study_output import Out, check_positive, draw, show
from daq_monitor.model.errors import InputError
from daq_monitor.model.indicators import indicator_named
from daq_monitor.model.settings import LONGEST_NAME, PointSettings
from daq_monitor.model.text import printable
from daq_monitor.model.trials import Trial
from daq_monitor.presentation.study_tables import Section, records

if TYPE_CHECKING:
    from daq_monitor.offline.backtest import LifeResult, Score
    from daq_monitor.offline.countdown import Countdown
    from daq_monitor.tables import Trend


def backtest(
    files: Annotated[
        list[Path] | None, Argument(metavar="[FILE]...", help="One trend for each life.")
    ] = None,
    db: LivesDb = None,
    indicator: Annotated[
        str | None,
        Option(
            metavar="NAME", help="By default velocity if it reaches the alarm, else accel_rms_g."
        ),
    ] = None,
    limit: Annotated[
        float | None,
        Option(help="By default the alarm if velocity reaches it, else 80 % of each life's peak."),
    ] = None,
    machine_class: MachineClass = None,
    point: Annotated[
        str | None, Option(metavar="NAME", help="The point, in a history or table with several.")
    ] = None,
    successive: Annotated[
        bool, Option("--successive", help="Each life informs the next. Give files oldest first.")
    ] = False,
    alpha: Annotated[float, Option(help="A p50 this close to the truth is accurate.")] = 0.2,
    out: Out = None,
    column: table.Column = None,
    date_order: table.DateOrder = None,
    decimal: table.Decimal = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """How good the forecasts and the warning would have been on finished lives."""
    from daq_monitor.offline.backtest import backtest_life, scores
    from daq_monitor.offline.countdown import countdown
    from daq_monitor.pipeline.point import Pipeline

    refuse_both(as_json, as_csv)
    check_positive(limit=limit)
    if not 0 < alpha < 1:
        raise InputError(f"--alpha must be between 0 and 1, not {alpha:g}.")
    chosen = None if indicator is None else indicator_named(indicator, "--indicator")
    if not (files or db or point):
        raise InputError("Give a trend FILE for each life, or a history with --db.")
    lives: list[LifeResult] = []
    state = None

    def score(trend: Trend, settings: PointSettings, trial: Trial | None = None) -> None:
        nonlocal state
        pipeline = Pipeline(settings, state=state)
        pipeline.prognosis.state.trial = trial  # Its load scales what the earlier lives say.
        lives.append(backtest_life(trend, pipeline, chosen, limit, alpha))
        if successive:
            pipeline.mark("failed")
            state = pipeline.state

    if db or not files:
        _score_stored(score, db, point, files, machine_class)
    for path in files or ():
        trend = table.trend_in(path, point, column, date_order, decimal)
        score(trend, point_settings(printable(path.name)[:LONGEST_NAME], {}, None, machine_class))
    overall = scores([cut for life in lives for cut in life.cuts], alpha)
    life_left = scores([cut for life in lives for cut in life.life_cuts], alpha)
    life_cuts = [life.life_cuts for life in lives]
    countdowns = [countdown(life_cuts, name) for name in ("life_left", "plain_line")]
    if out:
        from daq_monitor.presentation.study_figures import backtest_charts

        draw(backtest_charts(lives, alpha), out)
    result = {
        "alpha": alpha,
        "countdown": list(map(asdict, countdowns)),
        "life_left": list(map(asdict, life_left)),
        "scores": list(map(asdict, overall)),
        "lives": list(map(asdict, lives)),
    }
    show(result, _sections(lives, overall, countdowns), as_json, as_csv)


def _score_stored(
    score: Callable[[Trend, PointSettings, Trial | None], None],
    db: str | None,
    point: str | None,
    files: list[Path] | None,
    machine_class: str | None,
) -> None:
    """The lives that failed. One that cannot be scored is left out with a note."""
    with stored_lives(db, point, files) as (source, campaign):
        scored = 0
        for life in [life for life in campaign.stored if life.failed]:
            name, stored = life.name[:LONGEST_NAME], campaign.stored[life]
            known = {name: replace(stored.point.settings, name=name)}
            trial = Trial(stored.trial, stored.load_n) if stored.trial else None
            settings = point_settings(name, known, None, machine_class)
            try:
                score(campaign.trend(life), settings, trial)
                scored += 1
            except InputError as error:
                note(f"Left out: {error}")
    if not scored:
        raise InputError(f"{source} has no failed life that can be scored.")


def _sections(
    lives: Sequence[LifeResult], overall: Sequence[Score], countdowns: Sequence[Countdown]
) -> Iterator[Section]:
    yield Section(
        "Lives, in running hours",
        ["life", "indicator", "limit", "limit_at_h", "life_h", "warning_lead_h", "withdrawn"],
        [astuple(life)[:7] for life in lives],
    )
    summary = records(
        "Time to the limit. miss is the usual factor between p50 and the truth; "
        "cover should be near 0.8, late near 0.1",
        overall,
    )
    yield Section(
        "Each life",
        ["life", *summary.header],
        [(life.name, *astuple(score)) for life in lives for score in life.scores],
        is_main=True,
    )
    yield summary
    yield records(
        "Life left, to the end of each life, beside a plain law. late and end_late should be near "
        "0.1, cover near 0.8, condemned and counts_up near 0, urgent and calm near 1",
        countdowns,
    )
