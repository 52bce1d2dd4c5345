"""transfers.txt: its rules between stops, and its pairs of trips that share a vehicle."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dyntm.graph.arrays import Bools, Ints, grouped
from dyntm.graph.timetable import Seats, Stops
from dyntm.ingest import values
from dyntm.ingest.findings import Kind
from dyntm.ingest.table import BLANK, Table, ordered
from dyntm.ingest.walks import pairs

DEFAULT, TIMED, MINIMUM_TIME, FORBIDDEN, STAY_ABOARD, LEAVE_VEHICLE = range(6)

# [what one end names][what the other does], each being nothing, a route or a trip.
_STRENGTH = np.array([[0, 1, 3], [1, 2, 4], [3, 4, 5]], np.int32)


class End(NamedTuple):
    stop: Ints
    trip: Ints  # or -1
    route: Ints  # the trip's if there is a trip; or -1


class Rules(NamedTuple):
    """Rows of types 0 to 3, once for each pair of platforms that they cover."""

    origin: End
    target: End
    kind: Ints
    seconds: Ints  # min_transfer_time, or BLANK
    rank: Ints  # the higher wins


class Ids(NamedTuple):
    stops: Mapping[str, int]
    routes: Mapping[str, int]
    trips: Mapping[str, int]


def read_transfers(
    table: Table, ids: Ids, stops: Stops, linked: Bools, trip_route: Ints
) -> tuple[Rules, Seats]:
    kind = table.read("transfer_type", values.up_to(LEAVE_VEHICLE), BLANK)
    # An unreadable type may have been a ban, so it must not become a link.
    kind[~table.filled("transfer_type")] = DEFAULT
    sound = kind != BLANK
    table.report(Kind.INCOMPLETE_ROW, ~sound, "transfer_type")
    seated = kind >= STAY_ABOARD
    ends = []
    for side in "from", "to":
        stop = table.refer(f"{side}_stop_id", ids.stops, optional=True)
        trip = table.refer(f"{side}_trip_id", ids.trips, optional=True)
        route = table.refer(f"{side}_route_id", ids.routes, optional=True)
        table.report(Kind.INCOMPLETE_ROW, ~seated & (stop == BLANK), f"{side}_stop_id")
        table.report(Kind.INCOMPLETE_ROW, seated & (trip == BLANK), f"{side}_trip_id")
        sound &= (stop >= BLANK) & (trip >= BLANK) & (route >= BLANK)
        sound &= np.where(seated, trip, stop) >= 0
        route[trip >= 0] = trip_route[trip[trip >= 0]]
        ends.append(End(stop, trip, route))
    origin, target = ends
    seconds = table.read("min_transfer_time", values.duration, BLANK)

    rows = np.flatnonzero(sound & seated)
    rows = rows[np.argsort(-kind[rows], kind="stable")]  # bans go first, so that they win
    rows = rows[table.take(rows).distinct("from_trip_id", origin.trip[rows], target.trip[rows])]
    seats = Seats(origin.trip[rows], target.trip[rows], kind[rows] == STAY_ABOARD)

    rows = np.flatnonzero(sound & ~seated)
    keys = [column[rows] + 1 for column in (*origin, *target)]
    table.take(rows).distinct("from_stop_id", *keys)  # to report them: the stricter is yet to win
    order, first = ordered(*keys, kind[rows], seconds[rows] + 1)
    rows = rows[order[first]]

    first_covered, covered = _covered(stops, linked)
    sizes = np.diff(first_covered)
    a, b = origin.stop[rows], target.stop[rows]
    owner, left, right = pairs(first_covered[a], sizes[a], first_covered[b], sizes[b])
    rows, a, b = rows[owner], covered[left], covered[right]
    named = [(end.route[rows] >= 0).astype(np.int32) + (end.trip[rows] >= 0) for end in ends]
    rank = 3 * _STRENGTH[named[0], named[1]] + (a == origin.stop[rows]) + (b == target.stop[rows])
    return Rules(
        End(a, origin.trip[rows], origin.route[rows]),
        End(b, target.trip[rows], target.route[rows]),
        kind[rows],
        seconds[rows],
        rank,
    ), seats


def _covered(stops: Stops, linked: Bools) -> tuple[Ints, Ints]:
    """[stop] -> the stops that its id stands for: itself if it has links, and its platforms."""
    own, platforms = np.flatnonzero(linked), np.flatnonzero(stops.station >= 0)
    first, order = grouped(np.concatenate([own, stops.station[platforms]]), len(linked))
    return first, np.concatenate([own, platforms]).astype(np.int32)[order]
