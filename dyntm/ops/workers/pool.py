"""One query socket in front of the daemon and its workers.

The daemon accepts every connection and deals them out in turn. Sharing the port in the kernel
would spread a few connections unevenly, and would send some to a worker that is still starting.
"""

import asyncio
import socket
import ssl
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NoReturn, cast

from dyntm.ops.daemon.logs import fields, log
from dyntm.ops.engine import Engine
from dyntm.ops.workers.adopting import AdoptingServer
from dyntm.ops.workers.handle import Handle
from dyntm.ops.workers.orders import Access
from dyntm.query.serving.dispatcher import Dispatcher, Observer
from dyntm.query.serving.listening import Listener, Peer
from dyntm.stream.sources.pacing import back_off

_RESTART = 1.0  # seconds that back-off starts from
_STEADY = 60.0  # seconds that a worker must last for back-off to start afresh


class Pool(Listener):
    """`size` processes answer, and the daemon's own is one of them."""

    def __init__(
        self, size: int, dispatcher: Dispatcher, observer: Observer | None, access: Access
    ) -> None:
        super().__init__(dispatcher)
        self.workers: tuple[Handle, ...] = ()  # replaced whole, since other threads read it
        self._size, self._observer, self._access = size, observer, access
        self._own = AdoptingServer(dispatcher)
        self._tls: dict[Any, ssl.SSLContext | None] = {}  # by port or path
        self._turn = 0

    @property
    def clients(self) -> int:
        """Of the workers; the daemon's own are its dispatcher's."""
        return sum(worker.clients for worker in self.workers)

    @property
    def watches(self) -> int:
        return sum(worker.watches for worker in self.workers)

    async def listen(self, *where: Any, tls: ssl.SSLContext | None = None, **options: Any) -> Any:
        # The handshake is left to the process that keeps the connection.
        address = await super().listen(*where, **options)
        self._tls |= {_port(sock.getsockname()): tls for sock in self._servers[-1].sockets}
        return address

    async def close(self) -> None:
        await super().close()
        await self._own.close()

    async def run(self, engine: Engine, is_behind: Callable[[], bool] = lambda: False) -> None:
        """Start the workers, and replace any that ends, until cancelled."""
        start = partial(Handle, engine, self._observer, is_behind)
        with ThreadPoolExecutor(self._size, "dyntm-worker") as threads:
            async with asyncio.TaskGroup() as tasks:
                for _ in range(self._size - 1):
                    tasks.create_task(self._keep_one(start, threads))

    def changed(self) -> None:
        """Block until every worker shows the engine's snapshot, and has reported its queries."""
        for worker, ticket in [(worker, worker.ask()) for worker in self.workers]:
            worker.wait(ticket)

    def deal(self, connection: socket.socket) -> None:
        tls = self._tls[_port(connection.getsockname())]
        hands = (None, *self.workers)
        for _ in hands:
            self._turn = (self._turn + 1) % len(hands)
            worker = hands[self._turn]
            if worker is None:
                self._own.adopt(connection, tls)
                return
            if worker.give(connection, tls is not None):
                connection.close()
                return

    def _connect(self) -> Peer:
        return _Arrival(self)

    async def _keep_one(self, start: Callable[[], Handle], threads: ThreadPoolExecutor) -> NoReturn:
        failures = 0
        while True:
            started = time.monotonic()
            try:
                fate = f"ended with status {await self._lead_one(start(), threads)}"
            except OSError as error:
                fate = f"could not be started ({error.strerror})"
            log.warning("a worker %s, and will be replaced", fate, extra=fields("worker_failed"))
            failures = 1 if time.monotonic() - started > _STEADY else failures + 1
            await asyncio.sleep(back_off(_RESTART, failures))

    async def _lead_one(self, worker: Handle, threads: ThreadPoolExecutor) -> int:
        self.workers += (worker,)
        try:
            own = self.dispatcher
            leading = threads.submit(worker.run, self._access, own.limits, own.threads.size)
            await asyncio.shield(asyncio.wrap_future(leading))
        finally:
            worker.process.kill()
            self.workers = tuple(other for other in self.workers if other is not worker)
        return worker.process.returncode


class _Arrival(Peer):
    """Hands its socket over before a byte of it is read."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        try:
            self._pool.deal(transport.get_extra_info("socket").dup())
        finally:
            cast(asyncio.Transport, transport).abort()

    def turn_away(self) -> None:
        """It is never admitted."""

    def check(self, now: float) -> None:
        """It is never admitted."""


def _port(address: Any) -> Any:
    return address[1] if isinstance(address, tuple) else address
