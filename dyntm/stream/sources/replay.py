"""Playing a recording back: one message, a folder of them, or a folder for each feed.

All feeds share one order and one clock. While a message is being delivered the clock stands at
its timestamp, so a replay gives the same results at every speed.
"""

import asyncio
import math
import re
import time
from pathlib import Path
from typing import NamedTuple

from dyntm.stream.envelope import MAX_AHEAD, open_envelope
from dyntm.stream.errors import BadMessage
from dyntm.stream.sources.address import is_like_a_url
from dyntm.stream.sources.base import (
    DEFAULT_LIMITS,
    FetchError,
    Limits,
    PollResult,
    Sink,
    SourceError,
    deliver,
)
from dyntm.stream.sources.clock import ReplayClock
from dyntm.stream.sources.faults import describe
from dyntm.stream.sources.pacing import Sleep
from dyntm.stream.sources.packing import open_regular, read_capped, unpack
from dyntm.stream.sources.recorder import recorded_at


class _Entry(NamedTuple):
    time: float
    path: Path


class Replay:
    """A recording. Opening one reads every file, so do it off the event loop.

    `clock` stands at the first message until the replay starts. `sources` has one source for
    each feed; they take turns, so all of them must run.
    """

    def __init__(
        self,
        path: Path,
        speed: float = 1.0,
        *,
        limits: Limits = DEFAULT_LIMITS,
        sleep: Sleep = asyncio.sleep,
    ) -> None:
        if not 0 <= speed < math.inf:
            raise SourceError(f"the speed must be 0 (as fast as possible) or more, not {speed}")
        if is_like_a_url(path):
            raise SourceError("a recording is a file or a folder, and not a URL")
        self._limits = limits
        self._sleep = sleep
        self._entries, self._skipped = _survey(path, limits)
        self._next = 0
        self._turn = asyncio.Condition()
        self.clock = ReplayClock(self._entries[0].time, speed)
        folders = sorted({entry.path.parent for entry in self._entries})
        self.sources = [ReplaySource(self, folder) for folder in folders]

    async def play(self, folder: Path, sink: Sink) -> None:
        for index, entry in enumerate(self._entries):
            if entry.path.parent != folder:
                continue
            async with self._turn:
                while self._next < index:
                    await self._turn.wait()
                if index:
                    await self._sleep(self.clock.run_to(entry.time))
                else:
                    for error in self._skipped:
                        sink.polled(error.result, str(error))
                await self._play_one(entry, sink)
                self._next = index + 1
                self._turn.notify_all()

    async def _play_one(self, entry: _Entry, sink: Sink) -> None:
        self.clock.stop_at(entry.time)
        try:
            body = await asyncio.to_thread(_read, entry.path, self._limits)
            await deliver(sink, body, time.perf_counter())
        except FetchError as error:
            sink.polled(error.result, f"{entry.path.name!r}: {error}")
        else:
            sink.polled(PollResult.OK, None)


class ReplaySource:
    """One feed of a recording, named after its folder."""

    def __init__(self, replay: Replay, folder: Path) -> None:
        self.name = folder.resolve().name
        self._replay, self._folder = replay, folder

    async def run(self, sink: Sink) -> None:
        await self._replay.play(self._folder, sink)


def _read(path: Path, limits: Limits) -> bytes:
    try:
        with open_regular(path) as file:
            return unpack(read_capped(file, limits), limits.unpacked)
    except OSError as error:
        raise FetchError(PollResult.UNREACHABLE, describe(error)) from None


def _visible(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if not path.name.startswith(".")]


def _files(path: Path) -> list[Path]:
    """By name, with numbers compared as numbers: the order among messages of one second."""
    found = [path]
    if path.is_dir():
        found = [f for top in _visible(path) for f in (_visible(top) if top.is_dir() else [top])]

    def natural(file: Path) -> list[str]:
        parts = re.split(r"([0-9]+)", file.name)
        return [*(part.zfill(30) if part.isdigit() else part for part in parts), str(file)]

    return sorted((file for file in found if not file.is_dir()), key=natural)


def _survey(path: Path, limits: Limits) -> tuple[list[_Entry], list[FetchError]]:
    entries, skipped = [], []
    try:
        for file in _files(path):
            try:
                stated = open_envelope(_read(file, limits)).timestamp
                entries.append(_Entry(_moment(file, stated), file))
            except (FetchError, BadMessage) as error:
                result = error.result if isinstance(error, FetchError) else PollResult.BAD_MESSAGE
                skipped.append(FetchError(result, f"{file.name!r}: {error}"))
    except OSError as error:
        raise SourceError(f"cannot replay {path}: {describe(error)}") from None
    if not entries:
        cause = skipped[0] if skipped else "the folder has no files"
        raise SourceError(f"cannot replay {path}, which has no GTFS-Realtime message: {cause}")
    return sorted(entries, key=lambda entry: entry.time), skipped


def _moment(file: Path, stated: int | None) -> float:
    """The header's time; if that is missing or cannot be true, the time of arrival."""
    arrived = recorded_at(file)
    if not stated or (arrived is not None and stated > arrived + MAX_AHEAD):
        return file.stat().st_mtime if arrived is None else arrived
    return stated
