"""The service: starts the threads, runs the processing loop, and stops them in order."""

import logging
import math
import queue
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Self

from daq_monitor.config.loading import Config
from daq_monitor.history.database.connection import Database
from daq_monitor.history.database.file_recovery import FileRecovery
from daq_monitor.history.database.locks import as_the_service
from daq_monitor.history.records.batch import Batch
from daq_monitor.history.records.captures import Captures
from daq_monitor.history.records.events import standing_events
from daq_monitor.model.errors import MonitorError
from daq_monitor.model.health import Health
from daq_monitor.model.records import Event
from daq_monitor.model.times import now_ms
from daq_monitor.model.trials import Trial
from daq_monitor.model.units import DAY_MS, HOUR_MS
from daq_monitor.model.waveform import Waveform
from daq_monitor.outputs.plant.latest_values import LatestValues
from daq_monitor.service import systemd
from daq_monitor.service.acquisition import Acquisition, Arrival, End, Loss
from daq_monitor.service.alarm_command import AlarmCommand
from daq_monitor.service.capturing import AROUND_S, CaptureRequests, CaptureWriter
from daq_monitor.service.clock import Timeline
from daq_monitor.service.history_writer import HistoryWriter
from daq_monitor.service.live_point import LivePoint
from daq_monitor.service.live_stream import Processor
from daq_monitor.service.output_threads import Follower, Retention
from daq_monitor.service.plant_servers import make_plant_servers, serving_the_plant
from daq_monitor.service.problems import Problems
from daq_monitor.service.startup import Resumed, resume, with_stored_site
from daq_monitor.service.trial_run import TrialRun
from daq_monitor.service.wiring import history_file, make_external_values, make_outputs, make_source
from daq_monitor.sources.simulator import Simulator
from daq_monitor.sources.source import Source

log = logging.getLogger(__name__)

# Longer than any one attempt to reach the device can take.
_SOURCE_HUNG_AFTER_S = 45.0
_FLUSH_HISTORY_S = 70.0
_FLUSH_OUTPUTS_S = 8.0
# More than the simulator's queue, a part-second and the filters hold.
_SIGNAL_UNDER_WAY_S = 4


class Service:
    """Use `Service.open`, then `run`. `stop` may be set from any thread."""

    def __init__(
        self,
        config: Config,
        database: Database,
        recovery: FileRecovery,
        source: Source,
        stop: threading.Event,
        asked: TrialRun,
    ) -> None:
        file = config.file
        self.database = database
        self.stop = stop
        self.problems = Problems(config.secrets.hide)
        folder = config.captures_folder
        self.captures = Captures(folder) if folder else Captures.beside(database.file("Run"))
        self._config, self._source = config, source
        self._running = True
        self._new_signal_at_s: dict[int, int] = {}
        with database.reading() as connection:
            resumed = resume(connection, config, database.file("Run"), now_ms(), asked)
            self._latest = LatestValues(config.points, standing_events(connection))
        self._first_batch = resumed.batch
        self._on_alarm, self._stops_at_alarm = AlarmCommand(config, database), asked.stops_at_alarm
        self._last_second = self._stop_by_s = math.inf
        self.plant_addresses: dict[str, str] = {}
        """Where the Modbus and OPC UA servers listen, by their titles."""

        speed = None if file.source.kind == "ni" else file.source.speed
        self._acquisition = Acquisition(source, speed, self.stop)
        self._history_writer = HistoryWriter(database, recovery, self.problems, self.health)
        self._capture_writer = CaptureWriter(
            self.captures, file.captures.quota_mb * 1e6, self.problems
        )
        self._external = make_external_values(config)
        self._processor = self._make_processor(resumed)
        outputs = make_outputs(
            config, database, resumed.last_event_id, self._history_writer.buffer.held_up_events
        )
        if file.retention_days:
            waits_for = {o.name: o.name == "mqtt" for o in outputs if o.name in ("forward", "mqtt")}
            outputs.append(Retention(database, round(file.retention_days * DAY_MS), waits_for))
        self._followers = [Follower(output, self.problems) for output in outputs]

    @classmethod
    @contextmanager
    def open(
        cls,
        config: Config,
        where: str | None = None,
        source: Source | None = None,
        stop: threading.Event | None = None,
        asked: TrialRun | None = None,
    ) -> Iterator[Self]:
        """`where` and `source` stand in for the configuration's own."""
        path = history_file(config, where)
        config = with_stored_site(config, path)
        source = source or make_source(config, "run", where)
        with (
            Database.open(path, "create", wait_s=2, on_full_disk=True) as database,
            as_the_service(path) as hold_lock,
            closing(FileRecovery(database, hold_lock)) as recovery,
        ):
            stop, asked = stop or threading.Event(), asked or TrialRun()
            service = cls(config, database, recovery, source, stop, asked)
            servers = make_plant_servers(config, service._latest)
            with serving_the_plant(servers) as service.plant_addresses:
                yield service

    def run(self, duration_s: float = math.inf) -> None:
        """Until stopped, the source ends, or `duration_s` of signal has been measured."""
        self._last_second = duration_s
        self._submit(self._first_batch)
        for thread in (
            self._history_writer,
            self._capture_writer,
            *self._followers,
            self._acquisition,
        ):
            thread.start()
        systemd.notify("READY=1")
        try:
            with self._external:
                self._loop()
        finally:
            self._shut_down()
        if self._history_writer.fatal:
            raise self._history_writer.fatal
        if unwritten := self._history_writer.buffer.readings:
            raise MonitorError(
                f"{unwritten} readings were lost: {self.database.name} could not be written "
                "before the service stopped."
            )

    def latest_waveform(self, name: str) -> Waveform | None:
        return self._processor.latest_waveform(name)

    def health(self) -> Health:
        lags = {follower.output.name: follower.lag_s for follower in self._followers}
        return Health(
            site=self._config.file.site,
            time=now_ms(),
            running=self._running,
            source=self._config.file.source.kind,
            queue_blocks=self._acquisition.queue.qsize(),
            buffered_readings=self._history_writer.buffer.readings,
            lost_readings=self._history_writer.buffer.lost_readings,
            forward_lag_s=lags.get("forward"),
            problems=self.problems.current(),
        )

    def _make_processor(self, resumed: Resumed) -> Processor:
        points, requests = [], CaptureRequests(self._capture_writer)
        every_ms = self._config.file.captures.every_h * HOUR_MS
        for channel, recorder in enumerate(resumed.recorders):
            scheduled = [c for c in self.captures.of(recorder.name) if c.reason == "scheduled"]
            last_ms = scheduled[-1].time_ms if scheduled else 0
            points.append(LivePoint(channel, recorder, requests, self.problems, every_ms, last_ms))
            if isinstance(self._source, Simulator):
                life = recorder.pipeline.prognosis
                self._source.set_age(channel, life.running_h * 3600, life.state.trial)
        kind = self._config.file.source.kind
        return Processor(
            self._source,
            "playback" if kind == "replay" else kind,
            points,
            requests,
            Timeline(resumed.last_ms, self._acquisition.real_time),
            resumed.in_gap,
            self._external,
        )

    def _loop(self) -> None:
        feed_watchdog_at_s = 0.0
        while not self._is_done() and self._history_writer.fatal is None:
            try:
                item = self._acquisition.queue.get(timeout=0 if self.stop.is_set() else 0.25)
            except queue.Empty:
                if self.stop.is_set():
                    return
                item = None
            if isinstance(item, End):
                if item.error:
                    raise item.error
                return
            self._process(item)
            if (now_s := time.monotonic()) >= feed_watchdog_at_s and self._threads_are_alive():
                feed_watchdog_at_s = now_s + 0.5
                systemd.notify("WATCHDOG=1")

    def _is_done(self) -> bool:
        return self._processor.seconds >= self._last_second or time.monotonic() > self._stop_by_s

    def _process(self, item: Arrival | Loss | None) -> None:
        out = Batch()
        for channel, point in enumerate(self._processor.points):
            marks = self._history_writer.marks.get(point.name, [])
            for mark in marks[point.recorder.pipeline.state.marks :]:
                if mark.what != "accepted" and not self._bearing_is_replaced(channel, mark.trial):
                    break
                point.recorder.mark(mark, self._event_time_ms(), out)
            pipeline = point.recorder.pipeline
            if len(marks) == pipeline.state.marks > 0 and pipeline.prognosis.correct_trials(marks):
                point.recorder.finish(out)
        if isinstance(item, Arrival):
            self._processor.receive(item, out)
            self.problems.resolve("source")
        elif isinstance(item, Loss):
            self._processor.lose(item, out)
            self.problems.report("source", item.cause)
        out.events += self._on_alarm.outcomes(self._event_time_ms())
        if out.readings or out.events or out.documents:
            self._submit(out)
        if alarms := [e for e in out.events if (e.kind, e.state) == ("alarm", "raised")]:
            self._on_alarm.start(alarms)
            if self._stops_at_alarm:
                # The capture needs the signal after the alarm, which a lost device never gives.
                self._last_second = min(self._last_second, self._processor.seconds + AROUND_S)
                self._stop_by_s = min(self._stop_by_s, time.monotonic() + 2 * AROUND_S)

    def _submit(self, batch: Batch) -> None:
        for event in batch.events:
            level = logging.WARNING if event.state == "raised" else logging.INFO
            words = " ".join(filter(None, (event.point, event.kind, event.state)))
            log.log(level, "%s: %s", words, event.message)
        self._latest.post(batch)
        self._history_writer.submit(batch)

    def _threads_are_alive(self) -> bool:
        idle_s = time.monotonic() - self._acquisition.active_at_s
        return idle_s < _SOURCE_HUNG_AFTER_S and self._history_writer.is_alive()

    def _bearing_is_replaced(self, channel: int, trial: Trial | None) -> bool:
        """A real bearing has been replaced by now. A simulated one is replaced here, and its old
        signal must pass before the new life begins, or it would raise the alarm again."""
        if not isinstance(self._source, Simulator):
            return True
        if channel not in self._new_signal_at_s:
            self._source.set_age(channel, 0, trial)
            self._new_signal_at_s[channel] = self._processor.seconds + _SIGNAL_UNDER_WAY_S
        if self._processor.seconds < self._new_signal_at_s[channel]:
            return False
        del self._new_signal_at_s[channel]
        return True

    def _event_time_ms(self) -> int:
        return max(now_ms(), (self._processor.timeline.last_ms or 0) + 1000)

    def _shut_down(self) -> None:
        systemd.notify("STOPPING=1")
        self.stop.set()
        self._processor.end_stream()
        out = Batch()
        for point in self._processor.points:
            point.recorder.finish(out)
        out.events += self._on_alarm.outcomes(self._event_time_ms(), wait=True)
        out.events.append(
            Event(self._event_time_ms(), None, "service", None, "The service stopped.")
        )
        self._running = False
        self._submit(out)
        self._history_writer.finish(_FLUSH_HISTORY_S)
        for follower in self._followers:
            follower.finish()
        deadline_s = time.monotonic() + _FLUSH_OUTPUTS_S
        self._capture_writer.finish(_FLUSH_OUTPUTS_S)
        for thread in (self._acquisition, *self._followers):
            thread.join(max(0, deadline_s - time.monotonic()))
        for follower in filter(Follower.is_alive, self._followers):
            log.warning(
                "%s did not finish in %g s: its server is slow or does not answer. "
                "The rest is sent after the next start.",
                follower.name,
                _FLUSH_OUTPUTS_S,
            )
