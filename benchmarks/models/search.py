"""The paper's two problems on a time-expanded graph. Each search leaves its legs in the scratch."""

import numpy as np

from benchmarks.models.events import event, first_from, node_of, pop, push
from benchmarks.models.layout import FIRST_NODE, NO_ARC, OVERNIGHT, Expanded, Scratch
from benchmarks.models.span import NO_JOURNEY
from dyntm.graph.jit import kernel, piece


@piece
def _begin(g: Expanded, s: Scratch, origin: int, time: int) -> int:
    """Number a new search, and find its first boarding node."""
    s.counts[0] += 1
    end = g.first_boarding[origin + 1]
    place = first_from(g.boardings, g.first_boarding[origin], end, event(time, 0))
    return node_of(g.boardings[place]) if place < end else OVERNIGHT


@piece
def _reach(g: Expanded, node: int, parent: int, search: int, latest: int) -> bool:
    """Every path to a node takes equally long, so only the first to reach it counts."""
    head = g.nodes[np.uint64(node)]
    if head.time > latest or head.seen == search:
        return False
    head.seen, head.parent = search, parent
    return True


@piece
def _finish(g: Expanded, s: Scratch, last: int) -> int:
    """Trace the legs back from an arrival node, and return its time."""
    legs, node = 0, last
    while node != NO_ARC:
        s.legs[legs, 1] = node
        while (node - FIRST_NODE) % g.width:
            node = g.nodes[node].parent
        s.legs[legs, 0] = node
        legs += 1
        while node != NO_ARC and g.nodes[node].stop < 0:
            node = g.nodes[node].parent
    s.counts[1] = legs
    return g.nodes[last].time if legs else NO_JOURNEY


@kernel
def earliest(g: Expanded, s: Scratch, origin: int, target: int, time: int, latest: int) -> int:
    """Dijkstra's algorithm. Riding arcs of no weight bypass the heap, and the target prunes."""
    first = _begin(g, s, origin, time)
    search, heap, size, best = s.counts[0], s.queue, 0, NO_ARC
    if _reach(g, first, NO_ARC, search, latest):
        heap[1], size = event(g.nodes[first].time, first), 1
    while size and heap[1] >> 32 <= latest:
        node = node_of(pop(heap, size))
        size -= 1
        while True:
            tail = g.nodes[np.uint64(node)]
            if _reach(g, tail.wait, node, search, latest):
                push(heap, size, event(g.nodes[np.uint64(tail.wait)].time, tail.wait))
                size += 1
            if not _reach(g, tail.ride, node, search, latest):
                break
            node = np.int64(tail.ride)
            head = g.nodes[np.uint64(node)]
            if head.stop == target:
                best, latest = node, head.time - 1
                break
            if head.time > tail.time:
                push(heap, size, event(head.time, node))
                size += 1
                break
    return _finish(g, s, best)


@kernel
def fewest_transfers(
    g: Expanded, s: Scratch, origin: int, target: int, time: int, latest: int
) -> int:
    """Only an arrival's waiting arc weighs 1, so a plain queue orders nodes by their transfers.

    The level that reaches the target is finished, for the earliest arrival with so few.
    """
    s.queue[0] = _begin(g, s, origin, time)  # an entry is `parent << 32 | boarding node`
    search, taken, size, level_end, best = s.counts[0], 0, 1, 1, NO_ARC
    while taken < level_end:
        parent, boarding = s.queue[taken] >> 32, node_of(s.queue[taken])
        taken += 1
        while _reach(g, boarding, parent, search, latest):
            node = boarding
            here = g.nodes[np.uint64(node)]
            while _reach(g, here.ride, node, search, latest):
                node = np.int64(here.ride)
                here = g.nodes[np.uint64(node)]
                if here.stop == target:
                    best, latest = node, here.time - 1
                elif here.wait >= FIRST_NODE:
                    s.queue[np.uint64(size)] = node << 32 | here.wait
                    size += 1
            parent, boarding = boarding, np.int64(g.nodes[np.uint64(boarding)].wait)
        if taken == level_end and best == NO_ARC:
            level_end = size
    return _finish(g, s, best)
