"""The relay's side: one writer keeps the log of `nats_log` equal to the state in force.

Each connection starts with a base, so whatever went wrong before it is mended. Each part is
published on condition that it follows our last one, so a second writer can make us start again
but cannot mix its parts with ours.
"""

import asyncio
import time
import uuid
from collections.abc import Callable
from contextlib import suppress

from dyntm.stream.envelope import Envelope, open_envelope
from dyntm.stream.errors import BadMessage
from dyntm.stream.sources.base import DEFAULT_LIMITS, MIB, FetchError, Limits, PollResult, too_large
from dyntm.stream.sources.bursts import Backlog
from dyntm.stream.sources.digest import Digest
from dyntm.stream.sources.nats_client import Link, NatsAddress, keep_working
from dyntm.stream.sources.nats_log import IDLE, Log, last_base, reading, split

STREAM_BYTES = 512 * MIB  # the broker's cap on a new stream; halved until the broker has room
PART_BYTES = MIB // 2
# A new base is due when what follows the last is this many messages, or this old, or larger than
# both that base and TAIL_BYTES. That bounds the stream, and what a late replica must read.
TAIL_MESSAGES = 2000
TAIL_SECONDS = 3600.0
TAIL_BYTES = MIB

_HEADER_ROOM = 512
_NO_ROOM = (10047, 10023)  # JetStream's codes: insufficient storage, insufficient resources
_WRONG_SEQUENCE = (10071, 10164)


class NatsPublisher:
    """Run `run` beside the source, and give `deliver` each message.

    `report` hears OK for each message stored, NOT_MODIFIED when connected with nothing to send,
    and every failure. `published` hears each message's seconds from `received` to stored.
    """

    def __init__(
        self,
        address: str,
        *,
        report: Callable[[PollResult, str | None], None],
        published: Callable[[float], None] | None = None,
        limits: Limits = DEFAULT_LIMITS,
    ) -> None:
        self._address = NatsAddress(address, named=True)
        self.name = self._address.name
        self.feed = self._address.path
        self.envelope: Envelope | None = None  # of the last message taken
        self._log = Log(self.feed)
        self._report = report
        self._published = published
        self._limits = limits
        self._backlog = Backlog(limits)
        self._last_body: bytes | None = None
        self._state: Digest | None = None  # all but the backlog; None until read from the broker
        self._unsent: float | None = None  # when the oldest news in it that is not stored came
        self._stored = asyncio.Event()
        self._stored.set()
        self._sequence = 0  # of the last part in the stream
        self._base = 0  # the sequence number at which the last base starts
        self._tail = _Tail(0)

    async def deliver(self, body: bytes, received: float) -> None:
        """Take a message, or raise `BadMessage`. It never waits for the broker."""
        if body == self._last_body:
            return
        envelope = await asyncio.to_thread(open_envelope, body)
        await self._backlog.add(body, envelope, received)
        self._last_body, self.envelope = body, envelope
        self._stored.clear()

    async def flush(self) -> None:
        """Wait until the broker has all that was delivered."""
        await self._stored.wait()

    async def run(self) -> None:
        await keep_working(self._address, self._limits.timeout, self._write, self._report)

    async def _write(self, link: Link) -> None:
        await self._open_stream(link)
        start = await last_base(link, self._log)
        if self._state is None:
            self._state = await self._recover(link, start)
        state, self._base = self._state, start or 0
        if self._backlog.waiting.is_set():
            await self._take(state)
        await self._rebase(link, state)
        checked = time.monotonic()
        while True:
            self._report_stored()
            link.healthy = True
            while not self._backlog.waiting.is_set() or time.monotonic() > checked + IDLE:
                with suppress(TimeoutError):
                    async with asyncio.timeout(checked + IDLE - time.monotonic()):
                        await link.ask(self._backlog.waiting.wait())
                if time.monotonic() >= checked + IDLE:
                    await self._check(link)
                    checked = time.monotonic()
            bodies, replaced = await self._take(state)
            if replaced or not self._base or self._tail.is_due(bodies):
                await self._rebase(link, state)
            else:
                for body in bodies:
                    await self._append(link, body, base=False)

    async def _take(self, state: Digest) -> tuple[list[bytes], bool]:
        """Move the backlog into the state. Also says whether it replaced all before it."""
        burst = await self._backlog.take()
        if self._unsent is None and burst.messages:
            self._unsent = burst.received
        replaced = []
        for body in burst.messages:
            envelope = self.envelope if body is self._last_body else None
            replaced.append(await asyncio.to_thread(state.add, body, envelope))
        if state.dropped:
            lost, state.dropped = f"{state.dropped} entities were lost: the feed's state", 0
            burst.faults.append(too_large(self._limits.unpacked, lost))
        for fault in burst.faults:
            self._report(fault.result, str(fault))
        return burst.messages, any(replaced)

    def _report_stored(self) -> None:
        if self._unsent is not None and self._published:
            self._published(time.perf_counter() - self._unsent)
        self._report(PollResult.NOT_MODIFIED if self._unsent is None else PollResult.OK, None)
        self._unsent = None
        if not self._backlog.waiting.is_set():
            self._stored.set()

    async def _open_stream(self, link: Link) -> None:
        """A stream that exists keeps its settings: its replicas and limits are the operator's."""
        from nats.js.errors import APIError, NotFoundError

        log, size = self._log, STREAM_BYTES
        try:
            self._sequence = (await link.ask(link.js.stream_info(log.stream))).state.last_seq
            return
        except NotFoundError:
            self._sequence = 0
        subjects = [log.parts, log.base_ends]
        while True:
            try:
                await link.ask(
                    link.js.add_stream(name=log.stream, subjects=subjects, max_bytes=size)
                )
                return
            except APIError as error:
                if error.err_code not in _NO_ROOM or size <= MIB:
                    raise
                size //= 2

    async def _recover(self, link: Link, start: int | None) -> Digest:
        """What an earlier relay left: a differential feed will not say it again."""
        state = Digest(self._limits.unpacked)
        state.assume_nothing_else()
        if start is not None:
            async with reading(link, self._log, start, self._limits.unpacked) as reader:
                async for item in reader.catch_up():
                    if isinstance(item, FetchError):
                        self._report(item.result, str(item))
                        continue
                    with suppress(BadMessage):  # no relay wrote it, and the new base replaces it
                        await asyncio.to_thread(state.add, item.body)
        return state

    async def _rebase(self, link: Link, state: Digest) -> None:
        bodies = await asyncio.to_thread(state.messages)
        if not bodies:
            self._base = 0
            return
        previous, self._base = self._base, self._sequence + 1
        for index, body in enumerate(bodies):
            await self._append(link, body, base=not index)
        # The base before stays, for a replica that is half-way through it.
        if previous > 1:
            await link.ask(link.js.purge_stream(self._log.stream, seq=previous))
        await self._check(link)

    async def _append(self, link: Link, body: bytes, *, base: bool) -> None:
        from nats.js.errors import APIError

        room = max(1, min(PART_BYTES, link.client.max_payload - _HEADER_ROOM))
        for part, data in split(uuid.uuid4().hex, base, body, room):
            subject = (
                self._log.base_ends if base and part.number + 1 == part.of else self._log.parts
            )
            headers = part.headers() | {"Nats-Expected-Last-Sequence": str(self._sequence)}
            try:
                stored = await link.ask(link.js.publish(subject, data, headers=headers))
            except APIError as error:
                if error.err_code in _WRONG_SEQUENCE:
                    raise _disturbed() from None
                raise
            self._sequence = stored.seq
        if base:
            self._tail = _Tail(len(body))
        else:
            self._tail.add(body)

    async def _check(self, link: Link) -> None:
        info = await link.ask(link.js.stream_info(self._log.stream))
        # Another relay's writing is left alone until we have news, or two would never rest.
        if info.state.last_seq < self._sequence:
            raise _disturbed()
        if self._base and info.state.first_seq > self._base:
            if info.state.last_seq > self._sequence:
                return
            text = (
                f"the stream {self._log.stream} lost the feed: was it purged, or is it too small?"
            )
            raise FetchError(PollResult.CUT_OFF, text)


class _Tail:
    """What has been written since the last base."""

    def __init__(self, base_size: int) -> None:
        self._bytes_left = max(base_size, TAIL_BYTES)
        self._messages_left = TAIL_MESSAGES
        self._until = time.monotonic() + TAIL_SECONDS

    def add(self, body: bytes) -> None:
        self._bytes_left -= len(body)
        self._messages_left -= 1

    def is_due(self, coming: list[bytes]) -> bool:
        too_long = len(coming) > self._messages_left or sum(map(len, coming)) > self._bytes_left
        return too_long or time.monotonic() > self._until


def _disturbed() -> FetchError:
    text = "the stream changed under the relay: does another publish under this name?"
    return FetchError(PollResult.CUT_OFF, text)
