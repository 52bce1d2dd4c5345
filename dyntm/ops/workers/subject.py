"""Answering requests on a NATS subject, as one member of its queue group."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NoReturn

from dyntm.ops.daemon.logs import Trouble, fields, log
from dyntm.query.serving.dispatcher import Dispatcher
from dyntm.query.serving.responder import NatsResponder
from dyntm.stream.sources import Limits, PollResult
from dyntm.stream.sources.nats_client import Link, NatsAddress, keep_working

CATCH_UP = 15.0  # seconds, at most: the feed's broker may be another one, and down


class Subject:
    """A bad address is a `SourceError`. A broker that is absent is waited for."""

    def __init__(self, address: str) -> None:
        self._address = NatsAddress(address, named=True)
        self._trouble = Trouble(f"answering on {self._address.name}", "answering_failed")

    async def answer(self, dispatcher: Dispatcher, is_behind: Callable[[], bool]) -> NoReturn:
        """On each connection, it leaves the queries to other replicas while `is_behind`."""
        work = partial(self._answer, dispatcher, is_behind)
        await keep_working(self._address, Limits().timeout, work, self._report)

    async def _answer(
        self, dispatcher: Dispatcher, is_behind: Callable[[], bool], link: Link
    ) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(CATCH_UP):
                while is_behind():
                    await link.ask(asyncio.sleep(0.02))
        async with NatsResponder(dispatcher, link.client, self._address.path):
            log.info("answering on %s", self._address.name, extra=fields("answering"))
            link.healthy = True
            await link.ask(asyncio.Event().wait())

    def _report(self, result: PollResult, text: str) -> None:
        self._trouble.report(text, result)
