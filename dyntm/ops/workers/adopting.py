"""A query server for connections that were accepted elsewhere."""

import asyncio
import socket
import ssl
from contextlib import suppress

from dyntm.query.serving.dispatcher import Dispatcher
from dyntm.query.serving.sockets import SocketServer


class AdoptingServer(SocketServer):
    def __init__(self, dispatcher: Dispatcher) -> None:
        super().__init__(dispatcher)
        self._greetings: set[asyncio.Task[None]] = set()

    def adopt(self, connection: socket.socket, tls: ssl.SSLContext | None) -> None:
        if self._sweep is None:
            self._check_peers()
        task = asyncio.create_task(self._greet(connection, tls))
        self._greetings.add(task)
        task.add_done_callback(self._greetings.discard)

    async def close(self) -> None:
        for task in self._greetings:
            task.cancel()
        await super().close()

    async def _greet(self, connection: socket.socket, tls: ssl.SSLContext | None) -> None:
        with suppress(OSError):  # a failed handshake, after which asyncio closes the socket
            loop = asyncio.get_running_loop()
            await loop.connect_accepted_socket(self._connect, connection, **self._tls_options(tls))
