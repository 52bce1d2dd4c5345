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
    copies = [
        (now, body, entity.trip_update.trip_properties.trip_id)
        for now, body in recorded("soundtransit-link-2023").items()
        for entity in rt.FeedMessage.FromString(body).entity
        if entity.trip_update.trip.schedule_relationship == rt.TripDescriptor.DUPLICATED
    ]
    assert copies
    for now, body, trip_id in copies:
        planner = load("soundtransit-link-2023", now)
        planner.apply(body)
        run = planner.trip(trip_id)
        first, last = run.calls[0], run.calls[-1]
        leaves = first.departure.time.isoformat()
        (journey,) = planner.plan(first.stop_id, last.stop_id, time=leaves).journeys
        assert run.status == "extra"
        assert [leg.trip_id for leg in journey.legs] == [trip_id]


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
