"""Kernels: which call of its trip each stop update is about."""

import math
from typing import NamedTuple

import numpy as np

from dyntm.graph.arrays import Bools, Bytes, Floats, Ints, Longs, Records, firsts
from dyntm.graph.jit import kernel, piece, step
from dyntm.graph.network import Network
from dyntm.graph.timetable import EARTH_RADIUS
from dyntm.stream.envelope import MILLISECONDS
from dyntm.stream.report import Repair
from dyntm.stream.wire import ABSENT

NEARBY = 100.0  # metres within which a stop_id may stand for the call of its stop_sequence
ASSIGNED_NEARBY = 500.0  # metres that an assigned_stop_id may move a call outside its station

UNKNOWN_STOP, NO_STOP = -1, -2
_BY_STOP, _BY_NEARBY = Repair.MATCHED_BY_STOP.bit, Repair.MATCHED_NEARBY.bit
_REORDERED, _ASSIGNED_IGNORED = Repair.UPDATES_REORDERED.bit, Repair.ASSIGNED_STOP_IGNORED.bit


class Schedule(NamedTuple):
    """What the kernels need of the timetable, with one part's stop ids in a hash table."""

    calls: Records  # CALL
    sequence: Longs  # [call]
    home: Ints  # [stop]
    is_station: Bools
    lat: Floats
    lon: Floats
    slots: Ints  # stops, by open addressing; the size is a power of two
    id_bytes: Bytes
    id_first: Ints  # [stop] -> its id in `id_bytes`


@piece
def _hash(text: Bytes, start: int, end: int) -> int:
    """FNV-1a, in 32 bits."""
    value = 2166136261
    for i in range(start, end):
        value = ((value ^ np.int64(text[i])) * 16777619) & 0xFFFF_FFFF
    return int(value ^ value >> 15)


@kernel
def _fill_slots(slots: Ints, id_bytes: Bytes, id_first: Ints, first: int, end: int) -> None:
    for stop in range(first, end):
        slot = _hash(id_bytes, id_first[stop], id_first[stop + 1]) & (len(slots) - 1)
        while slots[slot] >= 0:
            slot = (slot + 1) & (len(slots) - 1)
        slots[slot] = stop


def schedule_of(network: Network, stops: range) -> Schedule:
    timetable = network.timetable
    ids = [stop_id.encode() for stop_id in timetable.stops.ids]
    id_bytes = np.frombuffer(bytearray().join(ids), np.uint8)
    id_first = firsts(np.array([len(stop_id) for stop_id in ids]))
    slots = np.full(1 << (4 * len(stops)).bit_length(), UNKNOWN_STOP, np.int32)
    _fill_slots(slots, id_bytes, id_first, stops.start, stops.stop)
    places = timetable.stops
    return Schedule(
        network.schedule,
        timetable.calls.sequence,
        timetable.home,
        places.is_station,
        places.lat,
        places.lon,
        slots,
        id_bytes,
        id_first,
    )


@piece
def stop_named(s: Schedule, body: Bytes, span: int) -> int:
    """The stop with this id; NO_STOP if the id is absent or empty."""
    start, end = span >> 32, span & 0xFFFF_FFFF
    if span == ABSENT or start == end:
        return NO_STOP
    slot = _hash(body, start, end) & (len(s.slots) - 1)
    while s.slots[slot] >= 0:
        stop = s.slots[slot]
        first, i = s.id_first[stop], 0
        if s.id_first[stop + 1] - first == end - start:
            while i < end - start and s.id_bytes[first + i] == body[start + i]:
                i += 1
            if i == end - start:
                return int(stop)
        slot = (slot + 1) & (len(s.slots) - 1)
    return UNKNOWN_STOP


@step
def _are_within(s: Schedule, a: int, b: int, metres: float) -> bool:
    lat_a, lat_b = math.radians(s.lat[a]), math.radians(s.lat[b])
    across = math.sin(math.radians(s.lon[b] - s.lon[a]) / 2)
    h = math.sin((lat_b - lat_a) / 2) ** 2 + math.cos(lat_a) * math.cos(lat_b) * across**2
    return h <= math.sin(metres / (2 * EARTH_RADIUS)) ** 2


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
        if s.home[there] == s.home[stop]:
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
        elif (
            stop == assigned
            and stop >= 0
            and _are_within(s, stop, s.calls[call].stop, ASSIGNED_NEARBY)
        ):
            stop = NO_STOP  # the standard lets stop_id repeat the assigned stop
    if stop == UNKNOWN_STOP:
        return -1, -1, 0
    if stop >= 0 and (call < 0 or s.home[s.calls[call].stop] != s.home[stop]):
        by_stop = _call_at(s, updates, u, stop, start, end, base)
        if by_stop >= 0:
            call, repairs = by_stop, _BY_STOP if update.sequence != ABSENT else 0
        elif call >= 0 and _are_within(s, stop, s.calls[call].stop, NEARBY):
            stop, repairs = NO_STOP, _BY_NEARBY
        else:
            call = -1
    if call < 0:
        return -1, -1, 0
    scheduled = np.int64(s.calls[call].stop)
    if assigned >= 0 and (
        s.home[assigned] == s.home[scheduled]
        or _are_within(s, assigned, scheduled, ASSIGNED_NEARBY)
    ):
        stop = assigned
    elif assigned != NO_STOP:
        repairs |= _ASSIGNED_IGNORED
    return call, stop if stop >= 0 and not s.is_station[stop] else int(scheduled), repairs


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
    gap = end - first
    while gap > 1:  # Shell's sort, which needs no memory and stays quick on a huge list
        gap = max(1, gap * 4 // 9)
        for i in range(gap, end - first):
            u, j = order[i], i
            while j >= gap and (updates[order[j - gap]].sequence, order[j - gap]) > (
                updates[u].sequence,
                u,
            ):
                order[j], j = order[j - gap], j - gap
            order[j] = u
    return _REORDERED
