"""A feed that is polled over HTTP."""

import asyncio
import io
import time
from collections.abc import Iterable
from functools import partial

import aiohttp

from dyntm.stream.sources.base import DEFAULT_LIMITS, Limits, PollResult, Sink, deliver
from dyntm.stream.sources.pacing import UNCONDITIONAL_EVERY, Sleep, checked_interval, poll_forever
from dyntm.stream.sources.packing import unpack_aside
from dyntm.stream.sources.web import Endpoint, Validators, blocks, open_session


class HttpSource:
    def __init__(
        self,
        address: str,
        *,
        poll: float = 15.0,
        headers: Iterable[str] = (),
        limits: Limits = DEFAULT_LIMITS,
        sleep: Sleep = asyncio.sleep,
    ) -> None:
        self._endpoint = Endpoint(address, headers)
        self.name = self._endpoint.name
        self._interval = checked_interval(poll)
        self._limits = limits
        self._sleep = sleep
        self._validators: Validators | None = None  # of the last body that the sink took
        self._unchanged = 0  # replies of 304 since then

    async def run(self, sink: Sink) -> None:
        self._validators = None  # this sink has seen nothing yet
        async with open_session() as session:
            attempt = partial(self._poll, session, sink)
            await poll_forever(attempt, sink, self._interval, backs_off=True, sleep=self._sleep)

    async def _poll(self, session: aiohttp.ClientSession, sink: Sink) -> PollResult:
        validators = self._validators if self._unchanged < UNCONDITIONAL_EVERY - 1 else None
        packed = io.BytesIO()
        async with self._endpoint.get(session, validators, self._limits.timeout) as reply:
            if reply.status == 304:
                self._unchanged += 1
                return PollResult.NOT_MODIFIED
            async for block in blocks(reply, self._limits.packed):
                packed.write(block)
            received = time.perf_counter()
        await deliver(sink, await unpack_aside(packed.getvalue(), self._limits.unpacked), received)
        self._validators, self._unchanged = Validators.of(reply), 0
        return PollResult.OK
