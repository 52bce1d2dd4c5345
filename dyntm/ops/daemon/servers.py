"""All that answers queries: the socket, HTTP with the page, a NATS subject, and any workers."""

import asyncio
import ipaddress
import os
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing
from typing import NamedTuple

from aiohttp import web

from dyntm.ops.daemon.errors import StartError
from dyntm.ops.daemon.logs import fields, log
from dyntm.ops.daemon.metrics import Metrics
from dyntm.ops.daemon.monitoring import add_monitoring, listening_on
from dyntm.ops.engine import Engine
from dyntm.ops.page import add_page
from dyntm.ops.settings.model import OFF, Settings, SettingsError, as_address, host_and_port
from dyntm.ops.workers import Access, Pool
from dyntm.ops.workers.subject import Subject
from dyntm.query.serving.dispatcher import Dispatcher
from dyntm.query.serving.httpserver import HttpServer
from dyntm.query.serving.listening import Listener, server_tls
from dyntm.query.serving.routes import add_routes
from dyntm.query.serving.sockets import SocketServer
from dyntm.stream.sources import SourceError
from dyntm.stream.sources.address import expand
from dyntm.stream.sources.faults import describe


class Addresses(NamedTuple):
    socket: str | None  # HOST:PORT
    unix: str | None
    http: str | None  # a URL, without the last slash

    def __str__(self) -> str:
        sockets = " and ".join(filter(None, (self.socket, self.unix)))
        places = (sockets and f"queries on {sockets}", self.http and f"HTTP on {self.http}")
        return ", ".join(filter(None, places)) or "no address"


class Servers:
    """Queries are refused as `not_ready`, and so is `/readyz`, until `engine` is set."""

    dispatcher: Dispatcher

    def __init__(self, settings: Settings) -> None:
        self.engine: Engine | None = None
        self.waiting_for = "starting"
        self._settings = settings
        self._pool: Pool | None = None
        try:
            self._subject = Subject(settings.answer_on) if settings.answer_on else None
            self._access = Access(
                client_token=expand(settings.client_token or "", "`client_token`") or None,
                admin_token=expand(settings.admin_token or "", "`admin_token`") or None,
                tls_cert=settings.tls_cert,
                tls_key=settings.tls_key,
                answer_on=settings.answer_on,
            )
        except SourceError as error:
            raise SettingsError(str(error)) from None
        if self._access.admin_token and self._access.admin_token == self._access.client_token:
            raise SettingsError("`admin_token` must differ from `client_token`")

    @asynccontextmanager
    async def listening(self, metrics: Metrics) -> AsyncIterator[Addresses]:
        settings, tls = self._settings, self._tls()
        self.dispatcher = dispatcher = Dispatcher(
            lambda: self.engine,
            waiting_for=lambda: self.waiting_for,
            client_token=self._access.client_token,
            admin_token=self._access.admin_token,
            limits=settings.limits.for_clients(),
            observer=metrics.query,
            threads=settings.threads,
        )
        if settings.workers > 1:
            self._pool = Pool(settings.workers, dispatcher, metrics.query, self._access)
        metrics.clients.set_function(self._total("clients"))
        metrics.watches.set_function(self._total("watches"))
        sockets = self._pool or SocketServer(dispatcher)
        with closing(dispatcher):
            async with sockets, HttpServer(self._app(metrics), dispatcher) as http:
                socket = await self._listen(sockets, "listen", settings.socket_address, tls)
                host = await self._listen(http, "http", settings.http, tls)
                if settings.unix:
                    await _listen_unix(sockets, settings.unix)
                url = host and f"{'https' if tls else 'http'}://{host}"
                yield Addresses(socket, settings.unix, url)

    def changed(self) -> None:
        """The version has risen. It blocks until every worker shows that."""
        self.dispatcher.changed()
        self._hear_workers()

    async def spread(self, engine: Engine, is_behind: Callable[[], bool]) -> None:
        """Start the workers and join the subject's queue group, as far as there are any.

        `is_behind` says whether a relayed feed has yet to be caught up with.
        """
        async with asyncio.TaskGroup() as tasks:
            if self._pool:
                tasks.create_task(self._pool.run(engine, is_behind))
            if self._subject:
                tasks.create_task(self._subject.answer(self.dispatcher, is_behind))

    def _hear_workers(self) -> None:
        if self._pool:
            self._pool.changed()

    def _total(self, count: str) -> Callable[[], float]:
        return lambda: sum(getattr(each, count) for each in (self.dispatcher, self._pool) if each)

    def _app(self, metrics: Metrics) -> web.Application:
        def waiting_for() -> str | None:
            return None if self.engine else self.waiting_for

        app = web.Application()
        add_monitoring(app, metrics.registry, waiting_for, self._hear_workers)
        add_routes(app, self.dispatcher, cors=self._settings.cors)
        add_page(app)
        return app

    async def _listen(
        self, server: Listener, setting: str, address: str, tls: ssl.SSLContext | None
    ) -> str | None:
        if address == OFF:
            return None
        with listening_on(address, setting):
            host, port, *_ = await server.listen(*host_and_port(address, setting), tls=tls)
        bound = as_address(host, port)
        token = self._access.client_token
        if not ipaddress.ip_address(host).is_loopback and not (tls and token):
            lack = "its token travels without TLS" if token else "has no client token"
            details = fields("exposed")
            log.warning("%s is open to other machines, and %s", bound, lack, extra=details)
        return bound

    def _tls(self) -> ssl.SSLContext | None:
        certificate = self._settings.tls_cert
        try:
            return server_tls(certificate, self._settings.tls_key) if certificate else None
        except OSError as error:
            raise StartError(
                f"cannot use the certificate {certificate} and its key: {describe(error)}; "
                "both must be PEM, and the key must have no password"
            ) from None


async def _listen_unix(server: Listener, path: str) -> None:
    try:
        await server.listen_unix(os.path.expanduser(path))  # noqa: ASYNC240
    except OSError as error:
        cause = describe(error) if error.errno else error
        raise StartError(f"cannot listen on {path}: {cause}") from None
