"""The daemon's end of one worker's process."""

import logging
import os
import socket
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from dyntm.graph.runs import NO_REALTIME, Realtime
from dyntm.graph.window import BuildReason, Windows
from dyntm.ops.daemon.logs import fields, log
from dyntm.ops.engine import Engine
from dyntm.ops.workers.orders import Access, Changes, Channel, Order, Receipt
from dyntm.query.errors import RequestError
from dyntm.query.serving.dispatcher import Observer
from dyntm.query.serving.limits import Limits
from dyntm.query.serving.threads import internal_error

BEAT = 0.1  # seconds between orders when nothing changes; they carry the clock
LAG = 2.0  # seconds that an update or a scrape waits for a worker, once
SILENCE = 120.0  # seconds after which a worker is taken for dead


class Handle:
    """Starts the process. `run` leads it until it ends; the rest is for other threads."""

    def __init__(
        self, engine: Engine, observer: Observer | None, is_behind: Callable[[], bool]
    ) -> None:
        self.serving = False  # it has shown a version, so it may have clients
        self.lagging = False
        self.clients = self.watches = 0
        self._engine, self._observer, self._is_behind = engine, observer, is_behind
        self._progress = threading.Condition()
        self._asked = self._done = 0  # a receipt covers all that was asked before its order left
        ours, theirs = zip(*(socket.socketpair() for _ in range(3)), strict=True)
        self._orders, self._calls, self._door = Channel(ours[0]), Channel(ours[1]), ours[2]
        self._orders.socket.settimeout(SILENCE)
        self._door.setblocking(False)
        descriptors = [end.fileno() for end in theirs]
        with theirs[0], theirs[1], theirs[2]:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "dyntm.ops.workers", *map(str, descriptors)],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                stdin=subprocess.DEVNULL,
                pass_fds=descriptors,
                start_new_session=True,  # a terminal's signals are the daemon's to act on
            )

    def run(self, access: Access, limits: Limits, threads: int) -> None:
        calls = threading.Thread(target=self._answer_calls, name="dyntm-calls", daemon=True)
        calls.start()
        try:
            with suppress(OSError):
                self._orders.send((access, limits, threads))
                self._lead()
        finally:
            with self._progress:
                self.serving, self.clients, self.watches = False, 0, 0
                self._progress.notify_all()
            self.process.kill()
            self.process.wait()
            calls.join()
            for end in (self._orders.socket, self._calls.socket, self._door):
                end.close()

    def give(self, connection: socket.socket, secure: bool) -> bool:
        """Pass a connection on, unless the worker is in no state to take it."""
        if self.serving and not self.lagging:
            with suppress(OSError):
                socket.send_fds(self._door, [bytes([secure])], [connection.fileno()])
                return True
        return False

    def ask(self) -> int:
        """Have an order sent at once. `wait` takes the ticket."""
        with self._progress:
            self._asked += 1
            self._progress.notify_all()
            return self._asked

    def wait(self, ticket: int) -> None:
        def settled() -> bool:
            return self._done >= ticket or self.lagging or not self.serving

        with self._progress:
            if not self._progress.wait_for(settled, LAG):
                self.lagging = True

    def _lead(self) -> None:
        windows: Windows | None = None
        shown: tuple[int, Realtime] | None = None
        built = False
        while True:
            with self._progress:
                self._progress.wait_for(lambda: self._asked > self._done, BEAT)
                ticket = self._asked
            behind = self._is_behind()  # first, so that the snapshot is at least as new
            snapshot = self._engine.snapshot
            order = Order(self._engine.now(), snapshot.version, behind, None)
            if snapshot.windows is not windows:
                windows, shown = snapshot.windows, None
                # A copy leaves out the caches, which other threads may be filling.
                order = order._replace(news=replace(windows.network.timetable))
            elif built and (not shown or shown[0] != snapshot.version):
                changes = Changes.between(shown[1] if shown else NO_REALTIME, snapshot.realtime)
                order, shown = order._replace(news=changes), (snapshot.version, snapshot.realtime)
            self._orders.send(order)
            receipt: Receipt = self._orders.receive()
            built = receipt.built
            self._take(receipt)
            with self._progress:
                self._done, self.lagging = ticket, False
                # Until now no writer has waited for this worker, so it may be a version behind.
                joins = not self.serving and bool(shown) and snapshot is self._engine.snapshot
                self.serving |= joins
                self._progress.notify_all()
            if joins:
                pid = self.process.pid
                log.info("worker %d is ready", pid, extra=fields("worker_ready", pid=pid))

    def _take(self, receipt: Receipt) -> None:
        self.clients, self.watches = receipt.clients, receipt.watches
        if self._observer:
            for query in receipt.queries:
                self._observer(*query)
        # Its live graph only repeats the daemon's, which is counted already.
        self._engine.builds.update(why for why in receipt.builds if why is not BuildReason.START)
        for record in receipt.records:
            if (logger := logging.getLogger(record.name)).isEnabledFor(record.levelno):
                logger.handle(record)

    def _answer_calls(self) -> None:
        with suppress(OSError):
            while True:
                method, request = self._calls.receive()
                try:
                    reply: object = self._engine.answer(method, request)
                except Exception as fault:
                    reply = fault if isinstance(fault, RequestError) else internal_error()
                self._calls.send(reply)
