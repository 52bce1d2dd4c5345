"""Which call a stop update is about, and what it may change besides times."""

import pytest

from tests.kit.messages import stop, update
from tests.kit.network import network

SCHEDULE = "A 10:00, P1 10:10, C 10:20, D 10:30"
FROM_P = "A 10:00, P1 10:12, C 10:22, D 10:32"
FROM_C = "A 10:00, P1 10:10, C 10:22, D 10:32"


@pytest.fixture
def city():
    return network(
        """line  A      P1     C      D
           T     10:00  10:10  10:20  10:30

           side  P1     E
           S1    10:12  10:20
           S2    10:16  10:24""",
        """P1 station=P platform_code=1
           P2 station=P platform_code=2 at=329
           C99  near=C at=99
           C101 near=C at=101
           C499 near=C at=499
           C501 near=C at=501""",
        now="09:50",
    )


@pytest.mark.parametrize(
    ("stops", "expected", "repairs"),
    [
        ([stop(seq=30, arr=120)], FROM_C, {}),
        ([stop("C", seq=30, arr=120)], FROM_C, {}),
        ([stop("P", seq=20, arr=120)], FROM_P, {}),
        ([stop("C", seq=20, arr=120)], FROM_C, {"matched_by_stop": 1}),
        ([stop("C", seq=2, arr=120)], FROM_C, {"matched_by_stop": 1}),
        ([stop("P", seq=40, arr=120)], FROM_P, {"matched_by_stop": 1}),
        ([stop("C99", seq=30, arr=120)], FROM_C, {"matched_nearby": 1}),
        ([stop(seq=40, arr=120), stop(seq=20, arr=120)], FROM_P, {"updates_reordered": 1}),
        ([stop("P1", arr=120), stop("E", arr=600)], FROM_P, {"stop_update_dropped": 1}),
        ([stop("Nowhere", arr=600), stop("P1", arr=120)], FROM_P, {"stop_update_dropped": 1}),
        ([stop("C", arr=120), stop("A", seq=10, arr=60)], FROM_C, {"stop_update_dropped": 1}),
        ([stop(arr=600), stop("C", arr=120)], FROM_C, {"stop_update_dropped": 1}),
    ],
)
def test_the_call_is_found_by_number_stop_or_nearness(city, stops, expected, repairs):
    report = city.apply(update("T", *stops))
    assert city.trip("T") == expected
    assert (+report.outcomes, +report.repairs) == ({"applied": 1}, repairs)


@pytest.mark.parametrize(
    "lost",
    [stop(seq=2, arr=120), stop("E", arr=120), stop("C101", seq=30, arr=120), stop("C99", arr=120)],
)
def test_an_update_with_no_matching_stop_is_refused_unless_the_trip_has_a_delay(city, lost):
    assert +city.apply(update("T", lost)).outcomes == {"no_stop_matched": 1}
    assert (city.trip("T"), city.planner.trip("T").refused) == (SCHEDULE, "no_stop_matched")
    assert +city.apply(update("T", lost, delay=60)).outcomes == {"applied": 1}
    assert city.trip("T") == "A 10:01, P1 10:11, C 10:21, D 10:31"


def test_an_update_that_says_nothing_is_applied_and_changes_no_time(city):
    assert +city.apply(update("T")).outcomes == {"applied": 1}
    assert city.trip("T") == SCHEDULE


def test_sequence_0_is_a_number():
    calls = """trip_id,arrival_time,departure_time,stop_id,stop_sequence
               T,10:00:00,10:00:00,A,0
               T,10:10:00,10:10:00,B,4000000000"""
    city = network("red A B \n T 10:00 10:10", files={"stop_times.txt": calls})
    city.apply(update("T", stop(seq=0, arr=60), stop(seq=4_000_000_000, arr=180)))
    assert city.trip("T") == "A 10:01, B 10:13"


@pytest.mark.parametrize(
    ("stops", "expected"),
    [
        ([stop("A", arr="10:23")], "A 10:00, B 10:10, A 10:23"),
        ([stop("A", arr="10:03")], "A 10:03, B 10:13, A 10:23"),
        ([stop("A", arr=180)], "A 10:03, B 10:13, A 10:23"),
        ([stop("A", seq=30, arr=180)], "A 10:00, B 10:10, A 10:23"),
        ([stop("B", arr=0), stop("A", arr=180)], "A 10:00, B 10:10, A 10:23"),
        ([stop("A", arr=60), stop("A", arr=180)], "A 10:01, B 10:11, A 10:23"),
    ],
)
def test_on_a_loop_it_is_the_call_ahead_nearest_in_time(stops, expected):
    city = network("loop A B A \n T 10:00 10:10 10:20")
    city.apply(update("T", *stops))
    assert city.trip("T") == expected


def test_the_same_stop_beats_an_earlier_platform_of_its_station():
    city = network("loop P1 B P2 \n T 10:00 10:10 10:20", "P1 station=P \n P2 station=P")
    city.apply(update("T", stop("P2", arr=180)))
    assert city.trip("T") == "P1 10:00, B 10:10, P2 10:23"


@pytest.mark.parametrize(
    "moved", [stop("P2", seq=20), stop("P2"), stop(seq=20, assigned_stop_id="P2")]
)
def test_a_call_moves_to_an_unused_platform_and_back(city, moved):
    builds = city.planner.status().graph.builds
    assert city.apply(update("T", moved)).repairs["platform_changed"] == 1
    assert city.plan("P", "D", "10:00") == ["P2 10:10 T D 10:30"]
    assert city.plan("P1", "D", "10:00") == ["P1 10:05 walk P2 10:10 | P2 10:10 T D 10:30"]
    call = city.planner.trip("T").calls[1]
    assert (call.stop_id, call.platform, call.scheduled_stop_id) == ("P2", "2", "P1")
    assert city.plan("P", "D", "10:00", realtime=False) == ["P1 10:10 T D 10:30"]
    city.apply()
    assert city.plan("P", "D", "10:00") == ["P1 10:10 T D 10:30"]
    assert city.planner.status().graph.builds == builds


def test_a_change_starts_from_the_new_platform(city):
    assert city.plan("A", "E") == ["A 10:00 T P1 10:10 | P1 10:12 S1 E 10:20"]
    city.apply(update("T", stop("P2", seq=20)))
    assert city.plan("A", "E") == [
        "A 10:00 T P2 10:10 | P2 10:10 walk P1 10:15 | P1 10:16 S2 E 10:24"
    ]


@pytest.mark.parametrize(
    ("assigned", "used", "repair"),
    [
        ("C499", "C499", "platform_changed"),
        ("C501", "C", "assigned_stop_ignored"),
        ("Nowhere", "C", "assigned_stop_ignored"),
    ],
)
def test_an_assigned_stop_must_be_near(city, assigned, used, repair):
    report = city.apply(update("T", stop(seq=30, arr=120, assigned_stop_id=assigned)))
    assert city.trip("T") == FROM_C.replace("C", used)
    assert +report.repairs == {repair: 1}


def test_realtime_may_forbid_and_allow_boarding_and_alighting():
    city = network("red A B C D \n T 08:00 08:10 08:20!in!out 08:30")

    def usable():
        pairs = ("AB", "BD", "AC", "CD")
        return [pair for pair in pairs if city.plan(*pair, horizon=7_200)]

    city.apply(update("T", stop("B", pickup_type="NONE"), stop("C", drop_off_type="REGULAR")))
    assert usable() == ["AB", "AC"]
    city.apply(update("T", stop("B", drop_off_type="NONE"), stop("C", pickup_type="PHONE_AGENCY")))
    assert usable() == ["BD", "CD"]
    city.apply()
    assert usable() == ["AB", "BD"]
