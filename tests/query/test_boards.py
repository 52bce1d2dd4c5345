"""`departures` and `reach`."""

import pytest

from tests.kit.messages import cancel, delay, extra, skip, stop, update
from tests.kit.network import network


@pytest.fixture
def city():
    return network(
        """red   A      P1           B
           r1    07:50  07:58-08:00  08:10
           r2    08:10  08:20        08:30
           r3    08:30  08:40!in     08:50

           blue  P2     C
           b1    08:05  08:15

           grey  C      P2
           g1    08:00  08:12""",
        "P1 station=P platform_code=1 \n P2 station=P platform_code=2 at=65 \n D near=C at=65",
    )


def board(city, place="P", when="08:00", **params):
    return city.departures(place, when, horizon=7_200, **params)


def test_a_board_lists_what_can_be_boarded_at_any_platform(city):
    assert board(city) == ["08:00 r1", "08:05 b1", "08:20 r2"]
    assert board(city, "P1") == ["08:00 r1", "08:20 r2"]
    assert board(city, when="08:00:01", limit=1) == ["08:05 b1"]
    assert board(city, "B") == []


def test_a_board_goes_on_into_the_next_day(city):
    assert city.departures("P", "08:10", limit=3) == ["08:20 r2", "08:00+1 r1", "08:05+1 b1"]


def test_a_late_vehicle_stays_on_the_board_in_its_new_place(city):
    city.apply(delay("r1", at="P1", minutes=25))
    assert board(city, when="08:10") == ["08:20 r2", "08:25 r1"]
    assert board(city, realtime=False) == ["08:00 r1", "08:05 b1", "08:20 r2"]
    late = city.planner.departures("P1", time="08:21").departures[0]
    assert (late.scheduled.strftime("%H:%M"), late.source) == ("08:00", "predicted")
    assert (late.stop_id, late.platform, late.headsign, late.route.id) == ("P1", "1", "B", "red")


def test_an_early_vehicle_has_gone(city):
    city.apply(delay("b1", minutes=-6))
    assert board(city) == ["08:00 r1", "08:20 r2"]


def test_cancelled_and_skipped_are_flagged_and_deleted_is_hidden(city):
    city.apply(cancel("r1"), skip("r2", "P1"), update("b1", kind="DELETED"))
    assert board(city) == ["08:00 r1 cancelled", "08:20 r2 skipped"]


def test_extra_and_moved_calls_are_on_the_board_of_their_platform(city):
    city.apply(extra("x1", "P2 08:10, B 08:20", route="red"), update("r2", stop("P2", seq=20)))
    assert board(city, "P1") == ["08:00 r1"]
    assert board(city, "P2") == ["08:05 b1", "08:10 x1", "08:20 r2"]


def test_reach_has_the_origin_and_walks(city):
    assert city.reach("A", "07:45") == {
        "A": ("07:45", 0),
        "P1": ("07:58", 0),
        "P2": ("07:59", 0),
        "B": ("08:10", 0),
        "C": ("08:15", 1),
        "D": ("08:16", 1),
    }


def test_reach_keeps_to_its_limits(city):
    assert set(city.reach("A", "07:45", horizon=1_800)) == {"A", "P1", "P2", "B", "C"}
    assert set(city.reach("A", "07:45", max_transfers=0)) == {"A", "P1", "P2", "B"}
    assert city.reach("P", "07:45", horizon=0) == {"P1": ("07:45", 0), "P2": ("07:45", 0)}


def test_reach_may_span_days(city):
    assert city.reach("A", "09:00", horizon=2 * 86_400)["D"] == ("08:16+1", 1)


def test_reach_follows_realtime(city):
    city.apply(delay("r1", at="P1", minutes=10))
    assert "C" not in city.reach("A", "07:45")
    assert city.reach("A", "07:45", realtime=False)["C"] == ("08:15", 1)


def test_a_call_that_only_sets_down_stays_off_the_board_when_it_is_skipped():
    city = network("red A B C \n r1 08:00 08:10!in 08:20")
    city.apply(skip("r1", "B"))
    assert city.departures("B", horizon=3_600) == []
