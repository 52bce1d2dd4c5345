"""The query socket: JSON-RPC, one value a line, over TCP, TLS or a Unix socket.

A connection has at most one turn on a query thread at a time. While its replies go unread it
gets no turn, and while its requests wait it is not read, so its memory is bounded.
"""

import asyncio
import contextlib
import re
from functools import partial
from typing import cast

from dyntm.query.errors import Reason, RequestError
from dyntm.query.serving import lending
from dyntm.query.serving.dispatcher import Dispatcher, overloaded
from dyntm.query.serving.lending import Leftovers
from dyntm.query.serving.listening import Listener, Outflow, Peer
from dyntm.query.serving.rpc import Session, failure, notification, too_long

_LONG = 1 << 16
_HTTP = re.compile(rb"(GET|HEAD|POST|PUT|DELETE|OPTIONS|PATCH|TRACE|PRI) (/|\*|http)")
_TLS_HELLO = b"\x16\x03"


class SocketServer(Listener):
    """`async with SocketServer(dispatcher) as server: await server.listen(host, port)`."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        super().__init__(dispatcher)
        self.long_senders: set[Peer] = set()

    def _connect(self) -> Peer:
        return _Connection(self)


class _Connection(Peer):
    def __init__(self, server: SocketServer) -> None:
        self._server = server
        self._dispatcher = server.dispatcher
        self._loop = asyncio.get_running_loop()
        self._watcher = server.dispatcher.watcher(self._notify)
        self._session = Session(server.dispatcher, self._watcher)
        self._outflow = Outflow()
        self._partial = bytearray()  # the line being received
        self._line_started: float | None = None
        self._active = self._loop.time()
        self._first_line = True
        self._skipping = False  # the rest of a refused line
        self._dismissed = False  # nothing more is read or answered
        self._working = False
        self._writable = True
        self._reading = True
        self._eof = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        if self._server.admit(self):
            self._server.count(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._dismissed = True
        self._watcher.close()
        self._server.release(self)
        self._server.long_senders.discard(self)

    def data_received(self, data: bytes) -> None:
        if self._dismissed:
            return
        if self._first_line and self._is_astray(bytes(self._partial[:16]) + data[:16]):
            return
        *lines, rest = data.split(b"\n")
        for line in lines:
            self._end_line(line)
        if rest:
            self._extend_line(rest)
        self._advance()

    def eof_received(self) -> bool:
        self._eof = True
        if not self._dismissed:
            self._end_line(b"")
        if self._dismissed or self.transport.get_extra_info("sslcontext"):
            return False  # asyncio's TLS has no half-close
        self._advance()
        return True

    def pause_writing(self) -> None:
        self._writable = False

    def resume_writing(self) -> None:
        self._writable = True
        self._outflow = Outflow()
        self._loop.call_soon(self._advance)  # the transport cannot be closed from within this call

    def turn_away(self) -> None:
        self._dismiss(self._error_line(overloaded("connections")))
        self._loop.call_later(0.2, self.transport.abort)

    def check(self, now: float) -> None:
        limits = self._dispatcher.limits
        if self._outflow.stuck_for(self.transport, now) > limits.stall_seconds:
            self.transport.abort()
        elif self._working or self._session.has_work or self.transport.is_closing():
            self._active = now
        elif self._line_started is not None:
            if now - self._line_started > limits.stall_seconds:
                if not self._dismissed:
                    message = f"A line must end with a newline within {limits.stall_seconds:g} s."
                    self._dismiss(self._error_line(RequestError(Reason.INVALID_REQUEST, message)))
                self.transport.close()
        elif self._watcher.open:
            self._active = now
        elif now - self._active > limits.idle_seconds:
            self.transport.close()

    def _end_line(self, line: bytes) -> None:
        self._first_line = False
        if self._line_started is not None or len(line) > self._dispatcher.limits.request_bytes:
            self._extend_line(line)
            line = bytes(self._partial)
            self._partial.clear()
            self._line_started, self._skipping = None, False
            self._server.long_senders.discard(self)
        if line and not line.isspace():
            self._session.lines.append(line)

    def _extend_line(self, piece: bytes) -> None:
        if self._line_started is None:
            self._line_started = self._loop.time()
        if self._skipping:
            return
        limits, senders = self._dispatcher.limits, self._server.long_senders
        size = len(self._partial) + len(piece)
        if size > limits.request_bytes:
            self._skip_line(too_long(limits.request_bytes))
        elif size > _LONG and self not in senders and len(senders) >= limits.long_requests:
            self._skip_line(overloaded("long requests"))
        else:
            if size > _LONG:
                senders.add(self)
            self._partial += piece

    def _skip_line(self, error: RequestError) -> None:
        self._skipping = True
        self._partial.clear()
        self._server.long_senders.discard(self)
        self._session.lines.append(error)

    def _is_astray(self, start: bytes) -> bool:
        """Any web page can make a browser POST here, so an HTTP body must never be run."""
        if start.startswith(_TLS_HELLO):
            message = "This port does not use TLS. Connect without it."
            self._dismiss(self._error_line(RequestError(Reason.PARSE_ERROR, message)))
        elif _HTTP.match(start):
            message = (
                "This port speaks JSON-RPC, one request a line, and not HTTP. "
                "Use the daemon's --http address (by default, port 7412)."
            )
            body = self._error_line(RequestError(Reason.PARSE_ERROR, message))
            self._dismiss(
                b"HTTP/1.1 400 Bad Request\r\nContent-Type: application/json\r\n"
                b"Content-Length: %d\r\nConnection: close\r\n\r\n%b" % (len(body), body)
            )
        return self._dismissed

    def _error_line(self, error: RequestError) -> bytes:
        return failure(self._dispatcher.refused("unknown", error)) + b"\n"

    def _dismiss(self, farewell: bytes) -> None:
        """Closing with input unread would reset the connection, and could lose the farewell."""
        if self._dismissed or self.transport.is_closing():
            return
        self._dismissed = True
        self._line_started = self._loop.time()
        self._session = Session(self._dispatcher)
        self._watcher.close()
        self.transport.write(farewell)
        if self.transport.can_write_eof():
            with contextlib.suppress(OSError):
                self.transport.write_eof()

    def _notify(self) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._advance)

    def _advance(self) -> None:
        """Do whatever can be done next."""
        session, transport = self._session, self.transport
        if self._dismissed or transport.is_closing():
            return
        if self._working or not self._writable:
            if session.lines:
                self._pause_reading()
            return
        # Only between turns, so that no push comes before `watch`'s reply or after `unwatch`'s.
        if self._watcher.unsent and not session.mid_reply:
            transport.write(b"".join(map(notification, self._watcher.take())))
            if self._watcher.unsent:
                self._loop.call_soon(self._advance)
        if session.has_work:
            self._start_turn()
        elif self._eof:
            transport.close()
        elif not self._reading:
            self._reading = True
            if self._line_started is not None:
                self._line_started = self._loop.time()  # the wait was not the client's doing
            transport.resume_reading()

    def _pause_reading(self) -> None:
        if self._reading:
            self._reading = False
            self.transport.pause_reading()

    def _start_turn(self) -> None:
        session, threads = self._session, self._dispatcher.threads
        self._working = True
        if threads.full:
            self._loop.call_soon(self._turn_done, Leftovers(session.turn(refuse=True)))
        elif (fd := lending.borrow(self.transport)) is None:
            threads.submit(self._loop, lambda: Leftovers(session.turn()), self._turn_done)
        else:
            self._pause_reading()
            longest = self._dispatcher.limits.request_bytes
            turn = partial(lending.serve, fd, session, threads, self._may_stay, longest)
            threads.submit(self._loop, turn, self._turn_done)

    def _may_stay(self) -> bool:
        """Asked by the thread that has the socket: does nobody else need it, or the thread?"""
        return not (
            self._dispatcher.threads.contended
            or self._dismissed
            or self._watcher.unsent
            or self._line_started is not None
            or self in self._server.strangers
        )

    def _turn_done(self, left: Leftovers | RequestError) -> None:
        self._working = False
        if self._dismissed or self.transport.is_closing():
            return
        if isinstance(left, RequestError):  # a fault of ours, after which order is not assured
            self._dismiss(self._error_line(left))
            return
        self.transport.write(left.unsent)
        self._active = self._loop.time()
        if self._session.answered:
            self._server.strangers.pop(self, None)
        self.data_received(left.unread)
