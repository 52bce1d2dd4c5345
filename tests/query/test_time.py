"""Service days, clock changes, calendars and frequencies, as a query sees them."""

import time

import pytest

from dyntm.query.errors import RequestError
from tests.kit.messages import delay
from tests.kit.network import network

NIGHT = """red    A      B
           early  00:30  00:40
           three  03:30  03:40
           noon   12:00  12:10
           late   26:30  26:40"""


def leaves(city, trip_id, day):
    return city.planner.trip(trip_id, service_date=day).calls[0].departure.time.isoformat()


@pytest.mark.parametrize("now", ["2026-03-29 06:00", "2026-10-25 06:00"])
@pytest.mark.parametrize(
    ("trip_id", "day", "expected"),
    [
        ("early", "2026-03-29", "2026-03-28T23:30:00+01:00"),
        ("three", "2026-03-29", "2026-03-29T03:30:00+02:00"),
        ("noon", "2026-03-29", "2026-03-29T12:00:00+02:00"),
        ("late", "2026-03-28", "2026-03-29T03:30:00+02:00"),
        ("early", "2026-10-25", "2026-10-25T01:30:00+02:00"),
        ("three", "2026-10-25", "2026-10-25T03:30:00+01:00"),
        ("noon", "2026-10-25", "2026-10-25T12:00:00+01:00"),
        ("late", "2026-10-24", "2026-10-25T02:30:00+02:00"),
    ],
)
def test_times_count_from_noon_less_twelve_hours(now, trip_id, day, expected):
    city = network(NIGHT, now=now)
    assert leaves(city, trip_id, day) == expected
    (journey,) = city.journeys("A", "B", expected)
    assert journey.departure.isoformat() == expected


@pytest.mark.parametrize(
    ("saturday", "arrival"),
    [("2026-03-28", "2026-03-29T04:30:00+02:00"), ("2026-10-24", "2026-10-25T02:30:00+01:00")],
)
def test_a_ride_through_a_clock_change_keeps_its_length(saturday, arrival):
    city = network("red A B \n r1 25:30 27:30 days=sat", now=f"{saturday} 22:00")
    (journey,) = city.journeys("A", "B")
    assert (journey.arrival.isoformat(), journey.duration) == (arrival, 7_200)


def test_a_change_holds_in_the_hour_that_is_lived_twice():
    city = network(
        """red   A      B
           r1    26:40  26:50  days=sat

           blue  B      C
           b1    02:10  02:20  days=sun""",
        now="2026-10-24 23:00",
    )
    assert city.plan("A", "C") == ["A 02:40+1 r1 B 02:50+1 | B 02:10+1 b1 C 02:20+1"]
    assert city.journeys("A", "C")[0].duration == 40 * 60


def test_the_zone_of_the_host_plays_no_part(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "Pacific/Kiritimati")
        time.tzset()
        try:
            city = network("red A B \n r1 20:00 20:10 days=mon", zone="America/St_Johns")
            (journey,) = city.planner.plan("A", "B", time="19:00").journeys
        finally:
            patch.undo()
            time.tzset()
    assert journey.departure.isoformat() == "2026-03-02T20:00:00-03:30"


def test_mondays_late_trip_leaves_after_tuesdays_early_one():
    city = network("""red      A      B
                      monday   27:35  27:45  days=mon
                      tuesday  02:35  02:45  days=tue""")
    assert city.plan("A", "B", "02:00+1") == ["A 02:35 tuesday B 02:45"]
    assert city.plan("A", "B", "02:36+1") == ["A 03:35 monday B 03:45"]
    assert city.departures("A", "02:00+1") == ["02:35 tuesday", "03:35 monday"]


@pytest.mark.parametrize("now", ["07:30", "03:00+2", "07:30+40"])
def test_a_trip_may_last_for_days(now):
    city = network("long A B C \n l1 20:00 52:00:30 76:00 days=mon", now=now)
    assert city.plan("B", "C", "2026-03-04 04:00") == ["B 04:00:30 l1 C 04:00+1"]
    assert city.plan("A", "C", "2026-03-02 19:00") == []
    assert city.plan("A", "C", "2026-03-02 19:00", horizon=3 * 86_400) == ["A 20:00 l1 C 04:00+3"]


def test_a_journey_may_wait_for_days_within_the_horizon():
    city = network("""red   A      B
                      r1    08:00  08:10  days=mon

                      blue  B      C
                      b1    09:00  09:10  days=sun""")
    week = {"horizon": 7 * 86_400}
    assert city.plan("A", "C", **week) == ["A 08:00 r1 B 08:10 | B 09:00+6 b1 C 09:10+6"]
    assert city.plan("A", "C", "10:00+6", arrive_by=True, **week) == [
        "A 08:00-6 r1 B 08:10-6 | B 09:00 b1 C 09:10"
    ]


def test_a_long_horizon_still_sees_realtime():
    city = network("red A B \n r1 08:00 08:10")
    city.apply(delay("r1", minutes=5))
    assert city.plan("A", "B", horizon=7 * 86_400) == ["A 08:05 r1 B 08:15"]
    assert city.plan("A", "B", "07:30+5", arrive_by=True, horizon=7 * 86_400, window=0) == []
    assert city.departures("A", horizon=7 * 86_400, limit=2) == ["08:05 r1", "08:00+1 r1"]


def test_exceptions_add_and_remove_days_and_removal_wins():
    exceptions = """service_id,date,exception_type
                    mon,20260303,1
                    mon,20260309,2
                    mon,20260310,1
                    mon,20260310,2"""
    city = network("red A B \n r1 08:00 08:10 days=mon", files={"calendar_dates.txt": exceptions})
    running = [n for n in range(15) if city.plan("A", "B", f"07:30+{n}", horizon=3_600)]
    assert running == [0, 1, 14]


def test_dates_alone_make_a_calendar():
    city = network("red A B \n r1 08:00 08:10 days=2026-03-02,2026-03-04")
    running = [n for n in range(3) if city.plan("A", "B", f"07:30+{n}", horizon=3_600)]
    assert running == [0, 2]


def test_any_date_of_the_feed_can_be_asked_and_no_other():
    city = network("red A B \n r1 08:00 08:10")
    for day in ("2026-01-01", "2026-07-15", "2026-12-31"):
        assert city.plan("A", "B", f"{day} 07:00") == ["A 08:00 r1 B 08:10"]
    for day in ("2025-12-20", "2027-01-10"):
        for ask in (city.reach, city.departures, lambda a, when: city.plan(a, "B", when)):
            with pytest.raises(RequestError, match="2026-12-31") as refusal:
                ask("A", f"{day} 07:00")
            assert refusal.value.reason == "outside_timetable"


def test_the_refusal_names_the_date_and_blames_the_clock_if_it_chose_it():
    planner = network("red A B \n r1 08:00 08:10", now="2027-05-06 00:30").planner
    for ask in (planner.reach, planner.departures, lambda a, **more: planner.plan(a, "B", **more)):
        with pytest.raises(RequestError, match=r"clock says 2027-05-06.*--now"):
            ask("A")
        with pytest.raises(RequestError, match=r"^`time`.*2025-02-03") as refusal:
            ask("A", time="2025-02-03T08:00")
        assert "--now" not in str(refusal.value)
    with pytest.raises(RequestError, match="2025-02-03"):
        planner.trip("r1", service_date="2025-02-03")


def test_the_last_service_day_runs_on_past_midnight():
    city = network("red A B \n r1 25:00 25:10")
    assert city.plan("A", "B", "2027-01-01 00:30") == ["A 01:00 r1 B 01:10"]


def test_the_window_rolls_with_the_clock_and_keeps_what_is_in_force():
    city = network("red A B \n r1 24:30 24:40", now="23:58")
    city.apply(delay("r1", minutes=5))
    city.set_now("00:02+1")
    assert city.plan("A", "B") == ["A 00:35 r1 B 00:45"]
    for day in range(2, 6):
        city.set_now(f"00:02+{day}")
        graph = city.planner.status().graph
        assert graph.start.timestamp() < city.now < graph.end.timestamp() - 86_400
        city.apply(delay("r1", minutes=day))
        assert city.plan("A", "B") == [f"A 00:3{day} r1 B 00:4{day}"]


class TestFrequencies:
    TIMETABLE = """red  A            B      C
                   f1   04:58-05:00  05:07  05:15  since=08:00 every=1200 until=09:00"""

    def test_runs_start_at_each_headway_strictly_before_the_end(self):
        city = network(self.TIMETABLE)
        assert city.departures("B", "04:00", limit=4, horizon=30 * 3_600) == [
            "08:07 f1",
            "08:27 f1",
            "08:47 f1",
            "08:07+1 f1",
        ]
        assert city.plan("A", "C", "08:01") == ["A 08:20 f1 C 08:35"]

    @pytest.mark.parametrize(("exact", "approximate"), [("1", False), ("0", True), ("", True)])
    def test_a_ride_names_its_run_and_says_if_it_is_approximate(self, exact, approximate):
        city = network(f"{self.TIMETABLE} exact_times={exact}")
        (ride,) = city.journeys("B", "C", "08:10")[0].legs
        assert (ride.start_time, ride.approximate) == ("08:20:00", approximate)
        assert city.trip("f1", start_time=ride.start_time) == "A 08:18-08:20, B 08:27, C 08:35"


def test_a_ride_to_an_interpolated_time_is_approximate():
    city = network("red A B C \n r1 08:00 ? 08:20")
    assert city.plan("A", "B") == ["A 08:00 r1 B 08:10"]
    assert city.journeys("A", "B")[0].legs[0].approximate
    assert not city.journeys("A", "C")[0].legs[0].approximate
