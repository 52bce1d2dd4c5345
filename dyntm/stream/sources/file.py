"""A file that another program rewrites.

Protobuf cut between two entities is still a valid message, and would withdraw the delays of all
that follow. So a parse is no proof that the writer has finished: the file must also have been
still for a moment.
"""

import asyncio
import os
import time
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

from dyntm.stream.sources.base import DEFAULT_LIMITS, FetchError, Limits, PollResult, Sink, deliver
from dyntm.stream.sources.faults import describe
from dyntm.stream.sources.pacing import UNCONDITIONAL_EVERY, Sleep, checked_interval, poll_forever
from dyntm.stream.sources.packing import open_regular, read_capped, unpack_aside

SETTLE = 0.2  # seconds of stillness, or half the poll interval if that is less
SETTLE_SHRUNK = 5.0  # the same, for a file that looks as it would if its writer had paused
_TRIES = 3  # within one poll, so that a writer in step with our polls cannot starve them


class _Stamp(NamedTuple):
    inode: int
    size: int
    written: float


def _stamp(file: BinaryIO) -> _Stamp:
    status = os.fstat(file.fileno())
    return _Stamp(status.st_ino, status.st_size, status.st_mtime)


class FileSource:
    def __init__(
        self,
        path: Path,
        *,
        poll: float = 15.0,
        limits: Limits = DEFAULT_LIMITS,
        sleep: Sleep = asyncio.sleep,
        settle: Sleep = asyncio.sleep,
    ) -> None:
        self.name = str(path)
        self._path = path
        self._interval = checked_interval(poll)
        self._limits = limits
        self._sleep, self._settle = sleep, settle
        self._delivered: _Stamp | None = None
        self._unchanged = 0

    async def run(self, sink: Sink) -> None:
        self._delivered = None
        attempt = partial(self._poll, sink)
        await poll_forever(attempt, sink, self._interval, backs_off=False, sleep=self._sleep)

    async def _poll(self, sink: Sink) -> PollResult:
        known = self._delivered if self._unchanged < UNCONDITIONAL_EVERY - 1 else None
        try:
            found = await self._read(known)
        except OSError as error:
            text = f"cannot read the file: {describe(error)}"
            raise FetchError(PollResult.UNREACHABLE, text) from None
        if found is None:
            self._unchanged += 1
            return PollResult.NOT_MODIFIED
        packed, stamp, received = found
        await deliver(sink, await unpack_aside(packed, self._limits.unpacked), received)
        self._delivered, self._unchanged = stamp, 0
        return PollResult.OK

    async def _read(self, known: _Stamp | None) -> tuple[bytes, _Stamp, float] | None:
        for _ in range(_TRIES):
            # The open file is watched, not its name: one that is replaced by a rename stays still.
            with await asyncio.to_thread(open_regular, self._path) as file:
                before = await asyncio.to_thread(_stamp, file)
                if before == known:
                    return None
                needed = self._stillness(before)
                await self._settle(needed - min(needed, max(0.0, time.time() - before.written)))
                packed = await asyncio.to_thread(read_capped, file, self._limits)
                if await asyncio.to_thread(_stamp, file) == before:
                    return packed, before, time.perf_counter()
        raise FetchError(PollResult.CUT_OFF, "the file is still being written")

    def _stillness(self, found: _Stamp) -> float:
        last = self._delivered
        shrunk_in_place = last and found.inode == last.inode and found.size < last.size
        return min(SETTLE_SHRUNK if shrunk_in_place else SETTLE, self._interval / 2)
