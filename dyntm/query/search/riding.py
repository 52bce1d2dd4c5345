"""Along a run's train arcs: the arrivals that one boarding brings."""

from dyntm.graph.jit import piece
from dyntm.graph.layout import NEVER, NO_CALL, Graph
from dyntm.graph.timetable import NO_ALIGHT, NO_BOARD
from dyntm.query.search.arcs import course, layer_after
from dyntm.query.search.work import Query, Work


@piece
def _give_up(w: Work) -> None:
    """Out of room: wind the search down, so that it can be run again with more."""
    w.state[0].overflow, w.state[0].bound = 1, -NEVER


@piece
def add_ride(w: Work, run: int, pattern: int, board: int, layer: int, parent: int, at: int) -> int:
    """Note a change at position `at` of the ride `parent`. Returns the new ride."""
    s = w.state[0]
    if s.rides == len(w.rides):
        _give_up(w)
        return 0
    ride = w.rides[s.rides]
    ride.run, ride.pattern, ride.board, ride.start, ride.layer = run, pattern, board, board, layer
    ride.parent, ride.parent_alight, ride.seated = parent, at, 0
    s.rides += 1
    return int(s.rides - 1)


@piece
def _arrive(w: Work, q: Query, node: int, time: int, ride: int, position: int) -> None:
    s, label = w.state[0], w.labels[node]
    bucket = max(s.floor, (time - s.zero) >> q.bucket_bits)
    if w.arrival[node] == NEVER or bucket < label.bucket:
        if s.entries == len(w.entries):
            _give_up(w)
            return
        entry = w.entries[s.entries]
        entry.node, entry.next = node, w.buckets[bucket]
        w.buckets[bucket], label.bucket = s.entries, bucket
        s.entries += 1
        s.top = max(s.top, bucket)
    w.arrival[node], label.ride, label.alight = time, ride, position
    if time + w.closing[node] < s.bound:
        found = w.found[s.found]
        s.bound = found.arrival = time + w.closing[node]
        found.ride, found.alight = ride, position


@piece
def _next_via(g: Graph, q: Query, run: int, layer: int, start: int, end: int) -> int:
    """The position of the first connection that calls at the layer's via place, or `end`."""
    if layer < q.vias:
        row, first_group, _ = course(g, run)
        for position in range(start, end):
            there = q.via[g.head[first_group + position]] >> layer & 1
            if there and not g.flags[row + position] & NO_CALL:
                return position
    return end


@piece
def _stay_aboard(g: Graph, w: Work, q: Query, index: int, arrival: int, last: int) -> None:
    run = g.runs[w.rides[index].run].stands_for
    if run < 0:
        return
    for seat in range(g.first_seat[run], g.first_seat[run + 1]):
        onward = g.runs[g.seats[seat]].run_by
        if onward >= 0:
            row, first_group, _ = course(g, onward)
            layer = w.rides[index].layer
            if not g.flags[row] & NO_BOARD:
                layer = layer_after(q, layer, g.tail[first_group])
            if g.times[row].departure >= arrival:
                added = add_ride(w, onward, g.runs[onward].pattern, 0, layer, index, last)
                w.rides[added].seated = 1


@piece
def _ride(g: Graph, w: Work, q: Query, index: int) -> None:
    s, ride = w.state[0], w.rides[index]
    pattern = g.patterns[ride.pattern]
    first_group, hops = pattern.first_group, pattern.hops
    row = pattern.first_cell + (ride.run - pattern.first_run) * hops
    nodes, limits = ride.layer * len(g.leaving), ride.layer * len(g.groups) + first_group
    mark = ride.layer * len(g.runs) + ride.run
    known = min(hops, w.ridden[mark])
    if ride.start >= known:
        return
    w.ridden[mark] = ride.start
    end = _next_via(g, q, ride.run, ride.layer, ride.start, known)
    for position in range(ride.start, end):
        times = g.times[row + position]
        if times.arrival >= s.bound or times.departure > w.limit[limits + position]:
            return
        node = nodes + g.head[first_group + position]
        if times.arrival < w.arrival[node] and not g.flags[row + position] & NO_ALIGHT:
            _arrive(w, q, node, times.arrival, index, position)
    if end < known:
        added = add_ride(w, 0, 0, 0, 0, 0, 0)
        w.rides[added] = ride
        w.rides[added].layer, w.rides[added].start = ride.layer + 1, end
    elif end == hops and pattern.continues:
        _stay_aboard(g, w, q, index, g.times[row + hops - 1].arrival, hops - 1)


@piece
def ride_out(g: Graph, w: Work, q: Query, index: int) -> None:
    """Follow the newest ride, also into other runs and layers, until it can bring nothing new."""
    while index < w.state[0].rides and not w.state[0].overflow:
        _ride(g, w, q, index)
        index += 1
