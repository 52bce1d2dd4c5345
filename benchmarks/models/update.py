"""A delay in a time-expanded graph: retime the run's nodes, reorder them, and rewire transfers.

The paper's routine for the realistic model leaves a delayed departure's transfer node at its old
time, so nobody who comes after that time could catch the late vehicle. Here the transfer node
moves, as the departure node does in its routine for the reduced model.
"""

from benchmarks.models.events import event, first_from, node_of, reinsert
from benchmarks.models.layout import OVERNIGHT, Expanded
from dyntm.graph.arrays import Ints
from dyntm.graph.jit import kernel, piece


@piece
def _lead_to(g: Expanded, stop: int, place: int, until: int, node: int) -> int:
    """Wire to a node the boarding before `place`, and the arrivals that miss it but make `until`.

    Returns the number of arcs written.
    """
    first, end = g.first_alighting[stop], g.first_alighting[stop + 1]
    arcs = 0
    if place > g.first_boarding[stop]:
        before = g.boardings[place - 1]
        g.nodes[node_of(before)].wait = node
        first = first_from(g.alightings, first, end, event((before >> 32) + 1, 0))
        arcs = 1
    for alighting in range(first, end):
        if g.alightings[alighting] >> 32 > until:
            break
        g.nodes[node_of(g.alightings[alighting])].wait = node
        arcs += 1
    return arcs


@piece
def _move_departure(g: Expanded, stop: int, node: int, time: int) -> int:
    low, high = g.first_boarding[stop], g.first_boarding[stop + 1]
    boarding = g.nodes[node]
    place = first_from(g.boardings, low, high, event(boarding.time, node))
    arcs = _lead_to(g, stop, place, boarding.time, boarding.wait)
    place = reinsert(g.boardings, low, high, place, event(time, node))
    boarding.wait = node_of(g.boardings[place + 1]) if place + 1 < high else OVERNIGHT
    boarding.time = g.nodes[node + g.width - 2].time = time
    return arcs + 1 + _lead_to(g, stop, place, time, node)


@piece
def _move_arrival(g: Expanded, stop: int, node: int, time: int) -> None:
    low, high = g.first_alighting[stop], g.first_alighting[stop + 1]
    arrival, change = g.nodes[node], g.change[stop]
    place = first_from(g.alightings, low, high, event(arrival.time + change, node))
    reinsert(g.alightings, low, high, place, event(time + change, node))
    end = g.first_boarding[stop + 1]
    made = first_from(g.boardings, g.first_boarding[stop], end, event(time + change, 0))
    arrival.time, arrival.wait = time, node_of(g.boardings[made]) if made < end else OVERNIGHT


@kernel
def delay(g: Expanded, connection: int, seconds: int) -> int:
    """Replace the delay of a connection's run. Returns the arcs rewired or given a new weight."""
    run = g.runs[g.connections[connection].run]
    arcs, moved_before = 0, 0
    for index in range(min(connection, run.delayed_from), run.end):
        c = g.connections[index]
        last = c.node + g.width - 1
        departure = c.departure + (seconds if index > connection else 0)
        arrival = c.arrival + (seconds if index >= connection else 0)
        if departure != g.nodes[c.node].time:
            arcs += _move_departure(g, c.tail, c.node, departure)
        moved = arrival - g.nodes[last].time
        if moved:
            _move_arrival(g, c.head, last, arrival)
            arcs += 1
        if moved != moved_before:  # the ride itself changes, and so does the reduced model's stay
            arcs += 2 if g.width == 2 and index and g.connections[index - 1].run == c.run else 1
        moved_before = moved
    run.delayed_from = connection if seconds else run.end
    return arcs


@kernel
def delay_each(g: Expanded, delays: Ints) -> int:
    arcs = 0
    for row in range(len(delays)):
        arcs += delay(g, delays[row, 0], delays[row, 1])
    return arcs
