"""Connecting to NATS. Reconnection, and fail-over within a cluster, are the client library's."""

import asyncio
import re
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from dyntm.stream.sources.address import parse_address
from dyntm.stream.sources.base import FetchError, PollResult, SourceError
from dyntm.stream.sources.brokers import TLS_OPTIONS, path_and_options, require, tls_context
from dyntm.stream.sources.faults import describe
from dyntm.stream.sources.pacing import back_off

if TYPE_CHECKING:
    from nats.aio.client import Client

T = TypeVar("T")
Report = Callable[[PollResult, str], None]

_RETRY = 0.25  # seconds that back-off starts from; the broker is the operator's own
_NAME = re.compile(r"[A-Za-z0-9_-]{1,64}")
_LOST = "the connection to the broker was lost"


class NatsAddress:
    """`nats://[USER:PASSWORD@|TOKEN@]HOST[:PORT][/NAME][?ca=&cert=&key=&creds=]`, or `tls://`."""

    def __init__(self, address: str, *, named: bool = False) -> None:
        require("nats", "nats")
        parsed = parse_address(address, "nats", "tls")
        self.path, options = path_and_options(parsed, "creds", *TLS_OPTIONS)  # NAME, or ""
        self.name = parsed.name
        if named and not _NAME.fullmatch(self.path):
            raise SourceError(f"{self.name} must end in /NAME: 1 to 64 letters, digits, _ or -")
        # The login is kept out of the URL, which the library prints.
        self._options: dict[str, Any] = {
            "servers": f"nats://{parsed.authority}{'' if parsed.port else ':4222'}",
            "tls": tls_context(options, parsed.scheme == "tls"),
        }
        if parsed.password is not None:
            self._options |= {"user": parsed.user, "password": parsed.password}
        elif parsed.user is not None:
            self._options["token"] = parsed.user
        if "creds" in options:
            self._options["user_credentials"] = _credentials(options["creds"])

    async def connect(self, report: Report, lost: Callable[[], None]) -> "Client":
        """A client that has waited for the broker, however long, and from then on reconnects."""
        from nats.aio.client import Client

        async def on_error(error: Exception) -> None:
            fault = translate(error)
            report(fault.result, str(fault))

        async def on_disconnect() -> None:
            lost()

        client = Client()
        connecting = client.connect(
            **self._options,
            name="dyntm",
            error_cb=on_error,
            disconnected_cb=on_disconnect,
            max_reconnect_attempts=-1,
            reconnect_time_wait=0.5,  # type: ignore[arg-type]
            connect_timeout=5,
            ping_interval=10,
        )
        task = asyncio.ensure_future(connecting)
        try:
            await asyncio.wait([task])
            task.result()
        except BaseException:
            await _stop(task)
            await briefly(client.close())
            raise
        return client


async def briefly(tidying: Awaitable[None]) -> None:
    """Give a closing step a second, and ignore its failure: the broker may be gone."""
    task = asyncio.ensure_future(tidying)
    try:
        await asyncio.wait([task], timeout=1.0)
    finally:
        await _stop(task)


class Link:
    """JetStream over one unbroken connection."""

    def __init__(self, client: "Client", lost: asyncio.Event, timeout: float) -> None:
        self.client = client
        self.js = client.jetstream(timeout=timeout)
        self.healthy = False  # set by its user once it has done some good; resets the back-off
        self._lost = lost

    @property
    def is_lost(self) -> bool:
        return self._lost.is_set()

    async def ask(self, request: Awaitable[T]) -> T:
        """The library's answer or error; at once a `FetchError` if the connection breaks."""
        task = asyncio.ensure_future(request)
        lost = asyncio.ensure_future(self._lost.wait())
        try:
            await asyncio.wait([task, lost], return_when=asyncio.FIRST_COMPLETED)
            if not task.done() or task.cancelled():
                raise FetchError(PollResult.UNREACHABLE, _LOST)
            return task.result()
        finally:
            lost.cancel()
            await _stop(task)


async def keep_working(
    address: NatsAddress, timeout: float, work: Callable[[Link], Awaitable[None]], report: Report
) -> NoReturn:
    """Run `work` whenever there is a connection, from its start again after any failure."""
    from nats.errors import Error

    lost = asyncio.Event()
    client = None
    failures = 0
    try:
        while True:
            link = None
            try:
                if client is None or client.is_closed:
                    client = await address.connect(report, lost.set)
                if not client.is_connected:  # the library is reconnecting, and reports on it
                    await asyncio.sleep(_RETRY / 2)
                    continue
                lost.clear()
                link = Link(client, lost, timeout)
                await work(link)
            except (FetchError, Error, TimeoutError, ConnectionError, PermissionError) as error:
                fault = translate(error)
                report(fault.result, str(fault))
                failures = 1 if link and link.healthy else failures + 1
                await asyncio.sleep(back_off(_RETRY, failures))
    finally:
        if client is not None:
            await briefly(client.close())


def translate(error: Exception) -> FetchError:
    from nats import errors
    from nats.js.errors import APIError, ServiceUnavailableError

    if isinstance(error, FetchError):
        return error
    said = str(error).lower()
    result = PollResult.UNREACHABLE
    if isinstance(error, TimeoutError):
        result, text = PollResult.TIMEOUT, "the broker did not answer in time"
    elif isinstance(error, OSError):
        text = f"cannot connect: {describe(error)}"
    elif "permissions violation" in said:
        result, text = PollResult.REFUSED, "the broker does not permit this user the subject"
    elif "authorization" in said or "authentication" in said:
        result, text = PollResult.REFUSED, "the broker refused the credentials"
    elif isinstance(error, errors.SecureConnWantedError):
        text = "TLS was asked for, but the broker does not offer it"
    elif isinstance(error, APIError) and error.description:
        text = f"JetStream says {error.description[:200]!r}"
    elif isinstance(error, ServiceUnavailableError):
        text = "the broker has no JetStream; start nats-server with -js"
    elif isinstance(error, errors.StaleConnectionError | errors.ConnectionClosedError):
        text = _LOST
    else:
        text = f"the exchange with the broker failed ({type(error).__name__})"
    return FetchError(result, text)


async def _stop(task: "asyncio.Future[Any]") -> None:
    # The library swallows a cancellation here and there, so one may not be enough.
    while not task.done():
        task.cancel()
        await asyncio.wait([task], timeout=0.05)
    with suppress(asyncio.CancelledError):
        task.exception()


def _credentials(text: str) -> str:
    require("nkeys", "nats")
    path = Path(text).expanduser()
    try:
        content = path.read_bytes()
    except OSError as error:
        raise SourceError(f"cannot read the file of creds=: {describe(error)}") from None
    if not re.search(rb"(?s)BEGIN NATS USER JWT.*BEGIN USER NKEY SEED-+\s+SU[A-Z2-7]{56}", content):
        raise SourceError("the file of creds= is not a NATS credentials file (a JWT and a seed)")
    return str(path)
