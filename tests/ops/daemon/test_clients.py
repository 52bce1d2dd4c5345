"""Many clients, bad clients, and who may ask what."""

import json
import socket
import ssl
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pytest

from dyntm import Client, RequestError, Unreachable
from dyntm.ops.daemon.errors import StartError
from tests.kit.brokers import Certificate
from tests.kit.clock import DAY, NOW, moment
from tests.kit.daemon import PATIENCE, in_process, until
from tests.kit.hosts import Reply
from tests.kit.messages import cancel, delay, extra, message
from tests.kit.network import line, network
from tests.ops.daemon.town import (
    FASTER,
    LATE,
    ON_TIME,
    TIMETABLE,
    plan,
    replace,
    wait_for_metric,
    wait_for_plan,
    wait_for_timestamp,
    zipped,
)

QUESTIONS = [
    {"criterion": "pareto", "time": moment("07:55")},
    {"criterion": "earliest", "time": moment("07:55")},
    {"arrive_by": True, "time": moment("09:30")},
]


def connect(address):
    host, _, port = address.removeprefix("http://").rpartition(":")
    return socket.create_connection((host, int(port)), PATIENCE)


def test_every_answer_is_that_of_the_version_that_it_names(gtfs, host, clock):
    def numbered(n):
        """Each moves both legs, so that half a message would give an answer of its own."""
        entities = [delay("r1", at="Quay", seconds=7 * n), delay("b2", at="Zoo", seconds=n)]
        entities.append(cancel("b1") if n % 5 == 0 else delay("b1", at="Zoo", seconds=n))
        if n % 7 == 0:
            entities.append(extra("x", "Mill 08:05, Zoo 08:50"))
        return message(*entities, timestamp=moment(NOW) + n)

    def ask(planner, question):
        result = planner.plan("Mill", "Zoo", **QUESTIONS[question])
        return result.version, [line(journey, DAY) for journey in result.journeys]

    def keep_asking(client):
        while not done.is_set():
            seen.extend((question, *ask(client, question)) for question in range(len(QUESTIONS)))

    host.serve(Reply(status=304))
    seen, done, steps = [], threading.Event(), {1: (TIMETABLE, None)}
    with in_process(gtfs, rt=host.url, poll=0.002, clock=clock) as running:
        control, timetable = running.client(), TIMETABLE
        with ThreadPoolExecutor(3) as threads:
            askers = [threads.submit(keep_asking, running.client()) for _ in range(3)]
            try:
                for n in range(1, 41):
                    host.script(numbered(n))
                    wait_for_timestamp(control, moment(NOW) + n)
                    steps[control.status().version] = timetable, n
                    until(lambda: seen and seen[-1][1] == max(steps), "an asker to see it")
                    if n == 20:
                        replace(gtfs, zipped(timetable := FASTER))
                        running.refresh()
                        wait_for_metric(running, "dyntm_timetable_refreshes_total")
                        steps[control.status().version] = timetable, n
            finally:
                done.set()
            for asker in askers:
                asker.result()

    assert list(steps) == list(range(1, 43))
    twins, expected = {text: network(text).planner for text in (TIMETABLE, FASTER)}, {}
    for version, (timetable, n) in steps.items():
        if n:
            twins[timetable].apply(numbered(n))
        for question in range(len(QUESTIONS)):
            expected[question, version] = ask(twins[timetable], question)[1]
    assert len({version for _, version, _ in seen}) >= 40
    assert [each for each in seen if expected[each[:2]] != each[2]] == []


def test_junk_and_stalled_clients_stop_neither_answers_nor_updates(gtfs, host, clock):
    flood = json.dumps({"jsonrpc": "2.0", "id": 1, "method": "status"}).encode() + b"\n"
    junk = [
        b"\xff\x00\n" * 100,
        b"[" * 5_000 + b"\n",
        b"x" * (2 << 20),
        b'{"jsonrpc":',
        flood * 999,
    ]
    host.serve(Reply(status=304))
    limits = {"stall_seconds": 1, "idle_seconds": 1}
    with (
        in_process(gtfs, rt=host.url, poll=0.02, clock=clock, limits=limits) as running,
        ExitStack() as strangers,
    ):
        for address in (running.address, running.http):
            for data in (*junk, b"", b"GET /metrics HTTP/1.1\r\nHost"):
                with suppress(ConnectionError):
                    strangers.enter_context(connect(address)).sendall(data)
        client = running.client()
        assert plan(client) == ON_TIME
        host.serve(message(delay("r1", at="Quay", minutes=6)))
        wait_for_plan(client, LATE)
        for result in ("parse_error", "too_large"):
            wait_for_metric(running, "dyntm_queries_total", result=result)
        until(lambda: running.metric("dyntm_clients") == 0, "all to be closed")
        assert running.metric("dyntm_queries_total", result="internal") == 0


def test_a_full_daemon_says_overloaded_and_goes_on_updating(gtfs, host, clock):
    host.serve(Reply(status=304))
    limits = {"connections": 2}
    with in_process(gtfs, rt=host.url, poll=0.02, clock=clock, limits=limits) as running:
        first, second, third = (running.client() for _ in range(3))
        for _ in range(2):  # a connection counts as served only just after its first reply
            assert plan(first) == plan(second) == ON_TIME
        with pytest.raises(RequestError) as refusal:
            third.status()
        assert refusal.value.reason == "overloaded"
        host.serve(message(delay("r1", at="Quay", minutes=6)))
        wait_for_plan(first, LATE)


def test_while_loading_it_is_alive_but_not_ready(agency):
    agency.serve(Reply(hang=True))
    with in_process(agency.url, ready=False) as running:
        until(lambda: agency.requests)
        assert running.get("/healthz")[0] == running.get("/")[0] == 200
        assert running.get("/readyz") == (503, "loading the timetable\n")
        assert running.metric("dyntm_graph_nodes") == 0
        with pytest.raises(RequestError) as refusal:
            running.client().status()
        assert refusal.value.reason == "not_ready"


def test_tls_tokens_and_cors(gtfs, clock, tmp_path, monkeypatch):
    monkeypatch.setenv("RIDERS", "rider")
    certificate = Certificate.make(tmp_path)
    trust = ssl.create_default_context(cafile=certificate.cert)
    with in_process(
        gtfs,
        clock=clock,
        tls_cert=certificate.cert,
        tls_key=certificate.key,
        client_token="${RIDERS}",
        admin_token="admin",
        cors="https://app.example.org",
    ) as running:
        rider, admin, stranger = (
            running.client(tls=trust, token=t) for t in ("rider", "admin", "")
        )
        for refused in (stranger.status, lambda: rider.delay("r1", stop="Quay", seconds=360)):
            with pytest.raises(RequestError) as refusal:
                refused()
            assert refusal.value.reason == "forbidden"
        with pytest.raises(Unreachable):
            running.client(token="rider").status()
        assert admin.delay("r1", stop="Quay", seconds=360).arcs_updated == 1
        assert plan(rider) == LATE

        assert running.get("/readyz", tls=trust)[0] == 200
        assert running.get("/v1/status", tls=trust)[0] == 403
        with trust.wrap_socket(connect(running.http[8:]), server_hostname="127.0.0.1") as web:
            web.sendall(
                b"GET /v1/status HTTP/1.0\r\nAuthorization: Bearer rider\r\n"
                b"Origin: https://app.example.org\r\n\r\n"
            )
            reply = web.makefile("rb").read()
        assert b" 200 " in reply[:20]
        assert b"Access-Control-Allow-Origin: https://app.example.org" in reply


def test_a_unix_socket_takes_the_place_of_tcp_and_goes_with_the_daemon(gtfs, clock, tmp_path):
    path = tmp_path / "s"
    with in_process(gtfs, clock=clock, unix=path, listen=None, http="off") as running:
        assert running.daemon.addresses == (None, str(path), None)
        with Client(path) as client:
            assert plan(client) == ON_TIME
    assert not path.exists()


def test_what_cannot_be_opened_is_named(gtfs, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        for settings, cause in (
            ({"listen": address}, "already in use; choose another address with --listen"),
            ({"http": address}, "with --http"),
            ({"unix": gtfs}, "gtfs.zip: address already in use"),
            ({"tls_cert": gtfs}, "must be PEM"),
            ({"record": gtfs / "in", "rt": "a.pb"}, "cannot record"),
            ({"replay": tmp_path / "none"}, "cannot replay"),
        ):
            with pytest.raises(StartError, match=cause), in_process(gtfs, **settings):
                pass
    assert gtfs.read_bytes() == zipped()


def test_only_keeps_the_routes_named(gtfs, clock):
    with in_process(gtfs, clock=clock, only="route_id=blue") as running:
        assert running.client().status().timetable.trips == 2
