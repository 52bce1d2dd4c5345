"""Fail-over is the broker's. This shows that the relay and the replicas do not get in its way."""

import asyncio
import socket
from contextlib import ExitStack, closing, suppress

import pytest

from tests.kit.brokers import NatsServer
from tests.stream.sources.relays import jetstream, relay, replica
from tests.stream.sources.sinks import diff, until

errors = pytest.importorskip("nats.errors")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


async def test_a_stream_with_three_copies_outlives_the_node_that_all_were_given(tmp_path):
    ports = [free_port() for _ in range(3)]
    routes = ", ".join(f"nats://127.0.0.1:{port}" for port in ports)
    with ExitStack() as stack:
        nodes = []
        for port in ports:
            cluster = f"cluster {{name: c, listen: 127.0.0.1:{port}, routes: [{routes}]}}"
            node = NatsServer(tmp_path, extra=f"server_name: n{port}\n{cluster}")
            nodes.append(stack.enter_context(closing(node)).start())
        city = f"{nodes[0].url}/city"
        async with jetstream(city) as js, asyncio.timeout(120):
            while True:
                with suppress(errors.Error, TimeoutError):  # the nodes have yet to elect a leader
                    subjects = ["dyntm-feed.city.*"]
                    await js.add_stream(name="dyntm-city", subjects=subjects, num_replicas=3)
                    break
                await asyncio.sleep(0.2)

        async with relay(city) as out, replica(city) as sink:
            await out.send(diff(a=1), wait=False)
            await until(lambda: sink.state, 120)
            nodes[0].kill()
            await out.send(diff(1, b=2), wait=False)
            await until(lambda: len(sink.state) == 2, 120)
        assert sink.states[-1] == {"a": 1, "b": 2}
        assert all(state in ({"a": 1}, {"a": 1, "b": 2}) for state in sink.states)
