"""`forecast`: the life that a trend leaves a bearing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from daq_monitor.model.advice import Advice
from daq_monitor.model.errors import InputError
from daq_monitor.model.forecast import Forecast as Answer
from daq_monitor.model.forecast import Quantiles
from daq_monitor.model.indicators import VELOCITY, indicator_named
from daq_monitor.model.records import Json
from daq_monitor.model.settings import Costs, PointSettings
from daq_monitor.model.times import parse_duration_s
from daq_monitor.model.zones import MACHINE_CLASSES, machine_class_named
from daq_monitor.notebook import inputs
from daq_monitor.offline.arguments import mark_of, order_of
from daq_monitor.offline.forecast import Question
from daq_monitor.presentation.forecast_words import grounds, life_sentence
from daq_monitor.tables import NeedsOptions, Trend, read_trend

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, slots=True, eq=False)
class Forecast:
    """In running hours from the last reading. None is unknown, or not in sight."""

    summary: str
    life_left_h: Quantiles
    life_left_by: str | None
    replace_in_h: float | None
    indicator: str
    level: float | None
    limit: float | None
    hours_to_limit: Quantiles
    running_h: float
    _answer: Answer = field(repr=False)
    _trend: Trend = field(repr=False)

    @property
    def advice(self) -> Advice:
        """Its `action` is act_now, plan, inspect, unknown or none, and it has a `reason`."""
        return self._answer.advice

    def __str__(self) -> str:
        return self.summary

    def to_json(self) -> Json:
        """As a point of `daq-monitor forecast --json`, with each estimator's own figures."""
        return self._answer.to_json()

    def plot(self) -> "Figure":
        """The trend, and the life left after it."""
        from daq_monitor.notebook.figures import ShownFigure
        from daq_monitor.presentation.notebook_figures import draw_forecast

        return draw_forecast(ShownFigure(), self._trend.readings(""), self._answer)


def forecast(
    trend: Any,
    *,
    every: str | None = None,
    indicator: str | None = None,
    limit: float | None = None,
    machine_class: str = "I",
    costs: Mapping[str, float] | None = None,
    point: str | None = None,
    columns: Mapping[str, str] | Sequence[str] = (),
    date_order: str | None = None,
    decimal: str | None = None,
) -> Forecast:
    """Forecast the running hours that a bearing has left, as `daq-monitor forecast --trend` does.

    `trend` is a path, a data frame, a dict of arrays or what `History.readings` returns, with a
    time or `elapsed_s` and any indicators. Or it is one array of an `indicator`'s levels, velocity
    by default, taken `every` "10m". `columns` says what no rule can guess, as in
    {"XRMSmg": "accel_rms:mg"}. `costs` are {"planned": 400, "failure": 9000}.
    """
    with inputs.in_keywords():
        chosen = None if indicator is None else indicator_named(str(indicator), "--indicator")
        question = Question(chosen, inputs.number(limit, "limit"))
        named = machine_class_named(str(machine_class))
        settings = PointSettings("trend", named, MACHINE_CLASSES[named], costs=_costs(costs))
        with inputs.as_file(_tabled(trend, every, chosen or VELOCITY), "trend") as path:
            try:
                table = read_trend(
                    path,
                    note=inputs.note,
                    point=point and str(point),
                    date_order=order_of(date_order and str(date_order)),
                    decimal=mark_of(decimal and str(decimal)),
                    columns=_assignments(columns),
                )
            except NeedsOptions as refusal:
                raise InputError(
                    f"{refusal.sentence} pass {_as_keywords(refusal.options)}"
                ) from None
            settings = replace(settings, name=point or table.point or settings.name)
            found = question.of_trend(table, path, settings, inputs.note)
    return Forecast(
        f"{found.advice.sentence} Life left: {life_sentence(found)} {grounds(found)}".strip(),
        found.life_left_h,
        found.life_left_by,
        found.replace_in_h,
        found.indicator,
        found.level,
        found.limit,
        found.hours_to_limit,
        found.running_h,
        found,
        table,
    )


def _tabled(trend: Any, every: str | None, indicator: str) -> Any:
    if inputs.is_path(trend) or inputs.is_table(trend):
        if every is not None:
            raise InputError("`every` goes with one array of levels. A table has its own times.")
        return trend
    if every is None and hasattr(trend, "to_frame"):  # a series, whose index is the time
        return trend.to_frame(name=trend.name or indicator)
    if (levels := inputs.array(trend, "trend")).ndim != 1 or every is None:
        raise InputError(
            '`trend` must be a path, a table, or one array of levels with `every`, as in "10m".'
        )
    elapsed_s = np.arange(len(levels)) * parse_duration_s(str(every), "--every")
    return {"elapsed_s": elapsed_s, indicator: levels}


def _costs(costs: Any) -> Costs | None:
    if costs is None:
        return None
    if isinstance(costs, Mapping) and costs.keys() == {"planned", "failure"}:
        planned, failure = (inputs.number(costs[key], key) or 0 for key in ("planned", "failure"))
        if 0 < planned < failure <= 1e9:
            return Costs(planned, failure)
    raise InputError('`costs` must be as in {"planned": 400, "failure": 9000}, failure the dearer.')


def _assignments(columns: Mapping[str, str] | Sequence[str]) -> list[str]:
    if isinstance(columns, Mapping):
        return [f"{name}={role}" if role else str(name) for name, role in columns.items()]
    return [columns] if isinstance(columns, str) else list(map(str, columns))


def _as_keywords(options: Sequence[str]) -> str:
    pairs = list(zip(options[::2], options[1::2], strict=True))
    columns = [value for option, value in pairs if option == "--column"]
    others = [f"{option[2:]}={value!r}" for option, value in pairs if option != "--column"]
    return ", ".join([*others, *[f"columns={columns!r}"] * bool(columns)])
