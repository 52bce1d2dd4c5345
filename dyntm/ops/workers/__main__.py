"""A worker's process. It lives exactly as long as the daemon holds its channel open."""

import asyncio
import logging
import os
import socket
import sys
import threading
import traceback
from logging.handlers import QueueHandler
from queue import SimpleQueue
from typing import NoReturn, TypeVar

from dyntm.graph.window import BuildReason
from dyntm.ops.workers.adopting import AdoptingServer
from dyntm.ops.workers.mirror import Mirror
from dyntm.ops.workers.orders import Access, Channel, Receipt
from dyntm.ops.workers.subject import Subject
from dyntm.query.serving.dispatcher import Dispatcher
from dyntm.query.serving.listening import server_tls

T = TypeVar("T")


class Worker:
    def __init__(self, orders: socket.socket, calls: socket.socket, door: socket.socket) -> None:
        self._orders, self._door = Channel(orders), door
        self._access: Access
        self._access, limits, threads = self._orders.receive()
        self._queries: SimpleQueue[tuple[str, str, float]] = SimpleQueue()
        self._builds: SimpleQueue[BuildReason] = SimpleQueue()
        self._records: SimpleQueue[logging.LogRecord] = SimpleQueue()
        logging.getLogger().addHandler(QueueHandler(self._records))
        logging.getLogger("dyntm").setLevel(logging.INFO)
        self._mirror = Mirror(Channel(calls), self._builds.put)
        self._dispatcher = Dispatcher(
            lambda: self._mirror,
            client_token=self._access.client_token,
            admin_token=self._access.admin_token,
            limits=limits,
            observer=lambda *query: self._queries.put(query),
            threads=threads,
        )
        self._showing = threading.Event()
        self._server = AdoptingServer(self._dispatcher)
        certificate = self._access.tls_cert
        self._tls = server_tls(certificate, self._access.tls_key) if certificate else None

    async def run(self) -> NoReturn:
        threading.Thread(target=self._obey, daemon=True).start()
        asyncio.get_running_loop().add_reader(self._door, self._take_connection)
        await asyncio.to_thread(self._showing.wait)
        async with asyncio.TaskGroup() as tasks:
            if self._access.answer_on:
                subject = Subject(self._access.answer_on)
                tasks.create_task(subject.answer(self._dispatcher, lambda: self._mirror.behind))
            while True:
                self._dispatcher.tick()
                await asyncio.sleep(1)

    def _take_connection(self) -> None:
        secure, descriptors, _, _ = socket.recv_fds(self._door, 1, 1)
        if not secure:
            os._exit(0)
        for descriptor in descriptors:
            self._server.adopt(socket.socket(fileno=descriptor), self._tls if secure[0] else None)

    def _obey(self) -> NoReturn:
        mirror, dispatcher = self._mirror, self._dispatcher
        try:
            while True:
                version = mirror.version
                mirror.follow(self._orders.receive())
                if mirror.snapshot:
                    self._showing.set()
                if mirror.version != version:
                    dispatcher.changed()
                lists = _drain(self._queries), _drain(self._builds), _drain(self._records)
                self._orders.send(
                    Receipt(mirror.built, dispatcher.clients, dispatcher.watches, *lists)
                )
        except ConnectionError:
            os._exit(0)  # it holds nothing to save, and a build in progress must not keep it
        except Exception:
            traceback.print_exc()
            os._exit(1)


def _drain(queue: SimpleQueue[T]) -> list[T]:
    return [queue.get() for _ in range(queue.qsize())]


if __name__ == "__main__":
    try:
        worker = Worker(*(socket.socket(fileno=int(word)) for word in sys.argv[1:]))
    except ConnectionError:
        sys.exit()
    asyncio.run(worker.run())
