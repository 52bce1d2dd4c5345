from collections import defaultdict
from datetime import datetime
from itertools import pairwise
from statistics import mean
from zoneinfo import ZoneInfo

import pytest
from google.transit import gtfs_realtime_pb2 as pb

from dyntm.ops.demo import Producer

CANCELED = pb.TripDescriptor.CANCELED


def at(day, hour):
    return int(datetime(2026, 3, day, hour, tzinfo=ZoneInfo("Europe/Berlin")).timestamp())


def updates(data):
    return {entity.id: entity.trip_update for entity in pb.FeedMessage.FromString(data).entity}


def last_delay(update):
    return update.stop_time_update[-1].arrival.delay


@pytest.fixture(scope="module")
def producer(demo_city):
    return Producer(demo_city)


def test_a_message_depends_on_the_time_alone(demo_city, producer):
    now = at(23, 8)
    later = producer.message(now + 600)
    assert producer.message(now) == Producer(demo_city).message(now) != later
    header = pb.FeedMessage.FromString(later).header
    assert (header.timestamp, header.incrementality) == (now + 600, header.FULL_DATASET)


@pytest.mark.parametrize("day", [23, 29], ids=["monday", "clocks go forward"])
def test_there_is_something_to_see_at_any_hour(producer, day):
    for now in range(at(day, 0), at(day + 1, 0), 2 * 3600):
        found = updates(producer.message(now)).values()
        stops = [stop for update in found for stop in update.stop_time_update]
        assert any(stop.arrival.delay > 240 for stop in stops)
        assert any(stop.schedule_relationship == stop.SKIPPED for stop in stops)
        assert any(stop.stop_time_properties.assigned_stop_id for stop in stops)
        for update in found:
            events = [e for s in update.stop_time_update for e in (s.arrival, s.departure)]
            times = [event.time for event in events if event.HasField("time")]
            assert times == sorted(times)
            assert all(abs(time - now) < 2 * 3600 for time in times)


def test_a_few_runs_are_cancelled_or_unknown_and_lines_have_habits(demo_city, producer):
    found = [u for h in (8, 12, 17) for u in updates(producer.message(at(23, h))).values()]
    known = set(demo_city.schedule.trip_ids)
    assert 0 < mean(u.trip.trip_id not in known for u in found) < 0.05
    assert 0 < mean(u.trip.schedule_relationship == CANCELED for u in found) < 0.05
    by_line = defaultdict(list)
    for update in found:
        if update.trip.route_id and update.stop_time_update:
            by_line[update.trip.route_id].append(last_delay(update))
    habits = sorted(map(mean, by_line.values()))
    assert habits[0] < -60 < 0 < habits[len(habits) // 2] < 120 < 420 < habits[-1]


def test_delays_drift_and_cancellations_stay(producer):
    before, after = (updates(producer.message(at(23, 8) + s)) for s in (0, 10))
    pairs = [(before[key], after[key]) for key in before.keys() & after.keys()]
    assert len(pairs) > 0.95 * len(before)
    assert all(a.trip == b.trip for a, b in pairs)
    drift = [abs(last_delay(a) - last_delay(b)) for a, b in pairs if a.stop_time_update]
    assert 0 < max(drift) < 60
    assert 0.3 < mean(a == b for a, b in pairs) < 0.7


def test_outside_the_calendar_the_feed_is_empty(producer):
    assert updates(producer.message(at(1, 8))) == {}


@pytest.mark.parametrize(("changed", "expected"), [(0, 0), (0.1, 20), (0.35, 70), (1, 200)])
def test_each_bulk_step_changes_exactly_its_share(demo_city, producer, changed, expected):
    steps = [producer.bulk(at(23, 8), 200, step=s, changed=changed) for s in range(7)]
    messages = [pb.FeedMessage.FromString(data) for data in steps]
    for (_, before), (data, after) in pairwise(zip(steps, messages, strict=True)):
        assert after.header.timestamp == before.header.timestamp + 1
        assert len({entity.id for entity in after.entity}) == 200
        assert sum(e.SerializeToString() not in data for e in before.entity) == expected
    schedule = demo_city.schedule
    for entity in messages[0].entity:
        trip = schedule.trip_ids.index(entity.trip_update.trip.trip_id)
        stops = entity.trip_update.stop_time_update
        assert len(stops) == schedule.first_call[trip + 1] - schedule.first_call[trip]
        assert all(stop.arrival.delay > 0 for stop in stops)


def test_a_bulk_message_larger_than_the_city_is_refused(producer):
    with pytest.raises(ValueError, match="runs to update, not 1,000,000"):
        producer.bulk(at(23, 8), 1_000_000)
