"""Answering requests on a NATS subject, as one member of its queue group."""

import asyncio
import logging
from functools import partial
from typing import NoReturn

from dyntm.query.serving.dispatcher import Dispatcher
from dyntm.query.serving.responder import NatsResponder
from dyntm.stream.sources import Limits, PollResult
from dyntm.stream.sources.nats_client import Link, NatsAddress, keep_working

log = logging.getLogger(__name__)


class Subject:
    """A bad address is a `SourceError`. A broker that is absent is waited for."""

    def __init__(self, address: str) -> None:
        self._address = NatsAddress(address, named=True)
        self._trouble: str | None = None

    async def answer(self, dispatcher: Dispatcher) -> NoReturn:
        work = partial(self._answer, dispatcher)
        await keep_working(self._address, Limits().timeout, work, self._report)

    async def _answer(self, dispatcher: Dispatcher, link: Link) -> None:
        async with NatsResponder(dispatcher, link.client, self._address.path):
            log.info("Answering on %s", self._address.name)
            link.healthy, self._trouble = True, None
            await link.ask(asyncio.Event().wait())

    def _report(self, _: PollResult, text: str) -> None:
        if text != self._trouble:
            log.warning("Not answering on %s: %s", self._address.name, text)
        self._trouble = text
