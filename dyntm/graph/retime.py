"""The kernels that write times into a graph, keeping the invariants of `layout`."""

from dyntm.graph.arrays import Ints, Longs, Records
from dyntm.graph.jit import kernel, piece, wide
from dyntm.graph.layout import IRREGULAR, NEVER, NO_CALL, SLOT_BITS, SLOTS, Graph
from dyntm.graph.timetable import NO_ALIGHT, NO_BOARD

# A delay event: where a run's new calls start in the events' array, or one of these.
AS_SCHEDULED = -1
NOT_RUNNING = -2

_CLOSED = NO_BOARD | NO_ALIGHT


@piece
def _connection(
    calls: Records, first: int, hops: int, position: int, shift: int, backward: bool
) -> tuple[int, int, int]:
    """The departure, arrival and flags of one hop of a run."""
    if backward:
        here, there = calls[first + hops - position], calls[first + hops - position - 1]
        departure, arrival = -(here.arrival + shift), -(there.departure + shift)
        no_board, no_alight = here.flags & NO_ALIGHT, there.flags & NO_BOARD
    else:
        here, there = calls[first + position], calls[first + position + 1]
        departure, arrival = here.departure + shift, there.arrival + shift
        no_board, no_alight = here.flags & NO_BOARD, there.flags & NO_ALIGHT
    flags = (NO_BOARD if no_board else 0) | (NO_ALIGHT if no_alight else 0)
    return departure, arrival, flags | (NO_CALL if there.flags & _CLOSED == _CLOSED else 0)


@piece
def group_words(g: Graph) -> int:
    """How many words hold one bit for each group."""
    return (len(g.groups) + 63) >> 6


@piece
def departs_row(g: Graph, time: int) -> int:
    """Where the row of a time's slot starts in `departs`."""
    return (time >> SLOT_BITS & SLOTS - 1) * group_words(g)


@piece
def _note_departure(g: Graph, group: int, time: int) -> None:
    g.departs[departs_row(g, time) + (group >> 6)] |= 1 << (group & 63)


@piece
def _precedes(times: Records, cell: int, other: int) -> bool:
    """The order within a group, in which cells ascend as members do."""
    a, b = times[cell].arrival, times[other].arrival
    return bool(a < b or (a == b and cell < other))


@piece
def _settle(g: Graph, p: int, member: int) -> None:
    pattern = g.patterns[p]
    first = pattern.first_cell + member * pattern.hops
    calm = pattern.hops
    if not pattern.continues:
        while calm and not (g.passes[first + calm - 1] or g.flags[first + calm - 1] & IRREGULAR):
            calm -= 1
    g.calm[pattern.first_run + member] = calm


@piece
def _sort_group(g: Graph, column: int, hops: int, members: int, position: int) -> None:
    """An insertion sort from the order of the group before, so that each swap is one pass."""
    for rank in range(members):
        arc = column + rank * hops
        member = wide(g.order[arc - 1]) if position else rank
        while arc > column:
            ahead = column + g.order[arc - hops] * hops
            if _precedes(g.times, ahead, column + member * hops):
                break
            if position:
                g.passes[ahead - 1] += 1
            g.order[arc] = g.order[arc - hops]
            arc -= hops
        g.order[arc] = member
    latest = -NEVER
    for arc in range(column, column + members * hops, hops):
        latest = max(latest, g.times[column + g.order[arc] * hops].departure)
        g.leaves[arc] = latest


@kernel
def lay_out(g: Graph, first: int, end: int, calls: Records, nodes: Ints, backward: bool) -> None:
    """Fill the groups and cells of the patterns `first:end`, whose runs are in place."""
    for p in range(first, end):
        pattern = g.patterns[p]
        hops = pattern.hops
        for member in range(pattern.members):
            run = g.runs[pattern.first_run + member]
            row = pattern.first_cell + member * hops
            for position in range(hops):
                times = g.times[row + position]
                times.departure, times.arrival, g.flags[row + position] = _connection(
                    calls, run.first_call, hops, position, run.base + run.shift, backward
                )
                g.passes[row + position] = 0
                _note_departure(g, pattern.first_group + position, times.departure)
            g.start[pattern.first_run + member] = g.times[row].departure
        typical = pattern.first_cell + pattern.members // 2 * hops
        first_call = g.runs[pattern.first_run].first_call
        for position in range(hops):
            group = g.groups[pattern.first_group + position]
            call = first_call + (hops - position if backward else position)
            group.pattern, g.tail[pattern.first_group + position] = p, nodes[call]
            group.offset = g.times[typical + position].departure - g.times[typical].departure
            group.flags = g.flags[typical + position]
            g.head[pattern.first_group + position] = nodes[call - 1 if backward else call + 1]
            _sort_group(g, pattern.first_cell + position, hops, pattern.members, position)
        for member in range(pattern.members):
            _settle(g, p, member)


@piece
def _arc_of(g: Graph, column: int, hops: int, cell: int, guess: int) -> int:
    """Where in its group a connection's switch arc is."""
    arc = guess
    while column + g.order[arc] * hops != cell:
        arc += hops if _precedes(g.times, column + g.order[arc] * hops, cell) else -hops
    return arc


@piece
def _restore_order(g: Graph, p: int, member: int, position: int, arc: int) -> tuple[int, int]:
    """Move a retimed connection's switch arc to its place. Returns the range of members passed."""
    pattern = g.patterns[p]
    hops, column = wide(pattern.hops), wide(pattern.first_cell) + position
    last, cell = column + (pattern.members - 1) * hops, column + member * hops
    low = high = member
    end = arc
    while arc > column and _precedes(g.times, cell, column + g.order[arc - hops] * hops):
        g.order[arc] = g.order[arc - hops]
        low, high = min(low, wide(g.order[arc])), max(high, wide(g.order[arc]))
        arc -= hops
    latest = wide(g.leaves[arc - hops]) if arc > column else -NEVER
    while arc < last:
        passed = wide(g.order[arc + hops])
        if not _precedes(g.times, column + passed * hops, cell):
            break
        latest = max(latest, g.times[column + passed * hops].departure)
        g.order[arc], g.leaves[arc] = passed, latest
        low, high, arc = min(low, passed), max(high, passed), arc + hops
    g.order[arc] = member
    while arc <= last:
        latest = max(latest, g.times[column + g.order[arc] * hops].departure)
        if arc >= end and g.leaves[arc] == latest:
            break
        g.leaves[arc] = latest
        arc += hops
    return low, high


@piece
def _recount(g: Graph, row: int, other: int, start: int, hops: int, was: Ints) -> bool:
    """Mend `passes` between two runs, and return whether the other's have changed.

    The first had the arrivals `was`, and still has them before position `start`.
    """
    changed, tie = False, wide(row < other)  # the lower row is ahead if both arrive at once
    for position in range(max(start - 1, 0), hops - 1):
        here = g.times[other + position].arrival + tie
        there = g.times[other + position + 1].arrival + tie
        # 1 if the first run is passed on the way from here to there, and -1 if it passes.
        before = wide(was[position] < here) - wide(was[position + 1] < there)
        now = wide(g.times[row + position].arrival < here)
        now -= wide(g.times[row + position + 1].arrival < there)
        if now != before:
            g.passes[row + position] += max(now, 0) - max(before, 0)
            if min(now, before) < 0:
                g.passes[other + position] += 1 if now < 0 else -1
                changed = True
    return changed


@piece
def _retime_run(
    g: Graph, r: int, calls: Records, first: int, shift: int, backward: bool, was: Ints
) -> int:
    p, running = g.runs[r].pattern, g.runs[r].run_by >= 0
    pattern = g.patterns[p]
    hops, member = pattern.hops, r - pattern.first_run
    low = high = member
    rank_cell = member * hops  # a run tends to have one rank all along: the guess for the next hop
    updated, start = 0, wide(hops)
    for position in range(hops):
        departure, arrival, flags = _connection(calls, first, hops, position, shift, backward)
        if not running:
            flags = _CLOSED | NO_CALL
        if (flags ^ g.groups[pattern.first_group + position].flags) & (NO_ALIGHT | NO_CALL):
            flags |= IRREGULAR
        column = pattern.first_cell + position
        cell = column + member * hops
        times = g.times[cell]
        retimed = times.departure != departure or times.arrival != arrival
        updated += retimed or g.flags[cell] != flags
        g.flags[cell], was[position] = flags, times.arrival
        if retimed:
            arc = _arc_of(g, column, hops, cell, column + rank_cell)
            rank_cell, start = arc - column, min(start, position)
            if (times.departure ^ departure) >> SLOT_BITS:
                _note_departure(g, pattern.first_group + position, departure)
            times.departure, times.arrival = departure, arrival
            lowest, highest = _restore_order(g, p, member, position, arc)
            low, high = min(low, lowest), max(high, highest)
    row = pattern.first_cell + member * hops
    for other in range(low, high + 1):
        if other != member and _recount(g, row, row + (other - member) * hops, start, hops, was):
            _settle(g, p, other)
    _settle(g, p, member)
    return updated


@piece
def _find(keys: Longs, key: int) -> int:
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) >> 1
        if keys[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low if low < len(keys) and keys[low] == key else -1


@kernel
def retime(
    g: Graph,
    known_keys: Longs,
    known_runs: Ints,
    schedule: Records,
    events: Longs,
    calls: Records,
    backward: bool,
    scratch: Ints,
) -> int:
    """Apply delay events in place, and return the number of connections that changed.

    An event is a run's key, and where its new calls start in `calls` (or AS_SCHEDULED, or
    NOT_RUNNING). The key is replaced by the run's index, or by -1 if the graph does not have it.
    `scratch` is as long as the longest run.
    """
    updated = 0
    for i in range(0, len(events), 2):
        known, first = _find(known_keys, events[i]), events[i + 1]
        events[i] = r = known_runs[known] if known >= 0 else -1
        if r < 0:
            continue
        run = g.runs[r]
        source, shift = (calls, run.base) if first >= 0 else (schedule, run.base + run.shift)
        start = first if first >= 0 else run.first_call
        run.run_by = -1 if first == NOT_RUNNING else r
        updated += _retime_run(g, r, source, start, shift, backward, scratch)
    return updated
