"""Answering requests on a NATS subject, as one member of its queue group."""

import asyncio
from functools import partial
from typing import NoReturn

from dyntm.ops.daemon.logs import Trouble, fields, log
from dyntm.query.serving.dispatcher import Dispatcher
from dyntm.query.serving.responder import NatsResponder
from dyntm.stream.sources import Limits, PollResult
from dyntm.stream.sources.nats_client import Link, NatsAddress, keep_working


class Subject:
    """A bad address is a `SourceError`. A broker that is absent is waited for."""

    def __init__(self, address: str) -> None:
        self._address = NatsAddress(address, named=True)
        self._trouble = Trouble(f"answering on {self._address.name}", "answering_failed")

    async def answer(self, dispatcher: Dispatcher) -> NoReturn:
        work = partial(self._answer, dispatcher)
        await keep_working(self._address, Limits().timeout, work, self._report)

    async def _answer(self, dispatcher: Dispatcher, link: Link) -> None:
        async with NatsResponder(dispatcher, link.client, self._address.path):
            log.info("answering on %s", self._address.name, extra=fields("answering"))
            link.healthy = True
            await link.ask(asyncio.Event().wait())

    def _report(self, result: PollResult, text: str) -> None:
        self._trouble.report(text, result)
