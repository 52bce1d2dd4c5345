"""The city and its feed, through the planner."""

import pytest

from dyntm import Planner
from dyntm.ingest.load import load
from dyntm.ops.demo import Producer
from tests.kit.clock import moment


def test_the_city_loads_with_nothing_to_repair(demo_city):
    assert load(demo_city.path)[1] == []


@pytest.mark.parametrize("day", ["2026-03-23", "2026-03-29"], ids=["monday", "clocks go forward"])
def test_the_suggestion_needs_a_change_at_any_hour_and_the_feed_applies(demo_city, day):
    start = moment(f"{day} 00:00")
    planner, producer = Planner.load(demo_city.path, now=start), Producer(demo_city)
    for now in range(start, start + 23 * 3600, 3600):
        planner.set_now(now)
        report = planner.apply(producer.message(now))
        assert {"applied"} <= set(+report.outcomes) <= {"applied", "unknown_trip"}
        assert set(+report.repairs) == {"platform_changed"}  # the works on one track
        journeys = planner.plan(*demo_city.suggestion, time=now).journeys
        assert min(journey.transfers for journey in journeys) == 1
        assert journeys[0].arrival.timestamp() < now + 2.5 * 3600
