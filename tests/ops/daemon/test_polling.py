"""Whatever a realtime host does, the answers stay right and the trouble shows."""

import asyncio
import gzip
import socket
import threading

import aiomqtt
import pytest

from dyntm.ops.daemon import intake
from dyntm.ops.daemon.errors import StartError
from dyntm.stream.sources.clock import ManualClock
from dyntm.stream.sources.http import HttpSource
from tests.kit.brokers import Mosquitto
from tests.kit.clock import DAY, NOW, moment
from tests.kit.daemon import in_process, on_thread, until
from tests.kit.hosts import FeedHost, Reply
from tests.kit.messages import cancel, delay, message
from tests.kit.network import network
from tests.ops.daemon.town import (
    LATE,
    ON_TIME,
    TIMETABLE,
    late,
    plan,
    replace,
    wait_for_metric,
    wait_for_plan,
    wait_for_timestamp,
)

POLLS = "dyntm_feed_polls_total"
CLEARING = message()  # taken as it is, this would put r1 back on time


@pytest.fixture(scope="module")
def shared():
    limits = {"poll_seconds": 1, "message_mib": 1, "unpacked_message_mib": 2}
    with (
        on_thread(FeedHost(late())) as host,
        in_process(
            network(TIMETABLE).path,
            rt=host.url,
            poll=0.02,
            clock=ManualClock(moment(NOW)),
            limits=limits,
        ) as running,
    ):
        client = running.client()
        wait_for_plan(client, LATE)
        yield host, running, client


@pytest.mark.parametrize(
    ("reply", "result", "complaint"),
    [
        (Reply(b""), "bad_message", "empty"),
        (Reply(b"<!doctype html><p>Maintenance"), "bad_message", "HTML"),
        (Reply(b'{"entity": []}'), "bad_message", "JSON"),
        (Reply(late(1)[:-3]), "bad_message", "cut off"),
        (Reply(late(1), cut=len(CLEARING)), "cut_off", ""),
        (Reply(hang=True), "timeout", ""),
        (Reply(CLEARING, status=500), "http_error", "HTTP 500"),
        (Reply(CLEARING, status=429, headers={"Retry-After": "0"}), "rate_limited", "HTTP 429"),
        (Reply(status=403), "refused", "HTTP 403"),
        (Reply(bytes(2 << 20)), "too_large", "1 MiB"),
        (Reply(gzip.compress(bytes(3 << 20))), "too_large", "2 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_failed_poll_changes_nothing_and_is_shown(shared, reply, result, complaint):
    host, running, client = shared
    version, before = client.status().version, running.metric(POLLS, result=result)
    host.serve(reply)
    wait_for_metric(running, POLLS, before + 1, result=result)
    assert complaint in until(lambda: client.status().feeds[0].last_error)
    assert (plan(client), client.status().version) == (LATE, version)
    assert running.get("/readyz")[0] == 200
    host.serve(late())
    until(lambda: client.status().feeds[0].last_error is None)


@pytest.mark.parametrize(
    ("reply", "result"),
    [(late(), "not_modified"), (Reply(late()), "ok"), (Reply(message(timestamp="07:29")), "ok")],
    ids=["304", "the same bytes", "an older message"],
)
def test_no_news_counts_as_a_poll_and_nothing_else(shared, reply, result):
    host, running, client = shared

    def of_updates():
        prefixes = ("dyntm_update", "dyntm_trip", "dyntm_arcs", "dyntm_graph", "dyntm_feed_lag")
        return [sample for sample in running.samples() if sample.name.startswith(prefixes)]

    before = of_updates()
    host.serve(reply)
    wait_for_metric(running, POLLS, running.metric(POLLS, result=result) + 3, result=result)
    assert of_updates() == before
    assert (plan(client), client.status().feeds[0].last_error) == (LATE, None)


def test_a_message_from_the_future_does_not_block_later_ones(gtfs, host, clock):
    host.serve(late(timestamp="07:30+1"))
    with in_process(gtfs, rt=host.url, poll=0.02, clock=clock) as running:
        client = running.client()
        wait_for_plan(client, LATE)
        clock.advance(10)
        host.serve(message(timestamp="07:30:10"))
        wait_for_plan(client, ON_TIME)


def test_data_ages_while_a_poll_hangs(gtfs, host, clock):
    host.script(message(delay("r1", at="Quay", minutes=6), cancel("r2", date=DAY)))
    host.serve(Reply(hang=True))
    with in_process(gtfs, rt=host.url, poll=0.02, clock=clock) as running:
        client = running.client()
        wait_for_timestamp(client, NOW)
        clock.advance(89)
        assert not client.status().feeds[0].stale
        clock.advance(1)
        assert client.status().feeds[0].stale and plan(client) == LATE
        clock.advance(510)
        wait_for_plan(client, ON_TIME)
        assert client.trip("r2", service_date="2026-03-02").status == "cancelled"
        assert running.get("/readyz")[0] == 200


def test_an_old_message_gets_a_hint_at_replay_that_lasts(gtfs, host, clock, logged):
    host.serve(late(timestamp="06:30"))
    with in_process(gtfs, rt=host.url, poll=0.02, clock=clock) as running:
        wait_for_metric(running, POLLS, 2, result="not_modified")
        error = running.client().status().feeds[0].last_error
        assert "60 minutes old" in error and "--replay" in error
        assert plan(running.client()) == ON_TIME
    assert len(logged("--replay")) == 1


def test_the_hint_at_replay_outlasts_a_restart(gtfs, host, clock, state):
    host.serve(late(timestamp="06:30"))
    for _ in range(2):
        with in_process(gtfs, rt=host.url, poll=0.02, clock=clock, state_dir=state) as running:
            wait_for_metric(running, POLLS, result="not_modified")
            error = running.client().status().feeds[0].last_error
            assert "delays are not used" in error and "--replay" in error


def test_the_log_has_one_hint_for_unknown_trips_and_one_line_for_an_outage(
    gtfs, host, clock, logged
):
    strangers = [delay(f"x{i}", minutes=1) for i in range(50)]
    host.script(*(message(*strangers, timestamp=moment(NOW) + i) for i in range(3)))
    host.script(*[Reply(status=503)] * 3)
    host.serve(late(timestamp="07:30:05"))
    with in_process(gtfs, rt=host.url, poll=0.01, clock=clock) as running:
        wait_for_metric(running, POLLS, result="not_modified")
        assert running.metric("dyntm_trip_updates_total", outcome="unknown_trip") == 150
    assert len(logged("probably another version")) == 1
    assert len(logged("HTTP 503")) == len(logged("works again")) == 1
    assert len(logged("")) < 25


def test_two_feeds_are_counted_apart_and_both_apply(gtfs, host, clock, tmp_path):
    file = replace(tmp_path / "more.pb", message(cancel("r2"), cancel("nobody")))
    with in_process(gtfs, rt=[host.url, file], poll=0.02, clock=clock) as running:
        client = running.client()
        until(lambda: all(feed.timestamp for feed in client.status().feeds))
        assert {feed.name: feed.outcomes for feed in client.status().feeds} == {
            "rt": {"applied": 1},
            "rt-2": {"applied": 1, "unknown_trip": 1},
        }
        assert running.metric("dyntm_trip_updates_total", feed="rt-2") == 2
        assert plan(client) == LATE


def test_what_is_recorded_replays_to_the_same_answers(gtfs, host, clock, tmp_path):
    host.script(late(2), Reply(b"<html>"))
    host.serve(late(timestamp="07:30:20"))
    recording = tmp_path / "recording"
    with in_process(gtfs, rt=host.url, poll=0.02, clock=clock, record=recording) as running:
        wait_for_metric(running, POLLS, result="not_modified")
    assert len(list((recording / "rt").iterdir())) == 2
    asked = len(host.requests)
    with in_process(gtfs, rt=host.url, replay=recording, speed=0) as running:
        client = running.client()
        assert client.status().feeds[0].timestamp  # it is not ready before the first message
        wait_for_timestamp(client, "07:30:20")
        assert plan(client) == LATE
    assert len(host.requests) == asked


def test_a_recording_of_several_timetables_goes_by_the_names_of_its_folders(gtfs, tmp_path):
    config, recording = tmp_path / "two.toml", tmp_path / "recording"
    config.write_text(
        'timetable = [{name = "a", gtfs = "gtfs.zip"}, {name = "b", gtfs = "gtfs.zip"}]'
    )
    (recording / "c").mkdir(parents=True)
    replace(recording / "c" / "1.pb", late())
    with (
        pytest.raises(StartError, match="one of a, b"),
        in_process(config=config, replay=recording),
    ):
        pass
    (recording / "c").rename(recording / "b")
    with in_process(config=config, replay=recording) as running:
        statuses = [running.client().trip(trip).status for trip in ("a:r1", "b:r1")]
        assert statuses == ["scheduled", "updated"]


def test_a_differential_feed_over_mqtt_outlives_its_broker_and_a_restart(gtfs, clock, state):
    async def publish(topic, entity):
        async with aiomqtt.Client("127.0.0.1", broker.port) as producer:
            await producer.publish(topic, message(entity, differential=True), qos=1, retain=True)

    def both_hold(client):
        return plan(client) == LATE and client.trip("r2", service_date=DAY).status == "cancelled"

    with Mosquitto(gtfs.parent) as broker:
        settings = {"rt": f"{broker.url}/trips/#", "clock": clock, "state_dir": state}
        with in_process(gtfs, **settings) as running:
            asyncio.run(publish("trips/r1", delay("r1", at="Quay", minutes=6)))
            asyncio.run(publish("trips/r2", cancel("r2", date=DAY)))
            client = running.client()
            until(lambda: both_hold(client))
        broker.kill()
        with in_process(gtfs, **settings) as running:
            wait_for_metric(running, POLLS, result="unreachable")
            assert both_hold(running.client())


def test_a_bug_in_a_source_does_not_end_the_daemon(gtfs, host, clock, monkeypatch, logged):
    async def crash_once(source, sink):
        monkeypatch.setattr(HttpSource, "run", sound)
        raise KeyError("SECRET")

    sound = HttpSource.run
    monkeypatch.setattr(HttpSource, "run", crash_once)
    monkeypatch.setattr(intake, "RESTART_AFTER", 0)
    with in_process(gtfs, rt=host.url, clock=clock) as running:
        wait_for_plan(running.client(), LATE)
    assert logged("KeyError") and not logged("SECRET")


def test_feeds_whose_names_hang_in_the_resolver_hold_up_no_other(gtfs, host, clock, monkeypatch):
    resolve, over = socket.getaddrinfo, threading.Event()

    def hanging(name, *arguments, **options):
        if name != "localhost":
            return resolve(name, *arguments, **options)
        over.wait()
        raise socket.gaierror

    monkeypatch.setattr(socket, "getaddrinfo", hanging)
    stuck = [host.url.replace("127.0.0.1", "localhost")] * 32  # asyncio's threads, at most
    with in_process(gtfs, rt=[*stuck, host.url], clock=clock) as running:
        try:
            wait_for_plan(running.client(), LATE)
        finally:
            over.set()
