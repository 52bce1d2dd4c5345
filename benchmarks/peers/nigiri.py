"""pynigiri, the binding of the router of MOTIS. It works in minutes, and finds Pareto sets."""

import os
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

import pynigiri as ng

from benchmarks.feeds import Ask, Feed
from benchmarks.timing import Entry
from dyntm.graph.timetable import DAY

MAX_TRANSFERS = 14  # the most that it allows
_DAYS_BEYOND = 2  # it misses journeys near the end of what it has loaded
_TAG = "feed"


@contextmanager
def quiet() -> Iterator[None]:
    """Discard standard error. pynigiri logs a line for each oddity, which a terminal would slow."""
    sys.stderr.flush()
    with open(os.devnull, "wb") as nowhere, open(os.dup(2), "wb") as original:
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(original.fileno(), 2)


class Nigiri:
    """Creating one loads the feed, for queries on the dates from `first` to `last`.

    With `identical`, it adds no walks and merges no trips: that is for a feed from
    `benchmarks.peers.identical`. Otherwise it loads with its defaults.
    """

    def __init__(self, path: Path, first: date, last: date, *, identical: bool = False) -> None:
        # The binding converts dates through the process's zone.
        os.environ["TZ"] = "UTC"
        time.tzset()
        config, options = ng.LoaderConfig(), ng.FinalizeOptions()
        if identical:
            config.link_stop_distance = 0
            options.adjust_footpaths = False
            options.merge_dupes_inter_src = options.merge_dupes_intra_src = False
        self._identical = identical
        self._base = datetime(first.year, first.month, first.day, tzinfo=UTC)
        self._timetable = ng.load_timetable(
            [ng.TimetableSource(_TAG, str(path), config)],
            (first - timedelta(1)).isoformat(),
            (last + timedelta(_DAYS_BEYOND)).isoformat(),
            options,
        )
        self._realtime: Any = None

    def prepare(self, origin_id: str, target_id: str, time: int, horizon: int = DAY) -> Any:
        """A query from stop or station ids and a Unix time, which is rounded up to a minute."""
        query = ng.Query()
        query.start_time = -(-int(time) // 60)
        query.start = [ng.Offset(self._location(origin_id), 0, 0)]
        query.destination = [ng.Offset(self._location(target_id), 0, 0)]
        query.max_transfers = MAX_TRANSFERS
        query.max_travel_time = horizon // 60
        if not self._identical:
            query.start_match_mode = query.dest_match_mode = ng.LocationMatchMode.ONLY_CHILDREN
            query.use_start_footpaths = True
        return query

    def pareto(self, query: Any) -> list[Any]:
        """Its own journeys, under the last message if there is one. This is the call to time."""
        if self._realtime is None:
            return ng.route(self._timetable, query)
        return ng.route_with_rt(self._timetable, self._realtime, query)

    @staticmethod
    def answers(journeys: list[Any]) -> list[tuple[int, int]]:
        """Transfers and Unix time of arrival for each, the earliest first."""
        return sorted(((j.transfers, 60 * j.dest_time) for j in journeys), key=lambda j: j[1])

    def apply(self, message: bytes) -> int:
        """Replace all realtime by a FULL_DATASET. Returns the entities that it could apply."""
        realtime = ng.create_rt_timetable(self._timetable, self._base)
        counts = ng.gtfsrt_update_from_bytes(
            self._timetable, realtime, ng.SourceIdx(0), _TAG, message
        )
        if counts.parser_error or counts.no_header:
            raise ValueError("pynigiri cannot read the message as GTFS-Realtime")
        self._realtime = realtime
        return counts.total_entities_success

    def clear(self) -> None:
        """Go back to the schedule."""
        self._realtime = None

    def _location(self, stop_id: str) -> Any:
        location = self._timetable.find_location(stop_id)
        if location is None:
            raise ValueError(f"pynigiri has no stop {stop_id!r}")
        return location


def peer_for(feed: Feed, *, identical: bool = False) -> Nigiri:
    return Nigiri(feed.path, feed.day, feed.day, identical=identical)


def routing(peer: Nigiri, asks: Sequence[Ask]) -> Entry:
    queries = [peer.prepare(ask.origin_id, ask.target_id, ask.time) for ask in asks]
    return Entry(peer.pareto, queries, peer.answers)
