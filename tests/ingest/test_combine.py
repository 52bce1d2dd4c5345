from itertools import product

import pytest

from dyntm.graph.timetable import Walking
from dyntm.ingest.combine import combine
from dyntm.ingest.errors import FeedError
from tests.ingest.town import check_shape, node_link, plain


@pytest.fixture
def two(town):
    """The same ids twice. The second town lies 0.002 degrees, or 148 m, to the east."""
    town.replace("stop_times", "shape_dist_traveled", "stop_headsign")
    west = town.load(name="west", stay_aboard="blocks")
    town.replace("stops", ",2.5,", ",2.502,")
    town.replace("agency", "Europe/Paris", "Europe/London")
    town.replace("calendar_dates", "20260304", "20260303")
    town.replace("stop_times", ",1.5\n", ",East\n")
    town.add("transfers", "A,A,3,,,,r1,")
    town.add("routes", "green,city,,,0")
    return west, town.load(name="east", stay_aboard="blocks")


def test_one_timetable_is_returned_as_it_is(town):
    timetable = town.load()
    assert combine([timetable]) is timetable


def test_each_part_keeps_what_it_had(two):
    before = [plain(t) for t in two]
    both = combine(two)
    check_shape(both)
    assert [plain(t) for t in two] == before
    assert [part[:2] for part in both.parts] == [
        ("west", "Europe/Paris"),
        ("east", "Europe/London"),
    ]
    assert both.parts[1][4:] == (range(8, 16), range(2, 5), range(4, 8))
    assert both.trips.block.tolist() == [0, 1, 0, -1, 2, 3, 2, -1]
    assert list(zip(*both.seats, strict=True)) == [(0, 2, True), (4, 6, True)]
    assert both.home[12:15].tolist() == [11] * 3

    def view(t, part):
        """All that a search sees of one part, without its indexes."""
        seen = []
        for trip in part.trips:
            at, route = t.calls_of(trip), int(t.trips.route[trip])
            starts = slice(*t.trips.first_start[trip : trip + 2])
            assert (t.starts.trip[starts] == trip).all()
            assert t.calls.node[at].tolist() == [t.node(s, trip, route) for s in t.calls.stop[at]]
            seen += [
                (t.trips.ids[trip], t.routes.ids[route], t.spans[0][starts].tolist()),
                t.stops.lon[t.calls.stop[at]].tolist(),
                [t.stop_headsigns[headsign] for headsign in t.calls.headsign[at]],
                [t.running(d)[t.trips.service[trip]] for d in range(part.first_day, part.last_day)],
            ]
        nodes = [t.node(s, trip, t.trips.route[trip]) for s in part.stops for trip in part.trips]
        return seen, [node_link(t, a, b) for a, b in product(nodes, repeat=2)]

    for alone, part in zip(two, both.parts, strict=True):
        assert view(both, part) == view(alone, alone.parts[0])


def test_walks_join_every_node_of_stops_nearby(two):
    t = combine(two)
    assert node_link(t, 0, 8) == node_link(t, 8, 0) == (136, 136)
    assert t.node(8, 4, 2) != 8 and t.node(4, 0, 0) != 4
    assert node_link(t, t.node(8, 4, 2), 0) == (136, 136)
    assert node_link(t, t.node(4, 0, 0), t.node(12, 4, 2)) == (135, 135)
    assert node_link(t, 0, 9) is None  # too far
    assert node_link(t, 3, 11) is node_link(t, 4, 11) is None  # stations


def test_combining_in_steps_gives_the_same(two, town):
    third = town.load(name="third")
    assert plain(combine([combine(two), third])) == plain(combine([*two, third]))


def test_parts_need_their_own_names_and_the_same_walking(two, town):
    with pytest.raises(FeedError, match="two timetables are named 'west'"):
        combine([two[0], two[0]])
    with pytest.raises(ValueError, match="different walking"):
        combine([two[0], town.load(walking=Walking(radius=0))])
