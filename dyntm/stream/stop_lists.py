"""The calls of a run whose stop updates are its whole list of stops: a new or a replaced one."""

from typing import NamedTuple

import numpy as np

from dyntm.graph.arrays import Bytes, Longs, Records
from dyntm.graph.jit import kernel, piece
from dyntm.graph.runs import ARRIVAL_PREDICTED, CALL, DEPARTURE_PREDICTED
from dyntm.graph.timetable import DAY, NO_ALIGHT, NO_BOARD, day_start, local_day
from dyntm.stream.calls import Schedule, absolute, metres_between, put_in_order, stop_named
from dyntm.stream.envelope import MILLISECONDS
from dyntm.stream.matching import LATEST_TIME, Matcher
from dyntm.stream.report import Outcome, Repair
from dyntm.stream.times import MAX_RAISE, NOT_SERVED, STOP_NO_DATA, STOP_SKIPPED, raise_given
from dyntm.stream.wire import ABSENT, Entity, Message

LONG_HOP = 2_000.0  # metres
MAX_SPEED = 150.0  # metres a second, over a long hop
# An event must be this near to the start of its service day.
EARLIEST, LATEST = -DAY, 7 * DAY

_TOO_FEW, _BACKWARD, _TOO_FAST, _NEEDS_DAY = -1, -2, -3, -4
_REFUSALS = {
    _TOO_FEW: Outcome.TOO_FEW_STOPS,
    _BACKWARD: Outcome.TIME_RUNS_BACKWARD,
    _TOO_FAST: Outcome.IMPOSSIBLE_SPEED,
}
_DROPPED, _RAISED = Repair.STOP_UPDATE_DROPPED.bit, Repair.TIME_RAISED.bit
_MILLISECONDS = Repair.MILLISECONDS.bit
_NOT_STATED = EARLIEST - 1


class StopList(NamedTuple):
    day: int
    calls: bytes
    schedule: bytes
    repairs: int


def read_stop_list(
    matcher: Matcher, message: Message, entity: Entity, day: int | None
) -> StopList | Outcome:
    """Without a `day`, it is the one on which the run starts."""
    updates = message.updates[entity.first_update : entity.end_update]
    order, out = np.empty(len(updates), np.int64), np.empty(2 * len(updates), CALL)
    base = day_start(matcher.zone, day) if day else ABSENT
    count, found = _list_calls(matcher.schedule, message.octets, updates, base, order, out)
    if count == _NEEDS_DAY:
        return read_stop_list(matcher, message, entity, local_day(matcher.zone, found))
    if count < 0 or day is None:
        return _REFUSALS[count]
    return StopList(day, out[:count].tobytes(), out[len(updates) :][:count].tobytes(), found)


@piece
def _valid(time: int) -> int:
    """Unix seconds, or 0."""
    time = absolute(time)
    return time if 2 * DAY < time < LATEST_TIME else 0


@piece
def _event(time: int, scheduled: int, delay: int) -> int:
    time = _valid(time)
    if time or not scheduled:
        return time
    return _valid(scheduled + (delay if delay != ABSENT else 0))


@piece
def _in_day(time: int, base: int) -> int:
    return time - base if EARLIEST <= time - base <= LATEST else _NOT_STATED


@kernel
def _list_calls(
    s: Schedule, body: Bytes, updates: Records, base: int, order: Longs, out: Records
) -> tuple[int, int]:
    """Write the calls to the first half of `out`, and their schedule to the second.

    Returns their number or a refusal, and the repairs; without a `base`, the first Unix time.
    """
    count, half = 0, len(updates)
    repairs = put_in_order(updates, 0, half, order)
    for i in range(half):
        update, call, planned = updates[order[i]], out[count], out[half + count]
        if update.relationship == STOP_SKIPPED or update.relationship == STOP_NO_DATA:
            continue
        if update.arrival_time >= MILLISECONDS or update.departure_time >= MILLISECONDS:
            repairs |= _MILLISECONDS
        stop = stop_named(s, body, update.assigned_stop_id)
        if stop < 0:
            stop = stop_named(s, body, update.stop_id)
        arrives, departs = _valid(update.arrival_scheduled), _valid(update.departure_scheduled)
        arrival = _event(update.arrival_time, arrives, update.arrival_delay)
        departure = _event(update.departure_time, departs, update.departure_delay)
        if stop < 0 or not (arrival or departure):
            repairs |= _DROPPED
            continue
        if base == ABSENT:
            return _NEEDS_DAY, arrival or departure
        call.arrival = _in_day(arrival or departure, base)
        call.departure = _in_day(departure or arrival, base)
        if call.arrival == _NOT_STATED or call.departure == _NOT_STATED:
            repairs |= _DROPPED
            continue
        planned.arrival = _in_day(arrives or departs, base)
        planned.departure = _in_day(departs or arrives, base)
        call.stop, call.flags = stop, ARRIVAL_PREDICTED | DEPARTURE_PREDICTED
        call.flags |= NO_BOARD if update.pickup == NOT_SERVED else 0
        call.flags |= NO_ALIGHT if update.drop_off == NOT_SERVED else 0
        count += 1
    if count < 2:
        return _TOO_FEW, 0

    raised = raise_given(out[:count])
    if raised > MAX_RAISE:
        return _BACKWARD, 0
    for i in range(count):
        call, planned = out[i], out[half + i]
        if i:
            metres = metres_between(s.stops, out[i - 1].stop, call.stop)
            if metres > LONG_HOP and metres > MAX_SPEED * (call.arrival - out[i - 1].departure):
                return _TOO_FAST, 0
        planned.stop, planned.flags = call.stop, call.flags
        if planned.arrival == _NOT_STATED:
            planned.arrival = call.arrival
        if planned.departure == _NOT_STATED:
            planned.departure = call.departure
    return count, repairs | (_RAISED if raised else 0)
