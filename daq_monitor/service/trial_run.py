"""What `run` is asked beyond its configuration: to record a trial, and to stop at the alarm."""

import logging
from dataclasses import dataclass

from sqlalchemy import Connection

from daq_monitor.history.database.connection import Database
from daq_monitor.history.queries.lives import life_in, slots_of
from daq_monitor.history.records.batch import Batch
from daq_monitor.history.records.events import standing_events
from daq_monitor.history.records.points import Point, all_points
from daq_monitor.model.errors import InputError
from daq_monitor.model.period import ALL_TIME
from daq_monitor.model.times import spoken
from daq_monitor.model.trials import Trial
from daq_monitor.recorder.driver import Recorder
from daq_monitor.recorder.trials import end_of_readings, is_taken_up, refuse_unless_new

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class TrialRun:
    trial: Trial | None = None
    stops_at_alarm: bool = False

    def begin(
        self,
        connection: Connection,
        point: Point | None,
        recorder: Recorder,
        time_ms: int,
        out: Batch,
    ) -> None:
        """A restart with the same trial goes on with it."""
        if self.trial and not (point and self._goes_on(connection, point, self.trial)):
            after_ms = end_of_readings(connection, point) if point else ALL_TIME.since_ms
            if point:
                refuse_unless_new(connection, point, self.trial, after_ms)
            recorder.begin_trial(self.trial, after_ms, time_ms, out)
            log.info("%s: trial %s begins.", recorder.name, self.trial)
        elif self.stops_at_alarm and any(
            (each.point, each.kind) == (recorder.name, "alarm")
            for each in standing_events(connection)
        ):
            raise InputError(
                f"--stop-at: an alarm of {recorder.name} stands already. With a new bearing in "
                "place, give --trial a new label, or record it with `daq-monitor maintenance`."
            )

    def _goes_on(self, connection: Connection, point: Point, given: Trial) -> bool:
        *_, last = slots_of(connection, point)
        if not is_taken_up(connection, point, last, given):
            return False
        life = life_in(connection, point, last)
        if not (outcome := life and life.outcome):
            log.info("%s: trial %s goes on.", point.name, last.trial)
            return True
        ended = f"Trial {last.trial} of {point.name} has ended already ({outcome})."
        if not self.stops_at_alarm:  # A service that restarts after the alarm must keep watching.
            log.warning("%s A new bearing needs another label.", ended)
        elif last.trial and last.trial.label == given.label:
            raise InputError(f"{ended} Give the next one another label.")
        return not self.stops_at_alarm  # A label from before a correction is free again.


def summaries(database: Database) -> list[str]:
    """Where the trial of each recorded point stands."""
    with database.reading() as connection:
        last = [
            life_in(connection, p, [*slots_of(connection, p)][-1])
            for p in all_points(connection)
            if p.live
        ]
    return [
        f"{life.point.name}: trial {Trial(life.trial, life.load_n)} "
        f"{'failed after' if life.outcome == 'failed' else 'has run for'} "
        f"{spoken(3600 * life.running_h)} on the rig."
        for life in last
        if life and life.trial
    ]
