"""A delay entered by hand: the paper's operation."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from dyntm.graph.arrays import Records
from dyntm.graph.network import Network
from dyntm.graph.runs import (
    ARRIVAL_PREDICTED,
    ARRIVAL_PROPAGATED,
    DEPARTURE_PREDICTED,
    DEPARTURE_PROPAGATED,
    Change,
    RunState,
    as_calls,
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


class DelayedRun(NamedTuple):
    state: RunState  # on schedule until the delay
    call: int  # the position of the first call that it moves

    def over(self, predicted: RunState) -> RunState:
        """The calls before the delay are as a feed predicts them, if it has the run's calls."""
        if predicted.change not in (Change.RETIMED, Change.REROUTED):
            return self.state
        calls = as_calls(self.state.calls).copy()
        for event in ("arrival", "departure"):  # a feed may give a frequency run another start
            calls[event] += predicted.shift - self.state.shift
        calls[: self.call] = as_calls(predicted.calls)[: self.call]
        _pull_back(calls, self.call)
        return predicted._replace(calls=calls.tobytes())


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


def delayed_run(matcher: Matcher, delay: ManualDelay) -> tuple[int, DelayedRun] | None:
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
    call = there.item(0)
    after = calls[call:]
    after["arrival"] += delay.seconds
    after["departure"] += delay.seconds
    after["flags"][0] |= ARRIVAL_PREDICTED
    after["flags"][1:] |= ARRIVAL_PROPAGATED
    after["flags"] |= DEPARTURE_PROPAGATED
    _pull_back(calls, call)
    state = RunState(matcher.part, trip, delay.day, shift, Change.RETIMED, calls.tobytes())
    return run_key(delay.day, start), DelayedRun(state, call)


def _pull_back(calls: Records, call: int) -> None:
    """No event before the arrival at this call may be later than it."""
    before, limit = calls[:call], calls["arrival"][call]
    for event, predicted, propagated in (
        ("arrival", ARRIVAL_PREDICTED, ARRIVAL_PROPAGATED),
        ("departure", DEPARTURE_PREDICTED, DEPARTURE_PROPAGATED),
    ):
        overtaken = before[event] > limit
        before[event][overtaken] = limit
        before["flags"][overtaken] = before["flags"][overtaken] & ~predicted | propagated
