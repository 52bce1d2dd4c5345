"""A delay entered by hand: the paper's operation."""

import numpy as np
from msgspec import Struct

from dyntm.graph.network import Network
from dyntm.graph.runs import (
    ARRIVAL_PREDICTED,
    ARRIVAL_PROPAGATED,
    DEPARTURE_PROPAGATED,
    Change,
    RunState,
    run_key,
    scheduled_calls,
    split_key,
)
from dyntm.stream.matching import Matcher


class ManualDelay(Struct, frozen=True):
    """In the feed's own words, so that it outlives a new version of the timetable."""

    part: str
    trip_id: str
    day: int
    start: int | None  # of a frequency run
    stop_id: str
    seconds: int


def describe(network: Network, key: int, place: list[int], seconds: int) -> ManualDelay | None:
    """A delay from the run's first call at any of these stops; None if it has none."""
    timetable = network.timetable
    day, start = split_key(key)
    trip = timetable.starts.trip.item(start)
    stops = timetable.calls.stop[timetable.calls_of(trip)].tolist()
    if (stop := next((stop for stop in stops if stop in place), None)) is None:
        return None
    return ManualDelay(
        timetable.parts[network.part[trip]].name,
        timetable.trips.ids[trip],
        day,
        timetable.spans[0].item(start) if timetable.starts.headway[start] else None,
        timetable.stops.ids[stop],
        seconds,
    )


def delayed_run(matcher: Matcher, delay: ManualDelay) -> tuple[int, RunState] | None:
    """The schedule, moved from the first arrival at the stop on. None if there is no such call."""
    timetable = matcher.timetable
    trip = matcher.trips.get(delay.trip_id.encode())
    if trip is None or not timetable.running(delay.day)[timetable.trips.service[trip]]:
        return None
    starts = (s for s in matcher.starts_of(trip) if delay.start in (None, timetable.spans[0][s]))
    if (start := next(starts, None)) is None:
        return None
    shift = timetable.starts.shift.item(start)
    calls = scheduled_calls(timetable, timetable.calls_of(trip), shift)
    there = np.flatnonzero(calls["stop"] == matcher.stops.get(delay.stop_id.encode(), -1))
    if not len(there):
        return None
    before, after = calls[: there[0]], calls[there[0] :]
    after["arrival"] += delay.seconds
    after["departure"] += delay.seconds
    after["flags"][0] |= ARRIVAL_PREDICTED
    after["flags"][1:] |= ARRIVAL_PROPAGATED
    after["flags"] |= DEPARTURE_PROPAGATED
    for event, moved in (("arrival", ARRIVAL_PROPAGATED), ("departure", DEPARTURE_PROPAGATED)):
        overtaken = before[event] > after["arrival"][0]  # by running early
        before[event][overtaken] = after["arrival"][0]
        before["flags"][overtaken] |= moved
    state = RunState(matcher.part, trip, delay.day, shift, Change.RETIMED, calls.tobytes())
    return run_key(delay.day, start), state
