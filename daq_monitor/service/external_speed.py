"""Each point's shaft speed from outside: an MQTT topic or a drive's register."""

from collections.abc import Sequence

from daq_monitor.model.indicators import SPEED
from daq_monitor.pipeline.stream import External
from daq_monitor.sources.speed_feed import SpeedFeed


class ExternalSpeeds:
    """One feed or None for each point. Points may share a feed. It listens while it is entered."""

    def __init__(self, feeds: Sequence[SpeedFeed | None]) -> None:
        self.feeds = feeds

    def __enter__(self) -> None:
        for feed in set(filter(None, self.feeds)):
            feed.start()

    def __exit__(self, *_: object) -> None:
        for feed in filter(None, self.feeds):
            feed.close()

    def values(self) -> External:
        speeds_rpm = (feed.rpm() if feed else None for feed in self.feeds)
        return [{} if rpm is None else {SPEED: rpm} for rpm in speeds_rpm]
