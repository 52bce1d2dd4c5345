"""Realtime messages for the benchmarks: recorded or generated ones, and their next versions."""

import random
from collections.abc import Iterable, Iterator

from google.transit.gtfs_realtime_pb2 import FeedMessage

from benchmarks.feeds import Feed, feed, recorded
from benchmarks.peers.updates import runs_from
from benchmarks.plan import CITY, Setup
from dyntm.ops.demo.messages import bulk_message

CITY_TRIPS = 500  # about as many as the recorded message of CITY has


def delaying(feed: Feed, trips: int, timestamp: int | None = None) -> bytes:
    """The runs under way and the next to start are late at every stop."""
    return bulk_message(runs_from(feed.timetable, feed.now, trips), timestamp or feed.now)


def city_and_message(setup: Setup) -> tuple[Feed, bytes]:
    city = feed(setup, CITY)
    found = recorded(setup, CITY) if city.name == CITY else []
    return city, found[0] if found else delaying(city, CITY_TRIPS)


def timestamp_of(body: bytes) -> int:
    return FeedMessage.FromString(body).header.timestamp


def revisions(body: bytes, shares: Iterable[float]) -> Iterator[bytes]:
    """Messages a second apart. In each, its share of the trips has moved by a minute throughout.

    The entities of the other trips keep their bytes.
    """
    message = FeedMessage.FromString(body)
    updates = [entity.trip_update for entity in message.entity if entity.HasField("trip_update")]
    random.Random(1).shuffle(updates)
    turn = 0
    for changed in shares:
        message.header.timestamp += 1
        for _ in range(round(changed * len(updates))):
            lap, which = divmod(turn, len(updates))
            turn += 1
            for call in updates[which].stop_time_update:
                for event in (call.arrival, call.departure):
                    for field, value in event.ListFields():
                        if field.name in ("time", "delay"):
                            setattr(event, field.name, value + (-60 if lap % 2 else 60))
        yield message.SerializeToString()


def trips_in(body: bytes) -> list[bytes]:
    entities = FeedMessage.FromString(body).entity
    return [e.trip_update.SerializeToString() for e in entities if e.HasField("trip_update")]
