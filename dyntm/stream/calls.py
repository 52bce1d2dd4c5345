"""Kernels: which call of its trip each stop update is about."""

import math
from typing import NamedTuple

import numpy as np

from dyntm.graph.arrays import Bytes, Ints, Longs, Records, firsts
from dyntm.graph.bundle import bundle
from dyntm.graph.jit import kernel, piece, step, wide
from dyntm.graph.network import Network
from dyntm.graph.timetable import EARTH_RADIUS
from dyntm.stream.envelope import MILLISECONDS
from dyntm.stream.report import Repair
from dyntm.stream.wire import ABSENT, MAX_STOP_UPDATES

NEARBY = 100.0  # metres within which a stop_id may stand for the call of its stop_sequence
ASSIGNED_NEARBY = 500.0  # metres that an assigned_stop_id may move a call outside its station

UNKNOWN_STOP, NO_STOP = -1, -2
_INDEX_BITS = MAX_STOP_UPDATES.bit_length()
_BY_STOP, _BY_NEARBY = Repair.MATCHED_BY_STOP.bit, Repair.MATCHED_NEARBY.bit
_REORDERED, _ASSIGNED_IGNORED = Repair.UPDATES_REORDERED.bit, Repair.ASSIGNED_STOP_IGNORED.bit


_STOP = np.dtype(
    [(name, np.int32) for name in ("id_start", "id_end", "home", "is_station")]
    + [("lat", np.float64), ("lon", np.float64)],  # radians
    align=True,
)


class Schedule(NamedTuple):
    """What the kernels need of the timetable, with one part's stop ids in a hash table."""

    calls: Records  # CALL
    sequence: Longs  # [call]
    stops: Records
    slots: Ints  # stops, by open addressing; the size is a power of two
    id_bytes: Bytes


@piece
def _hash(text: Bytes, start: int, end: int) -> int:
    """FNV-1a, in 32 bits."""
    value = wide(2166136261)
    for i in range(start, end):
        value = ((value ^ text[i]) * 16777619) & 0xFFFF_FFFF
    return int(value ^ value >> 15)


@kernel
def _fill_slots(slots: Ints, id_bytes: Bytes, id_first: Ints, first: int, end: int) -> None:
    for stop in range(first, end):
        slot = _hash(id_bytes, id_first[stop], id_first[stop + 1]) & (len(slots) - 1)
        while slots[slot] >= 0:
            slot = (slot + 1) & (len(slots) - 1)
        slots[slot] = stop


def schedule_of(network: Network, own: range) -> Schedule:
    timetable, places = network.timetable, network.timetable.stops
    ids = [stop_id.encode() for stop_id in places.ids]
    id_bytes = np.frombuffer(b"".join(ids), np.uint8)
    id_first = firsts(np.array([len(stop_id) for stop_id in ids]))
    slots = np.full(1 << (4 * len(own)).bit_length(), UNKNOWN_STOP, np.int32)
    _fill_slots(slots, id_bytes, id_first, own.start, own.stop)
    stops = np.empty(len(ids), _STOP)
    stops["id_start"], stops["id_end"] = id_first[:-1], id_first[1:]
    stops["home"], stops["is_station"] = timetable.home, places.is_station
    stops["lat"], stops["lon"] = np.radians(places.lat), np.radians(places.lon)
    return bundle(Schedule(network.schedule, timetable.calls.sequence, stops, slots, id_bytes))


@piece
def stop_named(s: Schedule, body: Bytes, span: int) -> int:
    """The stop with this id; NO_STOP if the id is absent or empty."""
    start, end = span >> 32, span & 0xFFFF_FFFF
    if span == ABSENT or start == end:
        return NO_STOP
    slot = _hash(body, start, end) & (len(s.slots) - 1)
    while s.slots[slot] >= 0:
        stop: int = s.slots[slot]
        first, i = s.stops[stop].id_start, 0
        if s.stops[stop].id_end - first == end - start:
            while i < end - start and s.id_bytes[first + i] == body[start + i]:
                i += 1
            if i == end - start:
                return stop
        slot = (slot + 1) & (len(s.slots) - 1)
    return UNKNOWN_STOP


@step
def metres_between(stops: Records, one: int, other: int) -> float:
    """NaN if either has no position."""
    a, b = stops[one], stops[other]
    along, across = math.sin((b.lat - a.lat) / 2), math.sin((b.lon - a.lon) / 2)
    h = along * along + math.cos(a.lat) * math.cos(b.lat) * across * across
    return 2 * EARTH_RADIUS * math.asin(math.sqrt(1.0 if h > 1 else h))


@piece
def _metres_off(s: Schedule, stop: int, call: int) -> float:
    return metres_between(s.stops, stop, s.calls[call].stop)


@piece
def absolute(time: int) -> int:
    """An event's time in Unix seconds, or ABSENT."""
    if time == ABSENT or time == 0:
        return ABSENT
    return time // 1000 if time >= MILLISECONDS else max(time, -1)


@piece
def lateness(s: Schedule, updates: Records, u: int, call: int, base: int) -> int:
    """By how much the update's first absolute time is after a call's, or ABSENT."""
    arrival, departure = absolute(updates[u].arrival_time), absolute(updates[u].departure_time)
    if arrival != ABSENT:
        return int(arrival - base - s.calls[call].arrival)
    if departure != ABSENT:
        return int(departure - base - s.calls[call].departure)
    return ABSENT


@piece
def _call_at(
    s: Schedule, updates: Records, u: int, stop: int, start: int, end: int, base: int
) -> int:
    """A call at the stop, else in its station; of several, the nearest in time, else the first."""
    best, least = -1, 0
    for call in range(start, end):
        there = s.calls[call].stop
        if s.stops[there].home == s.stops[stop].home:
            late = lateness(s, updates, u, call, base) if base != ABSENT else ABSENT
            cost = (0 if there == stop else 1 << 60) + (0 if late == ABSENT else abs(late))
            if best < 0 or cost < least:
                best, least = call, cost
    return best


@step
def which_call(
    s: Schedule, body: Bytes, updates: Records, u: int, start: int, end: int, base: int
) -> tuple[int, int, int]:
    """The call among `start:end` (or -1), the stop at which it is now made, and the repairs.

    `base` is the Unix time from which the calls count, or ABSENT while the day is open.
    """
    update = updates[u]
    stop = stop_named(s, body, update.stop_id)
    assigned = stop_named(s, body, update.assigned_stop_id)
    call, repairs = -1, 0
    if update.sequence != ABSENT:
        call = start
        while call < end and s.sequence[call] < update.sequence:
            call += 1
        if call == end or s.sequence[call] != update.sequence:
            call = -1
        elif stop == assigned >= 0 and _metres_off(s, stop, call) <= ASSIGNED_NEARBY:
            stop = NO_STOP  # the standard lets stop_id repeat the assigned stop
    if stop == UNKNOWN_STOP:
        return -1, -1, 0
    if stop >= 0 and (call < 0 or s.stops[s.calls[call].stop].home != s.stops[stop].home):
        by_stop = _call_at(s, updates, u, stop, start, end, base)
        if by_stop >= 0:
            call, repairs = by_stop, _BY_STOP if update.sequence != ABSENT else 0
        elif call >= 0 and _metres_off(s, stop, call) <= NEARBY:
            stop, repairs = NO_STOP, _BY_NEARBY
        else:
            call = -1
    if call < 0:
        return -1, -1, 0
    scheduled = s.calls[call].stop
    if assigned >= 0 and (
        s.stops[assigned].home == s.stops[scheduled].home
        or _metres_off(s, assigned, call) <= ASSIGNED_NEARBY
    ):
        stop = assigned
    elif assigned != NO_STOP:
        repairs |= _ASSIGNED_IGNORED
    return call, stop if stop >= 0 and not s.stops[stop].is_station else scheduled, repairs


@step
def sort(values: Longs, count: int) -> None:
    """Shell's sort, which needs no memory and stays quick on a huge list."""
    gap = count
    while gap > 1:
        gap = gap * 4 // 9 if gap > 2 else 1
        for i in range(gap, count):
            value, j = values[i], i
            while j >= gap and values[j - gap] > value:
                values[j], j = values[j - gap], j - gap
            values[j] = value


@step
def put_in_order(updates: Records, first: int, end: int, order: Longs) -> int:
    """Write the updates' indexes to `order`, by stop_sequence if all have one. Returns repairs."""
    numbered = ascending = True
    for u in range(first, end):
        order[u - first] = u
        numbered &= updates[u].sequence != ABSENT
        ascending &= u == first or updates[u - 1].sequence <= updates[u].sequence
    if ascending or not numbered:
        return 0
    for u in range(first, end):
        order[u - first] |= updates[u].sequence << _INDEX_BITS
    sort(order, end - first)
    for i in range(end - first):
        order[i] &= (1 << _INDEX_BITS) - 1
    return _REORDERED
