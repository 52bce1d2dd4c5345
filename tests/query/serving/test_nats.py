import asyncio
import json
import ssl
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager

import pytest

from dyntm.query.errors import RequestError, TimedOut, Unreachable
from dyntm.query.serving.responder import NatsResponder
from tests.kit.brokers import NatsServer
from tests.query.serving.rig import PATIENCE, TRIP, reason, request, trips, until

nats = pytest.importorskip("nats")


@pytest.fixture
def broker(tmp_path):
    with NatsServer(tmp_path, jetstream=False, extra="max_payload: 1024") as server:
        yield server


@asynccontextmanager
async def answering(daemon, url, **options):
    async def ignore(_):
        pass

    client = await nats.connect(url, reconnect_time_wait=0.05, error_cb=ignore, **options)
    async with NatsResponder(daemon.dispatcher, client, "city"):
        yield client
    await client.close()


def test_replicas_share_the_requests(broker, serve, connect):
    replicas = [serve(client_token="rider") for _ in range(2)]
    for replica in replicas:
        replica.enter(answering(replica, broker.url))
    client = connect(f"{broker.url}/city", token="rider")
    for _ in range(40):
        assert trips(client.plan("Mill", "Quay").journeys) == ["r1"]
    counts = [len(replica.seen) for replica in replicas]
    assert sum(counts) == 40 and min(counts) > 0
    replicas[0].stop()
    assert all(client.stops("Zoo").stops for _ in range(10))
    with pytest.raises(RequestError, match="token"):
        connect(f"{broker.url}/city").status()
    with pytest.raises(RequestError, match="not NATS"):
        next(client.watch("Mill", "Zoo"))
    with pytest.raises(Unreachable, match="none answers"):
        connect(f"{broker.url}/town").status()


def test_a_reply_over_the_payload_limit_is_packed(broker, daemon, connect):
    daemon.enter(answering(daemon, broker.url))
    assert (
        len(daemon.connect().send(request("plan", TRIP | {"window": 7200})).file.readline()) > 1024
    )
    client = connect(f"{broker.url}/city")
    expected = daemon.city.planner.plan("Mill", "Zoo", window=7200)
    assert client.plan("Mill", "Zoo", window=7200) == expected
    with pytest.raises(RequestError, match="at most 1024 bytes"):
        client.plan("M" * 1000, "Zoo")


def test_plain_nats_requests(broker, serve):
    daemon = serve(spy=True, limits={"in_flight": 2})
    client = daemon.enter(answering(daemon, broker.url))

    async def ask(message, **headers):
        body = message if isinstance(message, bytes) else json.dumps(message).encode()
        reply = await client.request("dyntm.city.rpc", body, PATIENCE, headers=headers or None)
        return json.loads(reply.data)

    assert reason(daemon.run(ask(b"junk"))) == "parse_error"
    assert reason(daemon.run(ask(request("watch", TRIP)))) == "unknown_method"
    batch = daemon.run(ask([request("delays", id=n) for n in range(2)]))
    assert [(reply["id"], reply["result"]["routes"]) for reply in batch] == [(0, []), (1, [])]
    large = daemon.run(ask(request("plan", TRIP | {"window": 7200}, id=9)))
    assert (large["id"], reason(large)) == (9, "too_large")
    assert "Accept-Encoding" in large["error"]["message"]

    async def crowd():
        asks = [asyncio.create_task(ask(request("reach", {"from": "007"}))) for _ in range(3)]
        refusal = await asks.pop()
        daemon.backend.gate.set()
        return refusal, await asyncio.gather(*asks)

    refusal, replies = daemon.run(crowd())
    assert reason(refusal) == "overloaded" and all("result" in reply for reply in replies)


def test_clients_outlast_the_broker(broker, serve, connect):
    daemon = serve(spy=True)
    replica = daemon.enter(answering(daemon, broker.url))
    with pytest.raises(TimedOut):
        connect(f"{broker.url}/city", timeout=0.5).reach("Mill")
    client = connect(f"{broker.url}/city", timeout=None)
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(client.reach, "Mill")
        until(lambda: daemon.backend.asked == ["reach"] * 2)
        broker.kill()
        assert isinstance(waiting.exception(PATIENCE), Unreachable)
    daemon.backend.gate.set()
    with pytest.raises(Unreachable, match="No broker"):
        client.stops("Zoo")
    broker.start()
    until(lambda: replica.is_connected)
    daemon.run(replica.flush())
    assert client.stops("Zoo").stops[0].stop_id == "Zoo"


def test_credentials_and_tls(broker, tmp_path, certificate, serve, connect):
    with NatsServer(tmp_path, login=("me", "hush/"), tls=certificate, jetstream=False) as guarded:
        daemon, url = serve(), guarded.url.replace("//", "//me:hush%2F@")
        login = {"user": "me", "password": "hush/"}
        trusting = ssl.create_default_context(cafile=certificate.cert)
        daemon.enter(answering(daemon, guarded.url, tls=trusting, **login))
        assert connect(f"{url}/city", tls=certificate.cert).stops("Zoo").stops
        assert connect(f"{guarded.url}/city", tls=certificate.cert, nats_options=login).delays()
        for address, tls in [
            (url.replace("hush", "hush2"), certificate.cert),
            (url, True),  # not trusted
            (broker.url, certificate.cert),  # it offers no TLS
        ]:
            with pytest.raises(Unreachable, match="No broker") as caught:
                connect(f"{address}/city", tls=tls).status()
            assert "hush" not in str(caught.value)
        daemon.stop()
