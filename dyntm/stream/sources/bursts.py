"""Messages that are pushed faster than they are taken: they wait here, folded into one."""

import asyncio
import time
from typing import NamedTuple, NoReturn

from dyntm.stream.envelope import Envelope
from dyntm.stream.errors import BadMessage
from dyntm.stream.sources.base import FetchError, Limits, PollResult, too_large
from dyntm.stream.sources.clock import Clock
from dyntm.stream.sources.digest import Digest
from dyntm.stream.sources.packing import unpack

_OVERHEAD = 100  # bytes that holding a message costs beside its own


class Burst(NamedTuple):
    messages: list[bytes]
    received: float  # perf_counter() for the one that waited longest
    faults: list[FetchError]  # the first of each kind


class Backlog:
    """Holds at most `limits.unpacked` bytes as they came, twice, and as much again folded.

    `run` folds all the time, so a consumer that stalls costs memory for each entity and not for
    each message.
    """

    def __init__(self, limits: Limits, clock: Clock = time.time) -> None:
        self._limits = limits
        self._clock = clock
        self._raw: list[bytes] = []
        self._raw_size = 0
        self._raw_since = 0.0
        self._digest = Digest(limits.unpacked, clock)
        self._since: float | None = None  # of what is in the digest
        self._faults: dict[PollResult, FetchError] = {}
        self._lock = asyncio.Lock()  # over the digest
        self._to_fold = asyncio.Event()
        self.waiting = asyncio.Event()  # set while `take` has something to return

    async def add(self, body: bytes, envelope: Envelope, received: float) -> None:
        """Fold a message in now: for a producer that can wait."""
        async with self._lock:
            await asyncio.to_thread(self._digest.add, body, envelope)
            if self._since is None:
                self._since = received
            self.waiting.set()

    def put(self, body: bytes, received: float) -> None:
        """Leave a message, gzipped or not, for `run` to fold: for a producer that cannot."""
        if self._raw and self._raw_size + len(body) > self._limits.unpacked:
            self.refuse(too_large(self._limits.unpacked, "a message was lost: the backlog"))
            return
        if not self._raw:
            self._raw_since = received
        self._raw.append(body)
        self._raw_size += len(body) + _OVERHEAD
        self._to_fold.set()
        self.waiting.set()

    def refuse(self, fault: FetchError) -> None:
        self._faults.setdefault(fault.result, fault)
        self.waiting.set()

    async def run(self) -> NoReturn:
        while True:
            await self._to_fold.wait()
            async with self._lock:
                await self._fold_raw()

    async def take(self) -> Burst:
        await self.waiting.wait()
        async with self._lock:
            await self._fold_raw()
            digest, self._digest = self._digest, Digest(self._limits.unpacked, self._clock)
            since, self._since = self._since, None
            if digest.dropped:
                lost = f"{digest.dropped} entities were lost: the backlog"
                self.refuse(too_large(self._limits.unpacked, lost))
            faults, self._faults = list(self._faults.values()), {}
            if not self._raw:
                self.waiting.clear()
        return Burst(await asyncio.to_thread(digest.messages), since or 0.0, faults)

    async def _fold_raw(self) -> None:
        self._to_fold.clear()
        if not self._raw:
            return
        raw, self._raw, self._raw_size = self._raw, [], 0
        if self._since is None:
            self._since = self._raw_since
        for fault in await asyncio.to_thread(self._fold, raw):
            self.refuse(fault)

    def _fold(self, raw: list[bytes]) -> list[FetchError]:
        faults: dict[PollResult, str] = {}
        for body in raw:
            try:
                self._digest.add(unpack(body, self._limits.unpacked))
            except BadMessage as error:
                faults.setdefault(PollResult.BAD_MESSAGE, str(error))
            except FetchError as error:
                faults.setdefault(error.result, str(error))
        return [FetchError(result, text) for result, text in faults.items()]
