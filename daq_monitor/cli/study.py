"""`daq-monitor study`: a paper's analysis on a table, on a history's lives, or as published."""

import json
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from daq_monitor.cli.options import AsCsv, AsJson
from daq_monitor.cli.output import note, refuse_both
from daq_monitor.cli.recording_options import DateOrder, Decimal
from daq_monitor.cli.study_history import LivesDb, LivesPoint, stored_lives
from daq_monitor.cli.study_output import Out, check_positive, draw, show
from daq_monitor.model.errors import InputError
from daq_monitor.model.indicators import INDICATORS, VELOCITY
from daq_monitor.model.times import parse_duration_s
from daq_monitor.offline.arguments import mark_of, order_of
from daq_monitor.presentation.study_tables import (
    gamma_sections,
    life_test_sections,
    load_name,
    markov_sections,
    weibull_sections,
)

if TYPE_CHECKING:
    from daq_monitor.studies.inputs import Trials

app = Typer(
    no_args_is_help=True,
    rich_markup_mode=None,
    help="A paper's analysis on your table, on a history's lives, or on the published table.",
)

File = Annotated[Path | None, Argument(metavar="[FILE]", help="By default the paper's table.")]
_MOST_LOADS = 20


@app.command()
def markov(
    file: File = None,
    matrix: Annotated[
        Path | None, Option(metavar="FILE", help="Your own 4 × 4 transition matrix, to compare.")
    ] = None,
    step: Annotated[
        str | None, Option(metavar="DURATION", help="The time between inspections, such as 60d.")
    ] = None,
    db: LivesDb = None,
    point: LivesPoint = None,
    decimal: Decimal = None,
    out: Out = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Markov chains from inspection counts.

    FILE has a row per inspection: the bearings found good, eligible, yet_eligible and ineligible
    (or in zones A, B, C and D).
    """
    from daq_monitor.studies import published
    from daq_monitor.studies.inputs import read_inspections, read_matrix
    from daq_monitor.studies.markov import study_markov
    from daq_monitor.studies.paths import inspect, inspection_step_h

    refuse_both(as_json, as_csv)
    is_own = file or db or point
    step_h = None if is_own else published.FAN_STEP_H
    if step is not None:
        step_h = parse_duration_s(step, "--step") / 3600
        check_positive(step=step_h)
    matrices = {} if is_own else {"published": [list(row) for row in published.FAN_MATRIX]}
    if matrix:
        matrices["own"] = read_matrix(matrix, mark_of(decimal), note).tolist()
    if db or point:
        with stored_lives(db, point, file) as (source, campaign):
            step_h = inspection_step_h(list(campaign.stored), step_h)
            inspections, moves = inspect(campaign.paths(), step_h)
        matrices["from_moves"] = moves.tolist()
        note(f"Each life is inspected every {step_h:.3g} running hours.")
    else:
        source, mark = str(file or published.MARKOV_PAPER), mark_of(decimal) if file else None
        inspections = read_inspections(file or published.FAN_INSPECTIONS, mark, note)
    study = study_markov(source, inspections, matrices, step_h)
    if out:
        from daq_monitor.presentation.study_figures import markov_charts

        draw(markov_charts(study), out)
    show(asdict(study), markov_sections(study), as_json, as_csv)


@app.command()
def gamma(
    file: File = None,
    column: Annotated[
        str | None, Option(metavar="NAME", help="The levels: a column, or a history's indicator.")
    ] = None,
    limit: Annotated[
        float | None, Option(help="The level to date. By default the law's 99th percentile.")
    ] = None,
    paths: Annotated[
        int | None, Option(min=2, max=100_000, help="Paths to simulate. By default 500 and 2000.")
    ] = None,
    seed: Annotated[int, Option(min=0, help="For the paths and the bootstrap.")] = 0,
    date_order: DateOrder = None,
    db: LivesDb = None,
    point: LivesPoint = None,
    decimal: Decimal = None,
    out: Out = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """A gamma law and a gamma process from vibration levels.

    FILE has a column of levels, and may have one of times.
    """
    from daq_monitor.studies import published
    from daq_monitor.studies.gamma import PAPER_PATHS, study_gamma, study_gamma_lives
    from daq_monitor.studies.inputs import read_levels

    refuse_both(as_json, as_csv)
    check_positive(limit=limit)
    counts, default = (paths,) if paths else PAPER_PATHS, "the law's 99th percentile"
    if db or point:
        if (indicator := column or VELOCITY) not in INDICATORS:
            raise InputError(f"--column: with a history, choose from {', '.join(INDICATORS)}.")
        default = "the alarm" if indicator == VELOCITY else default
        with stored_lives(db, point, file) as (source, campaign):
            lives = campaign.paths(indicator)
            study, levels = study_gamma_lives(source, lives, indicator, limit, counts, seed, note)
    else:
        table, mark = file or published.PUMP_LEVELS, mark_of(decimal) if file else None
        levels = [read_levels(table, column, order_of(date_order), mark, note)]
        study = study_gamma(str(file or published.GAMMA_PAPER), levels, limit, counts, seed)
    if limit is None:
        note(f"No --limit is given, so the process is dated to {default}.")
    if out:
        from daq_monitor.presentation.study_figures import gamma_charts

        draw(gamma_charts(study, levels), out)
    show(asdict(study), gamma_sections(study), as_json, as_csv)


@app.command()
def weibull(
    file: File = None,
    service_load_n: Annotated[
        float | None, Option(help="Also give the life under this load on the bearing.")
    ] = None,
    db: LivesDb = None,
    point: LivesPoint = None,
    decimal: Decimal = None,
    out: Out = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """The Weibull law of the lives, and how life goes with load.

    FILE has a row per life: life_h, and optionally outcome (failed or sound) and load_n.
    """
    from daq_monitor.studies import published
    from daq_monitor.studies.inputs import read_lives
    from daq_monitor.studies.weibull import study_weibull

    refuse_both(as_json, as_csv)
    check_positive(service_load_n=service_load_n)
    if db or point:
        with stored_lives(db, point, file) as (source, campaign):
            campaign.check_loads()
            lives = list(campaign.stored)
    else:
        source, mark = str(file or published.WEIBULL_PAPER), mark_of(decimal) if file else None
        lives = read_lives(file or published.BALL_BEARING_LIVES, mark, note)
    study = study_weibull(source, lives, service_load_n)
    if out:
        from daq_monitor.presentation.study_figures import weibull_charts

        draw(weibull_charts(study), out)
    show(asdict(study), weibull_sections(study), as_json, as_csv)
    for sentence in study.notes:
        note(sentence)


@app.command("life-test")
def life_test(
    files: Annotated[
        list[Path] | None, Argument(metavar="[FILE]...", help="One table for each load.")
    ] = None,
    life_h: Annotated[
        list[float] | None, Option(help="The service life under the load, once for each table.")
    ] = None,
    load_n: Annotated[
        list[float] | None, Option(help="Or the load on the bearing, once for each table.")
    ] = None,
    rating_n: Annotated[float | None, Option(help="The dynamic load rating C, for L10.")] = None,
    rpm: Annotated[float | None, Option(help="The shaft speed, for L10.")] = None,
    reference: Annotated[
        tuple[float, float] | None,
        Option(metavar="HOURS NEWTONS", help="Or a known life and its load, for the cube law."),
    ] = None,
    without: Annotated[
        list[str] | None, Option(metavar="TRIAL", help="Leave out this trial, as an outlier.")
    ] = None,
    maintenance_mm_s: Annotated[
        float | None, Option(help="By default as far from alert to alarm as the paper's 3.4.")
    ] = None,
    mttr_h: Annotated[float, Option(help="The mean time to repair.")] = 0.783,
    horizon_h: Annotated[float, Option(help="The time that reliability is given for.")] = 1000.0,
    save_curve: Annotated[
        Path | None, Option(metavar="FILE", help="Write the curve, for a point's configuration.")
    ] = None,
    db: LivesDb = None,
    point: LivesPoint = None,
    decimal: Decimal = None,
    out: Out = None,
    as_json: AsJson = False,
    as_csv: AsCsv = False,
) -> None:
    """Time to maintenance from an accelerated life test.

    FILE has a row per velocity from alert to alarm, and each trial's time to get there.
    """
    from daq_monitor.prognosis import LifeCurve
    from daq_monitor.studies import published
    from daq_monitor.studies.inputs import read_trials
    from daq_monitor.studies.life_test import Plan, study_life_test, study_published
    from daq_monitor.studies.paths import trials_by_load

    refuse_both(as_json, as_csv)
    check_positive(maintenance_mm_s=maintenance_mm_s, mttr_h=mttr_h, horizon_h=horizon_h)
    plan, paths = Plan(maintenance_mm_s, mttr_h, horizon_h), files or [published.RIG_TRIALS]
    lives = partial(_lives_h, life_h or [], rating_n=rating_n, rpm=rpm, reference=reference)
    if db or point:
        with stored_lives(db, point, files) as (source, campaign):
            campaign.leave_out(without or [])
            campaign.check_loads()
            by_load = trials_by_load(campaign.paths(), note)
        loads_n = load_n or [each.load_n for each in by_load if each.load_n and not life_h]
        lives_h = lives(loads_n) if life_h or rating_n or reference else []
        study = study_life_test(source, _stored_tests(by_load, lives_h), plan)
        paths = [Path(db or "history.db")] if Path(db or "history.db").is_file() else []
    else:
        lives_h, mark = lives(load_n or []), mark_of(decimal) if files else None
        if len(paths) > _MOST_LOADS or ((files or lives_h) and len(lives_h) != len(paths)):
            raise InputError(
                f"Give each table (at most {_MOST_LOADS}) its service life: one --life-h for each, "
                "or one --load-n for each with --rating-n and --rpm."
            )
        tables = [read_trials(path, without or [], mark, note) for path in paths]
        if load_n:
            tables = [replace(table, load_n=n) for table, n in zip(tables, load_n, strict=True)]
        if lives_h:
            source = ", ".join(map(str, files)) if files else published.LIFE_TEST_PAPER
            tests = list(zip((path.name for path in paths), tables, lives_h, strict=True))
            study = study_life_test(source, tests, plan)
        else:
            study = study_published(tables[0], plan)
    if save_curve:
        _write(save_curve, LifeCurve.from_json(study.curve.to_json()).to_json(), paths)
    if out:
        from daq_monitor.presentation.study_figures import life_test_charts

        draw(life_test_charts(study), out)
    show(asdict(study), life_test_sections(study), as_json, as_csv)


def _stored_tests(
    by_load: "list[Trials]", lives_h: list[float]
) -> "list[tuple[str, Trials, float]]":
    names = [load_name(trials.load_n) for trials in by_load]
    if len(lives_h) != len(names):
        raise InputError(
            f"Give the service life under each load ({', '.join(names)}): one --life-h for each in "
            "that order, or --rating-n and --rpm, or --reference HOURS NEWTONS."
        )
    return list(zip(names, by_load, lives_h, strict=True))


def _lives_h(
    lives_h: list[float],
    loads_n: list[float],
    rating_n: float | None,
    rpm: float | None,
    reference: tuple[float, float] | None,
) -> list[float]:
    from daq_monitor.studies.life_test import rated_life_h, scaled_life_h

    check_positive(life_h=lives_h, load_n=loads_n, rating_n=rating_n, rpm=rpm, reference=reference)
    if not (loads_n or rating_n or rpm or reference):
        return lives_h
    if loads_n and rating_n and rpm and not (lives_h or reference):
        lives_h = [rated_life_h(rating_n, load_n, rpm) for load_n in loads_n]
    elif loads_n and reference and not (lives_h or rating_n):
        lives_h = [scaled_life_h(*reference, load_n) for load_n in loads_n]
    else:
        raise InputError(
            "Give the life one way: --life-h; or --load-n with --rating-n and --rpm; "
            "or --load-n with --reference HOURS NEWTONS."
        )
    if not all(1e-6 < life_h < 1e12 for life_h in lives_h):
        raise InputError("These loads give no plausible life. Loads and ratings are in newtons.")
    return lives_h


def _write(path: Path, curve: object, tables: list[Path]) -> None:
    try:
        if path.exists() and any(map(path.samefile, tables)):
            raise InputError(f"--save-curve: {path} is a table of this study. Name another file.")
        path.write_text(json.dumps(curve, indent=2) + "\n", encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error
    note(f"Wrote {path}.")
