"""Matches, all at once, the TripUpdates that leave no doubt about their run.

Nearly all are so: an ordinary trip, named by its id, that runs within a day of now. `Matcher`
would find the same run for each, but takes ten times as long.
"""

from datetime import date
from functools import lru_cache
from itertools import repeat
from typing import NamedTuple

import numpy as np
from google.transit.gtfs_realtime_pb2 import TripDescriptor

from dyntm.graph.arrays import Bools, Longs, Records
from dyntm.graph.timetable import DAY, day_start, local_day
from dyntm.stream.matching import Matcher
from dyntm.stream.times import JOB, MAX_LATE, MAX_LATE_ON_STATED_DAY, imply_bases
from dyntm.stream.wire import ABSENT, Message

_CLEAR = 11 * 3_600  # a day's start that is this near is the nearest, even as clocks change
_UNSTATED, _OTHER = -1, -2


class PlainRuns(NamedTuple):
    found: Bools  # [entity]
    keys: Longs  # [entity]; meaningless unless found
    used_clock: Bools  # [entity]
    jobs: Records  # of those found


@lru_cache(maxsize=64)
def _days_around(zone: str, today: int) -> tuple[range, Longs, dict[bytes, int]]:
    """The days, their starts, and each one's index by its start_date."""
    days = range(today - 1, today + 2)
    dates = {f"{date.fromordinal(day):%Y%m%d}".encode(): i for i, day in enumerate(days)}
    return days, np.array([day_start(zone, day) for day in days]), dates | {b"": _UNSTATED}


def plain_runs(
    matcher: Matcher, message: Message, entities: Records, trip_ids: list[bytes], now: int
) -> PlainRuns:
    timetable, count = matcher.timetable, len(entities)
    trip = np.fromiter(map(matcher.trips.get, trip_ids, repeat(-1)), np.int64, count)
    found, trip = trip >= 0, np.maximum(trip, 0)
    start, kind = timetable.trips.first_start[trip], entities["relationship"]
    found &= timetable.starts.headway[start] == 0
    found &= (kind == ABSENT) | (kind == TripDescriptor.SCHEDULED)
    found &= (entities["modified_trip"] == ABSENT) & (entities["new_start_date"] == ABSENT)

    days, bases, dates = _days_around(matcher.zone, local_day(matcher.zone, now))
    texts = message.texts(entities["start_date"])
    which = np.fromiter(map(dates.get, texts, repeat(_OTHER)), np.int64, count)  # of `days`
    stated = which != _UNSTATED
    departs, arrives = timetable.spans[0][start], timetable.spans[1][start]
    found &= ~stated | (departs < DAY)  # a later one may be meant for the day before

    jobs = np.zeros(count, JOB)
    for name in ("first_update", "end_update", "delay"):
        jobs[name] = entities[name]
    jobs["first_call"] = timetable.trips.first_call[trip]
    jobs["end_call"] = timetable.trips.first_call[trip + 1]
    used_clock = np.zeros(count, np.bool_)
    if len(undated := np.flatnonzero(found & ~stated)):
        timed = jobs.take(undated)
        imply_bases(matcher.schedule, message.octets, message.updates, timed, message.scratch())
        used_clock[undated] = untimed = timed["base"] == ABSENT
        earliest = np.where(untimed, now - arrives[undated].astype(np.int64), timed["base"])
        latest = np.where(untimed, now - departs[undated].astype(np.int64), timed["base"])
        for i, base in enumerate(bases):
            which[undated[(base - _CLEAR <= earliest) & (latest <= base + _CLEAR)]] = i

    running = np.array([timetable.running(day) for day in days])
    found &= (which >= 0) & running[which, timetable.trips.service[trip]]
    jobs["trip"], jobs["day"], jobs["base"] = trip, days.start + which, bases[which]
    jobs["max_late"] = np.where(stated, MAX_LATE_ON_STATED_DAY, MAX_LATE)
    return PlainRuns(found, jobs["day"] << 32 | start, used_clock, jobs.compress(found))
