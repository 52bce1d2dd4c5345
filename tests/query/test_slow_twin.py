"""The slow twin is right where the answer is known, and its checker can fail."""

from dataclasses import replace
from datetime import UTC, datetime

import pytest

from dyntm.query.protocol import Journey, Ride, Route, Visit, Walk
from tests.kit.answers import Answers
from tests.kit.clock import DAY, moment
from tests.kit.network import network
from tests.kit.slow import router
from tests.kit.slow.checker import Fault, check_natural, check_rideable
from tests.kit.slow.schedule import Schedule
from tests.kit.slow.world import World

QUERY = router.Query("A", "D", moment("07:30"))
GOOD = "A 08:00 r1 B 08:10 | B 08:25 b1 D 08:40"


@pytest.fixture(scope="module")
def world():
    city = network(
        """red   A         B      C
           r0    07:40     07:50  07:55
           r1    08:00     08:10  08:15
           r2    08:14     08:24  08:29
           r3    08:01!in  08:11  08:16

           blue  C      B      D
           b1    08:20  08:25  08:40

           grey  B      C
           g1    08:12  08:14""",
        "E near=D at=65",
    )
    return World(Schedule(city.path))


def journey(text):
    def visit(stop, time):
        return Visit(stop, stop, datetime.fromtimestamp(moment(time), UTC))

    legs = []
    for start, leaves, trip, end, arrives in map(str.split, text.split("|")):
        ends = visit(start, leaves), visit(end, arrives)
        if trip == "walk":
            legs.append(Walk(*ends))
        else:
            route = {"r": "red", "b": "blue", "g": "grey"}[trip[0]]
            legs.append(Ride(trip, DAY, "", Route(route, route, "bus"), *ends))
    first, last = legs[0].from_.time, legs[-1].to.time
    rides = sum(isinstance(leg, Ride) for leg in legs)
    return Journey(first, last, (last - first).seconds, rides - 1, legs)


@pytest.mark.parametrize(
    ("text", "changes", "fault"),
    [
        (GOOD.replace("08:10", "08:09"), {}, "does not call"),
        (GOOD.replace("r1", "r9"), {}, "does not run"),
        ("A 08:14 r2 B 08:24 | B 08:25 b1 D 08:40", {}, "change does not hold"),
        ("A 08:01 r3 B 08:11 | B 08:25 b1 D 08:40", {}, "boarding is forbidden"),
        ("A 08:00 r1 B 08:10 | C 08:20 b1 D 08:40", {}, "do not meet"),
        (GOOD + " | D 08:40 walk E 08:40:30", {"to": "E"}, "not one that a link allows"),
        (GOOD, {"to": "E"}, "does not end"),
        (GOOD, {"horizon": 3_600}, "outside the horizon"),
        (GOOD, {"max_transfers": 0}, "too many"),
        (GOOD, {"avoid_routes": ("blue",)}, "excluded"),
        (GOOD, {"via": ("C",)}, "via place is missed"),
    ],
)
def test_the_checker_finds_what_cannot_be_ridden(world, text, changes, fault):
    check_natural(world, QUERY, journey(GOOD))
    with pytest.raises(Fault, match=fault):
        check_rideable(world, replace(QUERY, **changes), journey(text))


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("A 07:40 r0 B 07:50 | B 08:25 b1 D 08:40", "r1 leaves later"),
        ("A 08:00 r1 C 08:15 | C 08:20 b1 D 08:40", "doubles back"),
        ("A 08:00 r1 B 08:10 | B 08:12 g1 C 08:14 | C 08:20 b1 D 08:40", "g1 is needless"),
    ],
)
def test_the_checker_finds_what_a_person_would_not_take(world, text, fault):
    check_rideable(world, QUERY, journey(text))
    with pytest.raises(Fault, match=fault):
        check_natural(world, QUERY, journey(text))


def test_the_router_gives_recorded_answers():
    answers = Answers("spec-sample")
    for asked in answers.queries[:15]:
        query = router.Query(asked["from"], asked["to"], asked["time"])
        options = router.plan(answers.worlds[False], query)
        assert [[each.transfers, each.arrival] for each in options] == asked["scheduled"]


def test_the_realtime_twin_gives_recorded_times():
    answers = Answers("caltrain-2023")
    assert {
        run.trip: [[call.arrival, call.departure] for call in run.calls]
        for run in answers.worlds[True].live
    } == {run["trip_id"]: run["times"] for run in answers.recorded["runs"]}
