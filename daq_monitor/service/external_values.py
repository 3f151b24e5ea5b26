"""The speeds and inputs that come from MQTT topics and Modbus registers."""

from collections.abc import Mapping, Sequence

from daq_monitor.model.indicators import Indicator
from daq_monitor.pipeline.stream import External
from daq_monitor.sources.feed import Feed


class ExternalValues:
    """Each point's feeds, which points may share. They listen while this is entered."""

    def __init__(self, feeds: Sequence[Mapping[Indicator, Feed]]) -> None:
        self.feeds = feeds
        self._all = {feed for own in feeds for feed in own.values()}

    def __enter__(self) -> None:
        for feed in self._all:
            feed.start()

    def __exit__(self, *_: object) -> None:
        for feed in self._all:
            feed.close()

    def values(self) -> External:
        """Without those that are stale."""
        return [
            {name: value for name, feed in own.items() if (value := feed.value()) is not None}
            for own in self.feeds
        ]
