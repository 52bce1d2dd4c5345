"""dyntm as its users run it: `dyntm serve` in a process of its own, polling a host on loopback."""

import os
import socket
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing, contextmanager
from http import HTTPStatus
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from queue import SimpleQueue
from tempfile import TemporaryFile
from time import perf_counter
from typing import BinaryIO, NamedTuple

import msgspec

from benchmarks.feeds import Feed
from dyntm import Client
from dyntm.ops.demo.messages import new_message

LOOPBACK = "127.0.0.1"
PATIENCE = 600.0  # seconds; the first start compiles


class Host(HTTPServer):
    """Each poll takes the next of `upcoming`. With None or nothing there, there is no news."""

    def __init__(self, now: int) -> None:
        super().__init__((LOOPBACK, 0), _Poll)
        self.url = f"http://{LOOPBACK}:{self.server_port}/"
        self.body, self.edition = new_message(now).SerializeToString(), 0
        self.upcoming: deque[bytes | None] = deque()
        self.taken: SimpleQueue[float] = SimpleQueue()  # when each of `upcoming` was polled


class _Poll(BaseHTTPRequestHandler):
    server: Host

    def do_GET(self) -> None:
        host = self.server
        if host.upcoming:
            if body := host.upcoming.popleft():
                host.body, host.edition = body, host.edition + 1
            host.taken.put(perf_counter())
        tag = f'"{host.edition}"'
        news = self.headers["If-None-Match"] != tag
        self.send_response(HTTPStatus.OK if news else HTTPStatus.NOT_MODIFIED)
        self.send_header("ETag", tag)
        self.send_header("Content-Length", str(len(host.body)))
        self.end_headers()
        if news:
            self.wfile.write(host.body)

    def log_message(self, *_: object) -> None:
        pass


class Daemon(NamedTuple):
    pid: int
    port: int
    client: Client
    host: Host
    started_in: float  # seconds from creating the process to its being ready

    def show(self, message: bytes) -> None:
        """Returns once queries see it."""
        version = self.client.status().version
        self.host.upcoming.append(message)
        self.host.taken.get(timeout=PATIENCE)
        self.wait_for(version + 1)

    def wait_for(self, version: int) -> None:
        deadline = perf_counter() + self.started_in + 30
        while (status := self.client.status()).version < version:
            if (error := status.feeds[0].last_error) or perf_counter() > deadline:
                raise RuntimeError(f"the daemon did not apply every message: {error}")
            time.sleep(0.1)

    @contextmanager
    def lines(self) -> Iterator[BinaryIO]:
        """A bare connection, for when `Client` would take a core from the daemon."""
        with socket.create_connection((LOOPBACK, self.port), PATIENCE) as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with connection.makefile("rwb") as stream:
                yield stream


def request_line(method: str, params: dict[str, str | int]) -> bytes:
    request = {"jsonrpc": "2.0", "id": 1, "method": method, "params": params}
    return msgspec.json.encode(request) + b"\n"


def exchange(stream: BinaryIO, line: bytes) -> bytes:
    stream.write(line)
    stream.flush()
    if b'"result":' not in (reply := stream.readline())[:64]:
        raise RuntimeError(f"the daemon refused a request: {reply[:300]!r}")
    return reply


@contextmanager
def serving(feed: Feed, state: Path, poll: float = 1.0) -> Iterator[Daemon]:
    with Host(feed.now) as host, TemporaryFile() as log:
        port, http = _free_ports()
        options = {
            "now": feed.now, "state-dir": state, "rt": host.url, "poll": poll,
            "listen": f"{LOOPBACK}:{port}", "http": f"{LOOPBACK}:{http}",
        }  # fmt: skip
        command = [sys.executable, "-m", "dyntm", "serve", str(feed.path)]
        command += [f"--{name}={value}" for name, value in options.items()]
        plain = {name: value for name, value in os.environ.items() if not name.startswith("DYNTM_")}
        threading.Thread(target=host.serve_forever, args=(0.2,), daemon=True).start()
        began, process = perf_counter(), subprocess.Popen(command, env=plain, stderr=log)
        try:
            while not _is_ready(http):
                if process.poll() is not None or perf_counter() > began + PATIENCE:
                    log.seek(0)
                    raise RuntimeError(f"the daemon did not start:\n{log.read().decode()}")
                time.sleep(0.02)
            with Client(f"{LOOPBACK}:{port}") as client:
                yield Daemon(process.pid, port, client, host, perf_counter() - began)
        finally:
            process.terminate()
            process.wait(PATIENCE)
            host.shutdown()


def _free_ports() -> tuple[int, int]:
    with socket.create_server((LOOPBACK, 0)) as a, socket.create_server((LOOPBACK, 0)) as b:
        return a.getsockname()[1], b.getsockname()[1]


def _is_ready(port: int) -> bool:
    with closing(HTTPConnection(LOOPBACK, port, timeout=PATIENCE)) as connection:
        try:
            connection.request("GET", "/readyz")
            return connection.getresponse().status == HTTPStatus.OK
        except ConnectionError:
            return False
