"""From one unbroken stream of blocks to readings, for points whose bands may differ."""

from collections import deque
from collections.abc import Sequence

from daq_monitor.condition.quality import SignalJudge
from daq_monitor.dsp.band_meter import BandMeter
from daq_monitor.dsp.meter import Meter
from daq_monitor.dsp.recent import RecentBlocks
from daq_monitor.model.records import RUNNING, Block, Measurement, Reading
from daq_monitor.model.settings import PointSettings
from daq_monitor.model.waveform import Waveform
from daq_monitor.pipeline.analysis import LONGEST_S
from daq_monitor.pipeline.shaft_speed import ShaftSpeed

Second = Sequence[Measurement]
"""One measurement from each meter."""


class Stream:
    def __init__(
        self,
        points: Sequence[PointSettings],
        first: Block,
        ranges_g: Sequence[float | None],
        settle_s: float = 0.0,
    ) -> None:
        self.rate_hz = first.rate_hz
        self.start_s = self.end_s = first.offset_s
        self._names = [point.name for point in points]
        self._judges = [SignalJudge(range_g, settle_s) for range_g in ranges_g]
        self._speeds = {
            channel: ShaftSpeed(point, channel, first.rate_hz)
            for channel, point in enumerate(points)
            if point.speed
        }
        self._points = points
        for point in points:
            for band in point.bands:
                band.check_at_rate(first.rate_hz, point.top_rpm)
        self._band_meters = [BandMeter(point.all_bands, first.rate_hz) for point in points]
        self._rpm = {channel: deque[float | None](maxlen=LONGEST_S) for channel in self._speeds}
        self.read_s = 0.0
        """How much signal has become readings."""
        self._recent = RecentBlocks()
        bands = list(dict.fromkeys(point.band_hz for point in points))
        self._channels = [[i for i, p in enumerate(points) if p.band_hz == band] for band in bands]
        self._meters = [
            Meter(first.rate_hz, len(channels), band)
            for channels, band in zip(self._channels, bands, strict=True)
        ]
        self._places = [
            (meter := bands.index(point.band_hz), self._channels[meter].index(channel))
            for channel, point in enumerate(points)
        ]

    def band_hz(self, channel: int) -> tuple[float, float]:
        return self._meters[self._places[channel][0]].band_hz

    def continues_with(self, block: Block) -> bool:
        return (
            block.rate_hz == self.rate_hz and abs(block.offset_s - self.end_s) < 1.5 / self.rate_hz
        )

    @property
    def pending_s(self) -> float:
        return self._meters[0].pending_s

    def feed(self, block: Block) -> list[Second]:
        self.end_s = block.offset_s + block.duration_s
        self._recent.add(block, keep_from_s=block.offset_s - LONGEST_S - 1)
        alone = len(self._meters) == 1
        measured = [
            meter.feed(block.samples_g if alone else block.samples_g[channels])
            for meter, channels in zip(self._meters, self._channels, strict=True)
        ]
        return list(zip(*measured, strict=True))

    def part_second(self) -> Second:
        return [meter.part_second() for meter in self._meters]

    def readings(
        self, second: Second, time_ms: int, external_rpm: Sequence[float | None] | None = None
    ) -> list[Reading]:
        """One for each point. Call it once for each second, in order, before the next `feed`.

        `external_rpm` has the speed of each point that a broker or a drive tells.
        """
        readings = [
            judge.judge(name, time_ms, second[meter], row)
            for name, judge, (meter, row) in zip(
                self._names, self._judges, self._places, strict=True
            )
        ]
        start_s = self.start_s + second[0].start_s
        self.read_s = min(second[0].start_s + 1, self.end_s - self.start_s)
        signal = self._recent.between(start_s, start_s + 1)
        return [
            self._completed(
                channel, reading, signal, external_rpm[channel] if external_rpm else None
            )
            for channel, reading in enumerate(readings)
        ]

    def waveform(self, channel: int, duration_s: int) -> Waveform:
        """The signal up to the end of the last reading. It has no time of day."""
        point, cut = self._points[channel], self._last(channel, duration_s)
        waveform = Waveform(point.name, 0, cut.rate_hz, cut.samples_g[0], point.shaft_rpm)
        if point.speed is None:
            return waveform
        return waveform.turning(point.speed, list(self._rpm[channel])[-duration_s:], cut.tachs_v)

    def _completed(
        self, channel: int, reading: Reading, second: Block, external_rpm: float | None
    ) -> Reading:
        """With its speed, and the levels of its bands."""
        speed_rpm, shaft_rpm = None, self._points[channel].shaft_rpm
        if speed := self._speeds.get(channel):
            speed_rpm = shaft_rpm = speed.rpm(second, external_rpm)
            self._rpm[channel].append(speed_rpm)
        bands, meter = None, self._band_meters[channel]
        if reading.quality in RUNNING:
            accel_g = second.samples_g[channel]
            if (needed_s := meter.seconds_needed(shaft_rpm)) > 1:
                accel_g = self._last(channel, needed_s).samples_g[0]
            bands = meter.levels(accel_g, shaft_rpm) or None
        return reading._replace(speed_rpm=speed_rpm, bands=bands)

    def _last(self, channel: int, duration_s: int) -> Block:
        until_s = self.start_s + self.read_s
        return self._recent.between(until_s - duration_s, until_s, slice(channel, channel + 1))
