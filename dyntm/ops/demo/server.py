"""Serving a producer's messages over HTTP, on a loopback port."""

import asyncio
import hashlib
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from aiohttp import web

from dyntm.ops.demo.producer import Producer

PATH = "/trip-updates.pb"


@asynccontextmanager
async def serve_feed(
    producer: Producer, clock: Callable[[], float], *, every: int = 2, port: int = 0
) -> AsyncIterator[str]:
    """Give the feed's URL. It has a new message `every` so many seconds of the clock."""
    latest = (-1, b"", "")  # time, body and ETag
    building = asyncio.Lock()

    def build(time: int) -> tuple[int, bytes, str]:
        body = producer.message(time)
        return time, body, hashlib.sha256(body).hexdigest()[:16]

    async def answer(request: web.Request) -> web.Response:
        nonlocal latest
        async with building:
            time = int(clock()) // every * every
            if latest[0] != time:
                latest = await asyncio.to_thread(build, time)
            _, body, etag = latest
        if any(tag.value in (etag, "*") for tag in request.if_none_match or ()):
            response = web.Response(status=304)
        else:
            response = web.Response(body=body, content_type="application/x-protobuf")
        response.etag = etag
        return response

    app = web.Application()
    app.router.add_get(PATH, answer)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        await web.TCPSite(runner, "127.0.0.1", port).start()
        yield f"http://127.0.0.1:{runner.addresses[0][1]}{PATH}"
    finally:
        await runner.cleanup()
