"""Which run a TripUpdate is about."""

import pytest
from google.transit import gtfs_realtime_pb2 as rt

from dyntm.ingest.combine import combine
from dyntm.ingest.load import load
from dyntm.ingest.options import LoadOptions
from dyntm.ops.engine import Engine
from dyntm.query.protocol import TripRequest
from tests.kit.clock import moment
from tests.kit.messages import cancel, delay, message, stop, update
from tests.kit.network import network

SATURDAY, SUNDAY, MONDAY, TUESDAY = "2026-02-28", "2026-03-01", "2026-03-02", "2026-03-03"


def updated(city, trip_id, days=(SATURDAY, SUNDAY, MONDAY, TUESDAY)):
    return [
        day for day in days if city.planner.trip(trip_id, service_date=day).status != "scheduled"
    ]


class TestStatedDay:
    @pytest.mark.parametrize("day", [SUNDAY, MONDAY, TUESDAY])
    def test_it_is_the_service_day(self, day):
        city = network("red A B \n T 10:00 10:10", now="09:50")
        city.apply(delay("T", minutes=5, date=day))
        assert updated(city, "T") == [day]

    def test_a_cancellation_may_come_days_ahead(self):
        city = network("red A B \n T 10:00 10:10")
        assert +city.apply(cancel("T", date="2026-03-12")).outcomes == {"applied": 1}
        assert city.plan("A", "B", "2026-03-12 09:00", horizon=7_200) == []
        assert city.plan("A", "B", "2026-03-11 09:00") == ["A 10:00 T B 10:10"]

    def test_the_day_before_is_tried_if_the_stated_day_has_no_such_run(self):
        city = network("red A B \n T 28:10 28:20 days=sun", now="04:00")
        report = city.apply(delay("T", at="A", minutes=5, date=MONDAY))
        assert city.plan("A", "B") == ["A 04:15 T B 04:25"]
        assert updated(city, "T", [SUNDAY]) == [SUNDAY]
        assert +report.repairs == {"day_before": 1}

    def test_the_day_before_is_tried_if_only_it_fits_the_times(self):
        city = network("red A B \n T 25:00 25:10", now="00:55")
        city.apply(update("T", stop("A", dep="01:03"), date=MONDAY))
        assert updated(city, "T") == [SUNDAY]
        city.apply(update("T", stop("A", dep=180), date=MONDAY))
        assert updated(city, "T") == [MONDAY]

    def test_the_day_before_is_not_tried_for_a_trip_that_starts_before_midnight(self):
        city = network("red A B \n T 23:50 24:30 days=sun", now="00:05")
        report = city.apply(update("T", stop("B", arr="00:35"), date=MONDAY))
        assert +report.outcomes == {"unknown_trip": 1}

    @pytest.mark.parametrize("day", ["20260230", "today", "2026032", "00000000"])
    def test_a_malformed_day_harms_no_other_entity(self, day):
        city = network("red A B \n T 10:00 10:10 \n U 11:00 11:10")
        report = city.apply(delay("T", minutes=5, date=day), delay("U", minutes=5))
        assert +report.outcomes == {"invalid_descriptor": 1, "applied": 1}
        assert (updated(city, "T"), updated(city, "U")) == ([], [MONDAY])


class TestNoDayStated:
    def test_after_midnight_it_is_yesterdays_run(self):
        city = network("red A B \n T 25:00 25:10", now=f"{SUNDAY} 00:55")
        city.apply(update("T", stop("A", dep="2026-03-01 01:03")))
        assert city.plan("A", "B") == ["A 01:03 T B 01:13"]
        assert updated(city, "T") == [SATURDAY]

    @pytest.mark.parametrize(
        ("times", "now", "day"),
        [
            ("00:05 00:15", "23:55", TUESDAY),
            ("23:40 23:55", "00:05", SUNDAY),
            ("10:00 10:10", "22:00", MONDAY),
            ("10:00 10:10", "22:10", TUESDAY),
        ],
    )
    def test_it_is_the_run_nearest_the_header(self, times, now, day):
        city = network(f"red A B \n T {times}", now=now)
        city.apply(delay("T", minutes=20))
        assert updated(city, "T") == [day]

    def test_absolute_times_outweigh_the_header(self):
        city = network("red A B \n T 10:00 10:10", now="21:00")
        city.apply(update("T", stop("A", dep="10:02+1")))
        assert updated(city, "T") == [TUESDAY]

    @pytest.mark.parametrize(("now", "outcome"), [("22:10", "applied"), ("22:11", "unknown_trip")])
    def test_no_run_beyond_twelve_hours_is_taken(self, now, outcome):
        city = network("red A B \n T 10:00 10:10 days=mon", now=now)
        assert +city.apply(delay("T", minutes=5)).outcomes == {outcome: 1}


class TestWithoutTheId:
    @pytest.fixture
    def city(self):
        return network("""red          A      B
                          wk_0800_N    08:00  08:10  direction_id=0
                          sa_0800_N    08:00  08:10  direction_id=0 days=sat
                          wk_0800_S    08:00  08:20  direction_id=1
                          wk_0900_N    09:00  09:10  direction_id=0
                          more_0900_N  09:00  09:15  direction_id=0""")

    def test_the_id_wins_over_a_route_and_start_that_disagree(self, city):
        city.apply(cancel("wk_0800_S", route="blue", direction=0, start="09:00", date=MONDAY))
        assert city.trip("wk_0800_S") == "cancelled"

    @pytest.mark.parametrize("trip_id", [None, "", "other"])
    @pytest.mark.parametrize(("direction", "expected"), [(0, "wk_0800_N"), (1, "wk_0800_S")])
    def test_route_direction_start_and_date_name_a_run(self, city, trip_id, direction, expected):
        entity = cancel(trip_id, route="red", direction=direction, start="08:00", date=MONDAY)
        assert +city.apply(entity).repairs == {"matched_by_start": 1}
        assert [d for d in city.departures("A") if "cancelled" in d] == [
            f"08:00 {expected} cancelled"
        ]

    def test_the_end_of_an_id_names_a_run_of_that_day(self, city):
        assert +city.apply(cancel("0800_N", date=MONDAY)).repairs == {"matched_by_suffix": 1}
        assert city.trip("wk_0800_N") == "cancelled"

    @pytest.mark.parametrize(
        "entity",
        [
            cancel(None, route="red", direction=0, start="09:00", date=MONDAY),
            cancel(None, route="red", direction=1, start="09:00", date=MONDAY),
            cancel(None, route="blue", direction=0, start="08:00", date=MONDAY),
            cancel("0900_N", date=MONDAY),
            cancel("800_N", date=MONDAY),
            cancel("sa_0800_N", date=MONDAY),
        ],
        ids=["two starts", "direction", "route", "two suffixes", "part of a word", "not running"],
    )
    def test_anything_less_than_unique_is_unknown(self, city, entity):
        assert +city.apply(entity).outcomes == {"unknown_trip": 1}
        assert city.planner.status().graph.updated_runs == 0


class TestFrequencies:
    TIMETABLE = "red A B \n F 08:00 08:05 every=1200 until=09:00 exact_times="

    def board(self, city):
        return [each.split()[0] for each in city.departures("A", horizon=10_800)]

    @pytest.mark.parametrize("exact", "01")
    def test_the_start_time_names_the_run(self, exact):
        city = network(self.TIMETABLE + exact)
        city.apply(
            delay("F", at="A", minutes=3, start="08:20"), delay("F", minutes=1, start="08:40")
        )
        assert self.board(city) == ["08:00", "08:23", "08:41"]

    def test_an_exact_trip_has_no_other_starts(self):
        city = network(self.TIMETABLE + "1")
        assert +city.apply(delay("F", minutes=3, start="08:25")).outcomes == {"unknown_trip": 1}

    @pytest.mark.parametrize(
        ("start", "expected"),
        [
            ("08:27", ["08:00", "08:28", "08:40"]),
            ("08:33", ["08:00", "08:20", "08:34"]),
            ("08:55", ["08:00", "08:20", "08:40", "08:56"]),
        ],
    )
    def test_a_free_start_replaces_the_run_within_half_a_headway(self, start, expected):
        city = network(self.TIMETABLE + "0")
        city.apply(delay("F", at="A", minutes=1, start=start))
        assert self.board(city) == expected
        (ride,) = city.journeys("A", "B", start)[0].legs
        assert ride.start_time == f"{start}:00"
        assert (ride.from_.time - ride.from_.scheduled).total_seconds() == 60
        assert (
            city.planner.trip("F", start_time=ride.start_time).calls[1].arrival.time == ride.to.time
        )
        city.apply()
        assert self.board(city) == ["08:00", "08:20", "08:40"]

    def test_a_cancelled_free_start_is_flagged_where_the_run_was_expected(self):
        city = network(self.TIMETABLE + "0\n G 08:22 08:30")
        city.apply(cancel("F", start="08:24"))
        assert city.departures("A", "08:10", limit=2) == ["08:20 F cancelled", "08:22 G"]
        assert city.trip("F", start_time="08:24:00") == "cancelled"

    def test_two_free_starts_near_one_run_are_two_vehicles(self):
        city = network(self.TIMETABLE + "0")
        report = city.apply(
            update("F", delay=0, start="08:18"), update("F", delay=0, start="08:24")
        )
        assert +report.outcomes == {"applied": 2}
        assert self.board(city) == ["08:00", "08:18", "08:24", "08:40"]


class TestTwoForOneRun:
    @pytest.fixture
    def city(self):
        return network("red A B C \n T 08:00 08:10 08:20")

    def test_the_later_in_the_message_wins_and_nothing_is_merged(self, city):
        first, second = delay("T", at="A", minutes=9), delay("T", at="C", minutes=2, date=MONDAY)
        assert +city.apply(first, second).outcomes == {"applied": 1, "superseded": 1}
        assert city.trip("T") == "A 08:00, B 08:10, C 08:22"
        city.apply(second, first)
        assert city.trip("T") == "A 08:09, B 08:19, C 08:29"

    def test_a_refused_update_does_not_supersede_a_valid_one(self, city):
        report = city.apply(delay("T", minutes=1), delay("T", at="Nowhere", minutes=9))
        assert +report.outcomes == {"applied": 1, "no_stop_matched": 1}
        assert city.trip("T") == "A 08:01, B 08:11, C 08:21"

    def test_the_newer_timestamp_wins(self, city):
        newer = delay("T", minutes=1, timestamp="07:29:50", id="a")
        older = delay("T", minutes=9, timestamp="07:29:40", id="b")
        assert +city.apply(newer, older).outcomes == {"applied": 1, "superseded": 1}
        assert city.trip("T") == "A 08:01, B 08:11, C 08:21"

    def test_across_feeds_the_newer_wins_until_it_is_withdrawn(self, city):
        city.apply(delay("T", minutes=1), feed="new", timestamp="07:29:50")
        city.apply(delay("T", minutes=9), feed="old", timestamp="07:29:40")
        assert city.trip("T") == "A 08:01, B 08:11, C 08:21"
        city.apply(feed="new")
        assert city.trip("T") == "A 08:09, B 08:19, C 08:29"

    def test_feeds_take_turns_as_each_repeats_itself(self, city):
        for second, (feed, minutes) in enumerate([("a", 1), ("b", 2), ("a", 1), ("b", 2)]):
            city.set_now(f"07:30:0{second}")
            city.apply(delay("T", minutes=minutes), feed=feed)
            assert city.trip("T").startswith(f"A 08:0{minutes}")

    def test_across_feeds_an_updates_own_timestamp_counts(self, city):
        city.apply(delay("T", minutes=1, timestamp="07:29:50"), feed="a", timestamp="07:29:55")
        city.apply(delay("T", minutes=9, timestamp="07:29:00"), feed="b")
        assert city.trip("T") == "A 08:01, B 08:11, C 08:21"


def test_a_feed_is_matched_to_its_own_timetable_in_its_own_zone():
    cities = {
        "east": network("red A B \n T 08:00 08:10"),
        "west": network(
            "red B A \n T 07:00 07:10", "A at=90000 \n B at=95000", zone="Europe/London"
        ),
    }
    timetable = combine([load(city.path, LoadOptions(name))[0] for name, city in cities.items()])
    engine = Engine(timetable, lambda: moment("07:30"), {"rt": "west"})
    engine.receive("rt", message(update("T", stop("A", arr="08:13"))))
    runs = [engine.answer("trip", TripRequest(trip_id=f"{name}:T")) for name in cities]
    assert [(run.status, run.calls[1].arrival.time.isoformat()) for run in runs] == [
        ("scheduled", "2026-03-02T08:10:00+01:00"),
        ("updated", "2026-03-02T07:13:00+00:00"),
    ]


def test_other_kinds_of_entity_and_modified_trips_are_skipped():
    city = network("red A B \n T 08:00 08:10")
    modified = delay("T", minutes=5)
    modified.trip_update.trip.modified_trip.affected_trip_id = "T"
    vehicle = rt.FeedEntity(id="v", vehicle={"trip": {"trip_id": "T"}})
    report = city.apply(vehicle, rt.FeedEntity(id="a", alert={}), modified)
    assert +report.outcomes == {"modified_trip": 1}
    assert city.trip("T") == "A 08:00, B 08:10"
