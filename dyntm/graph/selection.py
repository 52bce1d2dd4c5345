"""Which runs a span of time has, and between which of them a rider may stay aboard."""

from typing import NamedTuple

import numpy as np

from dyntm.graph.arrays import Bools, Ints, Longs, ranges
from dyntm.graph.timetable import DAY, Timetable, day_start, local_day

MAX_BLOCK_GAP = 30 * 60


class Selection(NamedTuple):
    keys: Longs  # [run] its `run_key`, ascending
    base: Longs  # [run] Unix time of the start of its service day
    seat_from: Ints  # pairs of runs
    seat_to: Ints


def select_runs(timetable: Timetable, start: int, end: int) -> Selection:
    """The runs that are scheduled to be under way between two Unix times.

    A run that only a delay brings into the span is added later, as an extra one. That loses its
    joints with other runs, so trips that have any are selected a day further on either side.
    """
    trips, starts = timetable.trips, timetable.starts
    departs, arrives = timetable.spans
    margin = np.where(_may_be_joined(timetable), DAY, 0)[starts.trip]
    keys, bases = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    for part in timetable.parts:
        own = np.arange(trips.first_start[part.trips.start], trips.first_start[part.trips.stop])
        if not len(own):
            continue
        first, last = departs[own] - margin[own], arrives[own] + margin[own]
        service = trips.service[starts.trip[own]]
        first_day = max(part.first_day, local_day(part.zone, start - int(last.max())) - 1)
        last_day = min(part.last_day, local_day(part.zone, end - int(first.min())) + 1)
        for day in range(first_day, last_day + 1):
            base = day_start(part.zone, day)
            chosen = (
                timetable.running(day)[service] & (last >= start - base) & (first <= end - base)
            )
            keys.append(own[chosen] | day << 32)
            bases.append(np.full(len(keys[-1]), base))
    order = np.argsort(all_keys := np.concatenate(keys), kind="stable")
    all_keys = all_keys[order]
    return Selection(all_keys, np.concatenate(bases)[order], *_seats(timetable, all_keys))


def _may_be_joined(timetable: Timetable) -> Bools:
    joined: Bools = timetable.trips.block >= 0
    seats = timetable.seats
    joined[seats.from_trip[seats.allowed]] = joined[seats.to_trip[seats.allowed]] = True
    return joined


def _seats(timetable: Timetable, keys: Longs) -> tuple[Ints, Ints]:
    pairs = np.concatenate([_stated_seats(timetable, keys), _block_seats(timetable, keys)], axis=1)
    pairs = np.unique(pairs, axis=1).astype(np.int32)
    return pairs[0], pairs[1]


def _stated_seats(timetable: Timetable, keys: Longs) -> Longs:
    """Each run of the first trip goes on as the next run of the second, that day or the next."""
    seats, first_start = timetable.seats, timetable.trips.first_start
    departs, arrives = timetable.spans
    before, after = seats.from_trip[seats.allowed], seats.to_trip[seats.allowed]
    if not len(before) or not len(keys):
        return np.empty((2, 0), np.int64)
    counts = first_start[before + 1] - first_start[before]
    start, after = ranges(first_start[before], counts), np.repeat(after, counts).astype(np.int64)
    by_departure = timetable.starts.trip.astype(np.int64) << 32 | departs
    onward = np.searchsorted(by_departure, after << 32 | arrives[start])
    tomorrow = onward >= first_start[after + 1]
    onward = np.where(tomorrow, first_start[after], onward)
    days = np.unique(keys >> 32)[:, None]
    wanted = np.stack([(days << 32 | start).ravel(), ((days + tomorrow) << 32 | onward).ravel()])
    found = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    pairs: Longs = found[:, (keys[found] == wanted).all(axis=0)]
    return pairs


def _block_seats(timetable: Timetable, keys: Longs) -> Longs:
    trips, seats, stop = timetable.trips, timetable.seats, timetable.calls.stop
    departs, arrives = timetable.spans
    start, day = keys & 0xFFFF_FFFF, keys >> 32
    trip = timetable.starts.trip[start].astype(np.int64)
    block = trips.block[trip]
    runs = np.flatnonzero(block >= 0)
    runs = runs[np.lexsort((arrives[start[runs]], departs[start[runs]], day[runs], block[runs]))]
    a, b = runs[:-1], runs[1:]
    gap = departs[start[b]] - arrives[start[a]]
    ends_at = timetable.home[stop[trips.first_call[trip[a] + 1] - 1]]
    starts_at = timetable.home[stop[trips.first_call[trip[b]]]]
    forbidden = (seats.from_trip.astype(np.int64) << 32 | seats.to_trip)[~seats.allowed]
    joined = (block[a] == block[b]) & (day[a] == day[b]) & (ends_at == starts_at)
    joined &= (gap >= 0) & (gap <= MAX_BLOCK_GAP) & ~np.isin(trip[a] << 32 | trip[b], forbidden)
    return np.stack([a[joined], b[joined]])
