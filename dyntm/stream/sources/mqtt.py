"""A feed that is pushed over MQTT.

Helsinki's is the model: a DIFFERENTIAL message of one entity for each change, all on one topic.
Applying them singly would make a version of the graph for each, so bursts are coalesced.
"""

import asyncio
import logging
import time
from typing import TYPE_CHECKING, Any, NoReturn

from dyntm.stream.sources.address import parse_address
from dyntm.stream.sources.base import (
    DEFAULT_LIMITS,
    FetchError,
    Limits,
    PollResult,
    Sink,
    SourceError,
    deliver,
    too_large,
)
from dyntm.stream.sources.brokers import TLS_OPTIONS, path_and_options, require, tls_context
from dyntm.stream.sources.bursts import Backlog
from dyntm.stream.sources.faults import describe
from dyntm.stream.sources.pacing import back_off, checked_interval

if TYPE_CHECKING:
    import aiomqtt

GAP = 0.1  # least seconds between deliveries; a message after a lull does not wait
_RECONNECT = 1.0  # seconds that back-off starts from, or the poll interval if that is less
_STEADY = 30.0  # seconds that a connection must last for back-off to start afresh
_NOT_ALLOWED = (134, 135)  # reason codes: bad user name or password, not authorized
_SILENT = logging.Logger(__name__, logging.CRITICAL)  # the sink hears of each fault, once


class MqttSource:
    def __init__(
        self, address: str, *, poll: float = 15.0, limits: Limits = DEFAULT_LIMITS
    ) -> None:
        require("aiomqtt", "mqtt")
        self._address = parse_address(address, "mqtt", "mqtts")
        self._topic, options = path_and_options(self._address, "client", *TLS_OPTIONS)
        self.name = self._address.name
        if not _is_filter(self._topic):
            raise SourceError(
                f"{self.name} needs a topic, as in mqtt://HOST/trips/#; "
                "+ and # each stand for a whole level, and # comes last"
            )
        self._tls = tls_context(options, self._address.scheme == "mqtts")
        self._client_id = options.get("client")
        self._retry = min(checked_interval(poll), _RECONNECT)
        self._limits = limits

    async def run(self, sink: Sink) -> None:
        backlog = Backlog(self._limits)
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(backlog.run())
            tasks.create_task(self._stay_subscribed(backlog, sink))
            tasks.create_task(_drain(backlog, sink))

    async def _stay_subscribed(self, backlog: Backlog, sink: Sink) -> NoReturn:
        from aiomqtt import MqttError

        failures = 0
        while True:
            started = time.monotonic()
            client = self._client(backlog)
            subscribed = False
            greeting = asyncio.create_task(self._subscribe(client))
            try:
                await asyncio.shield(greeting)
                subscribed = True
                sink.polled(PollResult.NOT_MODIFIED, None)
                await anext(client.messages)  # none comes this way: it waits for the disconnection
            except FetchError as error:
                sink.polled(error.result, str(error))
            except (MqttError, ValueError) as error:  # a host name that cannot be encoded
                sink.polled(*_fault(error, subscribed))
            finally:
                await _hang_up(client, greeting)
            failures = 1 if subscribed and time.monotonic() - started > _STEADY else failures + 1
            await asyncio.sleep(back_off(self._retry, failures))

    async def _subscribe(self, client: "aiomqtt.Client") -> None:
        await client.__aenter__()
        granted = await client.subscribe(self._topic, qos=1)
        if any(getattr(code, "is_failure", False) for code in granted):
            raise FetchError(PollResult.REFUSED, "the broker refused the subscription")

    def _client(self, backlog: Backlog) -> "aiomqtt.Client":
        import aiomqtt

        limit = self._limits.packed

        class Inbox(asyncio.Queue[Any]):
            """aiomqtt's own queue is unbounded or lossy, and slower to empty than to fill."""

            def put_nowait(self, item: Any) -> None:
                if len(item.payload) > limit:
                    backlog.refuse(too_large(limit))
                else:
                    backlog.put(bytes(item.payload), time.perf_counter())

        return aiomqtt.Client(
            self._address.host,
            self._address.port or (8883 if self._tls else 1883),
            username=self._address.user,
            password=self._address.password,
            identifier=self._client_id,
            clean_session=self._client_id is None,
            tls_context=self._tls,
            queue_type=Inbox,
            logger=_SILENT,
            timeout=self._limits.timeout,
            keepalive=max(1, round(self._limits.timeout)),
        )


async def _drain(backlog: Backlog, sink: Sink) -> NoReturn:
    while True:
        burst = await backlog.take()
        started = time.monotonic()
        for body in burst.messages:
            try:
                await deliver(sink, body, burst.received)
            except FetchError as error:
                burst.faults.append(error)
            else:
                sink.polled(PollResult.OK, None)
        for fault in burst.faults:
            sink.polled(fault.result, str(fault))
        await asyncio.sleep(started + GAP - time.monotonic())


async def _hang_up(client: "aiomqtt.Client", greeting: "asyncio.Task[None]") -> None:
    """Close the socket in every state, and promptly.

    `async with` would not: it leaves the socket open when its start is cancelled or times out,
    and at its end waits long for a silent broker and may hide a cancellation.
    """
    await asyncio.wait([greeting], timeout=0.5)
    leaving = asyncio.create_task(client.__aexit__(None, None, None))
    await asyncio.wait([leaving], timeout=0.25)
    for task in (greeting, leaving):
        task.cancel()
    await asyncio.gather(greeting, leaving, return_exceptions=True)


def _is_filter(topic: str) -> bool:
    levels = topic.split("/")
    whole = all(level in ("+", "#") or not {"+", "#"} & set(level) for level in levels)
    return whole and "#" not in levels[:-1] and "\0" not in topic and 0 < len(topic) < 16384


def _fault(error: Exception, subscribed: bool) -> tuple[PollResult, str]:
    if subscribed:
        return PollResult.UNREACHABLE, "the connection to the broker was lost"
    code = getattr(error, "rc", None)
    if getattr(code, "value", None) in _NOT_ALLOWED:
        return PollResult.REFUSED, "the broker refused the user name or password"
    if code is not None:
        return PollResult.UNREACHABLE, f"the broker refused the connection ({code})"
    if isinstance(error.__context__, TimeoutError):
        return PollResult.TIMEOUT, "the broker does not answer; does this port need mqtts://?"
    if isinstance(error.__context__, OSError):
        return PollResult.UNREACHABLE, f"cannot connect: {describe(error.__context__)}"
    return PollResult.UNREACHABLE, "cannot connect: the host name is not valid"
