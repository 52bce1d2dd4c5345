"""The realtime data in force, kept in the state folder: compressed MessagePack."""

import asyncio
import threading
import time
import zlib
from collections.abc import Sequence

import msgspec

from dyntm.ops.daemon.feeds import Followed
from dyntm.ops.daemon.folder import StateFolder
from dyntm.ops.daemon.logs import fields, log
from dyntm.ops.engine import Engine
from dyntm.stream.desk import SavedRealtime
from dyntm.stream.envelope import MAX_AHEAD
from dyntm.stream.errors import BadMessage

# A feed that never pauses must not keep a core and the disk busy.
SHARE_OF_TIME = 0.05
BYTES_A_SECOND = 100_000
LONGEST_PAUSE = 30.0
RETRY_AFTER = 5.0


class _Stored(msgspec.Struct):
    version: int
    sources: dict[str, str]  # feed -> fingerprint
    realtime: SavedRealtime


class Saver:
    """A `replay` has a file of its own, so that it neither sees nor replaces a live run's data."""

    def __init__(
        self, folder: StateFolder, engine: Engine, feeds: Sequence[Followed], *, replay: bool
    ) -> None:
        self._file = "replay.state" if replay else "realtime.state"
        self._folder, self._engine = folder, engine
        self._sources = {feed.name: feed.fingerprint for feed in feeds if feed.fingerprint}
        self._writing = threading.Lock()
        self._due = asyncio.Event()
        self._loop: asyncio.AbstractEventLoop | None = None

    def restore(self) -> None:
        if (data := self._folder.read(self._file)) is None:
            return
        try:
            stored = msgspec.msgpack.decode(zlib.decompress(data), type=_Stored)
            # Data from ahead of the clock would make every message look older than it.
            latest = self._engine.now() + MAX_AHEAD
            feeds = {
                name: feed
                for name, feed in stored.realtime.feeds.items()
                if stored.sources.get(name) == self._sources.get(name)
                and feed.timestamp is not None
                and feed.timestamp <= latest
            }
            stored.realtime.feeds = feeds
            self._engine.restore(stored.version, stored.realtime)
        except (zlib.error, msgspec.DecodeError, BadMessage):
            self._folder.ignore(self._file, "it is damaged")
            return
        if runs := len(self._engine.snapshot.realtime.runs):
            details = fields("restored", runs=runs)
            log.info("restored the realtime data of %s runs", f"{runs:,}", extra=details)

    def save(self) -> int | None:
        """Blocks until the data is on disk. Gives its size, or None if it could not be written."""
        if self._folder.path is None:
            return 0
        with self._writing:
            version, realtime = self._engine.save()
            realtime.feeds = {k: feed for k, feed in realtime.feeds.items() if k in self._sources}
            stored = msgspec.msgpack.encode(_Stored(version, self._sources, realtime))
            data = zlib.compress(stored, 1)
            return len(data) if self._folder.write(self._file, data) else None

    def save_or_retry(self) -> None:
        """From any thread. If the disk refuses now, `keep_saving` goes on trying."""
        if self.save() is None and self._loop:
            self._loop.call_soon_threadsafe(self.changed)

    def changed(self) -> None:
        self._due.set()

    async def keep_saving(self) -> None:
        def save_and_pause() -> tuple[bool, float]:
            began = time.thread_time()
            if (size := self.save()) is None:
                return False, RETRY_AFTER
            return True, max((time.thread_time() - began) / SHARE_OF_TIME, size / BYTES_A_SECOND)

        self._loop = asyncio.get_running_loop()
        while True:
            await self._due.wait()
            self._due.clear()
            saved, pause = await asyncio.to_thread(save_and_pause)
            if not saved:
                self._due.set()
            await asyncio.sleep(min(pause, LONGEST_PAUSE))
