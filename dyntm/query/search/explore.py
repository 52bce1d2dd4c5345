"""The one search behind every criterion.

It takes a bucket of new arrivals, follows their links, and boards what can be caught from there.
A vehicle, once boarded, is ridden out at once. Only the meaning of a bucket differs:

- by time, it is a slot of the clock. That is the paper's Dijkstra for the earliest arrival;
- in rounds, it is a number of vehicles, which gives the fewest transfers and the Pareto set.

Labels only ever fall, and a node is queued again when its label does, so the order within a bucket
does not matter.
"""

from dyntm.graph.jit import kernel, piece
from dyntm.graph.layout import NEVER, SLOT_BITS, Graph
from dyntm.graph.retime import group_words
from dyntm.graph.timetable import Links
from dyntm.query.search.arcs import layer_after, layer_of, may_use
from dyntm.query.search.boarding import board_pending, make_pending
from dyntm.query.search.work import IN_ROUNDS, Query, Work


@piece
def _get_ready(w: Work, node: int, time: int, ride: int, alight: int, marked: int) -> int:
    w.ready[node] = time
    w.labels[node].ready_ride, w.labels[node].ready_alight = ride, alight
    w.marked[marked] = node
    marked += not w.is_marked[node]
    w.is_marked[node] = True
    return marked


@piece
def _set_out(g: Graph, w: Work, q: Query) -> int:
    """Put the rider at the origins. Returns how many nodes that marks."""
    marked = 0
    for i in range(len(q.origins)):
        switch, ready = q.origins[i].node, q.time + q.origins[i].walk
        node = layer_after(q, 0, switch) * len(g.leaving) + switch
        if ready < w.ready[node]:
            marked = _get_ready(w, node, ready, -1, -1, marked)
    return marked


@piece
def _change(g: Graph, links: Links, w: Work, q: Query, bucket: int) -> int:
    """Follow the links from a bucket's arrivals. Returns how many nodes that marks."""
    marked, bound = 0, w.state[0].bound
    entry, w.buckets[bucket] = w.buckets[bucket], -1
    while entry >= 0:
        node, entry = w.entries[entry].node, w.entries[entry].next
        label, arrival = w.labels[node], w.arrival[node]
        if label.bucket != bucket:
            continue
        label.bucket = NEVER
        if arrival >= bound:
            continue
        layer, switch = layer_of(g, q, node)
        for link in range(links.first[switch], links.first[switch + 1]):
            ready = arrival + links.change[link]
            to = layer_after(q, layer, links.to[link]) * len(g.leaving) + links.to[link]
            if ready < min(w.ready[to], bound):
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
    for word in range(layers * group_words(g)):
        w.pending[word] = 0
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
    s = w.state[0]
    s.bound, s.zero = q.deadline + 1, q.time >> SLOT_BITS << SLOT_BITS
    s.rides = s.entries = s.found = s.top = s.overflow = 0


@kernel
def explore(g: Graph, links: Links, w: Work, q: Query) -> int:
    """Fill `w`. Returns the number of journeys in `w.found`, latest first, or -1 if out of room."""
    _clear(g, w, q)
    s, in_rounds = w.state[0], q.bucket_bits == IN_ROUNDS
    marked, bucket, settled, again = _set_out(g, w, q), 0, s.bound, False
    while True:
        until = NEVER if in_rounds else s.zero + (bucket + 1 << SLOT_BITS)
        s.floor = bucket + in_rounds
        if make_pending(g, w, q, marked) < until or not again:
            for layer in range(q.vias + 1):
                board_pending(g, w, q, layer, until)
        again = not in_rounds and w.buckets[bucket] >= 0  # some have arrived within this slot
        bucket += not again
        if in_rounds:
            s.found, settled = s.found + (s.bound < settled), s.bound
            if w.buckets[bucket] < 0 or bucket >= q.max_vehicles or (q.first_only and s.found):
                break
        elif s.zero + (bucket << SLOT_BITS) >= s.bound:
            break
        marked = _change(g, links, w, q, bucket)
    for unused in range(bucket, s.top + 1):
        w.buckets[unused] = -1
    return -1 if s.overflow else int(s.found + (s.bound < settled))
