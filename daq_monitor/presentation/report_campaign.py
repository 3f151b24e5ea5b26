"""A point's life test, as the report shows it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from sqlalchemy import Connection

from daq_monitor.history.queries.lives import slots_of
from daq_monitor.history.records.points import Point
from daq_monitor.model.errors import InputError
from daq_monitor.offline.campaign import Campaign
from daq_monitor.presentation import study_figures, study_tables
from daq_monitor.presentation.study_tables import Section
from daq_monitor.studies.inputs import Trials
from daq_monitor.studies.life_test import Plan, scaled_life_h, study_life_test
from daq_monitor.studies.paths import trials_by_load
from daq_monitor.studies.weibull import study_weibull

_DRAWN = 300


@dataclass(slots=True)
class CampaignChapter:
    tables: list[Section] = field(default_factory=list)
    charts: list[study_figures.Charts] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def campaign_of(
    connection: Connection,
    point: Point,
    service_load_n: float | None,
    reference: tuple[float, float] | None,
) -> CampaignChapter | None:
    """All its trials, whatever the report's period. What cannot be worked out yet is a note."""
    if not any(slot.trial for slot in slots_of(connection, point)):
        return None
    chapter = CampaignChapter()
    try:
        campaign = Campaign(connection, [point], chapter.notes.append)
        chapter.tables.append(_trials(campaign))
        drawn = [(path.life, path.levels.thinned(_DRAWN)) for path in campaign.paths()]
        chapter.charts.append(study_figures.trial_charts(drawn, point.settings.limits))
        campaign.check_loads()
        weibull = study_weibull(point.label, list(campaign.stored), service_load_n)
        if weibull.shape:
            chapter.tables += study_tables.weibull_sections(weibull)
        chapter.charts.append(study_figures.weibull_charts(weibull))
        chapter.notes += weibull.notes
        by_load = trials_by_load(campaign.paths(), chapter.notes.append)
        chapter.tables.append(_times_to_levels(by_load))
        if reference:
            _add_life_test(chapter, point, by_load, reference)
    except InputError as error:
        chapter.notes.append(str(error))
    return chapter


def _trials(campaign: Campaign) -> Section:
    return Section(
        "The trials, in running hours on the rig",
        ["trial", "load_n", "outcome", "running_h", "to zone B", "to zone C", "to zone D"],
        [
            (x.trial, x.load_n, x.outcome or "running", x.running_h, *x.hours_to_zone.values())
            for x in campaign.stored.values()
        ],
    )


def _times_to_levels(by_load: Sequence[Trials]) -> Section:
    columns = [trials.times_s.mean(axis=1).tolist() for trials in by_load]
    velocities = by_load[0].velocities_mm_s.tolist()
    return Section(
        "Mean running seconds on the rig to each velocity, of the trials that reached the alarm",
        ["velocity_mm_s", *(study_tables.load_name(each.load_n) for each in by_load)],
        list(zip(velocities, *columns, strict=True)),
    )


def _add_life_test(
    chapter: CampaignChapter,
    point: Point,
    by_load: Sequence[Trials],
    reference: tuple[float, float],
) -> None:
    tests = [
        (study_tables.load_name(trials.load_n), trials, scaled_life_h(*reference, trials.load_n))
        for trials in by_load
        if trials.load_n
    ]
    if not tests:
        raise InputError("The trials have no load, so no service life follows from --reference.")
    study = study_life_test(point.label, tests, Plan())
    factors, _, stages, _ = study_tables.life_test_sections(study)
    chapter.tables += [factors, stages]
    chapter.charts.append(study_figures.life_test_time_charts(study))
