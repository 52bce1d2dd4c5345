"""The kernels whose answer is a list: the stops reached, and the departures from a place."""

from dyntm.graph.arrays import Records, record
from dyntm.graph.jit import kernel, piece
from dyntm.graph.layout import NEVER, Graph
from dyntm.graph.timetable import Links
from dyntm.query.search.arcs import first_catchable
from dyntm.query.search.tidy import Places
from dyntm.query.search.work import Query, Work

REACHED = record("arrival", "transfers")
DEPARTURE = record("departure", "run", "position")


@piece
def _offer(reached: Records, stop: int, arrival: int, transfers: int) -> None:
    best = reached[stop]
    if arrival < best.arrival or (arrival == best.arrival and transfers < best.transfers):
        best.arrival, best.transfers = arrival, transfers


@piece
def _transfers(w: Work, ride: int) -> int:
    transfers = -1
    while ride >= 0:
        transfers, ride = transfers + 1 - w.rides[ride].seated, w.rides[ride].parent
    return transfers


@kernel
def list_reached(links: Links, at: Places, w: Work, q: Query, reached: Records) -> None:
    """After a search in rounds, add the closing walks. `reached` is by stop."""
    for stop in range(len(reached)):
        reached[stop].arrival, reached[stop].transfers = NEVER, 0
    for i in range(len(q.origins)):
        _offer(reached, at.stop[q.origins[i].node], q.time + q.origins[i].walk, 0)
    for node in range(len(at.stop)):
        arrival, stop = w.arrival[node], at.stop[node]
        if abs(arrival) == NEVER:
            continue
        transfers = _transfers(w, w.labels[node].ride)
        _offer(reached, stop, arrival, transfers)
        for link in range(links.first[stop], links.first[stop + 1]):
            if links.to[link] < len(reached):
                _offer(reached, links.to[link], arrival + links.walk[link], transfers)


@kernel
def list_departures(g: Graph, ends: Records, start: int, end: int, out: Records) -> int:
    """The departure nodes of these switch nodes between two times, running or not, in no order.

    Returns their number, which may be more than `out` could take.
    """
    count = 0
    for i in range(len(ends)):
        leaving = g.leaving[ends[i].node]
        for arc in range(leaving.start, leaving.end):
            group = g.out[arc]
            pattern = g.patterns[g.groups[group].pattern]
            position = group - pattern.first_group
            column = pattern.first_cell + position
            for rank in range(first_catchable(g, group, start), pattern.members):
                member = g.order[column + rank * pattern.hops]
                departure = g.times[column + member * pattern.hops].departure
                if start <= departure <= end:
                    if count < len(out):
                        row = out[count]
                        row.departure, row.position = departure, position
                        row.run = pattern.first_run + member
                    count += 1
    return count
