"""Junk, stalled and flooding clients, tokens and TLS."""

import contextlib
import json
import ssl
import threading

import pytest

from dyntm.query.client.blocking import Client
from dyntm.query.errors import Unreachable
from dyntm.query.serving.listening import server_tls
from tests.query.serving.rig import TRIP, reason, request, trips, until

MIB = 1 << 20
DEEP_CALL = b'{"params":%b,"method":"status"}' % (b"[" * 200_000 + b"]" * 200_000)
LATE = {"trip_id": "r1", "stop": "Quay", "seconds": 360}


def is_served(daemon):
    status, body = daemon.fetch("/v1/plan?from=Mill&to=Zoo")
    reply = daemon.connect().ask("plan", TRIP)
    return status == 200 and trips(body["journeys"]) == trips(reply["result"]["journeys"]) != []


def test_a_line_is_refused_as_soon_as_it_passes_a_mebibyte(daemon):
    wire = daemon.connect()
    assert "result" in wire.send(json.dumps(request("status")).encode().ljust(MIB), b"\n").read()
    assert reason(wire.send(b" " * (MIB + 1)).read()) == "too_large"
    wire.send(b" " * MIB, request("status", id="the end of the long line"))
    assert wire.ask("status")["id"] == 1


def test_deep_nesting_is_refused(daemon):
    wire = daemon.connect()
    for line in b"[" * 500_000, b"[" * 33 + b"]" * 33, b'{"params":' * 90_000, DEEP_CALL:
        assert reason(wire.send(line, b"\n").read()) == "too_large"
    assert "result" in wire.ask("stops", {"query": '[{\\"' * 100})


def test_a_long_url_or_header_and_malformed_http_get_the_protocols_errors(daemon):
    routes = "&avoid_routes=green" * 1000
    assert daemon.fetch(f"/v1/plan?from=Mill&to=Zoo{routes}")[0] == 200
    for path, headers in [
        ("/v1/stops?query=" + "x" * 66_000, {}),
        ("/v1/status", {"A": "a" * 9000}),
    ]:
        status, body = daemon.fetch(path, headers=headers)
        assert (status, reason(body)) == (400, "too_large")
    head, body = daemon.connect(daemon.http_port).send(b"<b>\r\n\r\n").rest().split(b"\r\n\r\n")
    assert b" 400 " in head and reason(json.loads(body)) == "invalid_request"


def test_few_connections_may_be_in_the_middle_of_a_long_line(serve):
    daemon = serve(limits={"long_requests": 1})
    first = daemon.connect().send(b" " * 100_000)
    until(lambda: daemon.sockets.long_senders)
    second = daemon.connect().send(b" " * 100_000)
    assert reason(second.read()) == "overloaded"
    second.send(request("status", id="the end of the long line"))
    assert "result" in first.ask("status")
    assert "result" in second.send(b" " * 100_000).ask("status")


def test_a_long_search_holds_up_nobody_else(serve):
    daemon = serve(spy=True)
    slow = daemon.connect().send(request("reach", {"from": "Mill"}), request("status", id=2))
    until(lambda: "reach" in daemon.backend.asked)
    assert is_served(daemon)
    daemon.backend.gate.set()
    assert [slow.read()["id"], slow.read()["id"]] == [1, 2]


def test_overload_is_refused_at_once_and_passes(serve):
    daemon = serve(spy=True, threads=1, limits={"in_flight": 2})
    slow = [daemon.connect().send(request("reach", {"from": "Mill"})) for _ in range(2)]
    until(lambda: daemon.backend.asked and daemon.dispatcher.threads.full)
    wire = daemon.connect()
    replies = wire.send([request("status", id=n) for n in range(3)]).read()
    assert [(r["id"], reason(r)) for r in replies] == [(n, "overloaded") for n in range(3)]
    with daemon.open("/v1/status") as response:
        assert (response.status, response.headers["Retry-After"]) == (503, "1")
    daemon.backend.gate.set()
    assert all("result" in each.read() for each in slow)
    until(lambda: daemon.dispatcher.threads.in_flight == 0)
    assert "result" in wire.ask("status")


@pytest.mark.parametrize("line", [b"junk\n", json.dumps(request("plan", TRIP)).encode() + b"\n"])
def test_a_flood_takes_turns_with_others_even_on_one_thread(serve, line):
    daemon = serve(threads=1)
    wire, stop = daemon.connect(), threading.Event()
    wire.ask("status")

    def flood():
        with contextlib.suppress(OSError):
            while not stop.is_set():
                wire.send(line * 200)

    def drain():
        with contextlib.suppress(OSError):
            while wire.socket.recv(MIB):
                pass

    threads = [threading.Thread(target=job, daemon=True) for job in (flood, drain)]
    for thread in threads:
        thread.start()
    until(lambda: len(daemon.seen) > 200)
    assert is_served(daemon)
    stop.set()
    daemon.stop()
    for thread in threads:
        thread.join()


def test_a_client_that_never_reads_stops_being_answered_and_is_dropped(serve):
    daemon = serve(limits={"stall_seconds": 0.3})
    wire = daemon.connect(receive_buffer=4096)
    with pytest.raises(ConnectionError):
        for _ in range(1_000):  # far more than the kernel's buffers hold
            wire.send(*[request("status", id="x" * 10_000)] * 10)
    assert len(daemon.seen) < 2_000
    until(lambda: daemon.dispatcher.clients == 0)


def test_replies_larger_than_the_socket_takes_arrive_whole(daemon):
    wire = daemon.connect(receive_buffer=4096)
    ids = [str(n) * 900_000 for n in range(8)]
    sender = threading.Thread(target=wire.send, args=[request("status", id=each) for each in ids])
    sender.start()
    assert [wire.read()["id"] for _ in ids] == ids
    sender.join()


def test_stalled_and_idle_connections_are_closed_but_not_those_that_watch(serve):
    daemon = serve(limits={"stall_seconds": 0.2, "idle_seconds": 0.4})
    watching = daemon.connect()
    watching.ask("watch", TRIP)
    with daemon.open("/v1/watch?from=Mill&to=Zoo"):
        stalled = daemon.connect().send(b'{"jsonrpc":')
        silent = [daemon.connect(), daemon.connect(daemon.http_port)]
        silent.append(daemon.connect(daemon.http_port).send(b"GET /v1/status HTTP/1.1\r\nHo"))
        post = b"POST /v1/delay HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\n{"
        bodiless = daemon.connect(daemon.http_port).send(post)
        assert "newline" in json.loads(stalled.rest())["error"]["message"]
        assert [wire.rest() for wire in silent] == [b""] * 3
        assert bodiless.rest().startswith(b"HTTP/1.1 400")
        assert daemon.dispatcher.watches == 2
    assert "result" in watching.ask("status")


def test_connections_that_never_asked_make_way_and_then_newcomers_are_refused(serve):
    daemon = serve(limits={"connections": 2})
    regular = daemon.connect()
    regular.ask("status")
    lurker = daemon.connect()
    assert reason(lurker.send(b"junk\n").read()) == "parse_error"
    newcomer = daemon.connect()
    assert "result" in newcomer.ask("status")
    assert reason(json.loads(lurker.rest())) == "overloaded"
    until(lambda: not daemon.sockets.strangers)
    assert reason(daemon.connect().ask("status")) == "overloaded"
    assert "result" in regular.ask("status")


def test_http_has_the_same_limit_on_connections(serve):
    daemon = serve(limits={"connections": 1})
    lurker = daemon.connect(daemon.http_port)
    with daemon.open("/v1/watch?from=Mill&to=Zoo") as stream:
        assert stream.status == 200
        assert lurker.file.readline().startswith(b"HTTP/1.1 503")
        status, body = daemon.fetch("/v1/status")
        assert (status, reason(body)) == (503, "overloaded")


def test_delay_is_off_without_an_admin_token(serve):
    for options in {}, {"admin_token": ""}, {"client_token": "any"}:
        wire = serve(**options).connect()
        assert reason(wire.ask("delay", LATE)) == "forbidden"
        assert reason(wire.ask("delay", LATE | {"token": "any"})) == "forbidden"


def test_tokens(serve, caplog):
    daemon = serve(client_token="rider-é", admin_token="admin-key", spy=True)
    tokens = []
    daemon.backend.before = lambda _, request: tokens.append(request.token)
    wire = daemon.connect()
    for method, params, token, allowed in [
        ("status", {}, None, False),
        ("watch", TRIP, "rider", False),
        ("status", {}, "rider-é", True),
        ("status", {}, "admin-key", True),
        ("delay", LATE, "rider-é", False),
        ("delay", LATE, "admin-key", True),
    ]:
        reply = wire.ask(method, params | {"token": token})
        assert "result" in reply if allowed else reason(reply) == "forbidden"
    assert tokens == [None] * 3
    assert daemon.fetch("/v1/status")[0] == 403
    assert daemon.fetch("/v1/status", headers={"Authorization": "Bearer \xff"})[0] == 403
    assert daemon.fetch("/v1/status", headers={"Authorization": "Bearer admin-key"})[0] == 200
    caplog.set_level("DEBUG")
    assert daemon.fetch("/v1/status?token=admin-key")[0] == 200
    malformed = b"GET /v1/status?token=admin-key \x01 HTTP/1.1\r\n\r\n"
    assert b" 400 " in daemon.connect(daemon.http_port).send(malformed).rest()
    assert "admin-key" not in caplog.text


def test_tls(serve, certificate):
    daemon, plain = serve(tls=server_tls(*certificate)), serve()
    with Client(daemon.address, tls=certificate[0]) as client:
        assert trips(client.plan("Mill", "Zoo").journeys) == ["r1 b1"]
        assert trips(next(client.watch("Mill", "Zoo")).journeys) == ["r1 b1"]
    context = ssl.create_default_context(cafile=certificate[0])
    assert daemon.fetch("/v1/status", context=context)[0] == 200
    for address, tls, words in [
        (daemon.address, True, "not trusted"),
        (daemon.address, None, "does it need TLS"),
        (plain.address, certificate[0], "does not use TLS"),
    ]:
        with pytest.raises(Unreachable, match=words):
            Client(address, tls=tls).status()
