"""What a daemon and a relay both offer over HTTP: `/healthz`, `/readyz` and `/metrics`."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from aiohttp import hdrs, web
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from dyntm.ops.daemon.errors import StartError
from dyntm.stream.sources.faults import describe

# 10 microseconds to 10 seconds.
WORK_BUCKETS = (*(float(f"{m}e{e}") for e in range(-5, 1) for m in (1, 2.5, 5)), 10.0)
LAG_BUCKETS = (0.25, 0.5, 1, 2, 5, 10, 15, 20, 30, 45, 60, 90, 120, 300, 600)


def add_monitoring(
    app: web.Application,
    registry: CollectorRegistry,
    waiting_for: Callable[[], str | None],
    gather: Callable[[], None] = lambda: None,
) -> None:
    """`waiting_for` says why the process is not ready, or gives None.

    `gather` is called on a thread before each scrape.
    """

    async def healthz(_: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def readyz(_: web.Request) -> web.Response:
        reason = waiting_for()
        return web.Response(text=f"{reason or 'ready'}\n", status=503 if reason else 200)

    scraping = asyncio.Lock()  # so that a flood of scrapes cannot take the threads of updates

    async def metrics(request: web.Request) -> web.Response:
        encode, content_type = choose_encoder(request.headers.get(hdrs.ACCEPT, ""))

        def render() -> bytes:
            gather()
            return encode(registry)

        async with scraping:
            body = await asyncio.to_thread(render)
        return web.Response(body=body, headers={hdrs.CONTENT_TYPE: content_type})

    for handler in (healthz, readyz, metrics):
        app.router.add_get(f"/{handler.__name__}", handler)


@contextmanager
def listening_on(address: str, setting: str) -> Iterator[None]:
    """Explains a failure to open the address that this setting gave."""
    try:
        yield
    except (OSError, UnicodeError) as error:
        cause = describe(error) if isinstance(error, OSError) else "that is no host name"
        raise StartError(
            f"cannot listen on {address}: {cause}; choose another address with --{setting}"
        ) from None
