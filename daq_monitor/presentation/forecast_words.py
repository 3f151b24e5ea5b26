"""A forecast in words, the same in the terminal, the dashboard and the report."""

from dataclasses import astuple
from datetime import datetime

from daq_monitor.model.forecast import (
    Forecast,
    ForecastHeadline,
    GammaFigures,
    MaintenanceFigures,
    MarkovFigures,
    Quantiles,
    TrialFigures,
)
from daq_monitor.model.indicators import VELOCITY, about, amount
from daq_monitor.model.times import roughly
from daq_monitor.model.trials import Trial


def hours(running_h: float | None) -> str:
    return "not in sight" if running_h is None else roughly(running_h)


def _running(forecast: Forecast) -> str:
    return "running on the rig" if forecast.trial else "running"


def _on_rig(forecast: Forecast | ForecastHeadline) -> str:
    return " on the rig" if forecast.trial else ""


def _service_hours(service_h: float) -> str:
    return f"{float(f'{service_h:.2g}'):,.10g} service hours"


def _in_service(forecast: Forecast, figure: str) -> str:
    """A sentence to follow one that gave this figure of a trial in rig hours."""
    service = forecast.trial.service if forecast.trial else None
    found = getattr(service, figure, None)
    service_h = found.p50 if isinstance(found, Quantiles) else found
    return f" That stands for {_service_hours(service_h)}." if service_h else ""


def life_sentence(forecast: Forecast) -> str:
    """The life left in a sentence, which is shown beside the advice."""
    left, by = forecast.life_left_h, forecast.life_left_by
    if left.p50 == 0:
        return "The wear has reached an alarm limit, so no life is left."
    if left.p50 is not None:
        going_by = f", going by its {about(by).label}" if by else ""
        date = _earliest(forecast.life.replace_date, forecast.life.p10_date)
        likely = (
            f"Most likely {hours(left.p50)} of {_running(forecast)} ({_spread(left)}){going_by}."
        )
        likely += _in_service(forecast, "life_left_h")
        return f"{likely} Plan for {date}." if by and date else likely
    if left.p10 is not None:
        return "No wear has been seen, so the end cannot be dated."
    if by:
        return "It cannot be dated while only bands show the wear."
    if forecast.phase == "learning" and not forecast.finding:
        return "There are too few readings of a running machine for a forecast yet."
    return "It cannot be dated, since nothing shows that the level comes from wear."


def grounds(forecast: Forecast) -> str:
    """What the life left rests on, and what the decision saves."""
    life = forecast.life
    cautious = hours(forecast.life_left_h.p10)
    lives = f"{life.failed_lives} failed and {life.sound_lives} taken out sound"
    lives += ", and on published rig tests" if forecast.life_left_by else ""
    sentence = {
        None: "",
        "age": f"From its age alone, nine times in ten at least {cautious} is left.",
        "published_rigs": "This rests on published accelerated tests, not on this site's bearings.",
        "own_lives": f"This rests on this site's own bearings: {lives}.",
    }[life.basis]
    if life.saving_per_h and life.cost_to_failure_per_h:
        share = min(life.saving_per_h / life.cost_to_failure_per_h, 0.99)
        sentence += f" Replacing in time saves {share:.0%} an hour against running to failure."
    elif life.cost_per_h:
        sentence += " At these costs it is cheapest to run it to failure."
    if life.duty and life.duty < 0.95 and life.p50_date:
        sentence += f" Dates assume that it keeps running {life.duty:.0%} of the time."
    return f"{sentence} {_trial(forecast.trial)}".strip() if forecast.trial else sentence


def _trial(trial: TrialFigures) -> str:
    sentence = f"This is trial {Trial(trial.label, trial.load_n)}, and times are rig hours"
    if trial.acceleration_factor:
        sentence += f". One of them stands for {trial.acceleration_factor:,.0f} service hours"
    if trial.load_exponent is not None:
        exponent = f"{trial.load_exponent:.1f}"
        sentence += (
            f". Trials at other loads are scaled to this one, with an exponent of {exponent}"
        )
    return f"{sentence}."


def life_left(forecast: Forecast | ForecastHeadline) -> str:
    """Short enough for a table's cell."""
    left = forecast.life_left_h
    if left.p50 is None:
        is_new = forecast.phase == "learning" and not forecast.finding
        return "no end in sight" if left.p10 else "no forecast yet" if is_new else "not dated"
    return f"{hours(left.p50)}{_on_rig(forecast)} ({_spread(left)})" if left.p50 else "used up"


def time_left(forecast: Forecast | ForecastHeadline) -> str:
    """To the limit, for a table's cell."""
    left = forecast.hours_to_limit
    if forecast.phase == "at_limit":
        text = "limit reached"
    elif left.p10 is None:
        text = "no forecast yet" if forecast.phase == "learning" else "not dated"
    elif left.p50 is None:
        text = "not rising" if forecast.phase == "steady" else _spread(left)
    else:
        text = f"{hours(left.p50)}{_on_rig(forecast)} ({_spread(left)})"
    indicator = forecast.indicator
    return text if indicator == VELOCITY else f"{text}, by {about(indicator).label}"


def outlook(forecast: Forecast) -> str:
    """The time to the limit in a sentence or two."""
    p10, p50, p90 = astuple(forecast.hours_to_limit)
    limit = f"T{_limit(forecast)[1:]}"
    if forecast.phase == "at_limit":
        return f"{limit} has been reached."
    if p10 is None or p50 is None:
        cautious = "" if p10 is None else f" Nine times in ten, it is at least {hours(p10)} away."
        return f"{forecast.reason or 'No forecast yet.'}{cautious}"
    spread = f"after {hours(p10)}" if p90 is None else f"between {hours(p10)} and {hours(p90)}"
    rush = "The level has begun to climb much faster. " if forecast.in_rush else ""
    return (
        f"{rush}{limit} is expected in {hours(p50)} of {_running(forecast)}, and "
        f"{'nine' if p90 is None else 'eight'} times in ten {spread}."
        f"{_in_service(forecast, 'hours_to_limit')}"
    )


def _limit(forecast: Forecast) -> str:
    name = forecast.indicator
    return f"the {about(name).label} limit of {amount(name, forecast.limit or 0)}"


def _spread(left: Quantiles) -> str:
    return f"{hours(left.p10)} {'or more' if left.p90 is None else f'to {hours(left.p90)}'}"


def _earliest(*dates: str | None) -> str | None:
    known = [datetime.fromisoformat(date).astimezone() for date in dates if date]
    return f"{min(known):%Y-%m-%d}" if known else None


def estimator_sentences(forecast: Forecast) -> dict[str, str]:
    """What each of the three estimators says, or why it has no estimate yet."""
    return {
        "markov": forecast.markov.reason or _markov(forecast.markov),
        "gamma": forecast.gamma.reason or _gamma(forecast.gamma),
        "maintenance": forecast.maintenance.reason
        or _maintenance(forecast.maintenance) + _service_maintenance(forecast.trial),
    }


def _markov(figures: MarkovFigures) -> str:
    if figures.state == "D":
        return "The point is in zone D."
    if figures.expected_hours_to_d is None:
        return (
            f"The point is in zone {figures.state} and has never moved to a worse one, "
            "so the chain has no time to D yet."
        )
    return (
        f"Judged only by how it has moved between zones, the point goes from zone "
        f"{figures.state} to D in {hours(figures.expected_hours_to_d)} on average."
    )


def _gamma(figures: GammaFigures) -> str:
    p10, p50 = astuple(figures.hours_to_limit or Quantiles())[:2]
    if p10 is None:
        return "The wear seen through the noise does not lead to the limit."
    if p50 == 0:
        return "The wear seen through the noise has reached the limit."
    even = "" if p50 is None else f", and an even chance for {hours(p50)}"
    return (
        f"The wear so far leaves a 90 % chance of staying under the limit for {hours(p10)}{even}."
    )


def _maintenance(figures: MaintenanceFigures) -> str:
    if figures.availability is None:
        return "The level's curve does not lead to the alarm."
    if not figures.mtbf_h:
        return "By the level's curve, the alarm level has been reached."
    due_h = figures.hours_to_maintenance
    due = "now" if due_h == 0 else "later" if due_h is None else f"in {hours(due_h)}"
    share = "over 99" if figures.availability > 0.99 else f"{100 * figures.availability:.2g}"
    return (
        f"On the level's curve maintenance is due {due}. The MTBF, the running time left until "
        f"the alarm, is {hours(figures.mtbf_h)}, which with the repair time makes an "
        f"availability of {share}\N{NO-BREAK SPACE}%."
    )


def _service_maintenance(trial: TrialFigures | None) -> str:
    if not (trial and trial.service and trial.service.mtbf_h):
        return ""
    due_h = trial.service.hours_to_maintenance
    due = f", and maintenance is due in {_service_hours(due_h)}" if due_h else ""
    return (
        f" Those are rig hours. In service the MTBF is {_service_hours(trial.service.mtbf_h)}{due}."
    )
