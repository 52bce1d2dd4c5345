"""Our reader of the wire format beside the libraries, each from bytes to the fields we use."""

from collections.abc import Callable, Iterator
from importlib.util import find_spec
from typing import Any

from google.transit.gtfs_realtime_pb2 import FeedMessage

from benchmarks.feeds import recorded
from benchmarks.internals import decode
from benchmarks.messages import city_and_message
from benchmarks.plan import LARGE_MESSAGE, Setup
from benchmarks.timing import medians, timed


def measure(setup: Setup) -> dict[str, Any]:
    readers: dict[str, Callable[[bytes], Any]] = {
        "dyntm": decode,
        "parse": FeedMessage.FromString,
        "bindings": read_with_bindings,
    }
    if find_spec("ptars"):
        readers["ptars"] = _ptars()
    results = {}
    for name, body in _messages(setup):
        stop_updates = len(decode(body).updates)
        if len(read_with_bindings(body)[1]) != stop_updates:
            raise RuntimeError(f"the readers disagree about the message of {name}")
        trials = {
            reader: lambda read=read, body=body: timed(read, body)[0]
            for reader, read in readers.items()
        }
        medians(trials, 1)
        figures = medians(trials, setup.effort.rounds)
        results[name] = {"bytes": len(body), "stop_updates": stop_updates, **figures}
    return results


def _messages(setup: Setup) -> Iterator[tuple[str, bytes]]:
    city, body = city_and_message(setup)
    yield city.name, body
    for body in recorded(setup, LARGE_MESSAGE)[:1]:
        yield LARGE_MESSAGE, body


def read_with_bindings(body: bytes) -> tuple[list[Any], list[Any]]:
    """Only the common fields, which is less than our reader takes."""
    trips, calls = [], []
    for entity in FeedMessage.FromString(body).entity:
        update = entity.trip_update
        trip = update.trip
        trips.append((trip.trip_id, trip.start_date, trip.start_time, trip.schedule_relationship))
        for call in update.stop_time_update:
            arrival, departure = call.arrival, call.departure
            calls.append(
                (
                    call.stop_sequence,
                    call.stop_id,
                    call.schedule_relationship,
                    arrival.time or (arrival.delay if arrival.HasField("delay") else None),
                    departure.time or (departure.delay if departure.HasField("delay") else None),
                )
            )
    return trips, calls


def _ptars() -> Callable[[bytes], Any]:
    import ptars

    descriptor = FeedMessage.DESCRIPTOR
    handler = ptars.HandlerPool([descriptor.file]).get_for_message(descriptor)
    return lambda body: handler.list_to_record_batch([body])
