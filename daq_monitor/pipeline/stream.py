"""From one unbroken stream of samples to readings. It keeps the last seconds of the signal."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from functools import cache, partial
from typing import NamedTuple

from daq_monitor.condition.quality import SignalJudge
from daq_monitor.dsp.band_meter import BandMeter
from daq_monitor.dsp.meter import Meter
from daq_monitor.dsp.recent import RecentBlocks
from daq_monitor.model.indicators import LARGEST_INPUT, SPEED, Indicator
from daq_monitor.model.readings import Readings
from daq_monitor.model.records import RUNNING, Block, Measurement, Reading
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.units import INPUT_RANGE_MV
from daq_monitor.model.waveform import Waveform
from daq_monitor.pipeline.analysis import LONGEST_S
from daq_monitor.pipeline.shaft_speed import ShaftSpeed

External = Sequence[Mapping[Indicator, float]]
"""For each point, the values that a broker or a drive gives at this moment."""
_CHANNELS_AT_ONCE = 4


class _Second(NamedTuple):
    start_s: float
    readings: list[Reading]
    bands: Callable[[], list[dict[Indicator, float]]]
    """Waits until they are measured."""


class Stream:
    """Positions in it are seconds, as a block's `offset_s` is."""

    def __init__(
        self,
        points: Sequence[PointSettings],
        first: Block,
        ranges_g: Sequence[float | None],
        settle_s: float = 0.0,
        band_worker: Executor | None = None,
    ) -> None:
        """With a `band_worker`, the bands are measured while the next samples are fed."""
        self._band_worker = band_worker
        self.rate_hz = rate_hz = first.rate_hz
        self.start_s = self.end_s = first.offset_s
        self.keep_from_s = math.inf
        """Set it to keep more of the signal than an analysis needs."""
        for point in points:
            for band in point.bands:
                band.check_at_rate(rate_hz, point.top_rpm)
        self._points, self._ranges_g = points, ranges_g
        self._judges = [SignalJudge(range_g, settle_s) for range_g in ranges_g]
        self._speeds = [p.speed and ShaftSpeed(p, n, rate_hz) for n, p in enumerate(points)]
        shared_meter = cache(partial(BandMeter, rate_hz=rate_hz))
        self._band_meters = [shared_meter(tuple(point.all_bands)) for point in points]
        bands = list(dict.fromkeys(point.band_hz for point in points))
        self._channels = [[i for i, p in enumerate(points) if p.band_hz == band] for band in bands]
        self._meters = [
            Meter(rate_hz, len(channels), band)
            for channels, band in zip(self._channels, bands, strict=True)
        ]
        self._places = [
            (meter := bands.index(point.band_hz), self._channels[meter].index(channel))
            for channel, point in enumerate(points)
        ]
        self._signal = RecentBlocks()
        self._waiting: list[_Second] = []
        self._taken: deque[tuple[float, list[Reading]]] = deque()
        self._taken_s: list[float] = []
        self._origin_ms = 0

    def band_hz(self, channel: int) -> tuple[float, float]:
        return self._meters[self._places[channel][0]].band_hz

    def continues_with(self, block: Block) -> bool:
        return (
            block.rate_hz == self.rate_hz and abs(block.offset_s - self.end_s) < 1.5 / self.rate_hz
        )

    @property
    def pending_s(self) -> float:
        """How much signal is waiting for its second to complete."""
        return self._meters[0].pending_s

    @property
    def waiting_s(self) -> list[float]:
        """The starts of the seconds that are measured and not yet taken."""
        return [second.start_s for second in self._waiting]

    def feed(self, block: Block, external: External = ()) -> None:
        oldest_s = self._waiting[0].start_s if self._waiting else block.offset_s - 1
        keep_from_s = min(oldest_s - LONGEST_S, self.keep_from_s)
        self._signal.add(block, keep_from_s)
        while self._taken and self._taken[0][0] < keep_from_s - 1:
            self._taken.popleft()
        self.end_s = block.offset_s + block.duration_s
        alone = len(self._meters) == 1
        measured = [
            meter.feed(block.samples_g if alone else block.samples_g[channels])
            for meter, channels in zip(self._meters, self._channels, strict=True)
        ]
        for second in zip(*measured, strict=True):
            self._complete(second, external)

    def measure_part_second(self) -> None:
        """For a recording that is shorter than a second."""
        self._complete([meter.part_second() for meter in self._meters], ())

    def take(self, times_ms: Sequence[int]) -> list[Readings]:
        """A block for each point: the first of the waiting seconds, with these times."""
        seconds, self._waiting = self._waiting[: len(times_ms)], self._waiting[len(times_ms) :]
        self._taken += ((second.start_s, second.readings) for second in seconds)
        self._taken_s = [second.start_s for second in seconds]
        self._origin_ms = times_ms[-1] - round(1000 * seconds[-1].start_s)
        rows = [
            [
                reading._replace(time_ms=time_ms, values={**reading.values, **bands})
                for reading, bands in zip(second.readings, second.bands(), strict=True)
            ]
            for second, time_ms in zip(seconds, times_ms, strict=True)
        ]
        return [Readings.of(of_point) for of_point in zip(*rows, strict=True)]

    def signal_up_to(self, channel: int, row: int, duration_s: float) -> Waveform:
        """The signal that ends with a reading of the block that was taken last."""
        until_s = min(self._taken_s[row] + 1, self.end_s)
        return self.signal(channel, until_s - duration_s, until_s)

    def signal(self, channel: int, since_s: float, until_s: float) -> Waveform:
        """As much of that stretch as is kept. It is safe from any thread."""
        point = self._points[channel]
        cut = self._signal.between(since_s, until_s, slice(channel, channel + 1))
        start_ms, range_g = self._origin_ms + round(1000 * cut.offset_s), self._ranges_g[channel]
        waveform = Waveform(
            point.name, start_ms, cut.rate_hz, cut.samples_g[0], point.shaft_rpm, range_g
        )
        if point.speed is None:
            return waveform
        speeds_rpm = [
            readings[channel].speed_rpm
            for start_s, readings in self._taken.copy()
            if since_s - 0.999 < start_s < until_s - 0.001
        ]
        return waveform.turning(point.speed, speeds_rpm, cut.voltages_v)

    def _complete(self, measured: Sequence[Measurement], external: External) -> None:
        """Give each channel's second its quality, speed, bands and inputs."""
        start_s, readings = self.start_s + measured[0].start_s, []
        second = self._signal.between(start_s, start_s + 1)
        for channel, point in enumerate(self._points):
            meter, row = self._places[channel]
            reading = self._judges[channel].judge(point.name, 0, measured[meter], row)
            raw = external[channel] if external else {}
            given, external_rpm = dict(_inputs(point, second, raw)), raw.get(SPEED)
            if (speed := self._speeds[channel]) and (
                rpm := speed.rpm(second, external_rpm)
            ) is not None:
                given[SPEED] = rpm
            readings.append(
                reading._replace(values={**reading.values, **given}) if given else reading
            )
        bands = partial(self._bands, second, readings)
        later = self._band_worker.submit(bands).result if self._band_worker else bands
        self._waiting.append(_Second(start_s, readings, later))

    def _bands(self, second: Block, readings: list[Reading]) -> list[dict[Indicator, float]]:
        speeds_rpm = [
            reading.speed_rpm if point.speed else point.shaft_rpm
            for point, reading in zip(self._points, readings, strict=True)
        ]
        alike = defaultdict(list)
        for channel, meter in enumerate(self._band_meters):
            if readings[channel].quality in RUNNING:
                needed_s = meter.seconds_needed(speeds_rpm[channel])
                alike[meter, needed_s, channel // _CHANNELS_AT_ONCE].append(channel)
        found: dict[int, dict[Indicator, float]] = {}
        until_s = second.offset_s + second.duration_s
        for (meter, needed_s, _), channels in alike.items():
            rows = slice(channels[0], channels[-1] + 1)
            accel_g = second.samples_g[rows]
            if needed_s > 1:
                accel_g = self._signal.between(until_s - needed_s, until_s, rows).samples_g
            if len(accel_g) > len(channels):
                accel_g = accel_g[[channel - channels[0] for channel in channels]]
            levels = meter.levels(accel_g, [speeds_rpm[channel] for channel in channels])
            found.update(zip(channels, levels, strict=True))
        return [found.get(channel, {}) for channel in range(len(readings))]


def _inputs(
    point: PointSettings, second: Block, raw: Mapping[Indicator, float]
) -> Iterator[tuple[Indicator, float]]:
    """A channel gives its mean voltage, unless it is at the end of its range."""
    for each in point.inputs:
        value = raw.get(each.indicator, math.nan)
        if (volts := second.voltages_v.get(each.channel or "")) is not None:
            mean_v = float(volts.mean(dtype=float))
            value = mean_v if abs(mean_v) <= 1.01 * INPUT_RANGE_MV / 1000 else math.nan
        if abs(value := each.scale * value + each.offset) < LARGEST_INPUT:
            yield each.indicator, float(f"{value:.6g}")  # as many digits as are stored
