"""The options of `plan`."""

import pytest

from tests.kit.messages import delay, skip
from tests.kit.network import network

TOWN = """bus   A      B      C      D      route_type=3
          u1    08:00  08:15  08:30  08:50
          u2    08:30  08:45  09:00  09:20

          tram  A      E      route_type=0
          t1    08:10  08:20
          t2    08:40  08:50

          rail  E      D      route_type=2
          r1    08:25  08:40
          r2    08:55  09:10"""
U1, U2 = "A 08:00 u1 D 08:50", "A 08:30 u2 D 09:20"
T1, T2 = "A 08:10 t1 E 08:20 | E 08:25 r1 D 08:40", "A 08:40 t2 E 08:50 | E 08:55 r2 D 09:10"


@pytest.fixture(scope="module")
def town():
    return network(TOWN)


class TestArriveBy:
    def test_the_latest_departure_comes_first(self, town):
        assert town.plan("A", "D", "09:20", arrive_by=True) == [T2, U2]
        assert town.plan("A", "D", "09:19:59", arrive_by=True) == [T2, U1]

    def test_each_criterion_has_its_mirror(self, town):
        assert town.plan("A", "D", "09:20", arrive_by=True, criterion="earliest") == [T2]
        assert town.plan("A", "D", "09:20", arrive_by=True, criterion="fewest_transfers") == [U2]

    def test_the_horizon_runs_backward(self, town):
        assert town.plan("A", "D", "09:00", arrive_by=True, horizon=3_600) == [T1, U1]
        assert town.plan("A", "D", "09:00", arrive_by=True, horizon=3_599) == [T1]

    def test_links_and_bans_keep_their_direction(self):
        city = network(
            """red  A         B
               r1   08:00     08:10
               r2   08:20!in  08:30
               r3   08:25     08:35!out""",
            "Home \n Work",
            "Home A type=2 time=300 \n B Work type=2 time=600 \n Work B type=2 time=60",
        )
        assert city.plan("Home", "Work", "09:00", arrive_by=True) == [
            "Home 07:55 walk A 08:00 | A 08:00 r1 B 08:10 | B 08:10 walk Work 08:20"
        ]
        assert city.plan("B", "Work", "09:00", arrive_by=True) == ["B 08:50 walk Work 09:00"]
        assert city.plan("A", "Home", "09:00", arrive_by=True) == []


class TestWindow:
    def test_it_has_each_journey_that_no_other_beats(self, town):
        assert town.plan("A", "D", "08:00", window=2_400) == [T1, U1, T2, U2]
        assert town.plan("A", "D", "08:00", window=2_399) == [T1, U1, U2]

    def test_earliest_ignores_transfers(self, town):
        assert town.plan("A", "D", "08:00", window=3_600, criterion="earliest") == [T1, T2]

    def test_a_journey_after_the_window_may_beat_one_within_it(self, town):
        assert town.plan("A", "D", "08:00", window=300, criterion="earliest") == []
        assert town.plan("A", "D", "08:00", window=300) == [U1]

    def test_all_arrive_within_the_horizon(self, town):
        assert town.plan("A", "D", "08:00", window=3_600, horizon=4_200) == [T1, U1, T2]

    def test_with_arrive_by_it_is_of_arrivals(self, town):
        assert town.plan("A", "D", "09:10", arrive_by=True, window=1_200) == [T2, U1]

    def test_a_walk_is_listed_once_and_beats_rides_that_are_no_quicker(self):
        city = network(
            """red    A      B
               slow   08:10  08:13
               quick  08:20  08:22""",
            "B near=A at=197",
        )
        assert city.plan("A", "B", "08:00", window=3_600) == [
            "A 08:00 walk B 08:03",
            "A 08:20 quick B 08:22",
        ]


class TestVia:
    def test_riding_through_is_enough(self, town):
        assert town.plan("A", "D", "07:55", via="B") == [U1]
        assert town.plan("A", "D", "09:20", via="B", arrive_by=True) == [U2]

    def test_changing_there_is_enough(self, town):
        assert town.plan("A", "D", "07:55", via="E") == [T1]

    def test_places_are_met_in_order(self, town):
        assert town.plan("A", "D", "07:55", via=["A", "B", "C"]) == [U1]
        assert town.plan("A", "D", "07:55", via=["C", "B"]) == []

    def test_a_call_that_allows_nothing_does_not_count(self):
        city = network(TOWN)
        city.apply(skip("u1", "B"))
        assert city.plan("A", "D", "07:55", via="B") == [U2]

    def test_it_may_call_for_a_round_trip(self):
        city = network("out A B \n o1 08:00 08:10 \n\n back B A \n b1 08:15 08:25")
        assert city.plan("A", "A", via="B") == ["A 08:00 o1 B 08:10 | B 08:15 b1 A 08:25"]


def test_modes_keep_only_those_named(town):
    assert town.plan("A", "D", "07:55", modes=["bus", "tram"]) == [U1]
    assert town.plan("A", "D", "07:55", modes=["rail", "tram"]) == [T1]
    assert town.plan("A", "D", "07:55", modes=["ferry"]) == []


def test_avoided_routes_are_not_ridden(town):
    assert town.plan("A", "D", "07:55", avoid_routes=["rail"]) == [U1]
    assert town.plan("A", "D", "07:55", avoid_routes=["rail", "bus"]) == []
    assert town.plan("A", "D", "07:55") == [T1, U1]


def test_a_wheelchair_avoids_marked_trips_and_stops_but_rides_through():
    city = network(
        """red  A      B      P1     P2     C
           r1   08:00  08:10  08:15  08:16  08:20  wheelchair_accessible=2
           r2   08:30  08:40  08:45  08:46  08:50""",
        """B wheelchair_boarding=2
           P wheelchair_boarding=2
           P1 station=P
           P2 station=P wheelchair_boarding=1""",
    )
    assert city.plan("A", "C", "07:55") == ["A 08:00 r1 C 08:20"]
    assert city.plan("A", "C", "07:55", wheelchair=True) == ["A 08:30 r2 C 08:50"]
    assert city.plan("A", "P", "07:55", wheelchair=True) == ["A 08:30 r2 P2 08:46"]
    assert city.plan("A", "B", wheelchair=True) == city.plan("B", "C", wheelchair=True) == []


def test_realtime_can_be_left_out():
    city = network(TOWN)
    city.apply(delay("t1", at="E", minutes=10), skip("u1", "D"))
    assert city.plan("A", "D", "07:55") == [T2, U2]
    assert city.plan("A", "D", "07:55", realtime=False) == [T1, U1]
    (ride, _) = city.journeys("A", "D", "07:55", realtime=False)[0].legs
    assert ride.to.source == "scheduled"
