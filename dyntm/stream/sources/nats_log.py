"""How a feed is kept in JetStream: format 1.

The stream `dyntm-NAME` is a log of feed messages, each cut into parts that fit the broker's
payload limit. A *base* says all that is in force; the messages after it add to it. So the last
whole base and an unbroken run of what follows are the state, and nothing else is.

The library's object store would not do: it deletes an object under its readers when the next
version arrives, and keeps no order among objects.
"""

import time
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager, suppress
from typing import TYPE_CHECKING, NamedTuple

from dyntm.stream.sources.base import FetchError, PollResult, too_large
from dyntm.stream.sources.nats_client import Link, briefly

if TYPE_CHECKING:
    from nats.aio.msg import Msg
    from nats.js import JetStreamContext

FORMAT = "1"
IDLE = 2.0  # seconds of quiet after which each side checks that the log is as it thinks


class Log(NamedTuple):
    name: str

    @property
    def stream(self) -> str:
        return f"dyntm-{self.name}"

    @property
    def parts(self) -> str:
        return f"dyntm-feed.{self.name}.part"

    @property
    def base_ends(self) -> str:
        """Only the last part of a base goes here, so the subject's last message finds it."""
        return f"dyntm-feed.{self.name}.base"


class Part(NamedTuple):
    message: str  # an id that no other message has
    base: bool
    number: int  # from 0
    of: int
    size: int  # of the whole message

    def headers(self) -> dict[str, str]:
        return {
            "Dyntm-Format": FORMAT,
            "Dyntm-Message": self.message,
            "Dyntm-Kind": "base" if self.base else "more",
            "Dyntm-Part": f"{self.number}/{self.of}",
            "Dyntm-Size": str(self.size),
        }

    @classmethod
    def read(cls, headers: Mapping[str, str] | None) -> "Part":
        headers = headers or {}
        version = headers.get("Dyntm-Format", FORMAT)
        if version != FORMAT:
            text = f"the stream is in format {version[:8]!r}, not {FORMAT}: upgrade dyntm"
            raise FetchError(PollResult.BAD_MESSAGE, text)
        try:
            number, of = map(int, headers["Dyntm-Part"].split("/"))
            base = headers["Dyntm-Kind"] == "base"
            return cls(headers["Dyntm-Message"], base, number, of, int(headers["Dyntm-Size"]))
        except (KeyError, ValueError):
            text = "the stream holds a message that no dyntm relay wrote"
            raise FetchError(PollResult.BAD_MESSAGE, text) from None


class Whole(NamedTuple):
    message: str
    base: bool
    body: bytes
    received: float  # perf_counter() at its last part


def split(message: str, base: bool, body: bytes, room: int) -> Iterator[tuple[Part, bytes]]:
    starts = range(0, len(body), room)
    for number, start in enumerate(starts):
        yield Part(message, base, number, len(starts), len(body)), body[start : start + room]


class Assembler:
    """Turns parts into whole messages. After any hole it is silent until the next whole base."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._sequence: int | None = None
        self._in_step = False
        self._expected: Part | None = None
        self._blocks: list[bytes] = []
        self._size = 0

    def add(self, sequence: int, headers: Mapping[str, str] | None, data: bytes) -> Whole | None:
        in_step, self._in_step = self._in_step, False  # stays so if this part is refused
        expected, self._expected = self._expected, None
        if self._sequence != sequence - 1:
            in_step, expected = False, None
        self._sequence = sequence
        part = Part.read(headers)
        if part != expected:
            self._blocks, self._size = [], 0
            if part.number or not (part.base or (in_step and expected is None)):
                return None
        self._size += len(data)
        if max(part.size, self._size) > self._limit:
            raise too_large(self._limit)
        self._blocks.append(data)
        if part.number + 1 < part.of:
            self._expected = part._replace(number=part.number + 1)
            return None
        body, self._blocks = b"".join(self._blocks), []
        if len(body) != part.size:
            raise FetchError(
                PollResult.CUT_OFF, "a message in the stream is not of its stated size"
            )
        self._in_step = True
        return Whole(part.message, part.base, body, time.perf_counter())


class Reader:
    """Follows the log. It pulls a part at a time, so a slow reader holds nothing in memory."""

    def __init__(self, link: Link, pull: "JetStreamContext.PullSubscription", limit: int) -> None:
        self._link = link
        self._pull = pull
        self._assembler = Assembler(limit)
        self._taken = 0

    async def catch_up(self) -> AsyncIterator[Whole | FetchError]:
        """Wait a little for news; then yield all up to what was the log's end at that time."""
        end = None
        while (stored := await self._next()) is not None:
            sequence = stored.metadata.sequence.stream
            end = end or sequence + stored.metadata.num_pending
            try:
                if whole := self._assembler.add(sequence, stored.headers, stored.data):
                    yield whole
            except FetchError as error:
                yield error
            if sequence >= end or not stored.metadata.num_pending:
                return

    async def _next(self) -> "Msg | None":
        from nats.js.errors import NotFoundError

        broken = FetchError(PollResult.CUT_OFF, "the broker lost our place in the stream")
        suspect = False
        while True:
            with suppress(TimeoutError):
                [stored] = await self._link.ask(self._pull.fetch(1, timeout=IDLE))
                self._taken += 1
                if stored.metadata.sequence.consumer != self._taken:
                    raise broken
                return stored
            try:
                info = await self._link.ask(self._pull.consumer_info())
            except NotFoundError:
                raise broken from None
            if info.delivered and info.delivered.consumer_seq > self._taken:
                if suspect:  # sent to us, and a second wait did not bring it
                    raise broken
                suspect = True
            elif not info.num_pending:
                return None


async def last_base(link: Link, log: Log) -> int | None:
    """The sequence number at which the last whole base starts, if there is one."""
    from nats.js.errors import NotFoundError

    try:
        end = await link.ask(link.js.get_last_msg(log.stream, log.base_ends))
    except NotFoundError:
        return None
    return max(1, (end.seq or 0) - Part.read(end.headers).number)


@asynccontextmanager
async def reading(link: Link, log: Log, start: int, limit: int) -> AsyncIterator[Reader]:
    from nats.js import api

    config = api.ConsumerConfig(
        deliver_policy=api.DeliverPolicy.BY_START_SEQUENCE,
        opt_start_seq=start,
        ack_policy=api.AckPolicy.NONE,
        inactive_threshold=60.0,  # the broker forgets a reader that has gone
        mem_storage=True,
        num_replicas=1,
    )
    consumer = await link.ask(link.js.add_consumer(log.stream, config))
    pull = await link.ask(link.js.pull_subscribe_bind(consumer.name, log.stream))
    try:
        yield Reader(link, pull, limit)
    finally:
        await briefly(pull.unsubscribe())
