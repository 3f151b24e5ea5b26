"""The lives of a history, as the studies and the backtest take them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from sqlalchemy import Connection

from daq_monitor.history.queries.life_levels import levels_of
from daq_monitor.history.queries.lives import StoredLife, lives_of
from daq_monitor.history.records.points import Point
from daq_monitor.history.records.readings import pages_of_readings
from daq_monitor.model.errors import InputError, Note
from daq_monitor.model.indicators import INDICATORS, VELOCITY, Indicator
from daq_monitor.model.readings import Readings
from daq_monitor.prognosis.series import LevelSeries
from daq_monitor.studies.inputs import Life
from daq_monitor.studies.paths import LifePath
from daq_monitor.tables import Trend

_MOST_ROWS = 10_000


class Campaign:
    """The points' trials, oldest first, or all their lives if none is a trial."""

    def __init__(self, connection: Connection, points: Sequence[Point], note: Note) -> None:
        self._connection, self._note = connection, note
        found = lives_of(connection, points)
        chosen = [life for life in found if life.trial] or found
        if others := len(found) - len(chosen):
            note(f"Lives that are not trials are left out: {others}.")
        self._has_several_points = len({life.point.id for life in chosen}) > 1
        if self._has_several_points:
            note("The lives of several points are taken together. --point chooses one.")
        self.stored: dict[Life, StoredLife] = {}
        for number, stored in enumerate(chosen, 1):
            name = stored.trial or f"life {number}"
            name = f"{stored.point.label}: {name}" if self._has_several_points else name
            if stored.running_h > 0:
                life = Life(name, stored.running_h, stored.outcome == "failed", stored.load_n)
                self.stored[life] = stored
            else:
                note(f"{name} has no running time, and is left out.")
        if not self.stored:
            raise InputError("The history holds no life with running readings.")

    def leave_out(self, names: Sequence[str]) -> None:
        if unknown := set(names) - {life.name for life in self.stored}:
            raise InputError(f"--without: the history has no trial named {min(unknown)}.")
        self.stored = {life: each for life, each in self.stored.items() if life.name not in names}

    def check_loads(self) -> None:
        """Lives can be compared if all have a load, or none."""
        missing = [life.name for life in self.stored if life.load_n is None]
        if 0 < len(missing) < len(self.stored):
            raise InputError(
                f"These trials have no load, and the others have one: {', '.join(missing)}. "
                "Give each one with `daq-monitor trial POINT LABEL --correct --load-n N`."
            )

    def paths(self, indicator: Indicator = VELOCITY) -> Iterator[LifePath]:
        """One at a time, so that memory does not grow with the campaign."""
        for life, stored in self.stored.items():
            levels = LevelSeries(*levels_of(self._connection, stored, indicator, _MOST_ROWS))
            if len(levels):
                reached_d = life.failed and stored.hours_to_zone["D"] is not None
                yield LifePath(life, levels, stored.point.settings.limits, reached_d)
            else:
                self._note(f"{life.name} has no {indicator}, and is left out.")

    def trend(self, life: Life) -> Trend:
        """Every reading of the life."""
        point, period = self.stored[life].point, self.stored[life].period
        pages = list(map(Readings.of, pages_of_readings(self._connection, point.id, "", period)))
        if not pages:
            raise InputError(f"{life.name} has only summaries left, and no readings.")
        names = dict.fromkeys(name for page in pages for name in page.names)
        named = [state for page in pages for state in page.operating_state]
        states = {state: number for number, state in enumerate(dict.fromkeys([None, *named]))}
        return Trend(
            period.since_ms,
            point.name,
            tuple(name for name in INDICATORS if name in names),
            np.concatenate([page.time_ms for page in pages]),
            {name: np.concatenate([page.column(name) for page in pages]) for name in names},
            np.concatenate([page.quality for page in pages]),
            np.array([states[state] for state in named], np.uint16),
            tuple(states),
        )
