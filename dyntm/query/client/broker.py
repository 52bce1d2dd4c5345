"""Requests through a NATS broker, to whichever replica it picks."""

import asyncio
import gzip
import math
import ssl
import threading
from collections.abc import Mapping
from typing import Any

try:
    from nats import errors
    from nats.aio.client import Client as Nats
except ImportError as error:
    raise ImportError(
        "A nats:// address needs `pip install '.[nats]'` in dyntm's clone."
    ) from error

from dyntm.query.client.wire import Address
from dyntm.query.errors import Reason, RequestError, TimedOut, Unreachable

_ACCEPT = {"Accept-Encoding": "gzip"}


class Broker:
    """Connects when asked, and again after a loss, so nats-py is told not to."""

    def __init__(
        self,
        address: Address,
        timeout: float | None,
        tls: ssl.SSLContext | None,
        options: Mapping[str, Any] | None,
    ) -> None:
        self._address = address
        self._timeout = timeout
        self._options = {"tls": tls, **address.login, **(options or {})}
        self._nats: Nats | None = None
        self._connecting = asyncio.Lock()
        self._waiting: set[asyncio.Timeout] = set()

    async def exchange(self, line: bytes) -> bytes:
        where = self._address.text
        nats = await self._connection()
        deadline = asyncio.timeout(self._timeout)
        try:
            async with deadline:
                self._waiting.add(deadline)
                reply = await nats.request(self._address.subject, line, math.inf, headers=_ACCEPT)
        except errors.NoRespondersError:
            raise Unreachable(
                f"No daemon at {where}: the broker is up, but none answers."
            ) from None
        except errors.MaxPayloadError:
            message = f"This broker takes requests of at most {nats.max_payload} bytes."
            raise RequestError(Reason.TOO_LARGE, message) from None
        except TimeoutError:
            if nats.is_closed:
                raise Unreachable(f"The connection to {where} was lost.") from None
            raise TimedOut(f"No daemon at {where} replied within {self._timeout:g} s.") from None
        except (OSError, errors.Error) as error:
            raise Unreachable(f"The connection to {where} was lost: {error}.") from None
        finally:
            self._waiting.discard(deadline)
        if (reply.headers or {}).get("Content-Encoding") == "gzip":
            return gzip.decompress(reply.data)
        return reply.data

    async def close(self) -> None:
        nats, self._nats = self._nats, None
        if nats and not nats.is_closed:
            await nats.close()
        self._connecting = asyncio.Lock()  # the next use may be on another loop

    async def _give_up(self) -> None:
        """nats-py leaves the requests of a closed connection waiting."""
        for deadline in self._waiting:
            if not deadline.expired():
                deadline.reschedule(0)

    async def _connection(self) -> Nats:
        async with self._connecting:
            if self._nats and self._nats.is_connected:
                return self._nats
            nats, causes = Nats(), []

            async def note(cause: Exception) -> None:
                causes.append(cause)

            # With no attempts, nats-py would try for ever.
            once = {"allow_reconnect": False, "max_reconnect_attempts": 1, "reconnect_time_wait": 0}
            options: dict[str, Any] = {**self._options, **once}
            options |= {"error_cb": note, "closed_cb": self._give_up}
            try:
                async with asyncio.timeout(self._timeout):
                    await nats.connect(self._address.nats_url, **options)
            except (OSError, errors.Error) as error:
                why = str(causes[-1] if causes else error) or "timed out"
                raise Unreachable(f"No broker at {self._address.text}: {why}.") from None
            self._nats = nats
            return nats


class BlockingBroker:
    """A `Broker` on a thread of its own, which answers the broker's pings between requests."""

    def __init__(self, *args: Any) -> None:
        self._broker = Broker(*args)
        self._lock = threading.Lock()
        self._running: tuple[asyncio.AbstractEventLoop, threading.Thread] | None = None

    def exchange(self, line: bytes) -> bytes:
        with self._lock:
            if self._running is None:
                loop = asyncio.new_event_loop()
                thread = threading.Thread(target=loop.run_forever, name="dyntm-nats", daemon=True)
                thread.start()
                self._running = loop, thread
            reply = asyncio.run_coroutine_threadsafe(self._broker.exchange(line), self._running[0])
        return reply.result()

    def close(self) -> None:
        with self._lock:
            if self._running is not None:
                (loop, thread), self._running = self._running, None
                asyncio.run_coroutine_threadsafe(self._shut(), loop).result()
                loop.call_soon_threadsafe(loop.stop)
                thread.join()
                loop.close()

    async def _shut(self) -> None:
        await self._broker.close()
        others = asyncio.all_tasks() - {asyncio.current_task()}
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)
