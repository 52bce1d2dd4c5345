"""JSON-RPC on the socket."""

import json
import shutil
import socket
import subprocess

import jsonrpcclient
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dyntm.query.client.blocking import Client
from dyntm.query.errors import RequestError
from dyntm.query.serving.dispatcher import METHOD_LABELS, RESULT_LABELS, Dispatcher
from dyntm.query.serving.rpc import Session, check_text
from tests.query.serving.rig import PATIENCE, TRIP, reason, request, trips, until

LATE = {"token": "admin", "trip_id": "r1", "stop": "Quay", "seconds": 360}


@pytest.mark.skipif(not shutil.which("nc"), reason="nc is not installed")
def test_nc_gets_its_replies_after_closing_its_side(daemon):
    lines = json.dumps(request("plan", TRIP)) + "\r\n\n" + json.dumps(request("status", id=2))
    command = ["nc", "-N", "127.0.0.1", str(daemon.port)]
    done = subprocess.run(command, input=lines, capture_output=True, text=True, timeout=PATIENCE)
    plan, status = map(json.loads, done.stdout.splitlines())
    assert trips(plan["result"]["journeys"]) == ["r1 b1"]
    assert status["result"]["timetable"]["trips"] == 5


def test_a_third_party_library_is_understood(daemon):
    wire = daemon.connect()
    good = jsonrpcclient.parse(wire.send(jsonrpcclient.request_uuid("plan", TRIP)).read())
    assert trips(good.result["journeys"]) == ["r1 b1"]
    batch = [
        jsonrpcclient.request("status"),
        jsonrpcclient.notification("status"),
        jsonrpcclient.request("plan", TRIP | {"to": "Atlantis"}),
    ]
    status, refusal = jsonrpcclient.parse(wire.send(batch).read())
    assert isinstance(status, jsonrpcclient.Ok) and status.id == batch[0]["id"]
    assert (refusal.code, refusal.data["reason"]) == (-32000, "unknown_stop")


def test_bad_requests_get_their_codes_and_the_connection_stays_open(daemon):
    wire = daemon.connect()
    for line, code, request_id in [
        (b"hello", -32700, None),
        (b'{"jsonrpc":"2.0","id":1,"method":"status"', -32700, None),
        (b'{"jsonrpc":"2.0","id":"\xff","method":"status"}', -32700, None),
        (b"1 2", -32700, None),
        (b"17", -32600, None),
        (b"[]", -32600, None),
        (b'{"id":4,"method":"status"}', -32600, 4),
        (b'{"jsonrpc":"2.0","id":"a","method":7}', -32600, "a"),
        (b'{"jsonrpc":"2.0","id":[1],"method":"status"}', -32600, None),
        (b'{"jsonrpc":"2.0","id":5,"method":"plan","params":"Mill"}', -32600, 5),
        (b'{"jsonrpc":"2.0","id":null,"method":"plot"}', -32601, None),
        (b'{"jsonrpc":"2.0","id":1' + b"0" * 30 + b',"method":"plot"}', -32601, 10**30),
        (b'{"jsonrpc":"2.0","id":6,"method":"plan","params":["Mill","Zoo"]}', -32602, 6),
        (b'{"jsonrpc":"2.0","id":7,"method":"status","params":[[]]}', -32602, 7),
    ]:
        reply = wire.send(line + b"\n").read()
        assert (reply["error"]["code"], reply["id"]) == (code, request_id), line
    for params in b"", b',"params":null', b',"params":[ ]':
        assert (
            "result" in wire.send(b'{"jsonrpc":"2.0","id":1,"method":"status"%b}\n' % params).read()
        )


def test_errors_name_the_parameter_and_suggest_near_names(daemon):
    wire = daemon.connect()
    for change, param, words in [
        ({"arive_by": True}, "arive_by", "Did you mean `arrive_by`?"),
        ({"criterion": "earlest"}, "criterion", "Did you mean `earliest`?"),
        ({"modes": ["bus", "zeppelin"]}, "modes", "The choices are tram, subway"),
        ({"horizon": 10**9}, "horizon", "<= 604800"),
        ({"window": "long"}, "window", "expected integer, got string"),
        ({"via": ["a", "b", "c", "d"]}, "via", "<= 3"),
        ({"from": {"lat": 91, "lon": 0}}, "from", "`from.lat`"),
        ({"from": {"lat": 1}}, "from", "lon"),
        ({"to": {"lat": 1, "lng": 0}}, "to", "only `lat` and `lon`"),
    ]:
        error = wire.ask("plan", TRIP | change)["error"]
        assert (error["code"], error["data"]["param"]) == (-32602, param)
        assert words in error["message"]
    assert wire.ask("plan", {"from": "Mill"})["error"]["data"]["param"] == "to"
    assert wire.ask("departure")["error"]["data"]["suggestions"][0] == "departures"


def test_a_whole_number_may_be_written_with_a_point(daemon):
    wire = daemon.connect()
    reply = wire.ask("plan", TRIP | {"time": float(daemon.city.now), "horizon": 3.6e3})
    assert trips(reply["result"]["journeys"]) == ["r1 b1"]
    for horizon in 0.5, 1e300:
        assert wire.ask("plan", TRIP | {"horizon": horizon})["error"]["data"]["param"] == "horizon"


def test_pipelined_requests_are_answered_in_order_and_see_those_before(serve):
    wire = serve(admin_token="admin").connect()
    calls = [("plan", TRIP), ("delay", LATE), ("plan", TRIP), ("delay", LATE | {"seconds": 0})] * 50
    wire.send(*(request(*call, id=n) for n, call in enumerate(calls)))
    replies = [wire.read() for _ in calls]
    assert [reply["id"] for reply in replies] == list(range(200))
    assert [trips(r["result"]["journeys"]) for r in replies[::2]] == [["r1 b1"], ["r2 b2"]] * 50


def test_lines_may_be_cut_anywhere(daemon):
    wire = daemon.connect()
    line = json.dumps(request("stops", {"query": "Mill"})).encode() + b"\n"
    wire.send(line)
    for cut in range(len(line)):
        assert wire.read()["result"]["stops"][0]["name"] == "Mill"
        wire.send(line + line[:cut])
        assert wire.read()["result"]["stops"][0]["name"] == "Mill"
        wire.send(line[cut:])


def test_batches(serve):
    wire = serve(limits={"batch": 300}).connect()
    wire.send([request("status", id=None)], request("plot", id=None))  # neither has a reply
    replies = wire.send([1, *(request("plan", TRIP, n) for n in range(299))]).read()
    assert [reply["id"] for reply in replies] == [None, *range(299)]
    assert reason(replies[0]) == "invalid_request"
    assert all(trips(reply["result"]["journeys"]) == ["r1 b1"] for reply in replies[1:])
    assert reason(wire.send([request("status")] * 301).read()) == "too_large"


def test_http_on_the_socket_is_told_where_to_go_and_its_body_is_not_run(serve):
    daemon = serve(admin_token="admin", spy=True)
    for target in b"/", b"/" + b"x" * (1 << 21):
        wire = daemon.connect().send(b"PO").send(b"ST %b HTTP/1.1\r\n\r\n" % target)
        head, body = wire.send(request("delay", LATE)).rest().split(b"\r\n\r\n")
        assert head.startswith(b"HTTP/1.1 400")
        assert "--http" in json.loads(body)["error"]["message"]
    assert daemon.backend.asked == []


def test_not_ready_until_there_is_a_backend(daemon):
    planner, daemon.backend = daemon.backend, None
    wire = daemon.connect()
    assert reason(wire.ask("plan", TRIP)) == reason(wire.ask("watch", TRIP)) == "not_ready"
    assert daemon.fetch("/v1/status")[0] == 503
    daemon.backend = planner
    assert "result" in wire.ask("plan", TRIP)


def test_a_fault_in_the_backend_is_logged_and_not_shown(serve, caplog):
    daemon = serve(spy=True)
    daemon.backend.before = lambda method, _: {"status": 1}[method]
    wire = daemon.connect()
    reply = wire.ask("network")
    assert reason(reply) == "internal" and "KeyError" not in json.dumps(reply)
    assert "KeyError" in caplog.text
    assert "result" in wire.ask("status")


def test_the_observer_sees_each_request_once_under_closed_labels(daemon):
    wire = daemon.connect()
    wire.ask("plan", TRIP), wire.ask("plan"), wire.ask("x"), wire.send(b"?\n").read()
    daemon.fetch("/v1/trip?trip_id=nope")
    assert daemon.seen == [
        ("plan", "ok"),
        ("plan", "invalid_params"),
        ("unknown", "unknown_method"),
        ("unknown", "parse_error"),
        ("trip", "unknown_trip"),
    ]
    until(lambda: daemon.dispatcher.clients == 1)
    wire.close()
    until(lambda: daemon.dispatcher.clients == 0)


def test_a_unix_socket_replaces_a_dead_one_only(daemon, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind("s")
    (tmp_path / "notes").write_text("keep")
    daemon.run(daemon.sockets.listen_unix("s"))
    for taken in "s", "notes":
        with pytest.raises(OSError, match="in use"):
            daemon.run(daemon.sockets.listen_unix(taken))
    with Client("./s") as client:
        assert trips(client.plan("Mill", "Zoo").journeys) == ["r1 b1"]
    daemon.stop()
    assert [path.name for path in tmp_path.iterdir()] == ["notes"]


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text('[]{}"\\é ') | st.just("Mill"),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text('[{"\\'), inner, max_size=3)
    ),
    max_leaves=12,
)


def depth(value):
    if not isinstance(value, list | dict):
        return 0
    return 1 + max(map(depth, value.values() if isinstance(value, dict) else value), default=0)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(VALUES)
def test_nesting_is_measured_exactly(value):
    text = json.dumps([value]).encode()
    check_text(text, depth(value) + 1)
    with pytest.raises(RequestError, match="nest"):
        check_text(text, depth(value))


NAMES = st.sampled_from(["from", "to", "time", "via", "stop", "trip_id", "near", "query", "modes"])
CALLS = st.builds(request, st.sampled_from(METHOD_LABELS), st.dictionaries(NAMES, VALUES), VALUES)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(CALLS, max_size=2) | CALLS | VALUES, st.integers(0, 200), st.binary(max_size=2))
def test_any_line_gets_well_formed_replies_and_no_fault(served_city, value, at, damage):
    results = []
    planner = served_city.planner
    session = Session(Dispatcher(lambda: planner, observer=lambda _, r, __: results.append(r)))
    text = json.dumps(value).encode()
    session.lines.extend([text, text[:at] + damage + text[at:]])
    out = b""
    while session.has_work:
        out += session.turn()
    for replies in map(json.loads, out.split(b"\n")[:-1]):
        for reply in replies if isinstance(replies, list) else [replies]:
            assert reply.keys() in ({"jsonrpc", "id", "result"}, {"jsonrpc", "id", "error"})
    assert len(results) >= 2 and set(results) <= set(RESULT_LABELS) - {"internal"}
