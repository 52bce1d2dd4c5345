"""What a journey is: rides, changes, walks, bans, and the three criteria."""

import pytest

from tests.kit.network import network

CHOICES = """slow  A      D
             s1    08:00  09:30

             half  A      B
             h1    08:00  08:10

             rest  B      D
             r1    08:15  09:00

             hop   B      C
             p1    08:15  08:20

             dash  C      D
             d1    08:25  08:40"""
THREE = "A 08:00 h1 B 08:10 | B 08:15 p1 C 08:20 | C 08:25 d1 D 08:40"
TWO = "A 08:00 h1 B 08:10 | B 08:15 r1 D 09:00"
ONE = "A 08:00 s1 D 09:30"


@pytest.fixture(scope="module")
def choices():
    return network(CHOICES)


def test_pareto_has_the_best_journey_for_each_number_of_transfers(choices):
    assert choices.plan("A", "D", "07:55") == [THREE, TWO, ONE]
    assert [j.transfers for j in choices.journeys("A", "D", "07:55")] == [2, 1, 0]


def test_the_other_criteria_are_the_ends_of_the_pareto_set(choices):
    assert choices.plan("A", "D", "07:55", criterion="earliest") == [THREE]
    assert choices.plan("A", "D", "07:55", criterion="fewest_transfers") == [ONE]


def test_max_transfers_binds_every_criterion(choices):
    assert choices.plan("A", "D", "07:55", max_transfers=1) == [TWO, ONE]
    assert choices.plan("A", "D", "07:55", max_transfers=1, criterion="earliest") == [TWO]
    assert choices.plan("A", "C", "07:55", max_transfers=0, criterion="fewest_transfers") == []


def test_the_horizon_includes_its_last_second(choices):
    assert choices.plan("A", "D", "08:00", horizon=3_600) == [THREE, TWO]
    assert choices.plan("A", "D", "08:00", horizon=3_599) == [THREE]
    assert choices.plan("A", "D", "08:00", horizon=3_600, criterion="fewest_transfers") == [TWO]


def test_a_vehicle_is_caught_at_the_second_it_leaves_and_not_after(choices):
    assert choices.plan("A", "B", "08:00") == ["A 08:00 h1 B 08:10"]
    assert choices.plan("A", "B", "08:00:01", horizon=90_000) == ["A 08:00+1 h1 B 08:10+1"]


def test_no_journey_is_an_empty_answer(choices):
    assert choices.plan("D", "A", "07:55") == []


def test_from_a_place_to_itself_is_a_journey_without_legs(choices):
    (journey,) = choices.journeys("A", "A", "07:55")
    assert (journey.legs, journey.duration, journey.transfers) == ([], 0, 0)
    assert journey.departure.isoformat() == "2026-03-02T07:55:00+01:00"


def test_a_ride_says_what_it_is():
    city = network(
        """red  M      Q            Z      route_type=0 route_short_name=1
                      r1   08:00  08:10-08:12  08:20  trip_headsign=Zoo""",
        "M name=Mill",
    )
    (journey,) = city.journeys("M", "Z", "07:55")
    (ride,) = journey.legs
    assert (ride.trip_id, str(ride.service_date), ride.headsign) == ("r1", "2026-03-02", "Zoo")
    assert (ride.route.id, ride.route.name, ride.route.mode) == ("red", "1", "tram")
    assert (ride.from_.name, ride.from_.source) == ("Mill", "scheduled")
    assert (ride.from_.scheduled, ride.to.scheduled) == (journey.departure, journey.arrival)
    assert (journey.duration, ride.intermediate_stops) == (1_200, None)

    (journey,) = city.journeys("M", "Z", "07:55", intermediate_stops=True)
    (call,) = journey.legs[0].intermediate_stops
    assert (call.stop_id, call.arrival.time.minute, call.departure.time.minute) == ("Q", 10, 12)


@pytest.mark.parametrize("criterion", ["pareto", "earliest", "fewest_transfers"])
def test_a_later_vehicle_may_overtake(criterion):
    city = network("""red   A      B      C
                      slow  08:00  08:30  09:00
                      fast  08:10  08:20  08:30
                      gone  07:50  08:00  08:10""")
    assert city.plan("A", "C", "07:55", criterion=criterion) == ["A 08:10 fast C 08:30"]


def test_hops_of_no_length_chain():
    city = network(
        """blue  C      D
           b1    08:00  08:00

           red   A      B      C
           r1    08:00  08:00  08:00""",
        min_transfer=0,
    )
    assert city.plan("A", "D", "08:00") == ["A 08:00 r1 C 08:00 | C 08:00 b1 D 08:00"]


class TestWalks:
    """Hill is 109 m from Quay: 100 s on foot, and the least change time is 120 s."""

    TIMETABLE = """red   Mill   Quay
                   r1    08:00  08:10

                   blue  Hill      Zoo
                   b0    08:11:59  08:20
                   b1    08:12     08:30
                   b2    08:14     08:40"""
    STOPS = """Home  near=Mill at=65
               Hill  near=Quay at=109
               Cafe  near=Zoo  at=131
               Park  near=Cafe at=200"""

    @pytest.fixture
    def city(self):
        return network(self.TIMETABLE, self.STOPS)

    def test_a_journey_may_open_change_and_close_on_foot(self, city):
        assert city.plan("Home", "Cafe", "07:30") == [
            "Home 07:59 walk Mill 08:00 | Mill 08:00 r1 Quay 08:10 | Quay 08:10 walk Hill 08:11:40"
            " | Hill 08:12 b1 Zoo 08:30 | Zoo 08:30 walk Cafe 08:32"
        ]
        assert city.journeys("Home", "Cafe", "07:30")[0].transfers == 1

    def test_an_opening_walk_needs_only_its_own_time(self, city):
        assert city.plan("Home", "Quay", "07:59", horizon=3_600) != []
        assert city.plan("Home", "Quay", "07:59:01", horizon=3_600) == []

    def test_a_single_walk_is_a_journey(self, city):
        assert city.plan("Quay", "Hill", "09:00") == ["Quay 09:00 walk Hill 09:01:40"]
        assert city.journeys("Quay", "Hill", "09:00")[0].transfers == 0

    def test_walks_never_chain(self, city):
        assert city.plan("Cafe", "Park", "08:00") == ["Cafe 08:00 walk Park 08:03:02"]
        assert city.plan("Zoo", "Park", "08:00") == []
        assert city.plan("Mill", "Park", "07:55") == []

    def test_a_change_takes_the_walk_time_if_that_is_longer(self, city):
        assert city.fresh(walk_speed=0.51).plan("Mill", "Zoo", "07:55") == [
            "Mill 08:00 r1 Quay 08:10 | Quay 08:10 walk Hill 08:13:34 | Hill 08:14 b2 Zoo 08:40"
        ]

    def test_the_radius_limits_walks(self, city):
        assert city.fresh(walk_radius=100).plan("Quay", "Hill", "09:00") == []


def test_radius_zero_unlinks_even_stops_at_one_point_but_not_platforms():
    stops = "B1 station=B \n B2 station=B at=54 \n C near=A"
    city = network("red A B1 \n r1 08:00 08:10", stops, walk_radius=0)
    assert city.plan("A", "C", "07:55") == []
    assert city.plan("A", "B2", "07:55") == ["A 08:00 r1 B1 08:10 | B1 08:10 walk B2 08:10:50"]


@pytest.mark.parametrize("nowhere", ["stop_lat=0 stop_lon=0", "stop_lat= stop_lon="])
def test_stops_without_a_position_are_not_near_each_other(nowhere):
    city = network("red A B \n r1 08:00 08:10", f"B {nowhere} \n C {nowhere}")
    assert city.plan("A", "B", "07:55") == ["A 08:00 r1 B 08:10"]
    assert city.plan("A", "C", "07:55") == []


def test_a_station_stands_for_its_platforms_however_far_apart():
    city = network(
        """red   P1     Q1
           r1    08:00  08:30

           blue  P2     Q2
           b1    08:00  08:20""",
        "P1 station=P \n P2 station=P at=329 \n Q1 station=Q \n Q2 station=Q at=329",
    )
    assert city.plan("P", "Q", "08:00") == ["P2 08:00 b1 Q2 08:20"]
    assert city.plan("P", "Q1", "08:00") == ["P2 08:00 b1 Q2 08:20 | Q2 08:20 walk Q1 08:25"]
    assert city.plan("P1", "Q", "08:00") == ["P1 08:00 r1 Q1 08:30"]


class TestBans:
    def test_a_ban_forbids_one_thing_at_one_call(self):
        city = network("""red  A      B         C          D
                          r1   08:00  08:10!in  08:20!out  08:30""")
        assert city.plan("A", "D", "07:55") == ["A 08:00 r1 D 08:30"]
        assert city.plan("A", "B", "07:55") == ["A 08:00 r1 B 08:10"]
        assert city.plan("C", "D", "07:55") == ["C 08:20 r1 D 08:30"]
        assert city.plan("B", "D", "07:55") == city.plan("A", "C", "07:55") == []

    @pytest.mark.parametrize("kind", [2, 3])
    def test_a_call_on_request_can_be_used(self, kind):
        calls = f"""
            trip_id,arrival_time,departure_time,stop_id,stop_sequence,pickup_type,drop_off_type
            r1,08:00:00,08:00:00,A,1,{kind},0
            r1,08:10:00,08:10:00,B,2,0,{kind}"""
        city = network("red A B \n r1 08:00 08:10", files={"stop_times.txt": calls})
        assert city.plan("A", "B", "07:55") == ["A 08:00 r1 B 08:10"]

    @pytest.mark.parametrize(
        ("first", "second", "transfers"),
        [("08:10!out", "08:40", ""), ("08:10", "08:40!in", ""), ("08:10", "08:40", "B B type=3")],
    )
    def test_a_later_vehicle_is_taken_where_it_cannot_be_joined_on_the_way(
        self, first, second, transfers
    ):
        city = network(
            f"""red    A      B
                early  08:00  {first}

                blue   A      B         C
                late   08:30  {second}  08:50""",
            transfers=transfers,
        )
        assert city.plan("A", "C", "07:55", criterion="earliest") == ["A 08:30 late C 08:50"]


@pytest.mark.parametrize("criterion", ["pareto", "earliest", "fewest_transfers"])
class TestWhatAPersonWouldTake:
    def test_no_ride_to_get_ahead_of_the_vehicle_one_ends_up_on(self, criterion):
        city = network("""fast  A      B
                          f1    08:00  08:05

                          slow  A      B      C
                          s1    08:02  08:20  08:30""")
        assert city.plan("A", "C", "07:55", criterion=criterion) == ["A 08:02 s1 C 08:30"]

    def test_no_leaving_a_vehicle_only_to_catch_it_again(self, criterion):
        city = network("""slow  A      B      C      D
                          s1    08:00  08:10  08:40  08:50

                          fast  B      C
                          f1    08:15  08:20""")
        assert city.plan("A", "D", "07:55", criterion=criterion) == ["A 08:00 s1 D 08:50"]

    def test_no_doubling_back(self, criterion):
        city = network("""out   A      B      C
                          o1    08:00  08:10  08:15

                          back  C      B      D
                          b1    08:20  08:25  08:40""")
        assert city.plan("A", "D", "07:55", criterion=criterion) == [
            "A 08:00 o1 B 08:10 | B 08:25 b1 D 08:40"
        ]

    def test_doubling_back_where_it_is_the_only_way(self, criterion):
        city = network("""out   A      B          C
                          o1    08:00  08:10!out  08:15

                          back  C      B      D
                          b1    08:20  08:25  08:40""")
        assert city.plan("A", "D", "07:55", criterion=criterion) == [
            "A 08:00 o1 C 08:15 | C 08:20 b1 D 08:40"
        ]

    def test_the_latest_first_vehicle_that_makes_the_change(self, criterion):
        city = network("""red   A      B
                          r1    08:00  08:10
                          r2    08:20  08:30
                          r3    08:21  08:31

                          blue  B      C
                          b1    08:32  08:50""")
        assert city.plan("A", "C", "07:55", criterion=criterion) == [
            "A 08:20 r2 B 08:30 | B 08:32 b1 C 08:50"
        ]

    def test_no_lap_of_a_loop_before_setting_out(self, criterion):
        city = network("""loop  A      B      A      C
                          l1    08:00  08:10  08:20  08:30""")
        assert city.plan("A", "C", "07:55", criterion=criterion) == ["A 08:20 l1 C 08:30"]
