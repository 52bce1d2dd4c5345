"""Along the switch arcs: which runs the waiting riders board.

A group is *pending* from when a rider is ready at its switch node until its arcs are scanned. By
time, that is put off until the slot in which its next run leaves, so a line that next runs in the
evening costs nothing. Pending groups are taken in ascending order, which is along their patterns:
a run is boarded once, at its first stop with a rider, and outdoes what waits further on.
"""

import numpy as np

from dyntm.graph.hints import lowest_bit
from dyntm.graph.jit import piece, wide
from dyntm.graph.layout import NEVER, Graph
from dyntm.graph.retime import departs_row, group_words
from dyntm.graph.timetable import NO_BOARD
from dyntm.query.search.arcs import first_catchable, layer_of
from dyntm.query.search.riding import add_ride, ride_out
from dyntm.query.search.work import Query, Work


@piece
def make_pending(g: Graph, w: Work, q: Query, marked: int) -> int:
    """For the groups of the marked nodes. Returns the earliest time at which a rider is ready."""
    soonest = NEVER
    for i in range(marked):
        node = w.marked[i]
        w.is_marked[node] = False
        layer, switch = layer_of(g, q, node)
        limits, words, ready = layer * len(g.groups), layer * group_words(g), w.ready[node]
        soonest = min(soonest, ready)
        for arc in range(g.leaving[switch].start, g.leaving[switch].end):
            group = g.out[arc]
            of_use = wide(ready <= w.limit[limits + group])
            w.pending[words + (group >> 6)] |= of_use << (group & 63)
    return soonest


@piece
def _list_due(g: Graph, w: Work, layer: int, until: int) -> int:
    """List the pending groups that may have a run to board before `until`. Returns how many."""
    words, row = group_words(g), departs_row(g, until - 1)
    nodes, count = layer * len(g.leaving), 0
    for word in range(words):
        due = w.pending[layer * words + word] & (g.departs[row + word] if until < NEVER else -1)
        while due:
            bit = lowest_bit(due)
            due ^= 1 << bit
            group = word << 6 | bit
            ready = w.ready[nodes + g.tail[group]]
            w.due[count].group, w.due[count].ready = group, ready
            count += ready < until
    return count


@piece
def _outdo(g: Graph, w: Work, group: int, layer: int, rank: int) -> None:
    """A calm run's rank can only fall, so from here on it outdoes every arc of its rank or more."""
    pattern = g.patterns[g.groups[group].pattern]
    ahead = pattern.first_cell + (rank - 1) * pattern.hops - pattern.first_group
    limits = layer * len(g.groups)
    for onward in range(group, pattern.first_group + pattern.hops):
        latest_ahead = g.leaves[ahead + onward] if rank else np.int32(-NEVER)
        w.limit[limits + onward] = min(w.limit[limits + onward], latest_ahead)


@piece
def _board(g: Graph, w: Work, q: Query, group: int, layer: int, until: int) -> bool:
    """Ride the group's arcs in order of arrival, up to the first that makes the rest needless.

    Returns false, and rides none, if the first does not leave before `until`. Stale bits in
    `departs` thus change no answer, not even between journeys that are equally good.
    """
    node, p = layer * len(g.leaving) + g.tail[group], g.groups[group].pattern
    label, ready, pattern = w.labels[node], w.ready[node], g.patterns[p]
    position = group - pattern.first_group
    column = pattern.first_cell + position
    first = first_catchable(g, group, ready)
    if first < pattern.members and g.leaves[column + first * pattern.hops] >= until:
        return False
    for rank in range(first, pattern.members):
        member = wide(g.order[column + rank * pattern.hops])
        cell, run = column + member * pattern.hops, pattern.first_run + member
        too_late = g.times[cell].arrival >= w.state[0].bound
        if not too_late:
            if g.times[cell].departure < ready or g.flags[cell] & NO_BOARD:
                continue
            if position < w.ridden[layer * len(g.runs) + run]:
                ride = add_ride(w, run, p, position, layer, label.ready_ride, label.ready_alight)
                ride_out(g, w, q, ride)
        calm = g.calm[run] <= position
        if calm:
            _outdo(g, w, group, layer, rank)
        if calm or too_late:
            break
    return True


@piece
def board_pending(g: Graph, w: Work, q: Query, layer: int, until: int) -> None:
    """Board what leaves before `until`, which is the end of a slot, or NEVER."""
    for i in range(_list_due(g, w, layer, until)):
        due = w.due[i]
        outdone = due.ready > w.limit[layer * len(g.groups) + due.group]
        if outdone or _board(g, w, q, due.group, layer, until):
            w.pending[layer * group_words(g) + (due.group >> 6)] ^= 1 << (due.group & 63)
