"""frequencies.txt, and the limits on how much may run."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np

from dyntm.graph.arrays import Bools, Ints, Longs, ranges
from dyntm.graph.timetable import DAY, Services, Starts
from dyntm.ingest import limits, values
from dyntm.ingest.calls import MIDNIGHT_FALL
from dyntm.ingest.errors import FeedError
from dyntm.ingest.findings import Kind
from dyntm.ingest.services import busiest_day
from dyntm.ingest.table import Table, ordered


class Frequencies(NamedTuple):
    """Rows that have at least one run, not yet expanded."""

    trip: Ints
    start: Ints
    headway: Ints
    runs: Ints
    exact: Bools


def read_frequencies(
    table: Table, trip_index: Mapping[str, int], trips: int
) -> tuple[Frequencies, Bools]:
    """The usable rows, and [trip] -> whether it is named only by rows that are not."""
    trip = table.refer("trip_id", trip_index)
    table, trip = table.take(trip >= 0), trip[trip >= 0]
    start = table.required("start_time", values.time)
    end = table.required("end_time", values.time)
    headway = table.required("headway_secs", _headway)
    exact = table.read("exact_times", values.flag, 0) == 1
    sound = (start >= 0) & (end >= 0) & (headway > 0)
    overnight = sound & (start - end > MIDNIGHT_FALL)
    table.report(Kind.UNMARKED_MIDNIGHT, overnight, "end_time")
    end[overnight] += DAY
    table.report(Kind.EMPTY_PERIOD, sound & (end <= start), "end_time")
    rows = np.flatnonzero(sound & (end > start))
    rows = rows[table.take(rows).distinct("start_time", trip[rows], start[rows])]
    never = np.zeros(trips, np.bool_)
    never[trip] = True
    never[trip[rows]] = False
    runs = -((start[rows] - end[rows]) // headway[rows])
    return Frequencies(trip[rows], start[rows], headway[rows], runs, exact[rows]), never


def _headway(text: str) -> int:
    if not (seconds := values.duration(text)):
        raise ValueError(text)
    return seconds


def check_size(frequencies: Frequencies, hops: Ints, service: Ints, services: Services) -> None:
    """Refuses a timetable that is too large, before its frequencies are expanded."""
    runs = np.maximum(np.bincount(frequencies.trip, frequencies.runs, len(hops)), 1)
    advice = "Check headway_secs in frequencies.txt, or load part of the feed with a filter"
    connections = np.bincount(service, runs * hops)
    if connections.sum() > limits.MAX_DAILY_CONNECTIONS:
        day, most = busiest_day(services, connections.astype(np.float64))
        if most > limits.MAX_DAILY_CONNECTIONS:
            raise FeedError(
                f"the feed has {most:,} connections on {date.fromordinal(day)}; the limit is"
                f" {limits.MAX_DAILY_CONNECTIONS:,} a day. {advice}"
            )
    if runs.sum() > limits.MAX_RUNS:
        raise FeedError(
            f"the feed's trips start {int(runs.sum()):,} times; the limit is"
            f" {limits.MAX_RUNS:,}. {advice}"
        )


def make_starts(frequencies: Frequencies, first_departure: Ints) -> Starts:
    f = frequencies
    ordinary = np.setdiff1d(np.arange(len(first_departure)), f.trip)
    row = np.repeat(np.arange(len(f.trip)), f.runs)
    times = f.start[row] + ranges(np.zeros(len(f.trip), np.int32), f.runs) * f.headway[row]
    trip = np.concatenate([ordinary, f.trip[row]]).astype(np.int32)
    time: Longs = np.concatenate([first_departure[ordinary], times])
    headway = np.concatenate([np.zeros(len(ordinary), np.int32), f.headway[row]])
    exact = np.concatenate([np.ones(len(ordinary), np.bool_), f.exact[row]])
    # Periods that overlap may start the same run twice.
    order, first = ordered(trip, time)
    order = order[first]
    shift = (time[order] - first_departure[trip[order]]).astype(np.int32)
    return Starts(trip[order], shift, headway[order], exact[order])
