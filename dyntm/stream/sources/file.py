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

from dyntm.stream.sources.base import DEFAULT_LIMITS, FetchError, Limits, PollResult, Sink, deliver
from dyntm.stream.sources.faults import describe
from dyntm.stream.sources.pacing import UNCONDITIONAL_EVERY, Sleep, checked_interval, poll_forever
from dyntm.stream.sources.packing import open_regular, read_capped, unpack_aside

SETTLE = 0.2  # seconds of stillness, or half the poll interval if that is less
_TRIES = 3  # within one poll, so that a writer in step with our polls cannot starve them

_Stamp = tuple[int, int, int]  # inode, size, time of the last write


def _stamp(status: os.stat_result) -> _Stamp:
    return status.st_ino, status.st_size, status.st_mtime_ns


class FileSource:
    def __init__(
        self,
        path: Path,
        *,
        poll: float = 15.0,
        limits: Limits = DEFAULT_LIMITS,
        sleep: Sleep = asyncio.sleep,
    ) -> None:
        self.name = str(path)
        self._path = path
        self._interval = checked_interval(poll)
        self._limits = limits
        self._sleep = sleep
        self._delivered: _Stamp | None = None
        self._unchanged = 0

    async def run(self, sink: Sink) -> None:
        self._delivered = None
        attempt = partial(self._poll, sink)
        await poll_forever(attempt, sink, self._interval, backs_off=False, sleep=self._sleep)

    async def _poll(self, sink: Sink) -> PollResult:
        known = self._delivered if self._unchanged < UNCONDITIONAL_EVERY - 1 else None
        try:
            found = await asyncio.to_thread(self._read, known)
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

    def _read(self, known: _Stamp | None) -> tuple[bytes, _Stamp, float] | None:
        settle = min(SETTLE, self._interval / 2)
        for _ in range(_TRIES):
            # The open file is watched, not its name: one that is replaced by a rename stays still.
            with open_regular(self._path) as file:
                before = os.fstat(file.fileno())
                if _stamp(before) == known:
                    return None
                time.sleep(settle - min(settle, max(0.0, time.time() - before.st_mtime)))
                packed = read_capped(file, self._limits)
                if _stamp(os.fstat(file.fileno())) == _stamp(before):
                    return packed, _stamp(before), time.perf_counter()
        raise FetchError(PollResult.CUT_OFF, "the file is still being written")
