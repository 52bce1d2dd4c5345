"""A feed host that does as it is told: real aiohttp on a free loopback port.

async with FeedHost(message) as host:       # serves the message, with validators and 304s
    host.script(Reply(status=429), Reply(b"<html>"), Reply(hang=True))   # the next replies
    host.serve(newer)                       # and from then on
    ... host.url ... host.requests ...
"""

import asyncio
import hashlib
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from email.utils import formatdate
from typing import NamedTuple

from aiohttp import web


@dataclass
class Reply:
    body: bytes = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    hang: bool = False  # say no more until the host closes: at once, or after `cut` bytes
    cut: int | None = None  # announce the whole body, send this much, and hang up
    chunked: bool = False  # no Content-Length
    raw: bytes | None = None  # these bytes in place of HTTP


def redirect(location, status=302):
    return Reply(status=status, headers={"Location": location})


class Request(NamedTuple):
    target: str  # path and query, exactly as sent
    headers: dict  # names in lower case


class FeedHost:
    """Every path gets the same replies. After `close`, `start` comes back on the same port."""

    def __init__(self, body=None, *, tls=None):
        self.requests = []
        self.port = 0
        self._tls = tls
        self._script = deque()
        self._served = 0
        self._standing = Reply(status=404)
        self._runner = None
        if body is not None:
            self.serve(body)

    @property
    def origin(self):
        return f"http{'s' if self._tls else ''}://127.0.0.1:{self.port}"

    @property
    def url(self):
        return f"{self.origin}/feed"

    def serve(self, reply):
        """The answer whenever the script is empty: a `Reply`, or bytes to serve properly."""
        if isinstance(reply, bytes):
            self._served += 1
            validators = {
                "ETag": f'"{hashlib.sha256(reply).hexdigest()[:16]}"',
                "Last-Modified": formatdate(1_700_000_000 + self._served, usegmt=True),
            }
            reply = Reply(reply, headers=validators)
        self._standing = reply

    def script(self, *replies):
        """Answer the next requests with these, one each."""
        self._script.extend(Reply(r) if isinstance(r, bytes) else r for r in replies)

    async def start(self):
        self._closing = asyncio.Event()
        app = web.Application()
        app.router.add_route("*", "/{path:.*}", self._answer)
        self._runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", self.port, ssl_context=self._tls).start()
        self.port = self._runner.addresses[0][1]
        return self

    async def close(self):
        if self._runner:
            self._closing.set()
            await self._runner.cleanup()
            self._runner = None

    async def __aenter__(self):
        return await self.start()

    async def __aexit__(self, *_):
        await self.close()

    async def _answer(self, request):
        headers = {name.lower(): value for name, value in request.headers.items()}
        self.requests.append(Request(request.raw_path, headers))
        if self._script:
            return await self._send(request, self._script.popleft())
        reply = self._standing
        if "ETag" in reply.headers and headers.get("if-none-match") == reply.headers["ETag"]:
            reply = Reply(status=304, headers=reply.headers)
        return await self._send(request, reply)

    async def _send(self, request, reply):
        response = web.StreamResponse(status=reply.status, headers=reply.headers)
        if not reply.chunked and reply.status != 304:
            response.content_length = len(reply.body)
        with suppress(ConnectionError):  # the client may rightly hang up first
            if reply.raw is not None:
                request.transport.write(reply.raw)
            elif reply.cut is not None or not reply.hang:
                await response.prepare(request)
                await response.write(reply.body[: reply.cut])
            if reply.hang:
                await self._closing.wait()
        if request.transport and (reply.hang or reply.cut is not None or reply.raw is not None):
            request.transport.close()
        return response
