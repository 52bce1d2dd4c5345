"""Days pass under a daemon."""

from datetime import date, timedelta

import pytest

from dyntm.stream.sources.clock import ManualClock
from tests.kit.clock import moment
from tests.kit.daemon import in_process, until
from tests.kit.messages import delay, message
from tests.ops.daemon.town import LATE, ON_TIME, plan, wait_for_metric, wait_for_timestamp

BUILDS = "dyntm_graph_builds_total"


@pytest.mark.parametrize(
    "eve",
    [date(2026, 3, 2), date(2026, 3, 28), date(2026, 10, 24)],
    ids=["midnight", "clocks go forward", "clocks go back"],
)
def test_the_window_rolls_with_no_gap_and_keeps_its_delays(gtfs, host, eve):
    clock, morrow = ManualClock(moment("23:59", eve)), eve + timedelta(1)
    night_bus = delay("r2", at="Quay", minutes=7, date=eve)
    host.serve(message(night_bus, timestamp=int(clock())))
    with in_process(gtfs, rt=host.url, clock=clock, admin_token="admin") as running:
        client = running.client(token="admin")
        wait_for_timestamp(client, int(clock()))
        client.delay("r1", service_date=str(morrow), stop="Quay", seconds=360)
        window = client.status().graph

        def answers_hold():
            night = plan(client, "Mill", "Quay", "23:45", eve)
            assert night == ["Mill 23:50 r2 Quay 00:27+1"]
            assert plan(client, day=morrow) == LATE
            return client.status().graph.end > window.end

        assert not answers_hold()
        clock.advance(120)
        until(answers_hold)
        assert answers_hold()
        assert running.metric(BUILDS, reason="roll") == 1

        clock.now = moment("23:59:59", morrow)  # 23, 24 or 25 hours on
        other_days = running.metric(BUILDS, reason="other_day")
        assert [j.arrival.hour for j in client.plan("Mill", "Zoo").journeys] == [8]
        assert running.metric(BUILDS, reason="other_day") == other_days
        clock.advance(1)
        wait_for_metric(running, BUILDS, 2, reason="roll")
        assert plan(client, day=morrow + timedelta(1)) == ON_TIME


def test_a_clock_that_is_set_back_takes_the_window_with_it(gtfs, clock):
    with in_process(gtfs, clock=clock) as running:
        clock.advance(-10 * 86_400)
        client = running.client()
        until(lambda: client.status().graph.start.timestamp() < clock())
        assert client.plan("Mill", "Zoo").journeys[0].arrival.date() == date(2026, 2, 20)


@pytest.mark.parametrize("now", ["2026-03-02T07:30:00", "2026-03-02T06:30:00Z", moment("07:30")])
def test_now_starts_the_clock_and_is_in_the_zone_of_the_feed(gtfs, now):
    with in_process(gtfs, now=now) as running:
        first = running.daemon.engine.now()
        assert 0 <= running.client().status().now.timestamp() - moment("07:30") < 600
        assert running.daemon.engine.now() > first


def test_a_watch_follows_the_clock(gtfs, clock):
    with in_process(gtfs, clock=clock) as running:
        watch = running.client().watch("Quay", "Zoo")
        assert next(watch).journeys[0].legs[0].trip_id == "b1"
        assert running.metric("dyntm_watches") == 1
        clock.now = moment("08:15")
        assert next(watch).journeys[0].legs[0].trip_id == "b2"
        watch.close()
