"""Latest values that a test posts to, with a clock that the test moves."""

from daq_monitor.history.records.batch import Batch
from daq_monitor.model.forecast import Forecast, Outcome, Quantiles
from daq_monitor.model.indicators import OWN_COLUMNS
from daq_monitor.model.readings import Readings
from daq_monitor.model.records import Event, Reading
from daq_monitor.model.settings import PointSettings
from daq_monitor.outputs.plant.latest_values import LatestValues

NOON_MS = 1_780_000_000_000


class Posting:
    def __init__(self, *names):
        self.now_s = 0.0
        self.latest = LatestValues([*map(PointSettings, names)], clock=lambda: self.now_s)

    def reading(self, point, quality="ok", zone="C", velocity=2.5):
        values = zip(OWN_COLUMNS, (velocity, 0.75, 3.5, 4.25, 1480.0), strict=True)
        reading = Reading(NOON_MS, point, {n: v for n, v in values if v is not None}, quality, zone)
        self.latest.post(Batch(readings={"span": (None, Readings.of([reading]))}))

    def event(self, point, kind, state="raised", subject=""):
        self.latest.post(Batch(events=[Event(NOON_MS, point, kind, state, "", subject)]))

    def life_left(self, point, *hours):
        left = Quantiles(*hours)
        forecast = Forecast(point, "velocity_rms_mm_s", 2.5, 4.5, "wearing", 1.0, life_left_h=left)
        batch = Batch()
        batch.take(Outcome(forecasts=[(NOON_MS, [forecast])]))
        self.latest.post(batch)
