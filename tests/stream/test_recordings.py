"""Messages as agencies published them."""

import pytest
from google.transit import gtfs_realtime_pb2 as rt

import dyntm
from tests.kit.answers import Answers
from tests.kit.feeds import real_feed


def recorded(name):
    """The feed's messages by their timestamps, oldest first."""
    return {int(path.stem): path.read_bytes() for path in sorted(real_feed(name).glob("rt/*.pb"))}


def load(name, now):
    return dyntm.Planner.load(real_feed(name) / "gtfs.zip", now=now)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("wmata-rail-2024", [(145, 152), (174, 174)]),
        ("bart-2024", [(74, 84)]),
        ("nyc-subway-2018", [(65, 144)]),
    ],
)
def test_the_share_of_updates_that_apply(name, expected):
    messages, counts = recorded(name), []
    planner = load(name, min(messages))
    for now, body in messages.items():
        planner.set_now(now)
        outcomes = planner.apply(body).outcomes
        counts.append((outcomes["applied"], outcomes.total()))
    assert counts == expected


def test_a_duplicated_trip_can_be_ridden():
    """This producer names a copy by its template's id and its own start time.

    In the first message the copy's times fall by over ten minutes, and it is refused.
    """
    messages, ridden = recorded("soundtransit-link-2023"), 0
    planner = load("soundtransit-link-2023", min(messages))
    assert planner.apply(messages.pop(min(messages))).outcomes["time_runs_backward"] == 1
    for now, body in messages.items():
        planner.set_now(now)
        planner.apply(body)
        for trip in (each.trip_update.trip for each in rt.FeedMessage.FromString(body).entity):
            if trip.schedule_relationship != rt.TripDescriptor.DUPLICATED:
                continue
            run = planner.trip(trip.trip_id, start_time=trip.start_time)
            first, last = run.calls[-2:]
            leaves = first.departure.time.isoformat()
            journeys = planner.plan(first.stop_id, last.stop_id, time=leaves, window=0).journeys
            assert run.status == "extra"
            (ride,) = journeys[0].legs
            assert (ride.from_.time, ride.to.time) == (first.departure.time, last.arrival.time)
            if ride.start_time != trip.start_time:  # the template may be just as good
                assert first.departure.time == first.departure.scheduled
            ridden += ride.start_time == trip.start_time
    assert ridden >= 4


def test_a_replay_rebuilds_nothing_and_ends_as_its_last_message_alone_would():
    messages = recorded("kingston-2026")
    planner = load("kingston-2026", min(messages))
    builds, arcs = planner.status().graph.builds, 0
    for now, body in messages.items():
        planner.set_now(now)
        report = planner.apply(body)
        assert report.accepted
        arcs += report.arcs_updated
    assert arcs > 0
    assert planner.status().graph.builds == builds
    Answers("kingston-2026").check(planner)
