"""The one search behind every criterion.

It takes a bucket of new arrivals, follows their links, and boards what can be caught from there.
A vehicle, once boarded, is ridden out at once. Only the meaning of a bucket differs:

- by time, it is a stretch of the clock. That is the paper's Dijkstra for the earliest arrival;
- in rounds, it is a number of vehicles, which gives the fewest transfers and the Pareto set.

Labels only ever fall, and a node is queued again when its label does, so the order within a bucket
does not matter.
"""

import numpy as np

from dyntm.graph.jit import kernel, piece
from dyntm.graph.layout import NEVER, NO_CALL, Graph
from dyntm.graph.timetable import NO_ALIGHT, NO_BOARD, Links
from dyntm.query.search.arcs import course, first_catchable, layer_after, may_use
from dyntm.query.search.work import ONE_BUCKET, Query, Work

_NO_RANK = -1


@piece
def _give_up(w: Work) -> None:
    """Out of room: wind the search down, so that it can be run again with more."""
    w.state[0].overflow, w.state[0].bound = 1, -NEVER


@piece
def _add_ride(
    w: Work, run: int, board: int, layer: int, seated: int, parent: int, parent_alight: int
) -> None:
    s = w.state[0]
    if s.rides == len(w.rides):
        _give_up(w)
        return
    ride = w.rides[s.rides]
    ride.run, ride.board, ride.start, ride.layer, ride.seated = run, board, board, layer, seated
    ride.parent, ride.parent_alight = parent, parent_alight
    ride.vehicles = (w.rides[parent].vehicles if parent >= 0 else 0) + 1 - seated
    s.rides += 1


@piece
def _arrive(w: Work, q: Query, node: int, time: int, ride: int, position: int) -> None:
    s, label = w.state[0], w.labels[node]
    bucket = max(s.floor, (time - q.time) >> q.bucket_bits)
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
    ride = w.rides[index]
    run = g.runs[ride.run].stands_for
    if run < 0:
        return
    for seat in range(g.first_seat[run], g.first_seat[run + 1]):
        onward = g.runs[g.seats[seat]].run_by
        if onward >= 0:
            row, first_group, _ = course(g, onward)
            layer = ride.layer
            if not g.flags[row] & NO_BOARD:
                layer = layer_after(q, layer, g.groups[first_group].tail)
            if g.times[row].departure >= arrival:
                _add_ride(w, onward, 0, layer, 1, index, last)


@piece
def _ride(g: Graph, w: Work, q: Query, index: int, rank: int) -> None:
    """Follow a run's train arcs until it can bring nothing new.

    `rank` is its rank where it was boarded if it is calm there. Its rank can then only fall, so
    along the way it outdoes every arc of that rank or more.
    """
    s, ride = w.state[0], w.rides[index]
    row, first_group, hops = course(g, ride.run)
    pattern = g.patterns[g.runs[ride.run].pattern]
    nodes, limits = ride.layer * len(g.leaving), ride.layer * len(g.groups) + first_group
    mark = ride.layer * len(g.runs) + ride.run
    known = min(hops, w.ridden[mark])
    if ride.start >= known:
        return
    w.ridden[mark] = ride.start
    end = _next_via(g, q, ride.run, ride.layer, ride.start, known)
    rank_ahead = pattern.first_cell + (rank - 1) * hops
    for position in range(ride.start, end):
        times = g.times[row + position]
        if times.arrival >= s.bound or times.departure > w.limit[limits + position]:
            return
        if rank != _NO_RANK:
            latest_ahead = g.leaves[rank_ahead + position] if rank else -NEVER
            w.limit[limits + position] = min(w.limit[limits + position], latest_ahead)
        node = nodes + g.head[first_group + position]
        if times.arrival < w.arrival[node] and not g.flags[row + position] & NO_ALIGHT:
            _arrive(w, q, node, times.arrival, index, position)
    if end < known:
        _add_ride(
            w, ride.run, ride.board, ride.layer + 1, ride.seated, ride.parent, ride.parent_alight
        )
        w.rides[s.rides - 1].start = end
    elif end == hops and pattern.continues:
        _stay_aboard(g, w, q, index, g.times[row + hops - 1].arrival, hops - 1)


@piece
def _board(g: Graph, w: Work, q: Query, group: int, layer: int, node: int) -> None:
    """Ride the group's arcs in order of arrival, up to the first that makes the rest needless."""
    s, label, ready = w.state[0], w.labels[node], w.ready[node]
    pattern = g.patterns[g.groups[group].pattern]
    position = group - pattern.first_group
    column = pattern.first_cell + position
    for rank in range(first_catchable(g, group, ready), pattern.members):
        member = np.int64(g.order[column + rank * pattern.hops])
        cell, run = column + member * pattern.hops, pattern.first_run + member
        if g.times[cell].arrival >= s.bound:
            return
        if g.times[cell].departure < ready or g.flags[cell] & NO_BOARD:
            continue
        calm = g.calm[run] <= position
        if position < w.ridden[layer * len(g.runs) + run]:
            index, known_rank = s.rides, rank if calm else _NO_RANK
            _add_ride(w, run, position, layer, 0, label.ready_ride, label.ready_alight)
            while index < s.rides:  # a ride may go on in another run or layer
                _ride(g, w, q, index, known_rank)
                index, known_rank = index + 1, _NO_RANK
        if calm:
            return


@piece
def _board_marked(g: Graph, w: Work, q: Query, marked: int) -> None:
    plain = len(g.leaving)
    for i in range(marked - 1, -1, -1):  # buckets are stacks, so this goes along the rides
        node = w.marked[i]
        w.is_marked[node] = False
        layer, switch = (node // plain, node % plain) if q.vias else (0, np.int64(node))
        layer = layer_after(q, layer, switch)
        limits, ready = layer * len(g.groups), w.ready[node]
        for arc in range(g.leaving[switch].start, g.leaving[switch].end):
            if ready <= w.limit[limits + g.out[arc]] and ready < w.state[0].bound:
                _board(g, w, q, g.out[arc], layer, node)


@piece
def _get_ready(w: Work, node: int, time: int, ride: int, alight: int, marked: int) -> int:
    w.ready[node] = time
    w.labels[node].ready_ride, w.labels[node].ready_alight = ride, alight
    if w.is_marked[node]:
        return marked
    w.is_marked[node], w.marked[marked] = True, node
    return marked + 1


@piece
def _change(links: Links, w: Work, q: Query, bucket: int) -> int:
    """Follow the links from a bucket's arrivals. Returns how many nodes that marks."""
    plain, marked = len(links.first) - 1, 0
    entry, w.buckets[bucket] = w.buckets[bucket], -1
    while entry >= 0:
        node, entry = w.entries[entry].node, w.entries[entry].next
        label, arrival = w.labels[node], w.arrival[node]
        if label.bucket != bucket:
            continue
        label.bucket = NEVER
        if arrival >= w.state[0].bound:
            continue
        nodes = node - node % plain if q.vias else 0
        for link in range(links.first[node - nodes], links.first[node - nodes + 1]):
            to, ready = nodes + links.to[link], arrival + links.change[link]
            if ready < w.ready[to]:
                marked = _get_ready(w, to, ready, label.ride, label.alight, marked)
    return marked


@piece
def _clear(g: Graph, w: Work, q: Query) -> None:
    """What a query rules out gets a label so low that nothing improves on it."""
    nodes, groups, layers = len(g.leaving), len(g.groups), q.vias + 1
    for node in range(layers * nodes):
        w.arrival[node] = w.ready[node] = w.closing[node] = NEVER
    for group in range(layers * groups):
        w.limit[group] = NEVER
    for run in range(layers * len(g.runs)):
        w.ridden[run] = NEVER
    for layer in range(layers if q.filtered else 0):
        for group in range(groups):
            if not may_use(g, q, g.groups[group].pattern):
                w.limit[layer * groups + group] = -NEVER
        for node in range(nodes):
            if q.wheelchair and q.no_wheelchair[node]:
                w.arrival[layer * nodes + node] = w.ready[layer * nodes + node] = -NEVER
    for i in range(len(q.targets)):
        w.closing[q.vias * nodes + q.targets[i].node] = q.targets[i].walk


@kernel
def explore(g: Graph, links: Links, w: Work, q: Query) -> int:
    """Fill `w`. Returns the number of journeys in `w.found`, latest first, or -1 if out of room."""
    _clear(g, w, q)
    s, in_rounds = w.state[0], q.bucket_bits == ONE_BUCKET
    s.bound = settled = q.deadline + 1
    s.rides = s.entries = s.found = s.top = s.overflow = 0
    marked = bucket = 0
    for i in range(len(q.origins)):
        node, time = q.origins[i].node, q.time + q.origins[i].walk
        if time < w.ready[node]:
            marked = _get_ready(w, node, time, -1, -1, marked)
    while True:
        s.floor = bucket + in_rounds
        _board_marked(g, w, q, marked)
        if in_rounds and s.bound < settled:
            s.found, settled = s.found + 1, s.bound
        while bucket <= s.top and w.buckets[bucket] < 0:
            bucket += 1
        if bucket > s.top:
            break
        if in_rounds:
            if bucket >= q.max_vehicles or (q.first_only and s.found):
                break
        elif q.time + (bucket << q.bucket_bits) >= s.bound:
            break
        marked = _change(links, w, q, bucket)
    for unused in range(bucket, s.top + 1):
        w.buckets[unused] = -1
    return -1 if s.overflow else int(s.found + (s.bound < settled))
