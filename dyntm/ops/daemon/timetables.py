"""The static feeds of a daemon: joined into one timetable, and each refreshed by itself."""

import asyncio
import threading
import time
from contextlib import suppress
from functools import partial

from dyntm.graph.timetable import Timetable
from dyntm.ingest.errors import FeedError
from dyntm.ops import warmup
from dyntm.ops.daemon.folder import StateFolder
from dyntm.ops.daemon.logs import fields, log, log_crash
from dyntm.ops.daemon.metrics import Metrics
from dyntm.ops.daemon.static import ClockIn, Progress, StaticFeed, covers, span
from dyntm.ops.daemon.threads import aside, release_memory
from dyntm.ops.engine import Engine
from dyntm.ops.settings import Settings

FIRST_RETRY = 60.0  # seconds after a failure; it doubles up to the feed's interval


class Timetables:
    def __init__(self, settings: Settings) -> None:
        self.feeds = [StaticFeed(table, settings) for table in settings.timetables()]
        self._asked = {feed.name: asyncio.Event() for feed in self.feeds}
        self._swapping = threading.Lock()

    async def load(
        self, folder: StateFolder, progress: Progress, clock_in: ClockIn = lambda _: time.time()
    ) -> Timetable:
        for feed in self.feeds:
            try:
                await feed.start(folder, progress, clock_in)
            except FeedError as error:
                if len(self.feeds) == 1:
                    raise
                raise FeedError(f"timetable {feed.name}: {error}") from None
        return await aside(partial(_joined, [feed.timetable for feed in self.feeds]))

    def ask(self, *, only_failed: bool = False) -> None:
        """Look at the sources now."""
        for feed in self.feeds:
            if feed.error or not only_failed:
                self._asked[feed.name].set()

    def announce(self, engine: Engine, metrics: Metrics) -> None:
        for feed in self.feeds:
            _log_served(feed, engine.now())
            if feed.error:
                _failed(feed, feed.error, engine, metrics)

    async def keep_fresh(self, feed: StaticFeed, engine: Engine, metrics: Metrics) -> None:
        asked, retry = self._asked[feed.name], FIRST_RETRY
        if not feed.checked:
            await self._refresh(feed, engine, metrics, thorough=False)
        while True:
            pause = min(retry, feed.interval) if feed.error else feed.interval
            retry = 2 * pause if feed.error else FIRST_RETRY
            with suppress(TimeoutError):
                await asyncio.wait_for(asked.wait(), pause or None)
            thorough = asked.is_set()
            asked.clear()
            await self._refresh(feed, engine, metrics, thorough)

    async def _refresh(
        self, feed: StaticFeed, engine: Engine, metrics: Metrics, thorough: bool
    ) -> None:
        try:
            changed = await feed.refresh(partial(self._swap, feed, engine), thorough=thorough)
        except FeedError as error:
            _failed(feed, str(error), engine, metrics)
        except Exception as error:
            log_crash(f"refreshing {feed.shown}", error)
            _failed(feed, f"{feed.shown} could not be loaded", engine, metrics)
        else:
            if changed:
                _log_served(feed, engine.now())
                await aside(release_memory)
            elif thorough:
                details = fields("unchanged", timetable=feed.name)
                log.info("%s has not changed", feed.shown, extra=details)
            feed.error = engine.health.part_errors[feed.name] = None
            metrics.refreshes.labels(feed.name, "changed" if changed else "unchanged").inc()

    def _swap(self, feed: StaticFeed, engine: Engine, timetable: Timetable) -> None:
        if objection := feed.objection(timetable, engine.now()):
            raise FeedError(objection)
        with self._swapping:
            engine.replace(_joined([timetable if f is feed else f.timetable for f in self.feeds]))
            feed.timetable = timetable
        warmup.prime(engine)


def _joined(timetables: list[Timetable]) -> Timetable:
    if len(timetables) == 1:
        return timetables[0]
    from dyntm.ingest.combine import combine

    return combine(timetables)


def _log_served(feed: StaticFeed, now: float) -> None:
    timetable = feed.timetable
    stops, trips = len(timetable.stops.ids), len(timetable.trips.ids)
    details = fields("timetable", timetable=feed.name, stops=stops, trips=trips)
    sizes = f"{stops:,} stops and {trips:,} trips"
    log.info("%s has %s, %s", feed.shown, sizes, span(timetable), extra=details)
    if not covers(timetable, now):
        log.warning(
            "%s has no service today: give queries a `time`, or set the clock with --now",
            feed.shown,
            extra=fields("outside_timetable", timetable=feed.name),
        )


def _failed(feed: StaticFeed, error: str, engine: Engine, metrics: Metrics) -> None:
    details = fields("refresh_failed", timetable=feed.name)
    log.warning("the last good timetable stays: %s", " ".join(error.split()), extra=details)
    feed.error = engine.health.part_errors[feed.name] = error
    metrics.refreshes.labels(feed.name, "failed").inc()
