"""A feed loaded by the command itself, and the realtime messages given to it.

Commands import this only when they need it, since it brings in numpy, numba and pandas.
"""

import asyncio
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, cast
from zoneinfo import ZoneInfo

from dyntm.graph.jit import is_worth_compiling_aside
from dyntm.graph.timetable import Walking
from dyntm.ingest.errors import FeedError
from dyntm.ingest.load import load
from dyntm.ingest.options import LoadOptions
from dyntm.ops.cli.failure import Failure, WrongUsage
from dyntm.ops.cli.options import FeedOptions
from dyntm.ops.cli.output import FIRST_RUN, progress
from dyntm.ops.cli.text import complain
from dyntm.ops.now import read_now
from dyntm.ops.planner import Planner
from dyntm.ops.settings import SettingsError
from dyntm.ops.settings.reading import list_from_environment
from dyntm.ops.warmup import compile_kernels
from dyntm.query.protocol import PlanRequest, PlanResult, Request, WatchResult
from dyntm.query.search.explore import explore
from dyntm.query.serving.standing import essence
from dyntm.stream.report import ANOTHER_VERSION, Report
from dyntm.stream.sources import FetchError, PollResult, Replay, Source, SourceError
from dyntm.stream.sources.address import local_path
from dyntm.stream.sources.download import download

Heard = Callable[[str, Report | str], None]  # a feed's name, and its report or why there is none


class Feed:
    """The clock is `--now` or the wall clock. A replay moves it, but never past `--now`."""

    def __init__(self, gtfs: str, options: FeedOptions) -> None:
        reading = _load_options(options)
        with progress() as say:
            self._replay = _opened(options.replay) if options.replay else None
            with tempfile.TemporaryDirectory(prefix="dyntm-") as folder:
                path = _fetched(gtfs, options.gtfs_header, Path(folder), say)
                self.timetable, self.findings = load(path, reading, say)
        self.zone = ZoneInfo(self.timetable.parts[0].zone)
        self._warned: set[tuple[str, str]] = set()
        self._end: float | None = None
        if options.now is not None:
            self._end = read_now(options.now, self.zone, self.now())

    def now(self) -> float:
        if self._end is not None:
            return self._end
        return self._replay.clock() if self._replay else time.time()

    @cached_property
    def planner(self) -> Planner:
        if is_worth_compiling_aside(explore):  # else only what the command needs is loaded
            with progress(lasting=True) as say:
                compile_kernels(say)
        with progress() as say:
            say(f"building the graph{FIRST_RUN}")
            return Planner(self.timetable, self.now())

    def play(self, heard: Heard) -> None:
        """Apply the recording, if there is one, as fast as it goes."""
        if (replay := self._replay) is None:
            return
        planner = self.planner

        def apply(name: str, body: bytes) -> None:
            if self._end is None or replay.clock() <= self._end:
                planner.set_now(replay.clock())
                heard(name, planner.apply(body, feed=name))

        async def run() -> None:
            await asyncio.gather(*(s.run(_Sink(s.name, apply, heard)) for s in replay.sources))

        asyncio.run(run())
        planner.set_now(self.now())

    def sample(self, sources: Sequence[Source], heard: Heard, patience: float) -> None:
        """Apply one message from each source, or say why none came."""
        planner = self.planner

        def apply(name: str, body: bytes) -> None:
            planner.set_now(self.now())
            heard(name, planner.apply(body, feed=name))

        async def first(name: str, source: Source) -> None:
            sink = _Sink(name, apply, heard)
            try:
                async with asyncio.timeout(patience), asyncio.TaskGroup() as tasks:
                    running = tasks.create_task(source.run(sink))
                    await sink.done.wait()
                    running.cancel()
            except TimeoutError:
                heard(name, f"no message came within {patience:g} s")

        shown = Counter(source.name for source in sources)  # without their keys, two can be alike
        for number, source in enumerate(sources, 1):
            name = source.name if shown[source.name] == 1 else f"{source.name} ({number})"
            with progress() as say:
                say(f"waiting for a message from {name}")
                asyncio.run(first(name, source))

    def watch(self, request: Request, tell: Callable[[WatchResult], None]) -> None:
        """The journeys after the recording's first message, and after each that changes them."""
        told = None

        def look() -> None:
            nonlocal told
            result = cast(PlanResult, self.planner.answer("plan", request))
            if (now := essence(cast(PlanRequest, request), result.journeys)) != told:
                told = now
                tell(WatchResult(result.version, "w1", result.journeys))

        def heard(name: str, report: Report | str) -> None:
            self.warn(name, report)
            if isinstance(report, Report):
                look()

        self.play(heard)
        look()

    def warn(self, name: str, report: Report | str) -> None:
        """Say, once, what makes an answer poorer than the recording suggests."""
        if isinstance(report, Report):
            report = ANOTHER_VERSION if report.mostly_unknown else ""
        if report and (name, report) not in self._warned:
            self._warned.add((name, report))
            complain(f"warning: {name}: {report}")


class _Sink:
    def __init__(self, name: str, apply: Callable[[str, bytes], None], heard: Heard) -> None:
        self._name, self._apply, self._heard = name, apply, heard
        self.done = asyncio.Event()  # a message has been applied, or an attempt has failed

    async def deliver(self, body: bytes, received: float) -> None:
        self._apply(self._name, body)
        self.done.set()

    def polled(self, result: PollResult, error: str | None) -> None:
        if result.failed:
            self._heard(self._name, error or result)
            self.done.set()


def headers(given: list[str] | None, setting: str) -> Sequence[str]:
    """Those of the flag, or else of its variable, as the daemon has it."""
    try:
        return given or list_from_environment(setting)
    except SettingsError as error:
        raise WrongUsage(str(error)) from None


def _load_options(options: FeedOptions) -> LoadOptions:
    def given(**values: Any) -> dict[str, Any]:
        return {name: value for name, value in values.items() if value is not None}

    walking = given(
        min_transfer=options.min_transfer, radius=options.walk_radius, speed=options.walk_speed
    )
    try:
        return LoadOptions(
            walking=Walking(**walking),
            only=tuple(options.only or ()),
            **given(stay_aboard=options.stay_aboard, encoding=options.encoding),
        )
    except FeedError as error:
        raise WrongUsage(str(error)) from None


def _opened(recording: Path) -> Replay:
    try:
        return Replay(recording, speed=0)
    except SourceError as error:
        raise Failure(str(error)) from None


def _fetched(gtfs: str, header: list[str] | None, folder: Path, say: Callable[[str], None]) -> Path:
    if not gtfs:
        raise WrongUsage("The feed's name is empty. Give a zip, a folder or a URL.")
    target = folder / "gtfs.zip"
    try:
        if path := local_path(gtfs):
            return path
        say("downloading")
        fetching = download(
            gtfs,
            target,
            headers=headers(header, "gtfs_header"),
            progress=lambda done, _: say(f"downloaded {done >> 20} MiB"),
        )
        asyncio.run(fetching)
    except SourceError as error:
        raise WrongUsage(str(error)) from None
    except (FetchError, OSError) as error:
        raise Failure(f"cannot download the timetable: {error}") from None
    return target
