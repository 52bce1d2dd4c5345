"""The real servers around a real planner, on a loop in another thread, and a bare socket client."""

import asyncio
import json
import socket
import threading
import time
import urllib.error
import urllib.request
from contextlib import AsyncExitStack

from aiohttp import web

from dyntm.query.serving.dispatcher import Dispatcher
from dyntm.query.serving.httpserver import HttpServer
from dyntm.query.serving.limits import Limits
from dyntm.query.serving.routes import add_routes
from dyntm.query.serving.sockets import SocketServer
from tests.kit.network import network

PATIENCE = 60  # seconds; reached only by a test that fails

TIMETABLE = """
    red   Mill   Quay   route_type=0
    r1    08:00  08:10
    r2    08:30  08:40

    blue  Quay   Zoo
    b1    08:14  08:30
    b2    08:44  09:00

    green 007    Park
    g1    08:05  08:25
"""
STOPS = """
    007 name="Bond Street"
    Pier near=Quay at=100
"""
TRIP = {"from": "Mill", "to": "Zoo", "time": "2026-03-02T07:55:00+01:00"}


def city():
    return network(TIMETABLE, STOPS)


def trips(journeys):
    """`r1 b1` for each journey, of JSON or of structs."""
    if journeys and not isinstance(journeys[0], dict):
        return [" ".join(getattr(leg, "trip_id", "walk") for leg in j.legs) for j in journeys]
    return [" ".join(leg.get("trip_id", "walk") for leg in j["legs"]) for j in journeys]


def reason(reply):
    return reply["error"]["data"]["reason"]


def request(method, params=None, id=1):
    call = {"jsonrpc": "2.0", "method": method, "params": params or {}}
    return call if id is None else call | {"id": id}


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.002)


class Spy:
    """A planner that records what it is asked, and whose `reach` waits for `gate`."""

    def __init__(self, planner):
        self.planner = planner
        self.asked = []
        self.gate = threading.Event()
        self.before = lambda method, request: None

    @property
    def version(self):
        return self.planner.version

    def now(self):
        return self.planner.now()

    def answer(self, method, request):
        self.asked.append(method)
        self.before(method, request)
        if method == "reach":
            assert self.gate.wait(PATIENCE)
        return self.planner.answer(method, request)


class Rig:
    def __init__(self, city, *, spy=False, tls=None, cors=(), limits=None, **options):
        self.city = city
        self.backend = Spy(city.planner) if spy else city.planner
        self.seen = []
        self.dispatcher = Dispatcher(
            lambda: self.backend,
            limits=Limits(**limits or {}),
            observer=lambda method, result, seconds: self.seen.append((method, result)),
            **options,
        )
        self.port = self.http_port = 0
        self._tls, self._cors, self._wires = tls, cors, []
        self._loop = asyncio.new_event_loop()
        self.loop_errors = []
        self._loop.set_exception_handler(lambda _, context: self.loop_errors.append(context))
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self.start()

    def run(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(PATIENCE)

    def enter(self, context):
        """Keeps an asynchronous context open on the servers' loop until they stop."""
        return self.run(self._stack.enter_async_context(context))

    def start(self):
        """After `stop`, on the same ports."""
        app = web.Application()
        add_routes(app, self.dispatcher, cors=self._cors)
        self._stack = AsyncExitStack()
        self.sockets = self.enter(SocketServer(self.dispatcher))
        http = self.enter(HttpServer(app, self.dispatcher))
        self.port = self.run(self.sockets.listen("127.0.0.1", self.port, tls=self._tls))[1]
        self.http_port = self.run(http.listen("127.0.0.1", self.http_port, tls=self._tls))[1]
        self.address = f"127.0.0.1:{self.port}"
        self.url = f"http{'s' if self._tls else ''}://127.0.0.1:{self.http_port}"

    def stop(self):
        self.run(self._stack.aclose())

    def close(self):
        if isinstance(self.backend, Spy):
            self.backend.gate.set()
        for wire in self._wires:
            wire.close()
        self.stop()
        self.dispatcher.close()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def apply(self, *entities):
        self.city.apply(*entities)
        self.dispatcher.changed()

    def set_now(self, when):
        self.city.set_now(when)
        self.dispatcher.tick()

    def connect(self, port=None, **options):
        self._wires.append(Wire(port or self.port, **options))
        return self._wires[-1]

    def open(self, path, data=None, headers=None, method=None, context=None):
        handlers = urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
        call = urllib.request.Request(self.url + path, data, headers or {}, method=method)
        try:
            return urllib.request.build_opener(*handlers).open(call, timeout=PATIENCE)
        except urllib.error.HTTPError as error:
            return error

    def fetch(self, *args, **options):
        with self.open(*args, **options) as response:
            return response.status, json.load(response)


class Wire:
    def __init__(self, port, receive_buffer=None):
        self.socket = socket.socket()
        self.socket.settimeout(PATIENCE)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if receive_buffer:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
        self.socket.connect(("127.0.0.1", port))
        self.file = self.socket.makefile("rb")

    def send(self, *messages):
        """Bytes go as they are, and anything else as a line of JSON."""
        lines = (m if isinstance(m, bytes) else json.dumps(m).encode() + b"\n" for m in messages)
        self.socket.sendall(b"".join(lines))
        return self

    def read(self):
        return json.loads(self.file.readline())

    def ask(self, method, params=None):
        return self.send(request(method, params)).read()

    def rest(self):
        """All that comes until the server closes."""
        return self.file.read()

    def close(self):
        self.file.close()
        self.socket.close()
