"""All watches, and the one thread that plans them again.

Identical watches form a group, which is planned once. The lock is never held during a search.
Each watch keeps only its newest unsent answer, so a slow reader costs no more than a quick one.
"""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import msgspec

from dyntm.query.backend import Backend
from dyntm.query.errors import Reason, RequestError
from dyntm.query.protocol import PlanRequest, WatchResult
from dyntm.query.serving.limits import Limits
from dyntm.query.serving.params import quoted
from dyntm.query.serving.standing import Answer, Standing

log = logging.getLogger(__name__)

_PASSING = (Reason.NOT_READY, Reason.OVERLOADED, Reason.INTERNAL)


@dataclass(slots=True, eq=False)
class _Group:
    query: Standing
    members: dict["_Watch", None] = field(default_factory=dict)
    behind: bool = False  # a member may have been told something else than `query.answer`


@dataclass(slots=True, eq=False)
class _Watch:
    id: str
    watcher: "Watcher"
    group: _Group
    told: Answer  # the last that its connection took


class Watcher:
    """One connection's watches, and the answers that it has yet to send."""

    def __init__(self, watches: "Watches", notify: Callable[[], None]) -> None:
        self.open: dict[str, _Watch] = {}
        self.unsent: dict[_Watch, tuple[Answer, bool, str | None]] = {}  # answer, ended, error
        self.started = 0
        self.closed = False
        self.notify = notify
        self._watches = watches

    def take(self, room: int = 1 << 18) -> list[bytes]:
        """The oldest unsent answers as JSON, until they fill `room` bytes."""
        taken = []
        with self._watches.lock:
            while self.unsent and room > 0:
                watch = next(iter(self.unsent))
                watch.told, ended, error = self.unsent.pop(watch)
                taken.append(_encode(watch, ended, error))
                room -= len(taken[-1])
                if ended:
                    self._watches.forget(watch)
        return taken

    def close(self) -> None:
        with self._watches.lock:
            self.closed = True
            for watch in list(self.open.values()):
                self._watches.forget(watch)


class Watches:
    def __init__(
        self, backend: Callable[[], Backend | None], limits: Limits, busy: Callable[[], bool]
    ) -> None:
        self.count = 0
        self.lock = threading.Lock()
        self._backend = backend
        self._limits = limits
        self._busy = busy
        self._groups: dict[bytes, _Group] = {}
        self._wanted = threading.Event()
        self._thread: threading.Thread | None = None
        self._closed = False

    def add(self, watcher: Watcher, backend: Backend, request: PlanRequest) -> bytes:
        """Start a watch, and give its first answer as JSON."""
        self._check_room(watcher)
        query = Standing(request, backend)
        with self.lock:
            self._check_room(watcher)
            watcher.started += 1
            group = self._groups.get(query.key) or _Group(query)
            watch = _Watch(f"w{watcher.started}", watcher, group, query.answer)
            if not watcher.closed:
                self._groups[query.key] = group
                group.members[watch] = None
                group.behind |= group.query.answer.essence != query.answer.essence
                watcher.open[watch.id] = watch
                self.count += 1
            if self._thread is None:
                self._thread = threading.Thread(target=self._serve, name="dyntm-watch", daemon=True)
                self._thread.start()
            first = _encode(watch, False, None)
        now = backend.now()
        if group.behind or query.is_due(backend.version, now) or query.has_passed(now):
            self.wake()
        return first

    def remove(self, watcher: Watcher, watch_id: str) -> None:
        with self.lock:
            if watch_id not in watcher.open:
                message = f"This connection has no watch {quoted(watch_id)}. It may have ended."
                raise RequestError(Reason.UNKNOWN_WATCH, message, "watch")
            self.forget(watcher.open[watch_id])

    def forget(self, watch: _Watch) -> None:
        """The caller holds the lock."""
        self.count -= 1
        del watch.watcher.open[watch.id]
        watch.watcher.unsent.pop(watch, None)
        group = watch.group
        group.members.pop(watch, None)
        if not group.members and self._groups.get(group.query.key) is group:
            del self._groups[group.query.key]

    def wake(self) -> None:
        if self._groups:
            self._wanted.set()

    def close(self) -> None:
        self._closed = True
        self._wanted.set()

    def _check_room(self, watcher: Watcher) -> None:
        if len(watcher.open) >= (most := self._limits.watches_per_connection):
            message = f"A connection may have {most} watches. End one with `unwatch`."
            raise RequestError(Reason.TOO_LARGE, message)
        if self.count >= self._limits.watches:
            raise RequestError(Reason.OVERLOADED, "The daemon has too many watches. Try later.")

    def _serve(self) -> None:
        while self._wanted.wait() and not self._closed:
            self._wanted.clear()
            self._round()

    def _round(self) -> None:
        with self.lock:
            groups = list(self._groups.values())
        failed = False
        for group in groups:
            if self._closed or (backend := self._backend()) is None:
                return
            try:
                self._refresh(group, backend)
            except Exception:
                if not failed:  # the watch stays, and is tried again in the next round
                    log.exception("A watch could not be planned again")
                failed = True

    def _refresh(self, group: _Group, backend: Backend) -> None:
        query, now = group.query, backend.now()
        if group.members and (group.behind or query.is_due(backend.version, now)):
            started = time.thread_time()
            group.behind = False
            try:
                query.answer = query.plan(backend)
            except RequestError as error:
                if error.reason in _PASSING:
                    raise
                nothing = query.answer._replace(version=backend.version, journeys=b"[]")
                self._publish(group, nothing, True, error.message)
                return
            self._publish(group, query.answer, query.has_passed(backend.now()), None)
            # Ordinary queries go first. A lower thread priority would not do: a thread that
            # loses the processor while it holds the GIL stops all the others.
            if self._busy():
                time.sleep(min(time.thread_time() - started, 0.05))
        elif query.has_passed(now):
            self._publish(group, query.answer, True, None)

    def _publish(self, group: _Group, answer: Answer, ended: bool, error: str | None) -> None:
        woken = []
        with self.lock:
            for watch in group.members:
                unsent = watch.watcher.unsent
                if not ended and answer.essence == watch.told.essence:
                    unsent.pop(watch, None)  # it changed back before the reader heard of it
                elif not ended and answer.serial < watch.told.serial:
                    group.behind = True  # this member joined during the search
                    self._wanted.set()
                else:
                    if not unsent:
                        woken.append(watch.watcher)
                    unsent[watch] = (answer, ended, error)
            if ended and self._groups.get(group.query.key) is group:
                del self._groups[group.query.key]
        for watcher in woken:
            watcher.notify()


def _encode(watch: _Watch, ended: bool, error: str | None) -> bytes:
    journeys: Any = msgspec.Raw(watch.told.journeys)
    return msgspec.json.encode(WatchResult(watch.told.version, watch.id, journeys, ended, error))
