"""Opening the query socket and the HTTP server, with its health checks, metrics and page."""

import asyncio
import ipaddress
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import NamedTuple

from aiohttp import hdrs, web
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder

from dyntm.ops.daemon.errors import StartError
from dyntm.ops.daemon.logs import fields, log
from dyntm.ops.page import add_page
from dyntm.ops.settings.model import OFF, Settings, host_and_port
from dyntm.query.serving.dispatcher import Dispatcher
from dyntm.query.serving.httpserver import HttpServer
from dyntm.query.serving.listening import Listener, server_tls
from dyntm.query.serving.routes import add_routes
from dyntm.query.serving.sockets import SocketServer
from dyntm.stream.sources.faults import describe


class Addresses(NamedTuple):
    socket: str | None  # HOST:PORT
    unix: str | None
    http: str | None  # a URL, without the last slash

    def __str__(self) -> str:
        sockets = " and ".join(filter(None, (self.socket, self.unix)))
        places = (sockets and f"queries on {sockets}", self.http and f"HTTP on {self.http}")
        return ", ".join(filter(None, places)) or "no address"


def add_monitoring(
    app: web.Application, registry: CollectorRegistry, waiting_for: Callable[[], str | None]
) -> None:
    """`waiting_for` says why the process is not ready, or gives None."""

    async def healthz(_: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def readyz(_: web.Request) -> web.Response:
        reason = waiting_for()
        return web.Response(text=f"{reason or 'ready'}\n", status=503 if reason else 200)

    async def metrics(request: web.Request) -> web.Response:
        encode, content_type = choose_encoder(request.headers.get(hdrs.ACCEPT, ""))
        body = await asyncio.to_thread(encode, registry)
        return web.Response(body=body, headers={hdrs.CONTENT_TYPE: content_type})

    for handler in (healthz, readyz, metrics):
        app.router.add_get(f"/{handler.__name__}", handler)


@asynccontextmanager
async def listening(
    settings: Settings, dispatcher: Dispatcher, app: web.Application
) -> AsyncIterator[Addresses]:
    add_routes(app, dispatcher, cors=settings.cors)
    add_page(app)
    tls = _tls(settings)
    async with SocketServer(dispatcher) as sockets, HttpServer(app, dispatcher) as http:
        socket = await _listen(sockets, "listen", settings.socket_address, settings, tls)
        host = await _listen(http, "http", settings.http, settings, tls)
        if settings.unix:
            try:
                await sockets.listen_unix(Path(settings.unix).expanduser())  # noqa: ASYNC240
            except OSError as error:
                cause = describe(error) if error.errno else error
                raise StartError(f"cannot listen on {settings.unix}: {cause}") from None
        url = host and f"{'https' if tls else 'http'}://{host}"
        yield Addresses(socket, settings.unix, url)


async def _listen(
    server: Listener, setting: str, address: str, settings: Settings, tls: ssl.SSLContext | None
) -> str | None:
    if address == OFF:
        return None
    try:
        host, port, *_ = await server.listen(*host_and_port(address, setting), tls=tls)
    except (OSError, UnicodeError) as error:
        cause = describe(error) if isinstance(error, OSError) else "that is no host name"
        raise StartError(
            f"cannot listen on {address}: {cause}; choose another address with --{setting}"
        ) from None
    bound = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
    if not ipaddress.ip_address(host).is_loopback and not (tls and settings.client_token):
        lacks = "its token travels without TLS" if settings.client_token else "has no client token"
        log.warning("%s is open to other machines, and %s", bound, lacks, extra=fields("exposed"))
    return bound


def _tls(settings: Settings) -> ssl.SSLContext | None:
    if not settings.tls_cert:
        return None
    try:
        return server_tls(settings.tls_cert, settings.tls_key)
    except OSError as error:
        raise StartError(
            f"cannot use the certificate {settings.tls_cert} and its key: {describe(error)}; "
            "both must be PEM, and the key must have no password"
        ) from None
