"""The asyncio client."""

import asyncio
import itertools
import sys
from collections.abc import AsyncGenerator, Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any, NamedTuple, Self, Unpack, cast

from dyntm.query import protocol as p
from dyntm.query.client import questions as q
from dyntm.query.client import wire
from dyntm.query.errors import RequestError, Unreachable
from dyntm.query.serving.keepalive import keep_alive

if TYPE_CHECKING:
    from dyntm.query.client.broker import Broker

# The daemon answers a connection's requests one by one, so concurrent calls get one each.
_CONNECTIONS = 16


class _Connection(NamedTuple):
    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter

    async def receive(self) -> bytes:
        try:
            return await self.reader.readuntil(b"\n")
        except asyncio.IncompleteReadError:
            raise ConnectionResetError from None

    def close(self) -> None:
        self.writer.transport.abort()


class AsyncClient:
    """`Client` for asyncio: the same arguments, and the same methods as coroutines.

    Any number of tasks on one event loop may share it.
    """

    def __init__(
        self,
        address: wire.Path = wire.DEFAULT_ADDRESS,
        *,
        timeout: float | None = wire.DEFAULT_TIMEOUT,
        token: str | None = None,
        tls: wire.Tls = None,
        nats_options: Mapping[str, Any] | None = None,
    ) -> None:
        self._address = wire.parse_address(address)
        self._timeout = timeout
        self._token = token
        self._tls = wire.tls_context(tls)
        self._idle: list[_Connection] = []
        self._slots = asyncio.Semaphore(_CONNECTIONS)
        self._broker: Broker | None = None
        if self._address.subject:
            from dyntm.query.client import broker

            self._broker = broker.Broker(self._address, timeout, self._tls, nats_options)

    async def answer(self, method: str, request: p.Request) -> p.Reply:
        line = wire.encode(method, request, self._token)
        if self._broker:
            return wire.decode(method, await self._broker.exchange(line), self._address)
        connection, reply = await self._exchange(line)
        self._idle.append(connection)
        try:
            return wire.decode(method, reply, self._address)
        except Unreachable:
            self._idle.pop().close()
            raise

    async def _ask(self, method: str, params: Mapping[str, Any]) -> p.Reply:
        return await self.answer(method, q.build(method, params))

    async def plan(
        self, from_: q.Where, to: q.Where, **options: Unpack[q.PlanOptions]
    ) -> p.PlanResult:
        """Journeys between two places."""
        return cast(p.PlanResult, await self._ask("plan", {"from": from_, "to": to, **options}))

    async def trip(self, trip_id: str, **options: Unpack[q.TripOptions]) -> p.TripResult:
        """The calls of one run, with expected times."""
        return cast(p.TripResult, await self._ask("trip", {"trip_id": trip_id, **options}))

    async def departures(
        self, stop: q.Where, **options: Unpack[q.DeparturesOptions]
    ) -> p.DeparturesResult:
        """The next departures from a place."""
        return cast(p.DeparturesResult, await self._ask("departures", {"stop": stop, **options}))

    async def stops(
        self, query: str | None = None, **options: Unpack[q.StopsOptions]
    ) -> p.StopsResult:
        """Stops by name, or near a place."""
        return cast(p.StopsResult, await self._ask("stops", {"query": query, **options}))

    async def reach(self, from_: q.Where, **options: Unpack[q.ReachOptions]) -> p.ReachResult:
        """Every stop that can be reached within the horizon."""
        return cast(p.ReachResult, await self._ask("reach", {"from": from_, **options}))

    async def status(self) -> p.StatusResult:
        """The timetable, the graph and the feeds."""
        return cast(p.StatusResult, await self._ask("status", {}))

    async def network(self) -> p.NetworkResult:
        """All stops and lines, for drawing a map."""
        return cast(p.NetworkResult, await self._ask("network", {}))

    async def delays(self) -> p.DelaysResult:
        """How late each route is running now."""
        return cast(p.DelaysResult, await self._ask("delays", {}))

    async def delay(self, trip_id: str, **options: Unpack[q.DelayOptions]) -> p.DelayResult:
        """Move a run's arrival at `stop`, and all its later events, by `seconds`. 0 withdraws."""
        return cast(p.DelayResult, await self._ask("delay", {"trip_id": trip_id, **options}))

    def watch(
        self, from_: q.Where, to: q.Where, **options: Unpack[q.PlanOptions]
    ) -> AsyncGenerator[p.WatchResult, None]:
        """As `Client.watch`, for `async for`."""
        if self._broker:
            raise wire.no_watch_over_nats()
        request = q.build("watch", {"from": from_, "to": to, **options})
        return self._follow(wire.encode("watch", request, self._token))

    async def close(self) -> None:
        """Close the connections that are not in use. Each watch has its own."""
        while self._idle:
            self._idle.pop().close()
        if self._broker:
            await self._broker.close()
        await asyncio.sleep(0)  # transports close on the loop's next pass

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _follow(self, line: bytes) -> AsyncGenerator[p.WatchResult, None]:
        last, failures = None, 0
        while True:
            try:
                connection, reply = await self._exchange(line)
                with closing(connection):
                    for pushes in itertools.count():
                        result = cast(p.WatchResult, wire.decode("watch", reply, self._address))
                        if pushes or result.journeys != last:
                            last = list(result.journeys)
                            yield result
                        if result.ended:
                            return
                        failures = 0
                        reply = await connection.receive()
            except (OSError, RequestError) as error:
                if last is None or not wire.is_passing(error):
                    raise
            await asyncio.sleep(wire.pause(failures))
            failures += 1

    async def _exchange(self, line: bytes) -> tuple[_Connection, bytes]:
        """Every method can safely be repeated, so a kept connection that has died is replaced."""
        connecting = False
        try:
            async with asyncio.timeout(self._timeout), self._slots:
                while True:
                    kept = bool(self._idle)
                    connecting = not kept
                    connection = self._idle.pop() if kept else await self._connect()
                    connecting = False
                    try:
                        connection.writer.write(line)
                        return connection, await connection.receive()
                    except BaseException as error:
                        connection.close()  # or its late reply would answer the next request
                        if not (kept and isinstance(error, OSError)):
                            raise
        except (OSError, UnicodeError) as error:
            if connecting or isinstance(error, UnicodeError):
                raise wire.no_daemon(self._address, error) from None
            raise wire.lost(self._address, error, self._timeout, bool(self._tls)) from None

    async def _connect(self) -> _Connection:
        address = self._address
        options: dict[str, Any] = {"limit": sys.maxsize}
        if self._tls:
            options |= {"ssl": self._tls, "server_hostname": address.host or "localhost"}
        if address.path:
            return _Connection(*await asyncio.open_unix_connection(address.path, **options))
        reader, writer = await asyncio.open_connection(address.host, address.port, **options)
        keep_alive(writer.get_extra_info("socket"))
        return _Connection(reader, writer)
