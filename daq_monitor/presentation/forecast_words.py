"""A forecast in words, the same in the terminal, the dashboard and the report."""

from dataclasses import astuple

from daq_monitor.model.forecast import (
    Forecast,
    GammaFigures,
    MaintenanceFigures,
    MarkovFigures,
    Quantiles,
)
from daq_monitor.model.indicators import ABOUT, VELOCITY, amount
from daq_monitor.model.times import spoken

UNCONFIRMED = "The last reading is over a limit. Measure again to confirm it."


def hours(running_h: float | None) -> str:
    return "not in sight" if running_h is None else spoken(running_h * 3600)


def time_left(forecast: Forecast) -> str:
    """Short enough for a table's cell."""
    p10, p50, p90 = astuple(forecast.hours_to_limit)
    if forecast.phase == "at_limit":
        text = "limit reached"
    elif p10 is None:
        text = "no forecast yet"
    elif forecast.phase == "steady" and p50 is None:
        text = "no wear in sight"
    elif p50 is None:
        text = f"{hours(p10)} or more"
    else:
        text = f"{hours(p50)} ({hours(p10)} {'or more' if p90 is None else f'to {hours(p90)}'})"
    indicator = forecast.indicator
    return text if indicator == VELOCITY else f"{text}, by {ABOUT[indicator].label}"


def outlook(forecast: Forecast) -> str:
    """The joint forecast in a sentence or two."""
    p10, p50, p90 = astuple(forecast.hours_to_limit)
    if forecast.phase == "at_limit":
        return f"The limit of {amount(forecast.indicator, forecast.limit or 0)} has been reached."
    if p10 is None or p50 is None:
        cautious = "" if p10 is None else f" Nine times in ten, at least {hours(p10)} is left."
        return f"{forecast.reason or 'No forecast yet.'}{cautious}"
    spread = f"after {hours(p10)}" if p90 is None else f"between {hours(p10)} and {hours(p90)}"
    rush = "The level has begun to climb much faster. " if forecast.in_rush else ""
    return (
        f"{rush}The limit of {amount(forecast.indicator, forecast.limit or 0)} is expected in "
        f"{hours(p50)} of running, and {'nine' if p90 is None else 'eight'} times in ten {spread}."
    )


def estimator_sentences(forecast: Forecast) -> dict[str, str]:
    """What each of the three estimators says, or why it cannot speak yet."""
    return {
        "markov": forecast.markov.reason or _markov(forecast.markov),
        "gamma": forecast.gamma.reason or _gamma(forecast.gamma),
        "maintenance": forecast.maintenance.reason or _maintenance(forecast.maintenance),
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
    due_h = figures.hours_to_maintenance
    due = "now" if due_h == 0 else "later" if due_h is None else f"in {hours(due_h)}"
    return (
        f"On the level's curve maintenance is due {due}. The MTBF, the running time left until "
        f"the alarm, is {hours(figures.mtbf_h)}, which with the repair time makes an "
        f"availability of {100 * figures.availability:.5g}\N{NO-BREAK SPACE}%."
    )
