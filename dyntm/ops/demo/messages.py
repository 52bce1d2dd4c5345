"""GTFS-Realtime messages about runs, and messages of an exact size for benchmarks."""

import random
from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

from google.transit import gtfs_realtime_pb2 as pb


class Run(NamedTuple):
    """A trip on one service day, with its schedule in Unix time."""

    trip_id: str
    day: int
    stop_ids: Sequence[str]
    sequences: Sequence[int]
    arrivals: Sequence[int]
    departures: Sequence[int]
    start_time: str = ""  # needed only for a frequency run


def new_message(timestamp: int) -> Any:
    message = pb.FeedMessage()
    message.header.gtfs_realtime_version = "2.0"
    message.header.incrementality = pb.FeedHeader.FULL_DATASET
    message.header.timestamp = timestamp
    return message


def add_update(message: Any, run: Run) -> Any:
    """A TripUpdate that names the run and says nothing yet."""
    start_date = f"{date.fromordinal(run.day):%Y%m%d}"
    entity_id = " ".join(filter(None, (run.trip_id, start_date, run.start_time)))
    update = message.entity.add(id=entity_id).trip_update
    update.trip.trip_id = run.trip_id
    update.trip.start_date = start_date
    if run.start_time:
        update.trip.start_time = run.start_time
    return update


def add_call(update: Any, run: Run, call: int, delay: int) -> Any:
    stop = update.stop_time_update.add(
        stop_sequence=run.sequences[call], stop_id=run.stop_ids[call]
    )
    stop.arrival.delay = stop.departure.delay = delay
    stop.arrival.time = run.arrivals[call] + delay
    stop.departure.time = run.departures[call] + delay
    return stop


def bulk_message(
    runs: Sequence[Run], now: float, *, step: int = 0, changed: float = 0.1, seed: int = 1
) -> bytes:
    """A message that delays each of these runs at every stop.

    Each further `step` is a second newer than the one before. In it the share `changed` of the
    runs has other times at every stop, and the entities of the rest have the same bytes. Delays
    are whole minutes, so that a consumer which keeps no seconds has as much to do.
    """
    if not 0 <= changed <= 1 or step < 0:
        raise ValueError("the share of changed runs is from 0 to 1, and steps count from 0")
    rng = random.Random(seed)
    message = new_message(int(now) + step)
    changes = step * round(changed * len(runs))  # dealt to the runs in turn
    for run, turn in zip(runs, rng.sample(range(len(runs)), len(runs)), strict=True):
        revisions = changes // len(runs) + (turn < changes % len(runs))
        minutes = 1 + rng.randrange(10) + abs(revisions % 10 - 5)
        lost_on_the_way = rng.randrange(4)
        update = add_update(message, run)
        calls = len(run.stop_ids)
        for call in range(calls):
            add_call(update, run, call, 60 * (minutes + lost_on_the_way * call // calls))
    return bytes(message.SerializeToString())
