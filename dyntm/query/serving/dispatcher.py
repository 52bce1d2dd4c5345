"""The one object behind the socket, HTTP and NATS: tokens, limits, threads, watches and counts."""

import hashlib
import hmac
import os
from collections.abc import Callable
from time import perf_counter
from typing import Protocol, TypeVar

import msgspec

from dyntm.query.backend import Backend
from dyntm.query.errors import Reason, RequestError
from dyntm.query.protocol import METHODS, Params, PlanRequest, UnwatchRequest, UnwatchResult
from dyntm.query.serving.limits import Limits
from dyntm.query.serving.params import unknown_method
from dyntm.query.serving.threads import Threads, internal_error
from dyntm.query.serving.watches import Watcher, Watches

T = TypeVar("T")

# The only values that an observer ever sees.
METHOD_LABELS = (*METHODS, "unknown")
RESULT_LABELS = ("ok", *(reason.value for reason in Reason))


class Observer(Protocol):
    def __call__(self, method: str, result: str, seconds: float, /) -> None:
        """One request was answered or refused. Called from any thread, before the reply is sent."""


class Dispatcher:
    """`backend` gives what answers now, or None until then; `waiting_for` says why.

    `clients` and `watches` are the clients' open connections and standing queries, for gauges.
    """

    def __init__(
        self,
        backend: Callable[[], Backend | None],
        *,
        waiting_for: Callable[[], str] = lambda: "starting",
        client_token: str | None = None,
        admin_token: str | None = None,
        limits: Limits | None = None,
        observer: Observer | None = None,
        threads: int | None = None,
    ) -> None:
        self.limits = limits or Limits()
        self.clients = 0
        # Several threads even on one core, so that a long search does not hold up short ones.
        self.threads = Threads(
            threads or min(max(os.cpu_count() or 1, 4), 16), self.limits.in_flight
        )
        self._backend, self._waiting_for = backend, waiting_for
        self._client_token = _digest(client_token) if client_token else None
        self._admin_token = _digest(admin_token) if admin_token else None
        self._observer = observer
        self._watches = Watches(backend, self.limits, lambda: self.threads.busy)

    @property
    def watches(self) -> int:
        return self._watches.count

    def changed(self) -> None:
        """The version has risen. Returns at once, and may be called from any thread."""
        self._watches.wake()

    def tick(self) -> None:
        """Call about once a second: watches follow the clock."""
        self._watches.wake()

    def close(self) -> None:
        """End the threads. Close the servers first."""
        self._watches.close()
        self.threads.close()

    def watcher(self, notify: Callable[[], None]) -> Watcher:
        """A holder for one connection's watches. `notify` is called on another thread."""
        return Watcher(self._watches, notify)

    def call(
        self,
        method: str,
        parse: Callable[[str, T], Params],
        params: T,
        watcher: Watcher | None = None,
        token: str | None = None,
    ) -> bytes:
        """The result as JSON, or `RequestError`. It blocks, so it runs on a query thread.

        `token` is one that came outside the parameters, as in an HTTP header.
        """
        start = perf_counter()
        try:
            if method not in METHODS:
                raise unknown_method(method)
            request = parse(method, params)
            self._authorize(method, request.token or token)
            request.token = None
            result = self._answer(method, request, watcher)
        except RequestError as error:
            raise self.refused(method, error, perf_counter() - start) from None
        except Exception:
            raise self.refused(method, internal_error(), perf_counter() - start) from None
        if self._observer:
            self._observer(method, "ok", perf_counter() - start)
        if method == "delay":
            self.changed()
        return result

    def refused(self, method: str, error: RequestError, seconds: float = 0.0) -> RequestError:
        """Count a refusal, and hand it back."""
        if self._observer:
            reason = error.reason if error.reason in RESULT_LABELS else Reason.INTERNAL
            self._observer(method if method in METHODS else "unknown", str(reason), seconds)
        return error

    def _authorize(self, method: str, token: str | None) -> None:
        if method == "delay":
            if self._admin_token is None:
                raise _forbidden("`delay` is off, because the daemon has no admin token.")
            if not _matches(token, self._admin_token):
                raise _forbidden(
                    "`token` is wrong: it is not the daemon's admin token."
                    if token
                    else "`delay` needs the daemon's admin token as `token`."
                )
        elif self._client_token and not (
            _matches(token, self._client_token) | _matches(token, self._admin_token)
        ):
            raise _forbidden(
                "`token` is wrong: it is not the daemon's client token."
                if token
                else "This daemon needs its client token as `token`."
            )

    def _answer(self, method: str, request: Params, watcher: Watcher | None) -> bytes:
        backend = self._backend()
        if backend is None:
            message = f"The daemon is still {self._waiting_for()}. Try again soon."
            raise RequestError(Reason.NOT_READY, message)
        if method != "watch" and method != "unwatch":
            return msgspec.json.encode(backend.answer(method, request))
        if watcher is None:
            message = f"`{method}` needs a lasting connection: use the socket or HTTP."
            raise RequestError(Reason.UNKNOWN_METHOD, message)
        if isinstance(request, UnwatchRequest):
            self._watches.remove(watcher, request.watch)
            return msgspec.json.encode(UnwatchResult(backend.version, request.watch))
        assert isinstance(request, PlanRequest)
        return self._watches.add(watcher, backend, request)


def overloaded(what: str = "requests") -> RequestError:
    return RequestError(Reason.OVERLOADED, f"The daemon has too many {what}. Try again soon.")


def _forbidden(message: str) -> RequestError:
    return RequestError(Reason.FORBIDDEN, message, "token")


def _digest(token: str) -> bytes:
    """Digests have one length, so comparing them gives away nothing of the token's."""
    return hashlib.sha256(token.encode(errors="surrogatepass")).digest()


def _matches(token: str | None, digest: bytes | None) -> bool:
    return token is not None and digest is not None and hmac.compare_digest(_digest(token), digest)
