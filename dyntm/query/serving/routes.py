"""The HTTP routes: `/v1/METHOD` and `/openapi.json`. `watch` is a stream of server-sent events."""

import asyncio
import contextlib
import zlib
from collections.abc import Callable, Collection
from functools import cache, partial
from typing import TypeVar

import msgspec
from aiohttp import hdrs, web
from aiohttp.http import HttpProcessingError

from dyntm.query.errors import Reason, RequestError
from dyntm.query.protocol import METHODS, Params
from dyntm.query.serving.dispatcher import Dispatcher, overloaded
from dyntm.query.serving.openapi import STATUS, VERBS, document
from dyntm.query.serving.params import from_json
from dyntm.query.serving.querystring import from_query
from dyntm.query.serving.rpc import check_text, describe, too_long
from dyntm.query.serving.watches import Watcher

T = TypeVar("T")

PREFIX = "/v1/"
HEARTBEAT_SECONDS = 15  # proxies drop a silent stream
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
_PACKED = (b"\x1f", b"\x78")  # how gzip and deflate start, and JSON never does


def add_routes(app: web.Application, dispatcher: Dispatcher, *, cors: Collection[str] = ()) -> None:
    """`cors` lists the origins whose pages may read the replies, or has `*` for all."""
    routes = _Routes(dispatcher, cors)
    app.router.add_route("*", PREFIX + "{method}", routes.handle)
    app.router.add_get("/openapi.json", routes.openapi)


def error_body(error: RequestError) -> bytes:
    return msgspec.json.encode({"error": describe(error)})


@cache
def _openapi() -> bytes:
    return msgspec.json.encode(document())


class _Routes:
    def __init__(self, dispatcher: Dispatcher, cors: Collection[str]) -> None:
        self._dispatcher = dispatcher
        self._origins = {origin.rstrip("/").lower() for origin in cors}

    async def openapi(self, request: web.Request) -> web.Response:
        return self._json(request, await asyncio.to_thread(_openapi))

    async def handle(self, request: web.Request) -> web.StreamResponse:
        method = request.match_info["method"]
        verb = VERBS.get(method, request.method)
        try:
            if method in METHODS and method not in VERBS:
                message = "Over HTTP, end a watch by closing its stream."
                raise self._dispatcher.refused(method, RequestError(Reason.UNKNOWN_METHOD, message))
            if request.method == "OPTIONS":
                return self._preflight(request, verb)
            if request.method != verb and (request.method, verb) != ("HEAD", "GET"):
                error = RequestError(Reason.INVALID_REQUEST, f"Use {verb} for `{method}`.")
                response = self._json(
                    request, error_body(self._dispatcher.refused(method, error)), 405
                )
                response.headers["Allow"] = _allowed(verb)
                return response
            if method == "watch":
                return await self._stream(request)
            if method == "delay" and request.body_exists and (body := await self._body(request)):
                return self._json(request, await self._call(request, self._from_body, body))
            return self._json(request, await self._call(request, from_query, request.query.items()))
        except RequestError as error:
            response = self._json(request, error_body(error), STATUS.get(error.reason, 500))
            if response.status == 503:
                response.headers["Retry-After"] = "1"
            return response

    async def _call(
        self,
        request: web.Request,
        parse: Callable[[str, T], Params],
        params: T,
        watcher: Watcher | None = None,
    ) -> bytes:
        dispatcher, method = self._dispatcher, request.match_info["method"]
        if dispatcher.threads.full:
            raise dispatcher.refused(method, overloaded())
        scheme, _, token = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
        bearer = token.strip() if scheme.lower() == "bearer" else None
        call = partial(dispatcher.call, method, parse, params, watcher, bearer)
        return await dispatcher.threads.run(call)

    async def _body(self, request: web.Request) -> bytes:
        limits, body = self._dispatcher.limits, bytearray()
        error = too_long(limits.request_bytes)
        try:
            async with asyncio.timeout(limits.stall_seconds):
                while max(request.content_length or 0, len(body)) <= limits.request_bytes:
                    if not (chunk := await request.content.readany()):
                        return bytes(body)
                    body += chunk
        except (OSError, HttpProcessingError, web.RequestPayloadError):
            message = f"The body was damaged, or did not come within {limits.stall_seconds:g} s."
            error = RequestError(Reason.INVALID_REQUEST, message)
        raise self._dispatcher.refused("delay", error)

    def _from_body(self, method: str, body: bytes) -> Params:
        limits = self._dispatcher.limits
        if body.startswith(_PACKED):
            try:
                body = zlib.decompressobj(32 + zlib.MAX_WBITS).decompress(
                    body, limits.request_bytes + 1
                )
            except zlib.error:
                raise RequestError(Reason.PARSE_ERROR, "The body is not JSON, or gzip.") from None
            if len(body) > limits.request_bytes:
                raise too_long(limits.request_bytes)
        check_text(body, limits.nesting)
        return from_json(method, body)

    async def _stream(self, request: web.Request) -> web.StreamResponse:
        loop, news = asyncio.get_running_loop(), asyncio.Event()

        def notify() -> None:
            with contextlib.suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(news.set)

        with contextlib.closing(self._dispatcher.watcher(notify)) as watcher:
            answers = [await self._call(request, from_query, request.query.items(), watcher)]
            response = web.StreamResponse(headers=self._headers(request))
            response.content_type = "text/event-stream"
            response.headers["X-Accel-Buffering"] = "no"  # or nginx would hold events back
            with contextlib.suppress(ConnectionError):
                await response.prepare(request)
                while request.method == "GET":
                    events = (b"event: journeys\ndata: %b\n\n" % answer for answer in answers)
                    await response.write(b"".join(events) or b":\n\n")
                    if not watcher.open:
                        break
                    with contextlib.suppress(TimeoutError):
                        async with asyncio.timeout(HEARTBEAT_SECONDS):
                            await news.wait()
                    news.clear()
                    answers = watcher.take()
            return response

    def _preflight(self, request: web.Request, verb: str) -> web.Response:
        headers = self._headers(request) | {"Allow": _allowed(verb)}
        if "Access-Control-Allow-Origin" in headers:
            headers["Access-Control-Allow-Methods"] = verb
            headers["Access-Control-Allow-Headers"] = "Authorization, Content-Type, Last-Event-ID"
            headers["Access-Control-Max-Age"] = "3600"
        return web.Response(status=204, headers=headers)

    def _json(self, request: web.Request, body: bytes, status: int = 200) -> web.Response:
        headers = self._headers(request)
        return web.Response(
            body=body, status=status, headers=headers, content_type="application/json"
        )

    def _headers(self, request: web.Request) -> dict[str, str]:
        headers = dict(_HEADERS)
        if "*" in self._origins:
            headers["Access-Control-Allow-Origin"] = "*"
        elif self._origins:
            headers["Vary"] = "Origin"
            if (origin := request.headers.get(hdrs.ORIGIN, "").lower()) in self._origins:
                headers["Access-Control-Allow-Origin"] = origin
        return headers


def _allowed(verb: str) -> str:
    return "GET, HEAD, OPTIONS" if verb == "GET" else f"{verb}, OPTIONS"
