"""The threads that answer requests, so that the event loop never waits for a search.

A bare queue and a callback: an executor's futures would cost as much as a small search.
"""

import asyncio
import contextlib
import logging
import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, TypeAlias, TypeVar

from dyntm.query.errors import Reason, RequestError

log = logging.getLogger(__name__)

T = TypeVar("T")
_Job: TypeAlias = tuple[asyncio.AbstractEventLoop, Callable[[], Any], Callable[[Any], None]]


def internal_error() -> RequestError:
    """Log the exception being handled. Its text may hold anything, so clients do not see it."""
    log.exception("A request failed")
    return RequestError(Reason.INTERNAL, "The daemon failed to answer. Its log says why.")


class Threads:
    """Used from one event loop. The threads start with the first job."""

    def __init__(self, size: int, limit: int) -> None:
        self.in_flight = 0
        self.lingering: set[int] = set()  # sockets on which a thread only waits for a request
        self.size = size
        self._limit = limit
        self._threads: list[threading.Thread] = []
        self._jobs: SimpleQueue[_Job | None] = SimpleQueue()

    @property
    def full(self) -> bool:
        return self.in_flight - len(self.lingering) >= self._limit

    @property
    def contended(self) -> bool:
        """Some job is waiting for a thread."""
        return self.in_flight > self.size

    @property
    def spare(self) -> bool:
        """The next job would get a thread at once."""
        return self.in_flight < self.size

    @property
    def busy(self) -> bool:
        return self.in_flight > len(self.lingering)

    def submit(
        self,
        loop: asyncio.AbstractEventLoop,
        work: Callable[[], T],
        done: Callable[[T | RequestError], None],
    ) -> None:
        """Run `work` on a thread, then `done` on the loop with its result or its error."""
        if not self._threads:
            for _ in range(self.size):
                thread = threading.Thread(target=self._serve, name="dyntm-query", daemon=True)
                thread.start()
                self._threads.append(thread)
        self.in_flight += 1
        self._jobs.put((loop, work, done))

    async def run(self, work: Callable[[], T]) -> T:
        loop = asyncio.get_running_loop()
        future: asyncio.Future[T] = loop.create_future()

        def done(result: T | RequestError) -> None:
            if future.cancelled():
                return
            if isinstance(result, RequestError):
                future.set_exception(result)
            else:
                future.set_result(result)

        self.submit(loop, work, done)
        return await future

    def close(self) -> None:
        """Each thread ends once the jobs already submitted are done."""
        for _ in self._threads:
            self._jobs.put(None)
        self._threads = []

    def _serve(self) -> None:
        while (job := self._jobs.get()) is not None:
            self._do(*job)
            del job  # or an idle thread would keep a closed connection's buffers alive

    def _do(
        self, loop: asyncio.AbstractEventLoop, work: Callable[[], Any], done: Callable[[Any], None]
    ) -> None:
        try:
            result = work()
        except RequestError as error:
            # A traceback would keep the backend's frames, and so its arrays, alive.
            result = error.with_traceback(None)
        except Exception:
            result = internal_error()
        with contextlib.suppress(RuntimeError):  # the loop has closed
            loop.call_soon_threadsafe(self._finish, done, result)

    def _finish(self, done: Callable[[Any], None], result: Any) -> None:
        self.in_flight -= 1
        done(result)
