"""The daemon: it listens, loads, and then keeps the engine fed until it is cancelled."""

import asyncio
import hashlib
import time
from collections.abc import Callable, Coroutine, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack
from functools import partial
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from platformdirs import user_state_path

from dyntm.graph.timetable import Timetable
from dyntm.ops import warmup
from dyntm.ops.daemon.errors import StartError
from dyntm.ops.daemon.feeds import live_feeds, recorded_feeds
from dyntm.ops.daemon.folder import InUse, StateFolder
from dyntm.ops.daemon.following import open_recorder
from dyntm.ops.daemon.intake import Intake
from dyntm.ops.daemon.logs import fields, log, log_step
from dyntm.ops.daemon.metrics import Metrics
from dyntm.ops.daemon.saving import Saver
from dyntm.ops.daemon.servers import Addresses, Servers
from dyntm.ops.daemon.shelf import fingerprint
from dyntm.ops.daemon.threads import aside, release_memory, settle
from dyntm.ops.daemon.timekeeping import Timekeeper, measure_lag
from dyntm.ops.daemon.timetables import Timetables
from dyntm.ops.engine import Engine
from dyntm.ops.now import read_now
from dyntm.ops.settings.model import OFF, Settings, SettingsError
from dyntm.query.errors import RequestError
from dyntm.stream.sources.clock import Clock, StartedClock
from dyntm.stream.sources.nats_source import NatsSource

Companion = Callable[["Daemon"], Coroutine[Any, Any, None]]

_SPARE_THREADS = 8  # beside those of the sources: for saving, ageing and scrapes


class Daemon:
    """Await `run` in a task, and cancel that to stop. Raises SettingsError for bad settings.

    `clock` takes the place of the wall clock. Each of `companions` runs from readiness on.
    """

    addresses: Addresses  # both are set by the time that `listening` is
    metrics: Metrics

    def __init__(
        self,
        settings: Settings,
        *,
        clock: Clock | None = None,
        progress: Callable[[str], None] = log_step,
        companions: Sequence[Companion] = (),
    ) -> None:
        self.settings = settings
        self.listening, self.ready = asyncio.Event(), asyncio.Event()
        self.engine: Engine | None = None
        self._clock, self._progress, self._companions = clock, progress, companions
        self._timetables = Timetables(settings)
        self._feeds = [] if settings.replay else live_feeds(settings)
        self._servers = Servers(settings)
        _start_time(settings, "UTC")

    def refresh(self) -> None:
        """Look at the static feeds' sources now. Returns at once."""
        self._timetables.ask()

    async def run(self) -> None:
        """Raises StartError or FeedError if it cannot start."""
        try:
            async with AsyncExitStack() as stack:
                folder = await self._open(stack)
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(measure_lag(self.metrics.loop_lag))
                    self.engine = engine = await self._load(folder)
                    stack.push_async_callback(asyncio.to_thread, self._saver.save)
                    await self._serve(engine, tasks)
        except ExceptionGroup as group:
            raise group.exceptions[0] from None

    async def _open(self, stack: AsyncExitStack) -> StateFolder:
        """All that can be refused at once comes before the long wait for the timetable."""
        settings = self.settings
        if settings.replay:
            replay, self._feeds = await aside(partial(recorded_feeds, settings, settings.replay))
            self._clock = replay.clock
        names = [feed.name for feed in self._feeds]
        tables = [feed.name for feed in self._timetables.feeds]
        # A look-up of a host's name can hang, and keeps its thread meanwhile.
        threads = ThreadPoolExecutor(2 * len(names + tables) + _SPARE_THREADS)
        asyncio.get_running_loop().set_default_executor(threads)
        self.metrics = Metrics(names, tables, lambda: self.engine)
        folder = _state_folder(settings, lambda result: self.metrics.writes.labels(result).inc())
        stack.callback(folder.close)
        self._recorder = open_recorder(settings, names, lambda: self._now())
        self.addresses = await stack.enter_async_context(self._servers.listening(self.metrics))
        self.listening.set()
        details = fields("listening", **self.addresses._asdict())
        log.info("starting, with %s", self.addresses, extra=details)
        return folder

    async def _load(self, folder: StateFolder) -> Engine:
        self._servers.waiting_for = "loading the timetable"
        timetable = await self._timetables.load(
            folder, self._progress, lambda zone: self._clock_in(zone)()
        )
        self._servers.waiting_for = "compiling the kernels"
        await aside(partial(warmup.compile_kernels, self._progress))
        self._servers.waiting_for = "building the graph"
        self._progress(self._servers.waiting_for)
        await aside(settle)
        return await aside(partial(self._build, timetable, folder))

    def _clock_in(self, zone: str) -> Clock:
        start = _start_time(self.settings, zone)
        return self._clock or (time.time if start is None else StartedClock(start))

    def _build(self, timetable: Timetable, folder: StateFolder) -> Engine:
        self._now = self._clock_in(timetable.parts[0].zone)
        engine = Engine(
            timetable,
            self._now,
            {feed.name: feed.timetable for feed in self._feeds},
            on_change=self._servers.changed,
        )
        if _is_trial(self.settings):  # which must not begin with the delays of the last one
            folder = StateFolder(None)
        self._saver = Saver(folder, engine, self._feeds, replay=bool(self.settings.replay))
        self._saver.restore()
        engine.on_delay = self._saver.save_or_retry
        warmup.prime(engine)
        release_memory()
        return engine

    async def _serve(self, engine: Engine, tasks: asyncio.TaskGroup) -> None:
        timetables, servers = self._timetables, self._servers
        timetables.announce(engine, self.metrics)
        new_day = partial(timetables.ask, only_failed=True)
        keeper = Timekeeper(engine, servers.dispatcher.tick, new_day)
        first_message = asyncio.Event()
        catch_up = keeper.catch_up if self.settings.replay else None
        intakes = [
            Intake(
                feed,
                engine,
                self.metrics,
                catch_up,
                self._saver.changed if feed.fingerprint else first_message.set,
            )
            for feed in self._feeds
        ]
        followers = [tasks.create_task(intake.follow(self._recorder)) for intake in intakes]
        if self.settings.replay:
            servers.waiting_for = "waiting for the recording's first message"
            tasks.create_task(_end_of_replay(followers, first_message))
            await first_message.wait()
        servers.engine = engine
        self.ready.set()
        log.info("ready: %s", self.addresses, extra=fields("ready", **self.addresses._asdict()))
        for work in (
            keeper.keep_ageing(),
            keeper.keep_rolling(),
            self._saver.keep_saving(),
            *(timetables.keep_fresh(feed, engine, self.metrics) for feed in timetables.feeds),
            *(companion(self) for companion in self._companions),
        ):
            tasks.create_task(work)
        relayed = [feed.source for feed in self._feeds if isinstance(feed.source, NatsSource)]
        await servers.spread(engine, lambda: any(source.is_behind for source in relayed))


async def _end_of_replay(followers: list[asyncio.Task[None]], arrived: asyncio.Event) -> None:
    await asyncio.wait(followers)
    if not arrived.is_set():
        raise StartError("no message of the recording could be applied")
    log.info("the recording has ended, and the clock stands still", extra=fields("replay_ended"))


def _start_time(settings: Settings, zone: str) -> float | None:
    if settings.now is None:
        return None
    try:
        return read_now(settings.now, ZoneInfo(zone))
    except RequestError as error:
        raise SettingsError(error.message) from None


def _is_trial(settings: Settings) -> bool:
    return not settings.state_dir and bool(settings.replay or settings.now)


def _state_folder(settings: Settings, count: Callable[[str], None]) -> StateFolder:
    if settings.state_dir == OFF:
        return StateFolder(None)
    if settings.state_dir:
        return StateFolder(Path(settings.state_dir).expanduser(), count)
    # One folder for each set of feeds, and another for trials, which must not disturb its state.
    sources = " ".join(fingerprint(table.gtfs) for table in settings.timetables())
    name = hashlib.sha256(sources.encode()).hexdigest()[:12] + "-trial" * _is_trial(settings)
    try:
        return StateFolder(user_state_path("dyntm") / name, count)
    except InUse as error:
        log.warning("no state will be kept, because %s", error, extra=fields("state_failed"))
        return StateFolder(None)
