"""What the pipeline has produced, stored in one transaction."""

from dataclasses import dataclass, field

from sqlalchemy import text

from daq_monitor.history.database.connection import Database
from daq_monitor.history.records.events import store_events
from daq_monitor.history.records.forecasts import forecast_row, insert_forecast_rows
from daq_monitor.history.records.new_readings import Stretch, store_readings
from daq_monitor.history.records.points import point_ids, save_document, save_point
from daq_monitor.history.records.readings import Span
from daq_monitor.history.records.spectra import store_spectra
from daq_monitor.history.records.trials import is_recorded, record_trial
from daq_monitor.model.codec import to_json
from daq_monitor.model.forecast import Forecast, Outcome
from daq_monitor.model.readings import Readings
from daq_monitor.model.records import Event, Json
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.spectra import PointSpectra
from daq_monitor.model.times import now_ms
from daq_monitor.model.trials import Mark

_PLACE = text("""INSERT INTO placements (point_id, fingerprint, start_ms)
    VALUES (:id, :fingerprint, :start_ms) ON CONFLICT DO NOTHING""")


@dataclass(slots=True)
class Batch:
    """Readings, their events and the estimators' state go in together, or not at all."""

    points: list[tuple[PointSettings, bool]] = field(default_factory=list)
    """New or changed points, and whether each is live."""
    readings: dict[str, tuple[Span, Readings]] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    forecasts: list[tuple[int, Forecast]] = field(default_factory=list)
    spectra: list[PointSpectra] = field(default_factory=list)
    documents: dict[tuple[str, str], Json] = field(default_factory=dict)
    """By point name and kind."""
    placements: list[tuple[str, str, int]] = field(default_factory=list)
    """Point name, fingerprint and start."""
    trials: list[tuple[str, Mark, int]] = field(default_factory=list)
    """Point name, the mark that begins a trial, and the time of its events."""

    def add_readings(self, span: Span, readings: Readings) -> None:
        before = self.readings.get(span.key)
        self.readings[span.key] = (span, before[1] + readings if before else readings)

    def take(self, outcome: Outcome) -> None:
        """Its events and forecasts."""
        self.events += outcome.events
        for time_ms, forecasts in outcome.forecasts:
            self.forecasts += [
                (time_ms, each)
                for each in forecasts
                if each.level is not None or (each is forecasts[0] and each.life.basis)
            ]
        for _, newest in outcome.forecasts[-1:]:
            body = {"forecasts": [each.to_json() for each in newest]}
            self.documents[newest[0].point, "forecasts"] = body

    def keep(self, point: str, kind: str, record: object) -> None:
        """As it is at this moment."""
        self.documents[point, kind] = to_json(record)

    @property
    def reading_count(self) -> int:
        return sum(len(readings) for _, readings in self.readings.values())

    def extend(self, later: "Batch") -> None:
        self.points += later.points
        for span, readings in later.readings.values():
            self.add_readings(span, readings)
        self.events += later.events
        self.forecasts += later.forecasts
        self.spectra += later.spectra
        self.documents |= later.documents
        self.placements += later.placements
        self.trials += later.trials

    def store(self, database: Database, live: bool) -> int:
        """Returns how many readings were new. Storing twice changes nothing."""
        with database.writing() as connection:
            for settings, is_live in self.points:
                save_point(connection, settings, is_live)
            ids = point_ids(connection)
            stretches = [Stretch(ids[r.point], span, r) for span, r in self.readings.values()]
            added = store_readings(connection, stretches, now_ms())
            for name, (after_ms, _, trial), time_ms in self.trials:
                if trial and not is_recorded(connection, ids[name], trial, after_ms):
                    record_trial(connection, ids[name], trial, after_ms, time_ms, live)
            store_events(connection, self.events, ids, live)
            rows = [forecast_row(ids[each.point], at_ms, each) for at_ms, each in self.forecasts]
            insert_forecast_rows(connection, rows)
            if self.spectra:
                store_spectra(connection, self.spectra, ids)
            for (name, kind), body in self.documents.items():
                save_document(connection, name, kind, body)
            for name, fingerprint, start_ms in self.placements:
                placed = {"id": ids[name], "fingerprint": fingerprint, "start_ms": start_ms}
                connection.execute(_PLACE, placed)
        return added
