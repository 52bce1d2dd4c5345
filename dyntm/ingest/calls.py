"""stop_times.txt. Nothing here runs once per row in Python."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from dyntm.graph.arrays import Bools, Floats, Ints, firsts
from dyntm.graph.timetable import APPROXIMATE, DAY, NO_ALIGHT, NO_BOARD, Calls
from dyntm.ingest import values
from dyntm.ingest.errors import FeedError
from dyntm.ingest.findings import Kind
from dyntm.ingest.interpolation import interpolate
from dyntm.ingest.limits import MAX_SECONDS
from dyntm.ingest.stops import Locations, callable_index
from dyntm.ingest.table import BLANK, Table

MIDNIGHT_FALL = DAY // 2
_FORBIDDEN = 1  # pickup_type and drop_off_type
_WINDOWS = ("start_pickup_drop_off_window", "end_pickup_drop_off_window")


class TripCalls(NamedTuple):
    calls: Calls  # `stop` and `node` are locations
    first: Ints  # [row of trips] -> its first call; a trip that was dropped has none
    headsigns: list[str]


def read_calls(
    table: Table,
    trips: Table,
    trip_index: Mapping[str, int],
    locations: Locations,
    further_column: Callable[[Table, str], Table],
) -> TripCalls:
    table = _fixed_rows(table)
    trip = table.refer("trip_id", trip_index)
    table, trip = table.take(trip >= 0), trip[trip >= 0]
    stop = table.refer("stop_id", callable_index(locations))
    sequence = table.required("stop_sequence", values.whole, np.int64)
    sound = (stop >= 0) & (sequence >= 0)
    rows = table.take(sound).distinct("stop_sequence", trip[sound], sequence[sound])
    rows = np.flatnonzero(sound)[rows]

    too_short = np.bincount(trip[rows], minlength=len(trips)) < 2
    trips.report(Kind.TOO_FEW_CALLS, too_short, "trip_id")
    rows = rows[~too_short[trip[rows]]]
    table, trip, stop, sequence = table.take(rows), trip[rows], stop[rows], sequence[rows]
    del rows

    arrival, departure, usable = _times(table, trip, len(trips))
    if not usable.all():
        table, trip, stop, sequence = (
            table.take(usable),
            trip[usable],
            stop[usable],
            sequence[usable],
        )
        arrival, departure = arrival[usable], departure[usable]

    flags = np.zeros(len(table), np.uint8)
    for column, flag in ("pickup_type", NO_BOARD), ("drop_off_type", NO_ALIGHT):
        flags[table.read(column, values.up_to(3), 0, np.int8) == _FORBIDDEN] |= flag
    untimed = arrival == BLANK
    if untimed.any():
        table.report(Kind.INTERPOLATED_TIME, untimed, "trip_id")
        flags[untimed] |= APPROXIMATE

        def travelled(rows: Ints) -> Floats:
            if "shape_dist_traveled" not in table.unread:
                return np.full(len(rows), np.nan)
            shaped = further_column(table.take(rows), "shape_dist_traveled")
            return shaped.read("shape_dist_traveled", values.between(0), np.nan, np.float64)

        interpolate(arrival, departure, stop, locations, travelled)

    codes, headsigns = table["stop_headsign"]
    calls = Calls(stop, stop, arrival, departure, sequence, flags, codes.astype(np.int32) - 1)
    return TripCalls(calls, firsts(np.bincount(trip, minlength=len(trips))), headsigns[1:])


def _fixed_rows(table: Table) -> Table:
    if not any(window in table.columns for window in _WINDOWS):
        for either in ["stop_id"], ["arrival_time", "departure_time"]:
            if not any(column in table.columns for column in either):
                raise FeedError(f"{table.file} lacks the required column {' or '.join(either)}")
    flex = table.filled(_WINDOWS[0]) | table.filled(_WINDOWS[1]) | ~table.filled("stop_id")
    if flex.all():
        raise FeedError(
            f"the feed has no fixed-route service: all {len(table):,} rows of {table.file} are"
            " flex rows, with a time window or without a stop"
        )
    table.report(Kind.FLEX_ROW, flex, "trip_id")
    return table.take(~flex)


def _times(table: Table, trip: Ints, trips: int) -> tuple[Ints, Ints, Bools]:
    """Arrivals and departures, BLANK where neither is given, and the calls of usable trips."""
    arrival = table.read("arrival_time", values.time, BLANK)
    departure = table.read("departure_time", values.time, BLANK)
    for given, lacking, column in (
        (arrival, departure, "arrival_time"),
        (departure, arrival, "departure_time"),
    ):
        lone = (given != BLANK) & (lacking == BLANK)
        table.report(Kind.LONE_TIME, lone, column)
        lacking[lone] = given[lone]

    dropped = np.zeros(trips, np.bool_)

    def drop(kind: Kind, rows: Ints, column: str) -> None:
        rows = _one_per_trip(rows[~dropped[trip[rows]]], trip)
        table.report(kind, rows, column)
        dropped[trip[rows]] = True

    edge = np.ones(len(trip) + 1, np.bool_)
    edge[1:-1] = trip[1:] != trip[:-1]
    timed = arrival != BLANK
    drop(Kind.UNTIMED_END, _where(~timed & (edge[:-1] | edge[1:])), "trip_id")

    # Few trips have a fall, so only those get a closer look.
    rows = _where(timed)
    of, arrives, departs = trip[rows], arrival[rows], departure[rows]
    falls = departs < arrives
    falls[1:] |= (arrives[1:] < departs[:-1]) & (of[1:] == of[:-1])
    suspect = np.zeros(trips, np.bool_)
    suspect[of[falls]] = True
    rows = rows[(suspect & ~dropped)[of]]
    if len(rows):
        call = np.repeat(rows, 2)
        written = np.column_stack([arrival[rows], departure[rows]]).ravel()
        times, still_falls = _past_midnight(written, trip[call])
        drop(Kind.TIME_FALLS, call[still_falls], "trip_id")
        moved = call[(times != written) & ~dropped[trip[call]]]
        table.report(Kind.UNMARKED_MIDNIGHT, _one_per_trip(moved, trip), "trip_id")
        arrival[rows], departure[rows] = times[0::2], times[1::2]
    return arrival, departure, ~dropped[trip]


def _past_midnight(times: Ints, trip: Ints) -> tuple[Ints, Bools]:
    """The times with a day added after each unmarked midnight, and those that are still wrong."""
    begins = np.append(True, trip[1:] != trip[:-1])
    trip_start = np.flatnonzero(begins)[np.cumsum(begins) - 1]

    def so_far(marks: Bools) -> Ints:
        total = np.cumsum(marks)
        within: Ints = total - total[trip_start]
        return within

    step = np.where(begins, 0, np.diff(times, prepend=0))
    days = so_far(step < -MIDNIGHT_FALL)
    # In 23:50, 00:10, 24:20 the last time already counts the midnight.
    days = np.maximum(days - so_far((step >= DAY) & (days > 0)), 0)
    mended = times + days * DAY
    wrong = (~begins & (np.diff(mended, prepend=0) < 0)) | (mended > MAX_SECONDS)
    return mended.astype(np.int32), wrong


def _where(mask: Bools) -> Ints:
    return np.flatnonzero(mask).astype(np.int32)


def _one_per_trip(rows: Ints, trip: Ints) -> Ints:
    return rows[np.unique(trip[rows], return_index=True)[1]]
