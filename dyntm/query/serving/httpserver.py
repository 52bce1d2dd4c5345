"""Serves an aiohttp application under the limits that aiohttp itself does not have."""

import asyncio
import logging
from typing import Any, cast

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.http_exceptions import LineTooLong
from aiohttp.typedefs import Handler

from dyntm.query.errors import Reason, RequestError
from dyntm.query.serving.dispatcher import Dispatcher, overloaded
from dyntm.query.serving.listening import Listener, Outflow, Peer
from dyntm.query.serving.routes import PREFIX, error_body

log = logging.getLogger(__name__)
# aiohttp logs a malformed request with its bytes, which may hold a token.
log.addFilter(lambda r: not (r.exc_info and isinstance(r.exc_info[1], HttpProcessingError)))


class HttpServer(Listener):
    """`async with HttpServer(app, dispatcher) as server: await server.listen(host, port)`.

    It runs the application itself: add all routes before the first `listen`.
    """

    def __init__(self, app: web.Application, dispatcher: Dispatcher) -> None:
        super().__init__(dispatcher)
        self.by_handler: dict[object, _Guard] = {}
        app.middlewares.append(self._track)
        self._runner = web.AppRunner(
            app,
            handler_cancellation=True,  # so that a watch ends with its connection
            shutdown_timeout=1,
        )

    async def listen(self, *args: Any, **options: Any) -> Any:
        if self._runner.server is None:
            await self._runner.setup()
        return await super().listen(*args, **options)

    async def close(self) -> None:
        await super().close()
        if self._runner.server is not None:
            await self._runner.cleanup()

    def _connect(self) -> Peer:
        assert self._runner.server is not None
        limits = self.dispatcher.limits
        handler = _Handler(
            self._runner.server,
            loop=asyncio.get_running_loop(),
            access_log=cast(logging.Logger, None),  # a URL may hold a token
            logger=log,
            auto_decompress=False,  # the routes unpack a body, up to the limit
            keepalive_timeout=limits.idle_seconds,
            max_line_size=limits.url_bytes,
        )
        return _Guard(self, handler)

    @web.middleware
    async def _track(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        guard = self.by_handler.get(request.protocol)
        if guard is None:
            return await handler(request)
        guard.handling = True
        self.strangers.pop(guard, None)
        if request.path.startswith(PREFIX):
            self.count(guard)
        try:
            return await handler(request)
        finally:
            guard.rest()


class _Handler(web.RequestHandler):
    """Refuses malformed HTTP with the protocol's errors, where aiohttp would echo it as text."""

    def handle_error(
        self,
        request: web.BaseRequest,
        status: int = 500,
        exc: BaseException | None = None,
        message: str | None = None,
    ) -> web.StreamResponse:
        if not isinstance(exc, HttpProcessingError) or request.writer.output_size:
            return super().handle_error(request, status, exc, message)
        error = RequestError(Reason.INVALID_REQUEST, "This is not a well-formed HTTP request.")
        if isinstance(exc, LineTooLong):
            sizes = f"{self.max_line_size} bytes, and a header {self.max_field_size}"
            error = RequestError(Reason.TOO_LARGE, f"A URL may have at most {sizes}.")
        response = web.Response(body=error_body(error), status=400, content_type="application/json")
        response.force_close()
        return response


class _Guard(Peer):
    """Stands between a transport and aiohttp's protocol, and keeps the time."""

    def __init__(self, server: HttpServer, inner: asyncio.Protocol) -> None:
        self._server = server
        self._inner = inner
        self._outflow = Outflow()
        self._loop = asyncio.get_running_loop()
        self._admitted = False
        self._dismissed = False
        self.rest()

    def rest(self) -> None:
        self.handling = False
        self._receiving = False
        self._since = self._loop.time()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._admitted = self._server.admit(self)
        if self._admitted:
            self._server.by_handler[self._inner] = self
            self._inner.connection_made(transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._server.release(self)
        if self._admitted:
            del self._server.by_handler[self._inner]
            self._inner.connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if self._dismissed:
            return
        if not self._receiving:
            self._receiving, self._since = True, self._loop.time()
        self._inner.data_received(data)

    def pause_writing(self) -> None:
        self._inner.pause_writing()

    def resume_writing(self) -> None:
        self._outflow = Outflow()
        self._inner.resume_writing()

    def turn_away(self) -> None:
        self._dismissed = True
        body = error_body(self._server.dispatcher.refused("unknown", overloaded("connections")))
        self.transport.write(
            b"HTTP/1.1 503 Service Unavailable\r\nContent-Type: application/json\r\n"
            b"Retry-After: 1\r\nContent-Length: %d\r\nConnection: close\r\n\r\n%b"
            % (len(body), body)
        )
        # Closing with the request unread would reset the connection, and could lose the reply.
        self._loop.call_later(0.2, self.transport.abort)

    def check(self, now: float) -> None:
        limits = self._server.dispatcher.limits
        patience = limits.stall_seconds if self._receiving else limits.idle_seconds
        if self._outflow.stuck_for(self.transport, now) > limits.stall_seconds:
            self.transport.abort()
        elif not self.handling and now - self._since > patience:
            self.transport.close()
