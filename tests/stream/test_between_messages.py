"""What a message does to those before it, and what time does to a message."""

import pytest

import dyntm
from dyntm.ingest.load import load
from dyntm.ops.engine import Engine
from tests.kit.messages import cancel, delay, extra, forget, message, stop, update
from tests.kit.network import network

ON_TIME = ["08:00 T", "09:00 U"]


@pytest.fixture
def city():
    return network("""red  A      B      C
                      T    08:00  08:10  08:20
                      U    09:00  09:10  09:20""")


def board(city):
    return city.departures("A", "07:00", horizon=4 * 3_600)


def feed(city, name="rt"):
    return next(each for each in city.planner.status().feeds if each.name == name)


class TestFull:
    def test_it_replaces_all_that_its_feed_said(self, city):
        city.apply(delay("T", minutes=5), extra("X", "A 08:30, C 08:40"))
        assert board(city) == ["08:05 T", "08:30 X", "09:00 U"]
        city.apply(cancel("U"))
        assert board(city) == ["08:00 T", "09:00 U cancelled"]
        city.apply()
        assert board(city) == ON_TIME
        assert city.planner.trip("T").status == "scheduled"

    def test_it_leaves_other_feeds_alone(self, city):
        city.apply(delay("T", minutes=5), feed="one")
        city.apply(delay("U", minutes=7), feed="two")
        assert board(city) == ["08:05 T", "09:07 U"]
        city.apply(feed="one")
        assert board(city) == ["08:00 T", "09:07 U"]

    def test_a_run_that_has_not_changed_costs_nothing(self, city):
        both = city.apply(delay("T", minutes=5), delay("U", minutes=5))
        city.set_now("07:30:15")
        neither = city.apply(delay("T", minutes=5), delay("U", at="A", minutes=5))
        one = city.apply(delay("T", minutes=5), delay("U", minutes=6))
        assert (neither.arcs_updated, neither.outcomes["applied"]) == (0, 2)
        assert both.arcs_updated == 2 * one.arcs_updated > 0

    def test_the_version_rises_when_answers_change(self, city):
        versions = [city.planner.status().version]
        for entities in ([delay("T", minutes=5)], [cancel("T")], []):
            city.apply(*entities)
            versions.append(city.planner.plan("A", "C").version)
        assert versions == sorted(set(versions))

    def test_status_shows_the_message_in_force(self, city):
        city.apply(delay("T", minutes=5), delay("U", minutes=5))
        city.set_now("07:30:30")
        city.apply(delay("T", minutes=5), cancel("Z"), timestamp="07:30:20")
        shown = feed(city)
        assert (shown.timestamp, shown.stale) == (city.time("07:30:20"), False)
        assert {k: n for k, n in shown.outcomes.items() if n} == {"applied": 1, "unknown_trip": 1}

    def test_the_same_entity_means_the_next_run_a_day_later(self, city):
        for day in ("", "+1"):
            city.set_now(f"07:30{day}")
            city.apply(delay("T", minutes=5))
            assert city.plan("A", "C") == ["A 08:05 T C 08:25"]

    def test_the_same_entity_moves_on_while_the_feed_stays_fresh(self, city):
        for now in ("20:07", "20:08", "20:09", "20:11"):
            city.set_now(now)
            city.apply(delay("T", minutes=5))
        assert city.plan("A", "C") == ["A 08:05+1 T C 08:25+1"]


@pytest.mark.parametrize(
    "body", [b"", b"<html>Sorry</html>", b'{"header": {}}', message(cancel("U"))[:-3]]
)
def test_a_body_that_is_no_message_changes_nothing(city, body):
    city.apply(delay("T", minutes=5))
    with pytest.raises(dyntm.BadMessage):
        city.planner.apply(body)
    assert board(city) == ["08:05 T", "09:00 U"]


def test_damage_inside_one_update_is_found_when_the_others_are_unchanged(city):
    city.apply(delay("T", minutes=5))
    body = message(delay("T", minutes=5), cancel("U???"), timestamp="07:30:01")
    with pytest.raises(dyntm.BadMessage):
        city.planner.apply(body.replace(b"\x0a\x04U???\x20", b"\x0a\x7fU???\x20"))
    assert (board(city), feed(city).timestamp) == (["08:05 T", "09:00 U"], city.now)


class TestDifferential:
    def test_entities_are_kept_by_id_and_replaced_whole(self, city):
        city.apply(update("T", stop("B", kind="SKIPPED"), delay=300, id="1"), differential=True)
        city.apply(delay("U", minutes=7, id="2"), differential=True)
        city.apply(differential=True)
        assert board(city) == ["08:05 T", "09:07 U"]
        city.apply(delay("T", at="C", minutes=1, id="1"), differential=True)
        assert city.trip("T") == "A 08:00, B 08:10, C 08:21"

    def test_an_id_may_pass_to_another_run(self, city):
        city.apply(delay("T", minutes=5, id="bus 12"), differential=True)
        city.apply(delay("U", minutes=7, id="bus 12"), differential=True)
        assert board(city) == ["08:00 T", "09:07 U"]

    def test_a_deleted_entity_is_forgotten(self, city):
        city.apply(delay("T", minutes=5), extra("X", "A 08:30, C 08:40"), cancel("U"))
        city.apply(forget("T"), forget("X"), forget("never sent"), differential=True)
        assert board(city) == ["08:00 T", "09:00 U cancelled"]

    def test_of_two_entities_for_one_run_the_other_returns_when_one_goes(self, city):
        city.apply(delay("T", minutes=5, id="1"), differential=True)
        city.apply(delay("T", minutes=7, id="2"), differential=True)
        assert board(city)[0] == "08:07 T"
        city.apply(forget("2"), differential=True)
        assert board(city)[0] == "08:05 T"

    def test_a_superseded_entity_goes_when_its_run_has_ended(self, city):
        city.set_now("08:15")
        city.apply(delay("T", minutes=30, id="1"), differential=True)
        city.apply(cancel("T", id="2"), differential=True)
        city.set_now("08:21")
        assert city.plan("A", "C", horizon=3_000) == []

    def test_an_entity_lasts_while_the_feed_is_alive_and_goes_once_its_run_has_ended(self, city):
        city.apply(delay("T", minutes=5), differential=True)
        for minutes in range(5, 181, 5):
            city.set_now(city.now + 300)
            city.apply(differential=True)
            if minutes <= 50:
                assert board(city)[0] == "08:05 T"
        assert city.planner.status().graph.updated_runs == 0

    def test_an_older_message_is_applied_entity_by_entity(self, city):
        city.apply(delay("T", minutes=5), differential=True)
        late = delay("T", minutes=9), delay("U", minutes=7)
        report = city.apply(*late, timestamp="07:29:50", differential=True)
        assert +report.outcomes == {"applied": 1, "superseded": 1}
        assert (board(city), feed(city).timestamp) == (["08:05 T", "09:07 U"], city.now)

    def test_a_full_message_clears_what_was_kept(self, city):
        city.apply(delay("T", minutes=5), differential=True)
        city.apply(delay("U", minutes=7))
        assert board(city) == ["08:00 T", "09:07 U"]


class TestOrder:
    def test_an_older_message_is_ignored_only_while_the_one_in_force_is_fresh(self, city):
        city.apply(delay("T", minutes=5))
        assert not city.apply(delay("T", minutes=9), timestamp="07:29:59").accepted
        assert board(city)[0] == "08:05 T"
        city.set_now("07:31:31")
        assert city.apply(delay("T", minutes=9), timestamp="07:29:59").accepted
        assert board(city)[0] == "08:09 T"

    def test_the_same_timestamp_is_applied_unless_the_bytes_are_the_same(self, city):
        city.apply(delay("T", minutes=5))
        assert city.apply(delay("T", minutes=9)).accepted
        version = city.planner.status().version
        assert not city.apply(delay("T", minutes=9)).accepted
        assert (board(city)[0], city.planner.status().version) == ("08:09 T", version)

    @pytest.mark.parametrize("timestamp", [None, "07:31:01", "07:30+400", 2**64 - 1])
    def test_a_missing_or_future_timestamp_counts_as_first_seen(self, city, timestamp):
        body = message(delay("T", minutes=5), timestamp=timestamp)
        city.planner.apply(body)
        assert (feed(city).timestamp, board(city)[0]) == (city.now, "08:05 T")
        city.set_now("07:30:01")
        assert city.apply(delay("T", minutes=9)).accepted

    def test_repeating_bytes_without_a_timestamp_does_not_keep_them_fresh(self, city):
        body = message(delay("T", minutes=5), timestamp=None)
        for now in ("07:30", "07:35", "07:40:01", "07:41"):
            city.set_now(now)
            city.planner.apply(body)
        assert feed(city).stale and board(city) == ON_TIME

    def test_a_timestamp_up_to_a_minute_ahead_is_believed(self, city):
        city.apply(delay("T", minutes=5), timestamp="07:31")
        assert feed(city).timestamp == city.time("07:31")


class TestAge:
    def test_at_ninety_seconds_from_the_header_a_feed_is_stale_but_still_used(self, city):
        city.apply(delay("T", minutes=5), timestamp="07:29")
        city.set_now("07:30:29")
        assert not feed(city).stale
        city.set_now("07:30:30")
        assert feed(city).stale and board(city)[0] == "08:05 T"

    def test_at_ten_minutes_delays_go_but_cancellations_and_skips_hold(self, city):
        city.apply(update("T", stop("B", kind="SKIPPED"), delay=300), cancel("U"))
        city.set_now("07:39:59")
        version = city.planner.status().version
        assert city.trip("T") == "A 08:05, (B 08:15), C 08:25"
        city.set_now("07:40")
        assert city.trip("T") == "A 08:00, (B 08:10), C 08:20"
        assert city.planner.status().version > version
        city.set_now("09:05")
        assert city.plan("B", "C", horizon=3_600) == []
        city.set_now("12:00")
        assert city.planner.status().graph.updated_runs == 0

    def test_a_superseded_cancellation_does_not_outlast_the_delay_that_replaced_it(self, city):
        city.apply(cancel("T", id="1"), delay("T", minutes=5, id="2"))
        city.set_now("07:40")
        assert board(city) == ON_TIME

    def test_a_feed_that_comes_back_with_the_same_entities_is_applied_again(self, city):
        city.apply(delay("T", minutes=5))
        city.set_now("07:45")
        assert board(city) == ON_TIME
        city.apply(delay("T", minutes=5))
        assert board(city)[0] == "08:05 T" and not feed(city).stale

    def test_each_feed_ages_by_itself(self, city):
        city.apply(delay("T", minutes=5), feed="dead")
        city.set_now("07:39")
        city.apply(delay("U", minutes=7), feed="alive")
        city.set_now("07:40")
        assert board(city) == ["08:00 T", "09:07 U"]
        assert (feed(city, "dead").stale, feed(city, "alive").stale) == (True, False)

    def test_a_message_that_old_on_arrival_is_reported_and_only_its_cancellations_hold(self, city):
        report = city.apply(delay("T", minutes=5), cancel("U"), timestamp="07:20")
        assert (report.verdict, report.accepted) == ("too_old", False)
        assert board(city) == ["08:00 T", "09:00 U cancelled"]


class TestClockSetBack:
    @pytest.mark.parametrize("differential", [False, True])
    def test_what_a_wrong_clock_dropped_returns(self, city, differential):
        city.set_now("07:30+30")
        entities = delay("T", minutes=5), cancel("U")
        city.apply(*entities, timestamp="07:30", differential=differential)
        assert board(city) == ON_TIME
        city.set_now("08:00")
        assert board(city) == ["08:00 T", "09:00 U cancelled"]
        city.set_now("07:30")
        assert board(city) == ["08:05 T", "09:00 U cancelled"]
        city.set_now("07:40")
        assert board(city) == ["08:00 T", "09:00 U cancelled"]

    @pytest.mark.parametrize(("restart", "runs"), [("07:30", 2), ("08:00", 1), ("07:30+30", 0)])
    def test_it_returns_after_a_restart_too(self, city, restart, runs):
        timetable, body = load(city.path)[0], message(delay("T", minutes=5), cancel("U"))
        feeds = {"rt": timetable.parts[0].name}
        wrong = Engine(timetable, lambda: city.time("07:30+30"), feeds)
        wrong.receive("rt", body)
        right = Engine(timetable, lambda: city.time(restart), feeds)
        right.restore(*wrong.save())
        assert right.receive("rt", body).verdict == "unchanged"
        assert right.status().graph.updated_runs == runs

    @pytest.mark.parametrize("differential", [False, True])
    def test_a_message_left_ahead_of_the_clock_blocks_no_other(self, city, differential):
        city.apply(delay("T", minutes=5), differential=differential)
        city.set_now("07:00")
        assert city.apply(delay("T", minutes=9), differential=differential).accepted
        assert (board(city)[0], feed(city).timestamp) == ("08:09 T", city.now)
