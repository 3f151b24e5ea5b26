"""Prometheus metrics: the machines' condition and the service's own health."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from daq_monitor.history.queries.status import PointStatus
from daq_monitor.model.advice import ACTIONS
from daq_monitor.model.health import Health
from daq_monitor.model.indicators import OWN_COLUMNS, about, is_input
from daq_monitor.model.records import RUNNING, EventKind
from daq_monitor.model.zones import ZONES

CONTENT_TYPE = CONTENT_TYPE_LATEST

_OF_POINT = ("site", "point")
_STANDING_KINDS: tuple[EventKind, ...] = (
    "alert",
    "alarm",
    "change",
    "maintenance_due",
    "sensor",
    "gap",
)
_HEALTH = {
    "queue_depth": ("queue_blocks", "Blocks of samples waiting to be measured."),
    "buffered_readings": ("buffered_readings", "Readings waiting to be written."),
    "lost_readings": ("lost_readings", "Readings lost to a full buffer since the service started."),
    "forward_lag_seconds": ("forward_lag_s", "Time since forwarding last had nothing to send."),
}


def exposition(
    found: Sequence[PointStatus], gaps: Mapping[int, int], services: Sequence[Health]
) -> bytes:
    registry = CollectorRegistry(auto_describe=False)
    registry.register(_Snapshot(found, gaps, services))
    return generate_latest(registry)


class _Snapshot(Collector):
    def __init__(
        self, found: Sequence[PointStatus], gaps: Mapping[int, int], services: Sequence[Health]
    ) -> None:
        own_site = services[0].site if services else ""
        self._points = [([s.point.site or own_site, s.point.name], s) for s in found]
        self._gaps, self._services = gaps, services

    def collect(self) -> Iterator[Metric]:
        yield from self._levels()
        yield from self._condition()
        yield from self._health()

    def _levels(self) -> Iterator[Metric]:
        """A stale or untrustworthy level is left out, so that a chart shows a gap there."""
        current = [
            (labels, status.reading)
            for labels, status in self._points
            if status.reading and status.reading.quality in RUNNING and not status.stale
        ]
        own = {n: _gauge(n, f"The last reading's {about(n).label}.") for n in OWN_COLUMNS}
        bands = _gauge("band_level", "The last reading's level, in the band's own unit.", "band")
        inputs = _gauge("input", "The last reading's value of an input.", "input", "unit")
        for labels, reading in current:
            for name, value in reading.values.items():
                if name in own:
                    own[name].add_metric(labels, value)
                elif about(name).kind == "band":
                    bands.add_metric([*labels, name], value)
        for labels, status in self._points:
            for name, value in status.reading.values.items() if status.reading else ():
                if is_input(name) and not status.stale:
                    inputs.add_metric([*labels, about(name).label, about(name).unit], value)
        yield from (*own.values(), bands, inputs)
        zone = _gauge("zone", "The last reading's zone: 0 is A and 3 is D.")
        for labels, reading in current:
            if reading.zone:
                zone.add_metric(labels, ZONES.index(reading.zone))
        yield zone

    def _condition(self) -> Iterator[Metric]:
        advice = _gauge("advice", "1 for the action that is advised, 0 for the others.", "action")
        life = _gauge("life_left_hours", "Running hours that the bearing has left.", "percentile")
        hours = _gauge("hours_to_limit", "Running hours to the limit.", "indicator", "percentile")
        standing = _gauge("standing", "Events that are raised and not cleared.", "kind")
        age = _gauge("last_reading_age_seconds", "Time since the last reading.")
        gaps = CounterMetricFamily("daq_monitor_gaps", "Gaps in the readings.", labels=_OF_POINT)
        for labels, status in self._points:
            advised = status.advice.action
            _add(advice, labels, {action: action == advised for action in ACTIONS})
            _add(life, labels, asdict(status.headline.life_left_h) if status.headline else {})
            for forecast in status.headlines:
                _add(hours, [*labels, forecast.indicator], asdict(forecast.hours_to_limit))
            kinds = [event.kind for event in status.standing]
            _add(standing, labels, {kind: kinds.count(kind) for kind in _STANDING_KINDS})
            if status.age_s is not None:
                age.add_metric(labels, status.age_s)
            gaps.add_metric(labels, self._gaps.get(status.point.id, 0))
        yield from (advice, life, hours, standing, age, gaps)

    def _health(self) -> Iterator[Metric]:
        running = [health for health in self._services if health.running]
        for name, (key, meaning) in _HEALTH.items():
            yield _by_site(name, meaning, {each.site: getattr(each, key) for each in running})
        problems = {health.site: len(health.problems) for health in self._services}
        yield _by_site("problems", "Parts of the service that fail.", problems)


def _gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"daq_monitor_{name}", meaning, labels=[*_OF_POINT, *labels])


def _by_site(name: str, meaning: str, values: Mapping[str, float | None]) -> Metric:
    gauge = GaugeMetricFamily(f"daq_monitor_{name}", meaning, labels=["site"])
    _add(gauge, [], values)
    return gauge


def _add(gauge: GaugeMetricFamily, labels: list[str], values: Mapping[str, float | None]) -> None:
    """A sample for each value that is known. Its key is the last label."""
    for key, value in values.items():
        if value is not None:
            gauge.add_metric([*labels, key], value)
