"""A replica's side of a relayed feed."""

import asyncio
from functools import partial

from dyntm.stream.errors import BadMessage
from dyntm.stream.sources.base import DEFAULT_LIMITS, FetchError, Limits, PollResult, Sink, deliver
from dyntm.stream.sources.digest import Digest
from dyntm.stream.sources.nats_client import Link, NatsAddress, keep_working
from dyntm.stream.sources.nats_log import Log, Reader, Whole, last_base, reading


class NatsSource:
    """Delivers what it missed as one message, so that catching up shows no state of the past."""

    def __init__(self, address: str, *, limits: Limits = DEFAULT_LIMITS) -> None:
        self._address = NatsAddress(address, named=True)
        self.name = self._address.name
        self._log = Log(self._address.path)
        self._limits = limits
        self._delivered: str | None = None  # the id of the last message that the sink has had
        self._settled: Link | None = None  # over which all was read that can be

    @property
    def is_behind(self) -> bool:
        """Whether the broker may hold a state that the sink has not had. For any thread."""
        link = self._settled
        return link is None or link.is_lost

    async def run(self, sink: Sink) -> None:
        self._delivered = None
        follow = partial(self._follow, sink)
        await keep_working(self._address, self._limits.timeout, follow, sink.polled)

    async def _follow(self, sink: Sink, link: Link) -> None:
        self._settled = None
        try:
            await self._read(sink, link)
        finally:
            self._settled = link

    async def _read(self, sink: Sink, link: Link) -> None:
        start = await last_base(link, self._log)
        if start is None:
            raise FetchError(PollResult.UNREACHABLE, "no relay has published under this name yet")
        async with reading(link, self._log, start, self._limits.unpacked) as reader:
            while True:
                await self._round(reader, sink)
                self._settled, link.healthy = link, True

    async def _round(self, reader: Reader, sink: Sink) -> None:
        news: Whole | Digest | None = None  # a lone message is passed on without being parsed
        last: Whole | None = None
        faults: dict[PollResult, FetchError] = {}
        async for item in reader.catch_up():
            if isinstance(item, FetchError):
                faults.setdefault(item.result, item)
                continue
            try:
                news = await asyncio.to_thread(self._fold, news, item) if news else item
                last = item
            except BadMessage as error:
                raise FetchError(PollResult.BAD_MESSAGE, str(error)) from None
        if news and last and last.message == self._delivered:
            sink.polled(PollResult.NOT_MODIFIED, None)  # back after a break in which nothing came
        elif news and last:
            lone = [last.body]
            bodies = await asyncio.to_thread(news.messages) if isinstance(news, Digest) else lone
            for body in bodies:
                try:
                    await deliver(sink, body, last.received)
                    sink.polled(PollResult.OK, None)
                except FetchError as error:
                    faults.setdefault(error.result, error)
            self._delivered = last.message
        for fault in faults.values():
            sink.polled(fault.result, str(fault))

    def _fold(self, news: Whole | Digest, whole: Whole) -> Digest:
        if isinstance(news, Whole):
            first, news = news, Digest(self._limits.unpacked)
            news.add(first.body)
        news.add(whole.body)
        return news
