"""Walks, pathways and transfer rules. A link is (change time, walk time)."""

import math
import random
from itertools import product

import numpy as np
import pytest

from dyntm.graph.timetable import Walking, distance
from dyntm.ingest import limits, walks
from dyntm.ingest.findings import Kind
from tests.ingest.town import STOP_TIMES, link, node_link


def test_a_stop_links_to_itself_its_station_and_stops_nearby(town):
    town.transfers()
    t = town.load()
    assert link(t, "A", "A") == (120, 0)
    assert link(t, "B", "007") == link(t, "007", "B") == (120, 102)
    assert link(t, "S1", "S2") == (304, 304)  # beyond the radius
    assert link(t, "S2", "S3") == (203, 203)  # nothing calls at S3
    assert link(t, "A", "B") is link(t, "S", "S") is link(t, "S1", "S") is None


def test_the_walking_settings(town):
    town.transfers()
    assert link(town.load(walking=Walking(30, 111.2, 2.0)), "B", "007") == (56, 56)
    assert link(town.load(walking=Walking(radius=111.1)), "B", "007") is None
    town.add("stops", "twin,Twin,48.1,2.5")
    t = town.load(walking=Walking(radius=0))
    assert (link(t, "A", "twin"), link(t, "S1", "S2")) == (None, (304, 304))


def test_stops_without_a_position_are_near_nothing_but_their_station(town):
    town.add("stops", "X,X,0,0", "Y,Y,0,0", "Z,Z,,,0,S")
    t = town.load()
    assert (link(t, "X", "X"), link(t, "X", "Y"), link(t, "Z", "S1")) == ((120, 0), None, (120, 0))


def test_a_served_station_counts_as_a_stop(town):
    town.trip("A,8:00,8:00", "S,8:10,8:10")
    town.transfers("S,S3,2,50")
    t = town.load()
    assert (link(t, "S", "S"), link(t, "S2", "S")) == ((120, 0), (304, 304))
    assert link(t, "S", "S3") == link(t, "S1", "S3") == (50, 50)
    assert town.found(Kind.SERVED_STATION) == [(1, "stops.txt", 5, "S")]


@pytest.mark.parametrize(("lat", "lon"), [(48, 2), (-17, 180), (89.995, 0), (0.001, -90)])
def test_stops_nearby_are_all_found_anywhere_on_earth(town, monkeypatch, lat, lon):
    monkeypatch.setattr(walks, "_BATCH", 500)
    rng, across = random.Random(1), 0.005 / math.cos(math.radians(lat))
    for i in range(200):
        east = (lon + rng.uniform(-across, across) + 180) % 360 - 180
        town.add("stops", f"x{i},X,{lat + rng.uniform(-0.005, 0.005)},{east}")
    stops = town.load().stops
    near = distance(stops.lat[:, None], stops.lon[:, None], stops.lat, stops.lon) <= 250
    np.fill_diagonal(near, False)
    a, b = walks.nearby(stops, np.ones(len(near), bool), 250)
    assert len(a) > 1000
    assert sorted(map(list, zip(a, b, strict=True))) == np.argwhere(near).tolist()


@pytest.mark.parametrize("place", ["48.5,2.5", ",,0,S"])
def test_a_stop_with_too_many_links_is_refused(town, place):
    town.add("stops", *(f"x{i},X,{place}" for i in range(limits.MAX_LINKS_PER_STOP + 2)))
    assert "the limit is 5,000 links per stop" in town.refusal()


@pytest.mark.parametrize(
    ("rule", "near", "far", "same"),
    [
        ("0,30", (120, 102), (1011, 1011), (120, 0)),
        (",", (120, 102), (1011, 1011), (120, 0)),
        ("1,", (0, 102), (0, 1011), (0, 0)),
        ("2,30", (30, 30), (30, 30), (30, 0)),
        ("2,0", (0, 0), (0, 0), (0, 0)),
        ("2,", (120, 102), (1011, 1011), (120, 0)),
        ("3,", None, None, None),
    ],
)
def test_each_type_of_rule_in_its_one_direction(town, rule, near, far, same):
    town.transfers(f"B,007,{rule}", f"A,B,{rule}", f"NA,NA,{rule}")
    t = town.load()
    assert (link(t, "B", "007"), link(t, "A", "B"), link(t, "NA", "NA")) == (near, far, same)
    assert (link(t, "007", "B"), link(t, "B", "A")) == ((120, 102), None)


def test_a_station_covers_its_platforms_and_a_stop_beats_it(town):
    town.transfers("S1,S2,2,60", "S,S,2,400", "S,S3,2,70", "S2,S,2,90")
    t = town.load()
    assert link(t, "S1", "S1") == (400, 0)
    assert link(t, "S3", "S1") == (400, 400)
    assert link(t, "S1", "S2") == (60, 60)
    assert link(t, "S1", "S3") == (70, 70)
    assert link(t, "S2", "S3") == (90, 90)  # equal rank


def test_at_equal_rank_the_stricter_wins(town):
    town.transfers("A,A,2,60", "A,A,2,300", "A,A,1", "B,B,2,900", "B,B,3")
    t = town.load()
    assert (link(t, "A", "A"), link(t, "B", "B")) == ((300, 0), None)


@pytest.mark.parametrize("strongest", range(5))
def test_the_strongest_rule_wins_however_lenient(town, strongest):
    names = [",,r1,b1", "red,,,b1", ",,r1,", "red,blue,,", ",blue,,"]
    rules = [f"S,S,2,{10 + i},{named}" for i, named in enumerate(names)]
    town.transfers("S1,S2,3", *rules[strongest:])
    assert link(town.load(), "S1/r1", "S2/b1") == (10 + strongest,) * 2


def test_a_rule_for_trips_is_never_widened(town):
    town.transfers("S,S,3,,,,r1,b1", "A,B,1,,red,")
    t = town.load()
    assert link(t, "S1/r1", "S2/b1") is link(t, "S3/r1", "S3/b1") is None
    for ends in ("S1/r2", "S2/b1"), ("S1/r1", "S2/b2"), ("S1", "S2"), ("S2/b1", "S1/r1"):
        assert link(t, *ends) == (304, 304)
    assert (link(t, "A/r1", "B"), link(t, "A/b1", "B"), link(t, "A", "B")) == (
        (0, 1011),
        None,
        None,
    )


def test_a_rule_with_an_unreadable_type_or_no_stop_is_dropped(town):
    town.transfers("A,B,no", ",,3,,red,blue", "A,B,4")
    t = town.load()
    assert (link(t, "A", "B"), len(t.nodes.stop), len(t.seats.allowed)) == (None, 8, 0)
    assert {found[2] for found in town.found(Kind.INCOMPLETE_ROW)} == {2, 3, 4}


def test_staying_aboard_is_a_seat_and_no_link(town):
    town.transfers(",,4,,,,r1,b1", "S1,S2,4,,,,r2,b1", ",,5,,,,r2,b1", "NA,A,4,,,,b1,r2")
    t = town.load()
    assert list(zip(*t.seats, strict=True)) == [(0, 2, True), (1, 2, False), (2, 1, True)]
    assert (len(t.nodes.stop), link(t, "NA", "A")) == (8, None)


def test_blocks_are_kept_only_when_asked_for(town):
    assert town.load().trips.block.tolist() == [-1] * 4
    assert town.load(stay_aboard="blocks").trips.block.tolist() == [0, 1, 0, -1]


def test_the_shortest_path_through_a_station_is_its_walk_time(town):
    t = town.load()
    assert link(t, "S1", "S2") == (155, 155)  # 100 s, then 60.5 m
    assert link(t, "S2", "S1") == (304, 304)  # that pathway is one-way
    town.add("stops", "front,,,,4,S2", "back,,,,4,S2")
    town.add("pathways", "p3,hall,front,1,20", "p4,hall,front,1,90", "p5,back,S3,0,7")
    town.add("pathways", "p6,S3,hall,0")
    t = town.load()
    assert link(t, "S1", "S2") == link(t, "S2", "S1") == (120, 120)
    assert link(t, "S1", "S3") == (127, 127)
    assert link(t, "S3", "S1") == (202, 202)  # p6 is as long as its ends are apart
    town.add("transfers", "S1,S3,2,45", "S3,S1,1")
    t = town.load()
    assert (link(t, "S1", "S3"), link(t, "S3", "S1")) == ((45, 45), (0, 202))


STOPS = {"B": 48.11, "007": 48.111, "S1": 48.15, "S2": 48.153, "S3": 48.151}
ROUTES = {"r1": "red", "r2": "red", "b1": "blue", "b2": "blue"}


def slow_link(rules, origin, target):
    """An end is a stop and a trip, or "" for none; a rule's end is a stop, a route and a trip."""
    a, b = origin[0], target[0]
    metres = math.radians(abs(STOPS[a] - STOPS[b])) * 6_371_000
    walk = math.ceil(metres / 1.1)
    default = (max(walk, 120), walk)
    options = [(-1, 0, default)] if metres <= 250 or a[0] == b[0] == "S" else []
    for ends, kind, seconds in rules:
        if all(
            stop in (at, at[0]) and (trip == on if trip else route in ("", ROUTES.get(on)))
            for (stop, route, trip), (at, on) in zip(ends, (origin, target), strict=True)
        ):
            names = "".join(
                sorted("t" if trip else "r" if route else "" for _, route, trip in ends)
            )
            result = [default, (0, walk), (seconds, seconds * (a != b)), (math.inf, 0)][kind]
            strength = ["", "r", "rr", "t", "rt", "tt"].index(names)
            options.append((strength, sum(stop != "S" for stop, _, _ in ends), result))
    best = max(options)[2] if options else (math.inf, 0)
    return None if best[0] == math.inf else best


@pytest.mark.parametrize("seed", range(25))
def test_random_rules_agree_with_a_slow_reading_of_them(town, seed):
    rng = random.Random(seed)

    def end():
        route, trip = rng.choice(["", "", "red", "blue"]), rng.choice([*ROUTES, *[""] * 6])
        return rng.choice([*STOPS, "S", "S"]), route, trip

    rules = [((end(), end()), rng.randrange(4), rng.randrange(400)) for _ in range(2 * seed)]
    town.transfers(
        *(f"{a[0]},{b[0]},{kind},{s},{a[1]},{b[1]},{a[2]},{b[2]}" for (a, b), kind, s in rules)
    )
    town["stop_times"] = STOP_TIMES + "\n"
    town.add("stop_times", *(f"{t},8:00,8:00,{s},{i}" for t in ROUTES for i, s in enumerate(STOPS)))
    t = town.load()
    node = {(stop, ""): t.stops.ids.index(stop) for stop in STOPS}
    for (trip_id, stop), at in zip(product(ROUTES, STOPS), t.calls.node, strict=True):
        trip = t.trips.ids.index(trip_id)
        assert at == t.node(node[stop, ""], trip, t.trips.route[trip])
        node[stop, trip_id] = at
    for a, b in product(node, repeat=2):
        assert node_link(t, node[a], node[b]) == slow_link(rules, a, b), (a, b)
