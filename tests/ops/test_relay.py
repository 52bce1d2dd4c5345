"""`dyntm relay` as a program, between real sources, a real broker and a real daemon."""

import asyncio
import re
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import aiomqtt
import pytest

from dyntm import Client
from dyntm.ops.cli import main
from dyntm.query.errors import Unreachable
from dyntm.stream.envelope import open_envelope
from dyntm.stream.sources import NatsPublisher, nats_source
from dyntm.stream.sources.clock import ManualClock
from tests.kit.brokers import Certificate, Mosquitto, NatsServer, program
from tests.kit.daemon import as_process, environment, in_process, on_thread, until
from tests.kit.feeds import real_feed
from tests.kit.hosts import FeedHost, Reply
from tests.kit.messages import cancel, delay, forget, message
from tests.kit.network import network

KEY = "s3cr3t"
TOWN = """red   Mill   Quay
          r1    08:00  08:10
          r2    08:30  08:40
          r3    09:00  09:10"""


def relay(*arguments, **options):
    return as_process("relay", *arguments, ready=False, **options)


def lateness(client, trip_id):
    run = client.trip(trip_id)
    if run.status == "cancelled":
        return run.status
    return (run.calls[-1].arrival.time - run.calls[-1].arrival.scheduled).total_seconds()


def answered(client):
    with suppress(Unreachable):  # the replica has yet to join
        return lateness(client, "r2")


async def publish(stream, body):
    publisher = NatsPublisher(stream, report=lambda *_: None)
    async with asyncio.TaskGroup() as tasks:
        running = tasks.create_task(publisher.run())
        await publisher.deliver(body, 0)
        await publisher.flush()
        running.cancel()


def stored(running):
    return running.metric("dyntm_relay_publishes_total", result="ok")


def test_large_messages_go_from_https_to_a_daemon_through_a_secured_broker(tmp_path):
    town, tls = network(TOWN), Certificate.make(tmp_path)
    [recorded] = (real_feed("rtonly-mta-bus-2026") / "rt").iterdir()
    # Protobuf messages merge when joined, and the last header wins.
    real = recorded.read_bytes() + message(delay("r1", minutes=1), timestamp=town.now)
    filler = [delay(f"{number:01000}", seconds=1, id=f"x{number}") for number in range(49_000)]
    huge = message(delay("r1", minutes=2), *filler, delay("r2", minutes=3), timestamp=town.now + 1)
    assert len(real) > 3_200_000 and len(huge) > 50_000_000

    with (
        closing(NatsServer(tmp_path, login=("me", KEY), tls=tls)) as broker,
        on_thread(FeedHost(real, tls=tls.server_context())) as host,
    ):
        stream = f"tls://me:{KEY}@127.0.0.1:{broker.port}/town?ca={tls.cert}"
        source = "--rt", f"{host.url}?key={KEY}", "--rt-header", "X-Key: ${FEED_KEY}", "--poll", 0.2
        clock = ManualClock(town.now)
        variables = {"SSL_CERT_FILE": str(tls.cert), "FEED_KEY": KEY, "DYNTM_LOG_LEVEL": "debug"}
        with (
            relay(*source, "--to", stream, env=variables) as running,
            in_process(town.path, rt=[stream], answer_on=stream, clock=clock) as replica,
        ):
            until(lambda: running.metric("dyntm_feed_polls_total", result="ok"))
            until(lambda: running.metric("dyntm_relay_publishes_total", result="unreachable"))
            assert (running.get("/healthz")[0], running.get("/readyz")[0]) == (200, 503)
            broker.start()
            client = replica.client()
            until(lambda: lateness(client, "r1") == 60)
            host.script(Reply(b"<html>"), Reply(status=429))
            host.serve(huge)
            until(lambda: lateness(client, "r1") == 120)
            assert lateness(client, "r2") == 180
            assert sum(client.status().feeds[0].outcomes.values()) == 49_002
            with Client(f"nats://me:{KEY}@127.0.0.1:{broker.port}/town", tls=tls.cert) as remote:
                assert until(lambda: answered(remote)) == 180

            until(lambda: stored(running) == 2)
            assert running.get("/readyz")[0] == 200
            assert running.metric("dyntm_relay_latency_seconds_count", feed="town") == 2
            assert running.metric("dyntm_feed_timestamp_seconds") == town.now + 1
            for result in ("bad_message", "rate_limited"):
                assert running.metric("dyntm_feed_polls_total", result=result) == 1
            assert host.requests[0].headers["x-key"] == KEY
            metrics = running.get("/metrics")[1]
            assert KEY not in running.log() + metrics

    check = [program("promtool", "prometheus"), "check", "metrics"]
    subprocess.run(check, input=metrics, text=True, check=True)
    manual = (Path(__file__).parents[2] / "docs/scaling.md").read_text()
    documented = set(re.findall(r"^\| `(dyntm_\w+)\{", manual, re.MULTILINE))
    assert documented == set(re.findall(r"# TYPE (dyntm_\w+)", metrics))


def test_a_differential_feed_reaches_a_late_daemon_whole_across_a_relays_absence(tmp_path):
    town = network(TOWN)

    def publish(*entities):
        async def send():
            async with aiomqtt.Client("127.0.0.1", agency.port) as client:
                body = message(*entities, timestamp=town.now, differential=True)
                await client.publish("trips", body, qos=1)

        asyncio.run(send())

    with Mosquitto(tmp_path) as agency, NatsServer(tmp_path) as broker:
        stream = f"{broker.url}/town"
        arguments = "--rt", f"{agency.url}/trips?client=relay", "--to", stream
        with relay(*arguments) as first:
            until(lambda: first.metric("dyntm_feed_polls_total", result="not_modified"))
            publish(delay("r1", minutes=1), delay("r2", minutes=2))
            until(lambda: stored(first))
        assert first.process.returncode == 0
        publish(forget("r2"), cancel("r3"))
        with relay(*arguments, "--record", tmp_path / "recording") as second:
            until(lambda: stored(second))
            second.kill()
        with in_process(town.path, rt=[stream], clock=ManualClock(town.now)) as replica:
            client = replica.client()
            until(lambda: client.status().feeds[0].timestamp)
            assert [lateness(client, f"r{number}") for number in (1, 2, 3)] == [60, 0, "cancelled"]


def test_a_recording_of_any_age_is_relayed_and_recorded_messages_can_be_played(tmp_path):
    (path := tmp_path / "trips.pb").write_bytes(message(delay("r1", minutes=1), timestamp=10**9))
    with NatsServer(tmp_path) as broker:
        record = "--record", tmp_path / "recording"
        with (
            relay("--replay", path, "--to", f"{broker.url}/old"),
            relay("--rt", f"{broker.url}/old", "--to", f"{broker.url}/copy", *record),
        ):
            [saved] = until(lambda: list(tmp_path.glob("recording/copy/*.pb")))
    assert open_envelope(saved.read_bytes()).timestamp == 10**9
    assert saved.read_bytes() == path.read_bytes()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--to nats://127.0.0.1:1/town", "with --rt"),
        ("--rt a.pb --rt b.pb --to nats://127.0.0.1:1/town", "one feed"),
        (f"--rt a.pb --to nats://{KEY}@127.0.0.1:1", "/NAME"),
        (f"--rt a.pb --to http://127.0.0.1:1/?{KEY}", "must start with nats://"),
        ("--rt nats://127.0.0.1:1/town --to nats://127.0.0.1:1/town", "the same stream"),
        ("--rt a.pb --to nats://127.0.0.1:1/town --poll 0", "--poll"),
        ("--rt a.pb --to nats://127.0.0.1:1/town --http everywhere", "HOST:PORT"),
    ],
)
def test_wrong_usage_is_named(arguments, cause, capsys):
    with pytest.raises(SystemExit) as ended:
        main(["relay", *arguments.split()])
    said = capsys.readouterr().err
    assert (ended.value.code, cause in said, KEY in said) == (2, True, False), said


def test_a_port_in_use_is_named(tmp_path):
    with on_thread(FeedHost()) as taken, closing(NatsServer(tmp_path)) as broker:
        command = [sys.executable, "-m", "dyntm", "relay", "--rt", taken.url]
        command += ["--to", f"{broker.url}/town", "--http", f"127.0.0.1:{taken.port}"]
        ended = subprocess.run(
            command, env=environment(tmp_path), capture_output=True, text=True, timeout=120
        )
    cause = "address already in use; choose another address with --http"
    expected = f"dyntm: cannot listen on 127.0.0.1:{taken.port}: {cause}\n"
    assert (ended.returncode, ended.stderr) == (1, expected)


def test_a_replica_catches_up_before_it_answers_through_the_broker(tmp_path, monkeypatch):
    town, hurried = network(TOWN), nats_source.last_base

    async def slowly(*arguments):
        await asyncio.sleep(1.5)
        return await hurried(*arguments)

    monkeypatch.setattr(nats_source, "last_base", slowly)
    with NatsServer(tmp_path) as broker:
        stream = f"{broker.url}/town"
        asyncio.run(publish(stream, message(delay("r2", minutes=3))))
        broker.kill()
        settings = {"rt": [stream], "answer_on": stream, "clock": ManualClock(town.now)}
        with in_process(town.path, **settings) as replica, Client(stream) as remote:
            until(lambda: replica.metric("dyntm_feed_polls_total", result="unreachable"))
            broker.start()
            until(lambda: answered(remote) is not None)
            assert lateness(remote, "r2") == 180
