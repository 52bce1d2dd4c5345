"""What realtime data says about runs. The stream writes it, and graphs are brought in line with it.

These values are immutable, so that an answer can hold on to one version of them.
"""

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple, TypeAlias

import numpy as np

from dyntm.graph.arrays import Records, record
from dyntm.graph.timetable import Timetable, day_start

CALL = record("arrival", "departure", "stop", "flags")
CALL_WIDTH = 4  # when the records are read as plain integers

# Flags of a call, beyond those of the timetable.
SKIPPED = 8
ARRIVAL_PREDICTED = 16
ARRIVAL_PROPAGATED = 32
DEPARTURE_PREDICTED = 64
DEPARTURE_PROPAGATED = 128


class ExtraKey(NamedTuple):
    """Names a run that takes the place of none in the timetable."""

    part: int
    trip_id: str
    day: int
    start: int  # tells apart the runs of a frequency trip; otherwise 0


RunKey: TypeAlias = int | ExtraKey


def run_key(day: int, start: int) -> int:
    """Names a run of the timetable. `start` indexes `Timetable.starts`."""
    return day << 32 | start


def split_key(key: int) -> tuple[int, int]:
    return key >> 32, key & 0xFFFF_FFFF


class Change(IntEnum):
    RETIMED = 0  # the same calls at other times, perhaps with fewer of them served
    REROUTED = 1  # a call at another platform, or a ban lifted: it needs arcs of its own
    REPLACED = 2  # a new list of calls
    EXTRA = 3
    CANCELLED = 4
    DELETED = 5


class Label(NamedTuple):
    """What riders are told about a run that its trip cannot tell them."""

    trip_id: str
    route: int  # -1 if the timetable does not have it
    route_id: str
    headsign: str
    schedule: bytes  # CALL records; empty if the schedule is that of the trip


class RunState(NamedTuple):
    part: int
    trip: int  # -1 for an extra run that copies no trip
    day: int
    shift: int  # its schedule is the trip's calls plus these seconds
    change: Change
    calls: bytes  # CALL records, in seconds from the day's start; empty if it does not run
    label: Label | None = None


class Realtime(NamedTuple):
    runs: Mapping[RunKey, RunState]
    refused: Mapping[RunKey, str]  # why a run's last update was not used


NO_REALTIME = Realtime({}, {})


def as_calls(calls: bytes) -> Records:
    return np.frombuffer(calls, CALL)


def scheduled_calls(timetable: Timetable, rows: slice = slice(None), shift: int = 0) -> Records:
    source = timetable.calls
    calls = np.empty(len(source.stop[rows]), CALL)
    calls["arrival"] = source.arrival[rows] + shift
    calls["departure"] = source.departure[rows] + shift
    calls["stop"] = source.stop[rows]
    calls["flags"] = source.flags[rows]
    return calls


def base_of(timetable: Timetable, run: RunState) -> int:
    """The Unix time from which the run's calls count."""
    return day_start(timetable.parts[run.part].zone, run.day)


def span_of(timetable: Timetable, run: RunState) -> tuple[int, int]:
    """Unix times of its first departure and last arrival; as scheduled if it does not run."""
    base = base_of(timetable, run)
    if run.calls:
        numbers = memoryview(run.calls).cast("i")
        return base + numbers[1], base + numbers[-CALL_WIDTH]
    rows, calls = timetable.calls_of(run.trip), timetable.calls
    base += run.shift
    return base + calls.departure.item(rows.start), base + calls.arrival.item(rows.stop - 1)


def route_of(timetable: Timetable, run: RunState) -> int:
    return run.label.route if run.label else timetable.trips.route.item(run.trip)
