"""Real worker processes behind one port. The daemon's side is an engine that the test drives."""

import asyncio
import os
import signal
from collections import Counter
from contextlib import AsyncExitStack, asynccontextmanager
from types import SimpleNamespace

import pytest

from dyntm import AsyncClient
from dyntm.graph.window import BuildReason
from dyntm.ingest.load import load
from dyntm.ops.engine import Engine
from dyntm.ops.workers import Access, Pool, handle
from dyntm.query.errors import RequestError, Unreachable
from dyntm.query.serving.dispatcher import Dispatcher
from dyntm.stream.sources.clock import ManualClock
from tests.kit.brokers import Certificate, NatsServer
from tests.kit.messages import cancel, delay, extra, message
from tests.kit.network import line, network

TOWN = """red   Mill   Quay
          r1    08:00  08:10
          r2    {}     08:40"""


async def until(condition):
    async with asyncio.timeout(300):  # a worker may have to compile the kernels
        while not condition():
            await asyncio.sleep(0.02)


@asynccontextmanager
async def pooled(size, access=None, tls=None):
    access = access or Access(admin_token="admin")
    town, counted = network(TOWN.format("08:30"), now="07:00"), Counter()
    clock, timetable = ManualClock(town.now), load(town.path)[0]

    def observe(method, result, _):
        counted[method, result] += 1

    def changed():
        pool.changed()
        dispatcher.changed()

    engine = Engine(timetable, clock, {"rt": timetable.parts[0].name}, on_change=changed)
    tokens = {"client_token": access.client_token, "admin_token": access.admin_token}
    dispatcher = Dispatcher(lambda: engine, observer=observe, **tokens)
    async with Pool(size, dispatcher, observe, access) as pool, AsyncExitStack() as clients:
        _, port = await pool.listen("127.0.0.1", 0, tls=tls)

        def connect(address=f"127.0.0.1:{port}", **options):
            client = AsyncClient(address, timeout=300, **options)
            clients.push_async_callback(client.close)
            return client

        async def send(*entities):
            await asyncio.to_thread(engine.receive, "rt", message(*entities, timestamp=clock.now))

        async def ready():
            await until(lambda: sum(worker.serving for worker in pool.workers) == size - 1)

        running = asyncio.create_task(pool.run(engine))
        try:
            yield SimpleNamespace(
                pool=pool, engine=engine, clock=clock, counted=counted,
                connect=connect, send=send, ready=ready,
            )  # fmt: skip
        finally:
            processes = [worker.process for worker in pool.workers]
            running.cancel()
            await asyncio.wait([running])
            dispatcher.close()
        assert all(process.poll() is not None for process in processes)


async def answers(clients, **options):
    replies = [await client.plan("Mill", "Quay", **options) for client in clients]
    return {(reply.version, *map(line, reply.journeys)) for reply in replies}


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr(handle, "LAG", 60.0)


async def test_every_process_shows_each_change_at_once_and_all_is_counted():
    async with pooled(3) as rig:
        pool, engine = rig.pool, rig.engine
        # The daemon answers alone while its workers start.
        early = rig.connect()
        assert await answers([early]) == {(1, "Mill 08:00 r1 Quay 08:10")}
        await early.close()
        await rig.ready()
        clients = [rig.connect(token="admin") for _ in range(3)]

        await rig.send(delay("r1", minutes=5))
        assert await answers(clients) == {(2, "Mill 08:05 r1 Quay 08:15")}
        await rig.send(cancel("r1"), extra("x", "Mill 08:20, Quay 08:25", route="red"))
        assert await answers(clients) == {(3, "Mill 08:20 x Quay 08:25")}
        await rig.send()
        assert await answers(clients) == {(4, "Mill 08:00 r1 Quay 08:10")}
        for minutes, client in enumerate(clients, 1):
            done = await client.delay("r1", stop="Quay", seconds=60 * minutes)
            expected = (done.version, f"Mill 08:00 r1 Quay 08:1{minutes}")
            assert await answers(clients) == {expected}
            assert (await client.status()).version == done.version
            with pytest.raises(RequestError, match="r9") as refusal:
                await client.delay("r9", stop="Quay", seconds=60)
            assert refusal.value.reason == "unknown_trip"

        rig.clock.advance(3_900)
        await asyncio.to_thread(pool.changed)
        assert await answers(clients) == {(engine.version, "Mill 08:30 r2 Quay 08:40")}
        assert len(await answers(clients, time=int(rig.clock.now) + 9 * 86_400)) == 1

        await asyncio.to_thread(pool.changed)
        assert [worker.clients for worker in pool.workers] == [1, 1]
        assert rig.counted == {
            ("plan", "ok"): 25,
            ("delay", "ok"): 3,
            ("delay", "unknown_trip"): 3,
            ("status", "ok"): 3,
        }
        assert engine.builds == {BuildReason.START: 1, BuildReason.OTHER_DAY: 3}

        watches = [client.watch("Mill", "Quay") for client in clients]
        for watch in watches:
            await anext(watch)
        await asyncio.to_thread(pool.changed)
        assert (pool.watches, pool.dispatcher.watches) == (2, 1)
        await rig.send(delay("r2", minutes=1))
        for watch in watches:
            assert [*map(line, (await anext(watch)).journeys)] == ["Mill 08:31 r2 Quay 08:41"]
            await watch.aclose()

        # The daemon answers for a worker that is still building the new graph.
        await asyncio.to_thread(engine.replace, load(network(TOWN.format("08:20")).path)[0])
        for _ in range(20):
            assert await answers(clients) == {(engine.version, "Mill 08:21 r2 Quay 08:41")}
            await asyncio.sleep(0.02)


async def test_a_stuck_worker_holds_nothing_up_and_a_dead_one_is_replaced(monkeypatch, caplog):
    async with pooled(2) as rig:
        await rig.ready()
        [worker] = rig.pool.workers
        with monkeypatch.context() as patch:
            patch.setattr(handle, "LAG", 0.2)
            os.kill(worker.process.pid, signal.SIGSTOP)
            os.waitpid(worker.process.pid, os.WUNTRACED)
            await rig.send(delay("r1", minutes=5))
        late = {(2, "Mill 08:05 r1 Quay 08:15")}
        assert await answers([rig.connect() for _ in range(4)]) == late

        worker.process.kill()
        await until(lambda: worker not in rig.pool.workers)
        await rig.ready()
        assert await answers([rig.connect() for _ in range(4)]) == late
        await asyncio.to_thread(rig.pool.changed)
        assert rig.pool.clients == 2
        assert "a worker ended with status -9" in caplog.text


async def test_workers_keep_to_tls_and_tokens_and_join_the_queue_group(tmp_path, caplog):
    caplog.set_level("INFO", "dyntm")
    certificate = Certificate.make(tmp_path)
    with NatsServer(tmp_path) as broker:
        access = Access("open", None, *certificate, answer_on=f"{broker.url}/town")
        async with pooled(2, access, certificate.server_context()) as rig:
            await rig.pool.listen_unix(path := tmp_path / "s")
            await rig.ready()
            expected = {(1, "Mill 08:00 r1 Quay 08:10")}
            secure = [rig.connect(tls=certificate.cert, token="open") for _ in range(2)]
            local = [rig.connect(path, token="open") for _ in range(2)]
            assert await answers(secure + local) == expected
            await asyncio.to_thread(rig.pool.changed)
            assert rig.pool.clients == 2
            for _ in range(2):
                with pytest.raises(RequestError, match="client token"):
                    await rig.connect(tls=certificate.cert).status()
            for _ in range(2):
                with pytest.raises(Unreachable):
                    await rig.connect(token="open").status()
            # This rig's daemon is not in the group, so it is the worker that answers.
            await until(lambda: "answering on nats" in caplog.text)
            assert await answers([rig.connect(access.answer_on, token="open")]) == expected
