import random
from datetime import timedelta

import pytest

from benchmarks.models.span import span_of
from benchmarks.peers.scan import ConnectionScan
from dyntm import Planner
from tests.kit import chance
from tests.kit.clock import DAY, moment
from tests.kit.network import network


def scan_around(timetable, day):
    return ConnectionScan(span_of(timetable, day - timedelta(2), day + timedelta(2)))


def compare(scan, planner, rng, now, queries):
    """Returns the number of rides in each journey that both found."""
    ids, rides = scan.span.timetable.stops.ids, []
    for _ in range(queries):
        a, b = rng.sample(range(len(ids)), 2)
        time, horizon = now + 60 * rng.randint(-5, 25), rng.choice([1_800, 86_400, 86_400])
        result = planner.plan(ids[a], ids[b], time=time, horizon=horizon, criterion="earliest")
        expected = result.journeys[0].arrival.timestamp() if result.journeys else None
        assert scan.earliest(scan.prepare(a, b, time, horizon)) == expected, (ids[a], ids[b], time)
        if result.journeys:
            rides.append(len(scan.legs()))
    return rides


def test_it_equals_dyntm_with_stations_walks_bans_and_rules(timetable_of):
    rng, rides = random.Random(1), []
    for _ in range(60):
        described = chance.city(rng)
        del described["stay_aboard"]
        rules = described["transfers"].splitlines()
        described["transfers"] = "\n".join(rule for rule in rules if "type=4" not in rule)
        city = network(**described)
        scan = scan_around(timetable_of(city.path, **city.settings), city.day)
        rides += compare(scan, city.planner, rng, city.now, 25)
    assert min(rides.count(n) for n in range(4)) > 10


@pytest.mark.parametrize("name", ["halifax-2025", "sncb-2019-06", "bart-2024"])
def test_it_equals_dyntm_on_real_feeds(recorded, name):
    path, timetable, now, day = recorded(name)
    planner = Planner.load(path, now=now)
    assert len(compare(scan_around(timetable, day), planner, random.Random(2), now, 150)) > 50


def test_hops_and_changes_that_take_no_time_chain_in_any_order(timetable_of):
    city = network(
        """third   X      C      D      E
           c       07:00  08:00  08:00  08:05

           second  Y      B      C
           b       07:30  08:00  08:00

           first   A      B
           a       08:00  08:00"""
    )
    timetable = timetable_of(city.path, min_transfer=0)
    scan, stop = scan_around(timetable, DAY), timetable.stops.ids.index
    assert scan.earliest(scan.prepare(stop("A"), stop("E"), moment("08:00"))) == moment("08:05")
    span = scan.span
    rides = [(timetable.trips.ids[span.trip[span.run[a]]], b - a + 1) for a, b in scan.legs()]
    assert rides == [("a", 1), ("b", 1), ("c", 2)]


def test_staying_aboard_between_trips_is_refused(timetable_of):
    city = network(
        "red A B \n r1 08:00 08:10 \n\n blue B C \n b1 08:10 08:20",
        transfers="- - type=4 from_trip=r1 to_trip=b1",
    )
    with pytest.raises(ValueError, match="no riders who stay aboard"):
        scan_around(timetable_of(city.path), DAY)
