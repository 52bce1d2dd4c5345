import asyncio
import gzip
import logging
from contextlib import asynccontextmanager, closing

import pytest

from dyntm.stream.sources import Limits, open_source
from tests.kit.brokers import Certificate, Mosquitto
from tests.stream.sources.sinks import KEY, Keeper, diff, running, until

aiomqtt = pytest.importorskip("aiomqtt")


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as started:
        yield started


async def publish(broker, *bodies, topic="trips", retain=False, **options):
    async with aiomqtt.Client("127.0.0.1", broker.port, **options) as client:
        for body in bodies[:-1]:
            await client.publish(topic, body)
        await client.publish(topic, bodies[-1], qos=1, retain=retain)


@asynccontextmanager
async def following(address, first="not_modified", **options):
    sink = Keeper()
    async with running(open_source(address, poll=0.02, **options).run(sink)):
        await until(lambda: sink.polls)
        assert sink.results[0] == first, sink.errors
        yield sink


async def test_a_burst_becomes_one_delivery_that_keeps_every_entity_in_order(broker):
    async with following(f"{broker.url}/trips") as sink, following(f"{broker.url}/trips") as quick:
        sink.open.clear()
        await publish(broker, diff(gone=1, first=1))
        await until(lambda: sink.entered)
        burst = [diff(n // 100, **{f"t{n % 400}": n}) for n in range(1000)]
        await publish(broker, *burst, diff(10, gone=None, first=2))
        await until(lambda: quick.state.get("first") == 2)
        sink.open.set()
        await until(lambda: sink.state.get("first") == 2)
    expected = [*((f"t{n % 400}", n) for n in range(600, 1000)), ("first", 2)]
    assert list(sink.state.items()) == list(quick.state.items()) == expected
    assert len(sink.bodies) <= 3  # the stalled one, the burst, and perhaps its last few
    assert not sink.errors


async def test_bad_messages_are_reported_and_harm_no_other(broker):
    async with following(f"{broker.url}/trips", limits=Limits(packed=1000)) as sink:
        await publish(broker, diff(a=1), b"{}", bytes(1001), gzip.compress(diff(b=2)))
        await until(lambda: len(sink.state) == 2 and "too_large" in sink.results)
    assert sink.state == {"a": 1, "b": 2}
    assert "JSON" in sink.errors


async def test_wildcards_a_leading_slash_and_retained_messages(broker):
    await publish(broker, diff(a=1), topic="/city/bus/1/x", retain=True)
    async with following(f"{broker.url}//city/+/1/#") as sink:
        await publish(broker, diff(no=1), topic="/city/bus/2/x")
        await publish(broker, diff(b=2), topic="/city/tram/1/y")
        await until(lambda: "b" in sink.state)
    assert sink.state == {"a": 1, "b": 2}


async def test_it_waits_for_the_broker_and_outlives_its_death(tmp_path):
    with closing(Mosquitto(tmp_path)) as broker:
        async with following(f"{broker.url}/trips", first="unreachable") as sink:
            for late in (1, 2):
                broker.start()
                await until(lambda: sink.results[-1] == "not_modified")
                await publish(broker, diff(a=late))
                await until(lambda: sink.results[-1] == "ok")
                broker.kill()
                await until(lambda: sink.results[-1] == "unreachable")
    assert sink.states == [{"a": 1}, {"a": 2}]
    assert "connection refused" in sink.errors
    assert "was lost" in sink.errors


async def test_a_named_client_gets_what_it_missed(broker):
    address = f"{broker.url}/trips?client=planner"
    async with following(address):
        pass
    await publish(broker, diff(missed=1))
    sink = Keeper()
    async with running(open_source(address).run(sink)):
        await until(lambda: sink.state)
    assert sink.state == {"missed": 1}


async def test_tls_and_a_password(tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    tls = Certificate.make(tmp_path)
    with Mosquitto(tmp_path, login=("me", f"{KEY}/@"), tls=tls) as broker:
        address = f"mqtts://me:{KEY}%2F%40@127.0.0.1:{broker.port}/trips?ca={tls.cert}"
        async with following(address) as sink:
            trust = aiomqtt.TLSParameters(ca_certs=str(tls.cert))
            await publish(broker, diff(a=1), username="me", password=f"{KEY}/@", tls_params=trust)
            await until(lambda: sink.state)
        async with following(address.replace("%40", ""), first="refused") as wrong:
            assert "user name or password" in wrong.errors
        async with following(address.partition("?")[0], first="unreachable") as untrusted:
            assert "certificate is not trusted" in untrusted.errors
    assert KEY not in wrong.errors + untrusted.errors + caplog.text


async def test_a_silent_broker_times_out_and_its_socket_is_closed():
    closed = []

    async def say_nothing(reader, writer):
        closed.append(await reader.read())
        writer.close()

    async with await asyncio.start_server(say_nothing, "127.0.0.1", 0) as server:
        address = f"mqtt://127.0.0.1:{server.sockets[0].getsockname()[1]}/trips"
        async with following(address, first="timeout", limits=Limits(timeout=0.1)):
            await until(lambda: closed)
    assert closed[0].endswith(b"\xe0\x00")  # DISCONNECT


async def test_stopping_at_any_moment_leaves_no_task_and_no_noise(broker, caplog):
    before = asyncio.all_tasks()
    for turns in range(0, 60, 3):
        async with running(open_source(f"{broker.url}/trips").run(Keeper())):
            for _ in range(turns):
                await asyncio.sleep(0)
    await until(lambda: asyncio.all_tasks() <= before)
    assert not caplog.text
