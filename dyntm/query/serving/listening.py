"""What the socket and HTTP servers share: listening, admitting connections, ending silent ones."""

import asyncio
import contextlib
import errno
import os
import socket
import ssl
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, Self

from dyntm.query.serving.dispatcher import Dispatcher
from dyntm.query.serving.keepalive import keep_alive

_BACKLOG = 1024


def server_tls(certificate: str | Path, key: str | Path | None = None) -> ssl.SSLContext:
    """From PEM files. Raises OSError if they cannot be read, or do not belong together."""
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(certificate, key, password="")  # never prompt: nobody is there
    return context


class Peer(asyncio.Protocol, ABC):
    """One connection."""

    transport: asyncio.Transport

    @abstractmethod
    def turn_away(self) -> None:
        """Say `overloaded`, and close."""

    @abstractmethod
    def check(self, now: float) -> None:
        """Close if idle or stalled for too long. `now` is the loop's time."""


class Listener(ABC):
    """Listens on any number of addresses, which share one limit on connections."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self.dispatcher = dispatcher
        self.peers: set[Peer] = set()
        self.strangers: dict[Peer, None] = {}  # not yet given any result, oldest first
        self._clients: set[Peer] = set()
        self._servers: list[asyncio.Server] = []
        self._paths: list[tuple[Path, int]] = []  # with the inode that was bound
        self._sweep: asyncio.TimerHandle | None = None

    @abstractmethod
    def _connect(self) -> Peer: ...

    async def listen(
        self,
        host: str | None = None,
        port: int | None = None,
        *,
        sock: socket.socket | None = None,
        tls: ssl.SSLContext | None = None,
    ) -> Any:
        """Listen on `host` and `port`, or on a bound TCP or Unix socket. Gives its address."""
        options: dict[str, Any] = {"backlog": _BACKLOG} | self._tls_options(tls)
        if sock is None:
            options |= {"host": host, "port": port}
        else:
            options["sock"] = sock
        _allow_files(2 * self.dispatcher.limits.connections + 1024)
        server = await asyncio.get_running_loop().create_server(self._connect, **options)
        self._servers.append(server)
        if self._sweep is None:
            self._check_peers()
        return server.sockets[0].getsockname()

    async def listen_unix(self, path: str | Path) -> None:
        """The socket file is removed on closing."""
        await self.listen(sock=bind_unix(path))
        self._paths.append((Path(path), os.stat(path).st_ino))

    def admit(self, peer: Peer) -> bool:
        """When full, the oldest connection that has had no result makes way, if there is one."""
        if len(self.peers) >= self.dispatcher.limits.connections:
            loser = next(iter(self.strangers), peer)
            self.release(loser)
            loser.turn_away()
            if loser is peer:
                return False
        self.peers.add(peer)
        self.strangers[peer] = None
        sock = peer.transport.get_extra_info("socket")
        if sock is not None and sock.family in (socket.AF_INET, socket.AF_INET6):
            with contextlib.suppress(OSError):  # the peer has gone already
                sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                keep_alive(sock)
        return True

    def count(self, peer: Peer) -> None:
        """It is a client, which a scrape or a health check is not."""
        if peer in self.peers and peer not in self._clients:
            self._clients.add(peer)
            self.dispatcher.clients += 1

    def release(self, peer: Peer) -> None:
        self.peers.discard(peer)
        self.strangers.pop(peer, None)
        if peer in self._clients:
            self._clients.remove(peer)
            self.dispatcher.clients -= 1

    async def close(self) -> None:
        """Stop listening, and drop every connection."""
        if self._sweep:
            self._sweep.cancel()
        for server in self._servers:
            server.close()
        for peer in list(self.peers):
            peer.transport.abort()
        for path, inode in self._paths:
            with contextlib.suppress(OSError):
                if path.stat().st_ino == inode:
                    path.unlink()
        await asyncio.sleep(0)  # transports close on the loop's next pass

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    def _tls_options(self, tls: ssl.SSLContext | None) -> dict[str, Any]:
        stall = self.dispatcher.limits.stall_seconds
        options = {"ssl": tls, "ssl_handshake_timeout": stall, "ssl_shutdown_timeout": stall}
        return options if tls else {}

    def _check_peers(self) -> None:
        loop, limits = asyncio.get_running_loop(), self.dispatcher.limits
        interval = min(limits.stall_seconds, limits.idle_seconds, 8) / 4
        self._sweep = loop.call_later(interval, self._check_peers)
        now = loop.time()
        for peer in list(self.peers):
            peer.check(now)


class Outflow:
    """Tells a reader that is slow from one that has stopped."""

    def __init__(self) -> None:
        self._size = 0
        self._moved = 0.0

    def stuck_for(self, transport: asyncio.Transport, now: float) -> float:
        size = transport.get_write_buffer_size()
        if size != self._size or not size:
            self._size, self._moved = size, now
        return now - self._moved


def bind_unix(path: str | Path) -> socket.socket:
    """Takes the place of a dead daemon's socket file, but never of a live one's or another file."""
    sock = socket.socket(socket.AF_UNIX)
    try:
        if Path(path).is_socket():
            with socket.socket(socket.AF_UNIX) as probe:
                probe.settimeout(1)
                if probe.connect_ex(str(path)) == errno.ECONNREFUSED:
                    os.unlink(path)
        sock.bind(str(path))
    except OSError:
        sock.close()
        raise
    return sock


def _allow_files(wanted: int) -> None:
    """The usual soft limit of 1,024 would let clients use up the files that the daemon needs."""
    with contextlib.suppress(ImportError, OSError, ValueError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < wanted:
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (wanted if hard < 0 else min(wanted, hard), hard)
            )
