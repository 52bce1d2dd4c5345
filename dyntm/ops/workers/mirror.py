"""A worker's copy of what the daemon's queries see.

What the copy cannot answer goes to the daemon: `status`, `delay`, and everything while a new
graph is being built. So no client is ever answered from a version that has been replaced.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import cast

from dyntm.graph.network import Network
from dyntm.graph.runs import NO_REALTIME
from dyntm.graph.timetable import Timetable
from dyntm.graph.window import BuildReason, Windows
from dyntm.ops.warmup import compile_kernels, prime_directory
from dyntm.ops.workers.orders import Channel, Order
from dyntm.query.errors import RequestError
from dyntm.query.methods import ANSWERS
from dyntm.query.protocol import Reply, Request
from dyntm.query.snapshot import Directory, Snapshot


class Mirror:
    """A `Backend`. `follow` is called from one thread."""

    def __init__(self, daemon: Channel, on_build: Callable[[BuildReason], None]) -> None:
        self.version = 0
        self.behind = True
        self.snapshot: Snapshot | None = None
        self._now = 0.0
        self._daemon = daemon
        self._calling = threading.Lock()
        self._on_build = on_build
        self._builder = ThreadPoolExecutor(1, initializer=compile_kernels)
        self._blank: Future[Snapshot] = Future()

    @property
    def built(self) -> bool:
        return self._blank.done()

    def now(self) -> float:
        return self._now

    def follow(self, order: Order) -> None:
        self._now, version, behind, news = order
        if isinstance(news, Timetable):
            self.snapshot = None
            self._blank.cancel()
            self._blank = self._builder.submit(self._build, news)
        elif news is not None:
            base = self.snapshot or self._blank.result()
            realtime = news.applied_to(base.realtime)
            base.windows.live.copies().advance(realtime.runs)
            self.snapshot = base._replace(version=version, realtime=realtime)
        self.version, self.behind = version, behind

    def answer(self, method: str, request: Request) -> Reply:
        snapshot, answer = self.snapshot, ANSWERS.get(method)
        if snapshot and answer:
            return answer(snapshot, request, self._now)
        with self._calling:
            self._daemon.send((method, request))
            reply = self._daemon.receive()
        if isinstance(reply, RequestError):
            raise reply
        return cast(Reply, reply)

    def _build(self, timetable: Timetable) -> Snapshot:
        network = Network(timetable)
        windows = Windows(network, self._now, BuildReason.START, self._on_build)
        prime_directory(directory := Directory(network))
        return Snapshot(0, directory, windows, NO_REALTIME)
