"""Cancelled, deleted, extra, duplicated and replaced runs."""

import pytest
from google.transit import gtfs_realtime_pb2 as rt

from dyntm.query.errors import RequestError
from tests.kit.messages import cancel, delay, duplicate, extra, message, replacement, stop, update
from tests.kit.network import network

MONDAY = "2026-03-02"
SCHEDULE = "A 10:00, B 10:10-10:15, C 10:20, D 10:30"


@pytest.fixture
def city():
    return network(
        """line  A      B            C      D      route_type=0
           T     10:00  10:10-10:15  10:20  10:30
           U     11:00  11:10        11:20  11:30
           V     09:00  09:10!in     09:20  09:30  days=sun""",
        "E \n Far at=400000 \n Near near=A at=1990",
        now="09:50",
    )


def unknown(city, trip_id):
    try:
        city.planner.trip(trip_id)
    except RequestError as error:
        return error.reason == "unknown_trip"
    return False


def test_a_cancelled_run_is_shown_but_not_ridden(city):
    city.apply(cancel("T"))
    assert city.plan("A", "D") == ["A 11:00 U D 11:30"]
    assert city.trip("T") == "cancelled"
    assert city.trip("T", service_date="2026-03-03") == SCHEDULE
    city.apply()
    assert city.plan("A", "D") == ["A 10:00 T D 10:30"]


def test_a_deleted_run_is_hidden(city):
    assert +city.apply(update("T", kind="DELETED")).outcomes == {"applied": 1}
    assert city.plan("A", "D") == ["A 11:00 U D 11:30"]
    assert city.departures("A", limit=1) == ["11:00 U"]


def test_unscheduled_on_an_ordinary_trip_is_as_scheduled(city):
    city.apply(delay("T", at="D", minutes=2, kind="UNSCHEDULED"))
    assert city.plan("A", "D") == ["A 10:00 T D 10:32"]


class TestExtra:
    @pytest.mark.parametrize("kind", ["NEW", "ADDED"])
    def test_it_joins_every_search_without_a_rebuild_and_goes_again(self, city, kind):
        assert city.plan("A", "E", "11:00", arrive_by=True) == []  # builds the backward graph
        builds = city.planner.status().graph.builds
        city.apply(extra("X", "C 10:25, E 10:40", kind=kind, route="line"))
        journey = "A 10:00 T C 10:20 | C 10:25 X E 10:40"
        for criterion in ("pareto", "earliest", "fewest_transfers"):
            assert city.plan("A", "E", criterion=criterion) == [journey]
        assert city.plan("A", "E", "11:00", arrive_by=True) == [journey]
        assert city.plan("A", "E", window=3_600, via="B", modes=["tram"]) == [journey]
        assert city.reach("A")["E"] == ("10:40", 1)
        assert city.planner.trip("X").status == "extra"
        assert city.plan("A", "E", realtime=False) == []
        city.apply()
        assert city.plan("A", "E") == [] and unknown(city, "X")
        assert city.planner.status().graph.builds == builds

    @pytest.mark.parametrize("route", [None, "unheard of"])
    def test_it_needs_no_known_route(self, city, route):
        city.apply(extra("X", "A 10:05, E 10:40", route=route))
        assert city.plan("A", "E") == ["A 10:05 X E 10:40"]
        assert city.plan("A", "E", avoid_routes=["line"]) == ["A 10:05 X E 10:40"]

    def test_it_runs_over_its_known_timed_and_unskipped_stops(self, city):
        stops = [
            stop("A", dep="10:05"),
            stop("Nowhere", arr="10:07"),
            stop("B", arr=60),
            stop("C", arr="10:20", kind="SKIPPED"),
            stop("D", arr="10:30", dep="10:28"),
            stop("E", arr="10:40"),
        ]
        city.apply(update("X", *stops, kind="NEW"))
        assert city.trip("X") == "A 10:05, D 10:30, E 10:40"

    def test_its_stops_are_sorted_and_may_state_a_schedule_bans_and_a_platform(self, city):
        due = {"scheduled_time": city.time("10:05"), "delay": 120}
        stops = [
            stop("D", seq=3, arr={"time": 1_000 * city.time("10:40")}, assigned_stop_id="E"),
            stop("A", seq=1, dep=due),
            stop("B", seq=2, arr="10:20", pickup_type="NONE", drop_off_type="NONE"),
        ]
        report = city.apply(update("X", *stops, kind="NEW"))
        assert +report.repairs == {"updates_reordered": 1, "milliseconds": 1}
        assert city.trip("X") == "A 10:07, B 10:20, E 10:40"
        (ride,) = city.journeys("A", "E")[0].legs
        assert (ride.from_.scheduled.timestamp(), ride.to.scheduled) == (
            city.time("10:05"),
            ride.to.time,
        )
        assert city.plan("B", "E") == [] and city.plan("A", "B", "10:01") == ["A 11:00 U B 11:10"]

    def test_without_a_date_it_belongs_to_the_day_on_which_it_starts(self, city):
        stops = stop("Nowhere", dep="23:50"), stop("A", dep="00:10+1"), stop("E", arr="00:30+1")
        city.apply(update("X", *stops, stop("D", arr="00:30+30"), kind="NEW"))
        assert str(city.planner.trip("X").service_date) == "2026-03-03"
        assert city.trip("X") == "A 00:10, E 00:30"

    def test_a_later_message_may_retime_and_reroute_it(self, city):
        for calls in ("A 10:05, E 10:40", "A 10:06, E 10:45", "B 10:06, A 10:10-10:11, E 10:50"):
            city.apply(extra("X", calls))
            assert city.trip("X") == calls
        assert city.plan("A", "E") == ["A 10:11 X E 10:50"]

    def test_many_may_come_at_once(self, city):
        times = [f"{10 + n // 60}:{n % 60:02}" for n in range(300)]
        city.apply(*(extra(f"X{n}", f"D {time}, E {time}:50") for n, time in enumerate(times)))
        assert len(city.plan("D", "E", window=6 * 3_600)) == 300

    @pytest.mark.parametrize(
        ("calls", "outcome"),
        [
            ("A 10:05", "too_few_stops"),
            ("A 10:05, Nowhere 10:10", "too_few_stops"),
            ("A 10:05, Far 10:06", "impossible_speed"),
            ("A 10:05, B 10:05:19", "impossible_speed"),
            ("A 10:05, B 10:05:21", "applied"),
            ("A 10:05, Near 10:05", "applied"),
            ("A 10:30, Near 10:19", "time_runs_backward"),
        ],
    )
    def test_it_must_be_possible(self, city, calls, outcome):
        assert +city.apply(extra("X", calls, kind="ADDED")).outcomes == {outcome: 1}
        assert unknown(city, "X") == (outcome != "applied")

    @pytest.mark.parametrize("start", [None, "10:00"])
    def test_added_may_not_take_a_timetable_id(self, city, start):
        report = city.apply(extra("T", "A 10:05, E 10:40", kind="ADDED", start=start, date=MONDAY))
        assert +report.outcomes == {"extra_trip_exists": 1}
        assert city.trip("T") == SCHEDULE

    def test_added_with_a_timetable_id_and_another_start_is_a_copy(self, city):
        report = city.apply(update("T", kind="ADDED", start="10:25", date=MONDAY))
        assert +report.outcomes == {"applied": 1}
        assert city.departures("A", limit=3) == ["10:00 T", "10:25 T", "11:00 U"]
        assert city.plan("A", "D", "10:01") == ["A 10:25 T D 10:55"]

    @pytest.mark.parametrize("order", [1, -1])
    @pytest.mark.parametrize(
        ("modern", "old"),
        [
            (extra("X", "A 10:25, D 10:55"), extra("X", "A 10:26, D 10:56", "ADDED", id="old")),
            (
                duplicate("T", "X", "10:25", date=MONDAY),
                extra("X", "A 10:26, D 10:56", "ADDED", id="old"),
            ),
            (
                duplicate("T", "X", "10:25", date=MONDAY),
                update("T", kind="ADDED", start="10:25", date=MONDAY),
            ),
        ],
        ids=["new", "duplicated, by its new id", "duplicated, by its template"],
    )
    def test_the_added_twin_of_a_newer_kind_is_ignored(self, city, modern, old, order):
        assert +city.apply(*[modern, old][::order]).outcomes == {"applied": 1, "twin": 1}
        assert city.departures("A", limit=3) == ["10:00 T", "10:25 X", "11:00 U"]


class TestDuplicated:
    def test_it_is_the_template_moved_and_the_template_stays(self, city):
        city.apply(duplicate("T", "X", "10:25", stop("C", arr=120), date=MONDAY))
        assert city.trip("X") == "A 10:25, B 10:35-10:40, C 10:47, D 10:57"
        assert city.trip("T") == SCHEDULE
        assert city.plan("A", "D", "10:01") == ["A 10:25 X D 10:57"]
        copy = city.planner.trip("X")
        assert (copy.status, copy.route.id, copy.headsign) == ("extra", "line", "D")

    def test_the_template_need_not_run_that_day_and_lends_its_bans(self, city):
        city.apply(duplicate("V", "X", "10:25", date=MONDAY))
        assert city.plan("A", "D", "10:01") == ["A 10:25 X D 10:55"]
        assert city.plan("B", "D", "10:20") == ["B 11:10 U D 11:30"]

    def test_it_runs_on_the_stated_date(self, city):
        city.apply(duplicate("T", "X", "05:00", date="2026-03-03"))
        assert city.plan("A", "D", "12:00") == ["A 05:00+1 X D 05:30+1"]

    def test_without_properties_the_descriptors_start_names_the_copy(self, city):
        city.apply(update("T", kind="DUPLICATED", start="11:25", date=MONDAY))
        assert city.trip("T", start_time="11:25:00") == "A 11:25, B 11:35-11:40, C 11:45, D 11:55"
        assert city.trip("T") == SCHEDULE

    def test_the_template_may_have_an_update_of_its_own(self, city):
        report = city.apply(cancel("T"), duplicate("T", "X", "10:25", date=MONDAY))
        assert +report.outcomes == {"applied": 2}
        assert city.plan("A", "D") == ["A 10:25 X D 10:55"]

    @pytest.mark.parametrize(
        ("entity", "outcome"),
        [
            (duplicate("Z", "X", "10:25", date=MONDAY), "unknown_trip"),
            (duplicate("T", "X", None, date=MONDAY), "invalid_descriptor"),
        ],
    )
    def test_it_needs_a_template_and_a_start(self, city, entity, outcome):
        assert +city.apply(entity).outcomes == {outcome: 1}
        assert unknown(city, "X")


class TestReplacement:
    def test_its_stops_are_the_whole_run_until_it_is_withdrawn(self, city):
        city.apply(replacement("T", "A 10:02, E 10:15, D 10:40"))
        assert city.trip("T") == "A 10:02, E 10:15, D 10:40"
        assert city.plan("A", "D") == ["A 10:02 T D 10:40"]
        assert city.plan("A", "B") == ["A 11:00 U B 11:10"]
        assert city.departures("B", limit=1) == ["11:10 U"]
        city.apply(delay("T", at="D", minutes=1))
        assert city.plan("A", "D") == ["A 10:00 T D 10:31"]
        assert city.plan("A", "E") == []

    @pytest.mark.parametrize(
        ("calls", "outcome"),
        [("A 10:02", "too_few_stops"), ("A 10:02, Far 10:03", "impossible_speed")],
    )
    def test_if_it_is_invalid_the_original_stays(self, city, calls, outcome):
        assert +city.apply(replacement("T", calls)).outcomes == {outcome: 1}
        assert city.plan("A", "D") == ["A 10:00 T D 10:30"]
        assert city.planner.trip("T").refused == outcome


class TestWhatTheBindingsLetThrough:
    def test_an_unknown_relationship_is_not_read_as_scheduled(self, city):
        odd = delay("T", minutes=5)
        odd.trip_update.trip.MergeFromString(bytes([4 << 3, 99]))
        report = city.apply(odd, delay("U", minutes=5))
        assert +report.outcomes == {"unknown_relationship": 1, "applied": 1}
        assert city.trip("T") == SCHEDULE

    def test_an_unknown_relationship_of_a_stop_drops_that_stop_update(self, city):
        odd = stop("B", arr=600)
        odd.MergeFromString(bytes([5 << 3, 99]))
        report = city.apply(update("T", odd, stop("D", arr=60)))
        assert city.trip("T") == SCHEDULE.replace("10:30", "10:31")
        assert +report.repairs == {"stop_update_dropped": 1}

    def test_ids_that_are_not_utf_8_harm_nothing(self, city):
        body = message(
            delay("????", minutes=5),
            update("T", stop("????", arr=600), stop("D", arr=60)),
            timestamp=city.now,
        )
        report = city.planner.apply(body.replace(b"????", b"\xff\xfe\xfd\xfc"))
        assert (report.outcomes["applied"], report.outcomes.total()) == (1, 2)
        assert city.trip("T") == SCHEDULE.replace("10:30", "10:31")

    def test_entities_that_lack_required_fields_harm_nothing(self, city):
        feed = rt.FeedMessage.FromString(message(delay("T", minutes=5), timestamp=city.now))
        feed.entity[0].ClearField("id")
        feed.entity.add(id="no trip").trip_update.delay = 60
        report = city.planner.apply(feed.SerializePartialToString())
        assert (report.outcomes["applied"], report.outcomes.total()) == (1, 2)
        assert city.plan("A", "D") == ["A 10:05 T D 10:35"]
