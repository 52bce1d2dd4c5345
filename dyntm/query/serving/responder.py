"""Answers the protocol on a NATS subject. A message is one request or one batch."""

import asyncio
import gzip
import logging
from functools import partial
from typing import TYPE_CHECKING, Self

from dyntm.query.errors import Reason, RequestError
from dyntm.query.serving.dispatcher import Dispatcher
from dyntm.query.serving.rpc import Session, failure, id_of, too_long

if TYPE_CHECKING:
    from nats.aio.client import Client as Nats
    from nats.aio.msg import Msg
    from nats.aio.subscription import Subscription

log = logging.getLogger(__name__)

QUEUE_GROUP = "dyntm"
_GZIP = {"Content-Encoding": "gzip"}
_HEADER_ROOM = 64  # headers count towards the broker's limit
_MOST_PACKING = 32  # replies do not shrink by more, so a longer one is not worth finishing


class NatsResponder:
    """Answers on `dyntm.NAME.rpc` between `start` and `close`, or within `async with`.

    Start it once the backend is ready: the broker gives every member of the group its share.
    """

    def __init__(self, dispatcher: Dispatcher, nats: "Nats", name: str) -> None:
        self._dispatcher = dispatcher
        self._nats = nats
        self._subject = f"dyntm.{name}.rpc"
        self._subscription: Subscription | None = None
        self._tasks: set[asyncio.Task[None]] = set()

    async def start(self) -> None:
        self._subscription = await self._nats.subscribe(self._subject, QUEUE_GROUP, self._receive)
        if self._nats.is_connected:
            await self._nats.flush()

    async def close(self) -> None:
        """Leave the group, and give the requests already taken a moment to finish."""
        from nats.errors import Error

        subscription, self._subscription = self._subscription, None
        try:
            async with asyncio.timeout(2):
                if subscription and self._nats.is_connected:
                    await subscription.drain()  # type: ignore[no-untyped-call]
                elif subscription:
                    await subscription.unsubscribe()
                await asyncio.gather(*self._tasks)
        except (Error, TimeoutError):
            for task in self._tasks:
                task.cancel()

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _receive(self, message: "Msg") -> None:
        if len(self._tasks) >= self._dispatcher.limits.in_flight or self._dispatcher.threads.full:
            await self._respond(message, refuse=True)
        else:
            task = asyncio.create_task(self._respond(message, refuse=False))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)

    async def _respond(self, message: "Msg", refuse: bool) -> None:
        from nats.errors import Error

        try:
            reply, headers = await self._answer(message, refuse)
            if reply and message.reply:
                await self._nats.publish(message.reply, reply, headers=headers)
        except (Error, RequestError) as error:  # the asker times out, and can ask again
            log.debug("A reply was not sent to NATS: %s", error)

    async def _answer(self, message: "Msg", refuse: bool) -> tuple[bytes, dict[str, str] | None]:
        threads, limits = self._dispatcher.threads, self._dispatcher.limits
        session = Session(self._dispatcher)
        fits = len(message.data) <= limits.request_bytes
        session.lines.append(message.data if fits else too_long(limits.request_bytes))
        room = self._nats.max_payload
        may_pack = not refuse and "gzip" in (message.headers or {}).get("Accept-Encoding", "")
        reply = bytearray()
        while session.has_work and len(reply) <= room * (_MOST_PACKING if may_pack else 1):
            reply += session.turn(refuse=True) if refuse else await threads.run(session.turn)
        if len(reply) <= room:
            return bytes(reply), None
        if may_pack and not session.has_work:
            packed = await threads.run(partial(gzip.compress, reply, 6))
            if len(packed) <= room - _HEADER_ROOM:
                return packed, _GZIP
        advice = "" if may_pack else "send the header `Accept-Encoding: gzip`, "
        problem = (
            f"The reply is larger than the {room} bytes that the broker carries. "
            f"Ask for less, {advice}use the socket, or raise the broker's max_payload."
        )
        return failure(RequestError(Reason.TOO_LARGE, problem), id_of(message.data)), None
