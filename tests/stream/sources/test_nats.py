import asyncio
import random
from contextlib import closing

import pytest
from google.transit.gtfs_realtime_pb2 import FeedEntity

from dyntm.stream.envelope import open_envelope
from dyntm.stream.errors import BadMessage
from dyntm.stream.sources import Limits, nats_log, nats_publisher
from dyntm.stream.sources.nats_log import Log, split
from tests.kit.brokers import NatsServer
from tests.kit.feeds import real_feed
from tests.kit.messages import message
from tests.stream.sources.relays import jetstream, relay, replica
from tests.stream.sources.sinks import T, applied, diff, full, until

pytest.importorskip("nats")
LOG = Log("city")


@pytest.fixture(autouse=True)
def quick_checks(monkeypatch):
    for module in (nats_log, nats_publisher):
        monkeypatch.setattr(module, "IDLE", 0.2)


@pytest.fixture
def broker(tmp_path):
    with NatsServer(tmp_path) as started:
        yield started


@pytest.fixture
def city(broker):
    return f"{broker.url}/city"


def sized(size, at=0):
    return message(FeedEntity(id=random.Random(at).randbytes(size // 2).hex()), timestamp=T + at)


async def first_delivery(address):
    async with replica(address) as sink:
        await until(lambda: sink.bodies)
    return sink


async def test_messages_arrive_as_sent_once_each_whatever_their_age(city):
    bodies = [full(a=1), diff(1, b=2), full(2, c=3), full(-500, d=4)]
    async with relay(city) as out, replica(city) as sink:
        for body in bodies:
            await out.send(body, body)
            await until(lambda body=body: body in sink.bodies)
        with pytest.raises(BadMessage):
            await out.send(b"")
        late = await first_delivery(city)
    assert sink.bodies == bodies
    assert late.bodies == bodies[2:]  # so that it can judge the older one as the first replica did
    assert out.results.count("ok") == len(out.latencies) == 4


async def test_fifty_megabytes(city):
    body = sized(50_000_000)
    async with relay(city) as out:
        await out.send(body)
    assert (await first_delivery(city)).bodies == [body]


async def test_a_real_message_over_the_payload_limit(city):
    [path] = (real_feed("rtonly-mta-bus-2026") / "rt").iterdir()
    async with relay(city) as out:
        await out.send(path.read_bytes())
    assert (await first_delivery(city)).bodies == [path.read_bytes()]


async def test_a_broker_with_a_small_payload_limit_and_little_storage(tmp_path):
    with NatsServer(tmp_path, storage="3MB", extra="max_payload: 4096") as broker:
        async with relay(city := f"{broker.url}/city") as out:
            await out.send(sized(100_000))
            assert (await first_delivery(city)).bodies == [sized(100_000)]
            await out.send(sized(2_200_000, 1), wait=False)
            await until(lambda: "too small" in out.errors)


async def test_a_late_replica_gets_a_differential_feed_in_one_piece_across_relays(city):
    async with relay(city) as out:
        await out.send(diff(a=1, b=1), diff(400, c=1))
    async with relay(city) as out:
        await out.send(diff(800, a=None), diff(1200, b=2))
    late = await first_delivery(city)
    assert late.states == [{"c": 1, "b": 2}]
    assert open_envelope(late.bodies[0]) == (T + 1200, False)


async def test_retention_is_bounded_and_a_replica_left_behind_catches_up(city, monkeypatch):
    monkeypatch.setattr(nats_publisher, "TAIL_MESSAGES", 5)
    async with relay(city) as out, replica(city) as sink, jetstream(city) as js:
        sink.open.clear()
        await out.send(diff(gone=1, kept=1))
        await until(lambda: sink.entered)
        await out.send(diff(gone=None), *(diff(n, **{f"t{n}": n}) for n in range(60)))
        assert (await js.stream_info(LOG.stream)).state.messages <= 12
        sink.open.set()
        await until(lambda: "t59" in sink.state)
        assert sink.states[1:] == [{"kept": 1} | {f"t{n}": n for n in range(60)}]
        await out.send(*(full(100 + n, a=n) for n in range(10)))
        assert (await js.stream_info(LOG.stream)).state.messages == 2


async def test_both_sides_may_start_before_the_broker(tmp_path):
    with closing(NatsServer(tmp_path)) as broker:
        async with relay(city := f"{broker.url}/city") as out, replica(city) as sink:
            await out.send(diff(a=1), diff(1, b=2), wait=False)
            await until(lambda: "refused" in out.errors and "refused" in sink.errors)
            broker.start()
            await until(lambda: sink.bodies)
    assert sink.states == [{"a": 1, "b": 2}]


@pytest.mark.parametrize("death", [NatsServer.kill, NatsServer.lose_storage])
async def test_the_state_outlives_the_broker(broker, city, death):
    async with relay(city) as out, replica(city) as sink:
        await out.send(diff(a=1, b=1))
        await until(lambda: sink.bodies)
        death(broker)
        await out.send(diff(1, a=None, c=1), wait=False)
        broker.start()
        await until(lambda: "c" in sink.state)
        assert sink.state == (await first_delivery(city)).state == {"b": 1, "c": 1}


async def test_a_break_in_which_nothing_happened_delivers_nothing(broker, city):
    async with relay(city) as out:
        await out.send(full(a=1), diff(1, b=1))
    async with replica(city) as sink:
        await until(lambda: sink.bodies)
        broker.restart()
        await until(lambda: sink.results[-1] == "not_modified")
    assert sink.states == [{"a": 1, "b": 1}]


@pytest.mark.parametrize("action", ["purge_stream", "delete_stream"])
async def test_an_idle_relay_puts_back_what_was_removed(city, action):
    async with relay(city) as out, replica(city) as sink, jetstream(city) as js:
        await out.send(diff(a=1))
        await until(lambda: sink.bodies)
        await getattr(js, action)(LOG.stream)
        assert (await first_delivery(city)).state == {"a": 1}
        await out.send(diff(1, b=1))
        await until(lambda: sink.state == {"a": 1, "b": 1})


async def test_half_a_message_is_never_shown(city):
    async with relay(city) as out:
        await out.send(full(a=1))
    async with jetstream(city) as js:
        # What a relay leaves that dies here; the first part alone is a valid message.
        part, data = next(split("dead", True, full(1, x=1, y=1), len(full(1, x=1))))
        await js.publish(LOG.parts, data, headers=part.headers())
    async with replica(city) as sink:
        await until(lambda: sink.bodies)
        async with relay(city) as out:
            await out.send(diff(2, b=1))
        await until(lambda: "b" in sink.state)
    assert all(state in ({"a": 1}, {"a": 1, "b": 1}) for state in sink.states)


async def test_a_message_over_the_replicas_limit_is_refused_with_what_builds_on_it(city):
    async with relay(city) as out, replica(city, limits=Limits(unpacked=1000)) as sink:
        await out.send(sized(2000), diff(1, a=1))
        await until(lambda: "too_large" in sink.results)
        await out.send(full(2, b=1))
        await until(lambda: sink.bodies)
    assert sink.states == [{"b": 1}]


async def test_a_later_format_is_neither_read_nor_overwritten(city):
    async with relay(city) as out:
        await out.send(full(a=1))
    async with jetstream(city) as js:
        await js.publish(LOG.base_ends, b"new", headers={"Dyntm-Format": "2"})
        async with relay(city) as out, replica(city) as sink:
            await out.send(full(1, a=2), wait=False)
            await until(lambda: "upgrade" in out.errors and "upgrade" in sink.errors)
        assert (await js.stream_info(LOG.stream)).state.last_seq == 2
    assert not sink.bodies


async def test_two_relays_on_one_name_are_told_and_never_mixed(city):
    async with relay(city) as one, relay(city) as two, replica(city) as sink:
        bodies = [sized(1_200_000, at) for at in range(4)]
        await asyncio.gather(one.send(*bodies[:2]), two.send(*bodies[2:]))
        await one.send(last := full(9, a=1))
        await until(lambda: last in sink.bodies)
    assert set(sink.bodies) <= {*bodies, last}
    assert "does another publish" in one.errors + two.errors


async def test_under_load_and_kills_replicas_show_only_true_states_and_converge(
    broker, city, monkeypatch
):
    monkeypatch.setattr(nats_publisher, "TAIL_MESSAGES", 7)
    monkeypatch.setattr(nats_publisher, "PART_BYTES", 40)
    chance, truths = random.Random(7), [{}]

    async def load(out, count):
        for _ in range(count):
            late = chance.choice([None, *range(4)])
            body = diff(len(truths), n=len(truths), **{chance.choice("abcdefgh"): late})
            truths.append(applied(truths[-1], body))
            await out.send(body, wait=False)
            await asyncio.sleep(0.003)

    async with replica(city) as one, replica(city) as two:
        for _ in range(2):
            async with relay(city) as out:
                await load(out, 40)
                await until(lambda: one.state.get("n", 0) > len(truths) - 20)
                await load(out, 10)
                broker.restart()
                async with replica(city) as three:
                    await load(out, 40)
                    await until(lambda: one.state == two.state == three.state == truths[-1])
    for sink in (one, two, three):
        assert all(state == truths[state["n"]] for state in sink.states)
        assert (seen := [state["n"] for state in sink.states]) == sorted(seen)
