"""The blocking client: a plain socket. It imports little, so that a command starts at once."""

import itertools
import math
import socket
import time
from collections.abc import Generator, Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any, Self, Unpack, cast

from dyntm.query.client import wire
from dyntm.query.client.questions import PlanOptions, Questions, Where, build
from dyntm.query.errors import RequestError, Unreachable
from dyntm.query.protocol import Reply, Request, WatchResult
from dyntm.query.serving.keepalive import keep_alive

if TYPE_CHECKING:
    from dyntm.query.client.broker import BlockingBroker

_CHUNK = 1 << 16
_SLACK = 0.01  # seconds by which a time-out may come late


class Client(Questions):
    """Asks a daemon at `HOST:PORT`, at a Unix socket's path, or at `nats://HOST:PORT/NAME`.

    It connects when first asked, and again whenever it must. Threads may share one.
    `tls` is True, the path of a CA file, or an `ssl.SSLContext`. `nats_options` go to
    `nats.connect`, as `user_credentials` does.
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
        self._idle: list[_Connection] = []
        self._address = wire.parse_address(address)
        self._timeout = timeout
        self._token = token
        self._tls = wire.tls_context(tls)
        self._broker: BlockingBroker | None = None
        if self._address.subject:
            from dyntm.query.client import broker

            self._broker = broker.BlockingBroker(self._address, timeout, self._tls, nats_options)

    def answer(self, method: str, request: Request) -> Reply:
        line = wire.encode(method, request, self._token)
        if self._broker:
            return wire.decode(method, self._broker.exchange(line), self._address)
        connection, reply = self._exchange(line)
        try:
            result = wire.decode(method, reply, self._address)
        except Unreachable:
            connection.close()
            raise
        except RequestError:
            self._idle.append(connection)
            raise
        self._idle.append(connection)
        return result

    def watch(
        self, from_: Where, to: Where, **options: Unpack[PlanOptions]
    ) -> Generator[WatchResult, None, None]:
        """The journeys now, then again whenever they change, until one result has `ended`.

        After the first result it outlasts any loss of the daemon: it keeps trying to subscribe
        again, and yields then only if the journeys have changed meanwhile.
        """
        if self._broker:
            raise wire.no_watch_over_nats()
        request = build("watch", {"from": from_, "to": to, **options})
        return self._follow(wire.encode("watch", request, self._token))

    def close(self) -> None:
        """Close the connections that are not in use. Each watch has its own."""
        while self._idle:
            self._idle.pop().close()
        if self._broker:
            self._broker.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __del__(self) -> None:
        for connection in getattr(self, "_idle", ()):
            connection.close()

    def _follow(self, line: bytes) -> Generator[WatchResult, None, None]:
        last, failures = None, 0
        while True:
            try:
                connection, reply = self._exchange(line)
                with closing(connection):
                    for pushes in itertools.count():
                        result = cast(WatchResult, wire.decode("watch", reply, self._address))
                        if pushes or result.journeys != last:
                            last = list(result.journeys)
                            yield result
                        if result.ended:
                            return
                        failures = 0
                        reply = connection.receive(None)
            except (OSError, RequestError) as error:
                if last is None or not wire.is_passing(error):
                    raise
            time.sleep(wire.pause(failures))
            failures += 1

    def _exchange(self, line: bytes) -> tuple["_Connection", bytes]:
        """Every method can safely be repeated, so a kept connection that has died is replaced."""
        deadline = None if self._timeout is None else time.monotonic() + self._timeout
        while True:
            try:
                connection, kept = self._idle.pop(), True
            except IndexError:
                connection, kept = self._connect(), False
            try:
                return connection, connection.ask(line, deadline)
            except BaseException as error:
                connection.close()  # or its late reply would answer the next request
                if not isinstance(error, OSError):
                    raise
                if not kept or isinstance(error, TimeoutError):
                    raise wire.lost(self._address, error, self._timeout, bool(self._tls)) from None

    def _connect(self) -> "_Connection":
        address, sock = self._address, None
        try:
            if address.path:
                sock = socket.socket(socket.AF_UNIX)
                sock.settimeout(self._timeout)
                sock.connect(address.path)
            else:
                sock = socket.create_connection((address.host, address.port), self._timeout)
                sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                keep_alive(sock)
            if self._tls:
                sock = self._tls.wrap_socket(sock, server_hostname=address.host or "localhost")
        except (OSError, UnicodeError) as error:
            if sock:
                sock.close()
            raise wire.no_daemon(address, error) from None
        return _Connection(sock)


class _Connection:
    def __init__(self, sock: socket.socket) -> None:
        self._socket = sock
        self._rest = b""  # received beyond the last line
        self._allowed = 0.0  # seconds, as last set
        self.close = sock.close

    def ask(self, line: bytes, deadline: float | None) -> bytes:
        self._allow(deadline)
        self._socket.sendall(line)
        if not self._rest:
            chunk = self._socket.recv(_CHUNK)
            if chunk and chunk.find(b"\n") == len(chunk) - 1:  # as nearly every reply comes
                return chunk
            self._rest = chunk
        return self.receive(deadline)

    def receive(self, deadline: float | None) -> bytes:
        parts, chunk = [], self._rest
        while (end := chunk.find(b"\n")) < 0:
            parts.append(chunk)
            self._allow(deadline)
            if not (chunk := self._socket.recv(_CHUNK)):
                raise ConnectionResetError
        self._rest = chunk[end + 1 :]
        return b"".join([*parts, chunk[:end]])

    def _allow(self, deadline: float | None) -> None:
        left = math.inf if deadline is None else deadline - time.monotonic()
        if left <= 0:
            raise TimeoutError
        if not left <= self._allowed <= left + _SLACK:  # setting it is a system call
            self._allowed = left + _SLACK / 2
            self._socket.settimeout(None if deadline is None else self._allowed)
