"""Saving messages for replay: a folder for each feed, a file for each message.

A file's name is `dyntm1-SERIAL-MILLISECONDS.pb`: the format's version, its place in the order of
arrival over all feeds, and the clock at that time. Only files so named, in the folders of the
feeds being recorded, are counted or removed.
"""

import asyncio
import hashlib
import heapq
import os
import re
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from dyntm.stream.sources.base import MIB, FetchError, PollResult, Sink, SourceError, too_large
from dyntm.stream.sources.clock import Clock
from dyntm.stream.sources.faults import describe

_RECORDED = re.compile(r"dyntm1-([0-9]{12})-([0-9]{1,15})\.pb")
_PARTIAL = re.compile(rf"\.{_RECORDED.pattern}\.part")
_BLOCK = 4096  # the least that a file takes on disk; MQTT messages are far smaller


def recorded_at(path: Path) -> float | None:
    """When the recorder got this file's message, or None if it is not the recorder's."""
    match = _RECORDED.match(path.name)
    return int(match[2]) / 1000 if match else None


class Recorder:
    """Keeps the newest `max_bytes` of the named feeds' messages, over restarts too.

    A feed's name is its folder's, so it must be a plain one. `report` hears each message's fate:
    None if it was saved, else why not.
    """

    def __init__(
        self,
        folder: Path,
        feeds: Iterable[str],
        *,
        max_bytes: int = 1024 * MIB,
        clock: Clock = time.time,
        report: Callable[[str | None], None],
    ) -> None:
        if max_bytes <= 0:
            raise SourceError("the size cap of a recording must be positive")
        self._folders = {feed: folder / feed for feed in feeds}
        self._max_bytes = max_bytes
        self._clock = clock
        self._report = report
        self._lock = threading.Lock()
        self._files: list[tuple[int, str, int]] = []  # a heap of serial, path, size
        self._last: dict[str, bytes] = {}  # feed -> digest of its last saved message
        try:
            for own in self._folders.values():
                own.mkdir(parents=True, exist_ok=True)
                self._adopt(own)
        except OSError as error:
            raise SourceError(f"cannot record in {folder}: {describe(error)}") from None
        heapq.heapify(self._files)
        self._size = sum(size for _, _, size in self._files)
        self._serial = max((serial for serial, _, _ in self._files), default=0)

    def tap(self, feed: str, sink: Sink) -> Sink:
        """A sink that passes everything on, and then saves what `sink` accepted."""
        return _Tap(self, feed, sink)

    async def save(self, feed: str, body: bytes) -> None:
        """Save a message unless it repeats the feed's last. A disk's fault is only reported."""
        try:
            if await asyncio.to_thread(self._save, feed, body, self._clock()):
                self._report(None)
        except OSError as error:
            self._report(f"cannot record in {self._folders[feed]}: {describe(error)}")
        except FetchError as error:
            self._report(f"not recorded: {error}")

    def _adopt(self, folder: Path) -> None:
        for entry in list(os.scandir(folder)):
            if not entry.is_file(follow_symlinks=False):
                continue
            if match := _RECORDED.fullmatch(entry.name):
                self._files.append((int(match[1]), entry.path, _on_disk(entry.stat().st_size)))
            elif _PARTIAL.fullmatch(entry.name):
                os.unlink(entry.path)

    def _save(self, feed: str, body: bytes, now: float) -> bool:
        digest, size = hashlib.sha256(body).digest(), _on_disk(len(body))
        if self._last.get(feed) == digest:
            return False
        if size > self._max_bytes:
            raise too_large(self._max_bytes)
        with self._lock:
            # Room is made first, so that the cap holds at every moment.
            while self._size + size > self._max_bytes:
                with suppress(FileNotFoundError):
                    os.unlink(self._files[0][1])
                self._size -= heapq.heappop(self._files)[2]
            self._serial += 1
            name = f"dyntm1-{self._serial:012d}-{max(0, int(now * 1000))}.pb"
            path = self._folders[feed] / name
            _write_whole(path, body)
            heapq.heappush(self._files, (self._serial, str(path), size))
            self._size += size
        self._last[feed] = digest
        return True


class _Tap:
    def __init__(self, recorder: Recorder, feed: str, sink: Sink) -> None:
        self._recorder, self._feed, self._sink = recorder, feed, sink

    async def deliver(self, body: bytes, received: float) -> None:
        await self._sink.deliver(body, received)
        await self._recorder.save(self._feed, body)

    def polled(self, result: PollResult, error: str | None) -> None:
        self._sink.polled(result, error)


def _on_disk(size: int) -> int:
    return max(1, -(-size // _BLOCK)) * _BLOCK


def _write_whole(path: Path, body: bytes) -> None:
    part = path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with part.open("wb") as file:
            file.write(body)
            file.flush()
            os.fsync(file.fileno())
        part.replace(path)
    finally:
        with suppress(OSError):
            part.unlink()
