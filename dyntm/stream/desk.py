"""All the realtime data in force on one timetable: its feeds, and the delays entered by hand."""

from collections.abc import Mapping

from msgspec import Struct

from dyntm.graph.network import Network
from dyntm.graph.runs import Realtime, span_of
from dyntm.graph.timetable import DAY
from dyntm.stream.feed import Feed
from dyntm.stream.manual import DelayedRun, ManualDelay, delayed_run
from dyntm.stream.matching import Matcher
from dyntm.stream.merge import merge
from dyntm.stream.saved import SavedFeed


class SavedRealtime(Struct):
    feeds: dict[str, SavedFeed]
    delays: list[ManualDelay]


class Desk:
    """Not safe for threads."""

    def __init__(self, network: Network, feeds: Mapping[str, str]) -> None:
        """`feeds` names the part of the timetable that each feed is about."""
        self._timetable = timetable = network.timetable
        self._matchers = {p.name: Matcher(network, i) for i, p in enumerate(timetable.parts)}
        self.feeds = {name: Feed(self._matchers[part]) for name, part in feeds.items()}
        self._delays: dict[int, ManualDelay] = {}
        self._delayed: dict[int, DelayedRun] = {}

    def add_feed(self, name: str, part: str) -> None:
        self.feeds = {**self.feeds, name: Feed(self._matchers[part])}  # `status` may be reading

    def realtime(self) -> Realtime:
        return merge(self._timetable, [feed.said for feed in self.feeds.values()], self._delayed)

    def delay(self, delay: ManualDelay) -> None:
        """It replaces any other on its run, and is ignored if the timetable has no such call."""
        matcher = self._matchers.get(delay.part)
        if matcher and (found := delayed_run(matcher, delay)):
            key, run = found
            self._withdraw(key)
            if delay.seconds:
                self._delays[key], self._delayed[key] = delay, run

    def age(self, now: float) -> bool:
        """Bring what is in force in line with the clock. Returns whether anything changed."""
        over = [
            k
            for k, run in self._delayed.items()
            if span_of(self._timetable, run.state)[1] < now - DAY
        ]
        for key in over:
            self._withdraw(key)
        return sum(feed.age(now) for feed in self.feeds.values()) + len(over) > 0

    def save(self) -> SavedRealtime:
        feeds = {name: feed.save() for name, feed in self.feeds.items()}
        return SavedRealtime(feeds, list(self._delays.values()))

    def restore(self, saved: SavedRealtime) -> None:
        for name, feed in self.feeds.items():
            if name in saved.feeds:
                feed.restore(saved.feeds[name])
        for delay in saved.delays:
            self.delay(delay)

    def _withdraw(self, key: int) -> None:
        self._delays.pop(key, None)
        self._delayed.pop(key, None)
