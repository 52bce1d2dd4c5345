import asyncio
from contextlib import ExitStack, closing

import pytest

from dyntm.ops.warmup import compile_kernels
from dyntm.query.client.asynchronous import AsyncClient
from dyntm.query.client.blocking import Client
from tests.kit.brokers import Certificate
from tests.query.serving import rig


@pytest.fixture(scope="session")
def served_city():
    compile_kernels()  # now, and not against a client's time-out
    return rig.city()


@pytest.fixture
def serve(served_city):
    """Starts the servers on a planner of the test's own."""
    rigs = []

    def start(city=None, **options):
        rigs.append(rig.Rig(city or served_city.fresh(), **options))
        return rigs[-1]

    yield start
    for each in rigs:
        each.close()
        assert each.loop_errors == []


@pytest.fixture
def daemon(serve):
    return serve()


@pytest.fixture(scope="session")
def certificate(tmp_path_factory):
    return Certificate.make(tmp_path_factory.mktemp("tls"))


class Blocked:
    """An AsyncClient, called from plain code."""

    def __init__(self, *args, **options):
        self._client = AsyncClient(*args, **options)
        self._loop = asyncio.new_event_loop()

    def __getattr__(self, name):
        method = getattr(self._client, name)
        return lambda *args, **options: self._loop.run_until_complete(method(*args, **options))

    def watch(self, *args, **options):
        results = self._client.watch(*args, **options)
        try:
            while result := self._loop.run_until_complete(anext(results, None)):
                yield result
        finally:
            if not self._loop.is_closed():
                self._loop.run_until_complete(results.aclose())

    def close(self):
        self._loop.run_until_complete(self._client.close())
        self._loop.close()


@pytest.fixture(params=[Client, Blocked], ids=["Client", "AsyncClient"])
def connect(request):
    with ExitStack() as stack:
        yield lambda *args, **options: stack.enter_context(closing(request.param(*args, **options)))
