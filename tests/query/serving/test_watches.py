"""Standing queries. Silence is shown by a later push being the next thing to come."""

import json
import threading

from dyntm import Planner
from dyntm.ingest.combine import combine
from dyntm.ingest.load import load
from dyntm.ingest.options import LoadOptions
from dyntm.query.errors import RequestError
from tests.kit.messages import cancel, delay
from tests.kit.network import network
from tests.query.serving.rig import PATIENCE, TRIP, reason, request, trips, until

PARK = {"from": "007", "to": "Park", "time": "07:55"}


def pushed(wire):
    message = wire.read()
    assert (message["method"], "id" in message) == ("journeys", False)
    return message["params"]


def replanned(daemon, change):
    """Makes the change, and waits until the lane has been through a whole round after it."""
    before, rounds = daemon.backend.asked.count("plan"), []
    change()
    until(lambda: daemon.backend.asked.count("plan") > before)
    clock = daemon.backend.planner.now
    daemon.backend.now = lambda: rounds.append(threading.current_thread().name) or clock()
    until(lambda: daemon.dispatcher.tick() or len(rounds) > 2 * daemon.dispatcher.watches)
    del daemon.backend.now


def test_a_broken_change_is_pushed_and_an_unrelated_delay_is_not(serve):
    daemon = serve(spy=True)
    wire = daemon.connect()
    first = wire.ask("watch", TRIP)["result"]
    assert trips(first["journeys"]) == ["r1 b1"]
    replanned(daemon, lambda: daemon.apply(delay("g1", minutes=5)))
    assert wire.ask("status")["id"] == 1
    daemon.apply(delay("g1", minutes=5), delay("r1", at="Quay", minutes=6))
    push = pushed(wire)
    assert (push["watch"], trips(push["journeys"])) == (first["watch"], ["r2 b2"])
    assert push["version"] == daemon.backend.version > first["version"]
    assert push["journeys"] == wire.ask("plan", TRIP)["result"]["journeys"]


def test_the_same_as_server_sent_events(serve):
    daemon = serve(spy=True)
    with daemon.open("/v1/watch?from=Mill&to=Zoo&time=07:55") as stream:
        assert stream.headers["Content-Type"] == "text/event-stream"

        def event():
            name, data, blank = (stream.readline() for _ in range(3))
            assert (name, data[:6], blank) == (b"event: journeys\n", b"data: ", b"\n")
            return json.loads(data[6:])

        assert trips(event()["journeys"]) == ["r1 b1"]
        replanned(daemon, lambda: daemon.apply(delay("g1", minutes=5)))
        daemon.apply(delay("r1", at="Quay", minutes=6))
        assert trips(event()["journeys"]) == ["r2 b2"]
        daemon.set_now("09:01")
        assert event()["ended"] is True
        assert stream.read() == b""
    assert daemon.dispatcher.watches == 0


def test_without_a_time_it_follows_the_clock(serve):
    daemon = serve(spy=True)
    wire = daemon.connect()
    assert trips(wire.ask("watch", {"from": "Mill", "to": "Zoo"})["result"]["journeys"]) == [
        "r1 b1"
    ]
    walk = wire.ask("watch", {"from": "Quay", "to": "Pier"})["result"]
    assert trips(walk["journeys"]) == ["walk"]
    replanned(daemon, lambda: daemon.set_now("07:59:50"))
    assert wire.ask("status")["id"] == 1
    daemon.set_now("08:00:01")
    assert trips(pushed(wire)["journeys"]) == ["r2 b2"]
    daemon.set_now("07:00")
    assert trips(pushed(wire)["journeys"]) == ["r1 b1"]


def test_arriving_by_now_is_answered_as_plan_does_and_has_then_passed(daemon):
    daemon.set_now("08:45")
    wire, params = daemon.connect(), {"from": "Mill", "to": "Zoo", "arrive_by": True}
    assert trips(wire.ask("watch", params)["result"]["journeys"]) == ["r1 b1"]
    assert pushed(wire)["ended"] is True


def test_with_a_time_it_ends_when_its_journeys_have_arrived(serve):
    daemon = serve(spy=True)
    wire = daemon.connect()
    journey = wire.ask("watch", TRIP)["result"]["watch"]
    nothing = wire.ask("watch", TRIP | {"horizon": 600})["result"]
    assert nothing["journeys"] == []
    daemon.set_now("08:29")
    last = pushed(wire)
    assert (last["watch"], last["ended"]) == (nothing["watch"], True)
    daemon.set_now("08:31")
    last = pushed(wire)
    assert (last["watch"], last["ended"], trips(last["journeys"])) == (journey, True, ["r1 b1"])
    assert reason(wire.ask("unwatch", {"watch": journey})) == "unknown_watch"
    assert daemon.dispatcher.watches == 0


def test_a_local_time_stays_in_the_zone_of_its_place(daemon):
    london = network(
        """bus  Bank   Strand
           l1   07:45  07:55
           l2   08:45  08:55""",
        zone="Europe/London",
    )
    feeds = {"de": daemon.city.path, "uk": london.path}
    parts = [load(path, LoadOptions(name))[0] for name, path in feeds.items()]
    daemon.backend = planner = Planner(combine(parts), daemon.city.now)
    wire, params = daemon.connect(), {"from": "Bank", "to": "Strand", "time": "08:10"}
    assert trips(wire.ask("watch", params)["result"]["journeys"]) == ["uk:l2"]
    planner.delay("l2", stop="Strand", seconds=60)
    daemon.dispatcher.changed()
    assert pushed(wire)["journeys"] == wire.ask("plan", params)["result"]["journeys"]


def test_a_time_of_day_keeps_its_date_over_midnight(daemon):
    daemon.set_now("23:00")
    wire = daemon.connect()
    assert trips(wire.ask("watch", TRIP | {"time": "23:30"})["result"]["journeys"]) == ["r1 b1"]
    daemon.set_now("07:00+1")
    daemon.apply(cancel("r1", date="2026-03-03"))
    journeys = pushed(wire)["journeys"]
    assert (trips(journeys), journeys[0]["arrival"]) == (["r2 b2"], "2026-03-03T09:00:00+01:00")


def test_identical_watches_share_one_search(serve):
    daemon = serve(spy=True)
    wires = [daemon.connect() for _ in range(4)]
    for wire in wires:
        assert len(wire.send([request("watch", TRIP, n) for n in range(250)]).read()) == 250
    daemon.backend.asked.clear()
    daemon.apply(delay("r1", at="Quay", minutes=6))
    for wire in wires:
        pushes = [pushed(wire) for _ in range(250)]
        assert len({push["watch"] for push in pushes}) == 250
        assert all(trips(push["journeys"]) == ["r2 b2"] for push in pushes)
    assert daemon.backend.asked == ["plan"]


def test_a_busy_connection_gets_only_the_newest_answer(serve):
    daemon = serve(spy=True)
    wire = daemon.connect()
    wire.ask("watch", TRIP), wire.ask("watch", PARK)
    wire.send([request("status"), request("reach", {"from": "Mill"})])
    until(lambda: "reach" in daemon.backend.asked)
    for minutes in 1, 2, 3:
        entities = [delay("b1", minutes=minutes)] + [delay("g1", minutes=1)] * (minutes < 3)
        replanned(daemon, lambda entities=entities: daemon.apply(*entities))
    daemon.backend.gate.set()
    assert len(wire.read()) == 2
    assert pushed(wire)["journeys"][0]["arrival"] == "2026-03-02T08:33:00+01:00"
    assert wire.ask("status")["id"] == 1  # and nothing of g1, which is as it was


def test_planning_again_holds_up_neither_updates_nor_queries(serve):
    daemon = serve(spy=True, threads=1)
    wire, held = daemon.connect(), threading.Event()
    wire.ask("watch", TRIP)

    def hold(*_):
        if threading.current_thread().name == "dyntm-watch":
            held.set()
            daemon.backend.gate.wait(PATIENCE)

    daemon.backend.before = hold
    daemon.apply(delay("g1", minutes=1))
    assert held.wait(PATIENCE)
    daemon.apply(delay("r1", at="Quay", minutes=6))
    assert trips(wire.ask("plan", TRIP)["result"]["journeys"]) == ["r2 b2"]
    daemon.backend.gate.set()
    assert trips(pushed(wire)["journeys"]) == ["r2 b2"]


def test_a_change_during_the_first_search_is_not_missed(serve):
    daemon = serve(spy=True)
    answer = daemon.backend.answer

    def answer_then_change(method, request):
        result = answer(method, request)
        daemon.backend.answer = answer
        daemon.apply(delay("r1", at="Quay", minutes=6))
        return result

    daemon.backend.answer = answer_then_change
    wire = daemon.connect()
    assert trips(wire.ask("watch", TRIP)["result"]["journeys"]) == ["r1 b1"]
    assert trips(pushed(wire)["journeys"]) == ["r2 b2"]


def test_a_fault_is_outlasted_but_a_lost_stop_ends_the_watch(serve):
    daemon = serve(spy=True)
    wire, faults = daemon.connect(), [ValueError("once")]
    wire.ask("watch", TRIP)

    def fail(*_):
        if faults:
            raise faults.pop()

    daemon.backend.before = fail
    replanned(daemon, lambda: daemon.apply(delay("r1", at="Quay", minutes=6)))
    assert trips(pushed(wire)["journeys"]) == ["r2 b2"]
    faults.append(RequestError("unknown_stop", "Mill is gone."))
    daemon.apply()
    last = pushed(wire)
    assert (last["ended"], last["error"], last["journeys"]) == (True, "Mill is gone.", [])


def test_watches_are_limited_and_end_with_unwatch_or_the_connection(serve):
    daemon = serve(limits={"watches_per_connection": 2, "watches": 3})
    one, other = daemon.connect(), daemon.connect()
    ended, kept = (one.ask("watch", TRIP)["result"]["watch"] for _ in range(2))
    assert reason(one.ask("watch", TRIP)) == "too_large"
    assert reason(other.ask("unwatch", {"watch": ended})) == "unknown_watch"
    with daemon.open("/v1/watch?from=Mill&to=Zoo"):
        assert reason(other.ask("watch", TRIP)) == "overloaded"
    assert one.ask("unwatch", {"watch": ended})["result"]["watch"] == ended
    daemon.apply(delay("r1", at="Quay", minutes=6))
    assert pushed(one)["watch"] == kept
    assert one.ask("status")["id"] == 1
    one.close()
    until(lambda: daemon.dispatcher.watches == 0)
