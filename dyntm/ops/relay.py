"""The relay: it follows one realtime source, and keeps it in JetStream for any number of daemons.

It has no timetable, and judges nothing but whether a body is a message.
"""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

import prometheus_client as prometheus
from aiohttp import web

from dyntm.ops.daemon.following import open_recorder, source_limits
from dyntm.ops.daemon.logs import Trouble, fields, log
from dyntm.ops.daemon.monitoring import WORK_BUCKETS, add_monitoring, listening_on
from dyntm.ops.settings.model import OFF, Settings, SettingsError, as_address, host_and_port
from dyntm.stream.sources import (
    Limits,
    NatsPublisher,
    PollResult,
    Replay,
    Sink,
    Source,
    SourceError,
    open_source,
)

_FAREWELL = 2.0  # seconds that a stopping relay gives the broker to take what it still holds


class Relay:
    """A `Sink`. Await `run` in a task, and cancel that to stop."""

    def __init__(self, settings: Settings, to: str) -> None:
        """Raises SettingsError. A recording is read here, in full."""
        self._settings = settings
        limits = source_limits(settings)
        try:
            self._publisher = NatsPublisher(
                to, report=self._stored, published=self._timed, limits=limits
            )
            self._source = _source(settings, limits)
        except SourceError as error:
            raise SettingsError(str(error)) from None
        if self._source.name == self._publisher.name:
            raise SettingsError("--rt and --to name the same stream")
        feed = self._publisher.feed
        self._polls = Trouble(f"feed {feed} ({self._source.name})", "poll_failed", feed=feed)
        self._stores = Trouble(f"the stream {self._publisher.name}", "publish_failed", feed=feed)
        self._waiting_for: str | None = "connecting to the broker"
        self.metrics = RelayMetrics(self._publisher)

    async def run(self) -> None:
        """Raises StartError if it cannot start."""
        feed = self._publisher.feed
        recorder = open_recorder(self._settings, [feed], time.time)
        sink: Sink = recorder.tap(feed, self) if recorder else self
        async with self._monitored() as url, asyncio.TaskGroup() as tasks:
            route = f"{self._source.name} to {self._publisher.name}"
            where = f", with HTTP on {url}" if url else ""
            details = fields("listening", socket=None, unix=None, http=url)
            log.info("relaying %s%s", route, where, extra=details)
            publishing = asyncio.create_task(self._publisher.run())
            try:
                tasks.create_task(self._source.run(sink))
                await asyncio.shield(publishing)
            finally:
                flushing = asyncio.create_task(self._publisher.flush())
                await asyncio.wait([flushing], timeout=_FAREWELL)
                flushing.cancel()
                publishing.cancel()
                await asyncio.wait([publishing])

    async def deliver(self, body: bytes, received: float) -> None:
        await self._publisher.deliver(body, received)

    def polled(self, result: PollResult, error: str | None) -> None:
        self.metrics.polls[result].inc()
        self._polls.note(error, result)

    def _stored(self, result: PollResult, error: str | None) -> None:
        self.metrics.publishes[result].inc()
        self._waiting_for = error
        self._stores.note(error, result)

    def _timed(self, seconds: float) -> None:
        self.metrics.latency.observe(seconds)

    @asynccontextmanager
    async def _monitored(self) -> AsyncIterator[str | None]:
        address = self._settings.http
        if address == OFF:
            yield None
            return
        app = web.Application()
        add_monitoring(app, self.metrics.registry, lambda: self._waiting_for)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        await runner.setup()
        try:
            with listening_on(address, "http"):
                await web.TCPSite(runner, *host_and_port(address, "http")).start()
            yield f"http://{as_address(*runner.addresses[0][:2])}"
        finally:
            await runner.cleanup()


class RelayMetrics:
    """docs/scaling.md describes them. The first two mean what they mean in a daemon."""

    def __init__(self, publisher: NatsPublisher) -> None:
        prometheus.disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = registry = prometheus.CollectorRegistry()
        prometheus.ProcessCollector(registry=registry)
        feed = publisher.feed

        def by_result(name: str, text: str) -> dict[PollResult, prometheus.Counter]:
            counter = prometheus.Counter(name, text, ["feed", "result"], registry=registry)
            return {result: counter.labels(feed, result) for result in PollResult}

        self.polls = by_result("dyntm_feed_polls", "Attempts to get a message, by result.")
        prometheus.Gauge(
            "dyntm_feed_timestamp_seconds",
            "Unix time of the last message, or 0.",
            ["feed"],
            registry=registry,
        ).labels(feed).set_function(
            lambda: (publisher.envelope and publisher.envelope.timestamp) or 0
        )
        self.publishes = by_result("dyntm_relay_publishes", "Attempts to store, by result.")
        self.latency = prometheus.Histogram(
            "dyntm_relay_latency_seconds",
            "From a message's last byte to its being stored by the broker.",
            ["feed"],
            registry=registry,
            buckets=WORK_BUCKETS,
        ).labels(feed)


def _source(settings: Settings, limits: Limits) -> Source:
    if settings.replay:
        replay = Replay(Path(settings.replay).expanduser(), settings.speed, limits=limits)
        sources: list[Source] = list(replay.sources)
    else:
        sources = [
            open_source(feed.source, poll=settings.poll, headers=settings.rt_header, limits=limits)
            for feed in settings.timetables()[0].feeds()
        ]
    if not sources:
        raise SettingsError("name the source to follow with --rt")
    if len(sources) > 1:
        raise SettingsError("a relay follows one feed: run one for each, under its own NAME")
    return sources[0]
