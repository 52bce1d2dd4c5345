"""From a search's labels to journeys that a person would take.

A search keeps whichever of several equally early journeys it met first. Each step below makes one
simpler or lets it leave later, and none makes it arrive later or adds a transfer.
"""

from typing import NamedTuple

from dyntm.graph.arrays import Ints, Records
from dyntm.graph.jit import kernel, piece, step
from dyntm.graph.layout import NEVER, NO_CALL, Graph
from dyntm.graph.timetable import NO_ALIGHT, NO_BOARD, Links
from dyntm.query.search.arcs import course, first_catchable, layer_after, may_use
from dyntm.query.search.work import Query, Work

WALK_WEIGHT = 2  # a second on foot is as unwelcome as this many seconds aboard
_UNCHANGED = 0  # from a step; otherwise it returns the new number of legs


class Places(NamedTuple):
    stop: Ints  # [node]
    sibling: Ints  # [node] -> the next node of its stop, or -1
    opening: Ints  # [node] seconds on foot from the origin, or NEVER
    closing: Ints
    boarding: Ints  # [node] scratch: a position, or -1


@piece
def _can_board(g: Graph, q: Query, cell: int, group: int) -> bool:
    closed = q.wheelchair and q.no_wheelchair[g.tail[group]]
    return not (g.flags[cell] & NO_BOARD or closed)


@piece
def _can_alight(g: Graph, q: Query, cell: int, group: int) -> bool:
    return not (g.flags[cell] & NO_ALIGHT or (q.wheelchair and q.no_wheelchair[g.head[group]]))


@piece
def _link(links: Links, head: int, tail: int) -> int:
    for link in range(links.first[head], links.first[head + 1]):
        if links.to[link] == tail:
            return link
    return -1


@piece
def _copy(source: Records, start: int, end: int, target: Records, to: int) -> int:
    for i in range(end - start):
        target[to + i] = source[start + i]
    return to + end - start


@step
def _describe(g: Graph, links: Links, legs: Records, count: int) -> None:
    """Derive the legs' nodes, times and walks from their runs and positions."""
    for i in range(count):
        leg = legs[i]
        row, first_group, _ = course(g, leg.run)
        leg.tail, leg.head = (
            g.tail[first_group + leg.board],
            g.head[first_group + leg.alight],
        )
        leg.departure = g.times[row + leg.board].departure
        leg.arrival = g.times[row + leg.alight].arrival
        leg.walk = 0
        if i and not leg.seated:
            link = _link(links, legs[i - 1].head, leg.tail)
            leg.walk = min(links.walk[link], links.change[link])


@step
def _start_later(g: Graph, q: Query, at: Places, legs: Records, count: int) -> int:
    """Board the last vehicle of the journey that can be reached on foot, where that suits best."""
    for i in range(count - 1, -1, -1):
        leg = legs[i]
        row, first_group, _ = course(g, leg.run)
        best = leg.departure - WALK_WEIGHT * at.opening[leg.tail] if i == 0 else -NEVER
        board = -1
        for position in range(leg.alight, -1, -1):
            walk = at.opening[g.tail[first_group + position]]
            departure = g.times[row + position].departure
            score = departure - WALK_WEIGHT * walk
            better = score > best or (score == best and board < 0 and position > leg.board)
            reached = walk < NEVER and q.time + walk <= departure
            if better and reached and _can_board(g, q, row + position, first_group + position):
                best, board = score, position
        if board >= 0:
            leg.board, leg.seated = board, 0
            return _copy(legs, i, count, legs, 0)
    return _UNCHANGED


@step
def _end_sooner(g: Graph, q: Query, at: Places, legs: Records, count: int) -> int:
    """Finish with the first vehicle that gets there in time, with the shortest walk."""
    last = legs[count - 1]
    arrival = last.arrival + at.closing[last.head]
    for i in range(count):
        leg = legs[i]
        row, first_group, hops = course(g, leg.run)
        best, alight = at.closing[leg.head] if i == count - 1 else NEVER, -1
        for position in range(leg.board, hops):
            walk = at.closing[g.head[first_group + position]]
            better = walk < best or (walk == best and alight < 0 and position < leg.alight)
            in_time = g.times[row + position].arrival + walk <= arrival and walk < NEVER
            if better and in_time and _can_alight(g, q, row + position, first_group + position):
                best, alight = walk, position
        if alight >= 0:
            leg.alight = alight
            return i + 1
    return _UNCHANGED


@piece
def _join(g: Graph, links: Links, q: Query, at: Places, legs: Records, i: int, j: int) -> bool:
    """Change straight from leg i to leg j. Neighbours only move a change to shorten both rides."""
    a, b = legs[i], legs[j]
    a_row, a_groups, a_hops = course(g, a.run)
    b_row, b_groups, _ = course(g, b.run)
    neighbours = j == i + 1
    boardings = range(b.board if neighbours else 0, b.alight + 1)
    for position in boardings:
        if _can_board(g, q, b_row + position, b_groups + position):
            at.boarding[g.tail[b_groups + position]] = position
    least = a.arrival - b.departure + a.alight - b.board + WALK_WEIGHT * b.walk
    least, joined = least if neighbours else NEVER, False
    for alight in range(a.board, a.alight + 1 if neighbours else a_hops):
        if not _can_alight(g, q, a_row + alight, a_groups + alight):
            continue
        head, arrival = g.head[a_groups + alight], g.times[a_row + alight].arrival
        for link in range(links.first[head], links.first[head + 1]):
            board = at.boarding[links.to[link]]
            if board < 0 or arrival + links.change[link] > g.times[b_row + board].departure:
                continue
            cost = arrival - g.times[b_row + board].departure + alight - board
            cost += WALK_WEIGHT * min(links.walk[link], links.change[link])
            if cost < least:
                least, joined = cost, True
                a.alight, b.board, b.seated = alight, board, 0
    for position in boardings:
        at.boarding[g.tail[b_groups + position]] = -1
    return joined


@step
def _cut_detour(g: Graph, links: Links, q: Query, at: Places, legs: Records, count: int) -> int:
    """Drop rides that staying aboard or an earlier change makes needless, and any doubling back."""
    for i in range(count - 1):
        changes = 0
        for j in range(i + 1, count):
            changes += 1 - legs[j].seated
        for j in range(count - 1, i, -1):
            if legs[i].run == legs[j].run and legs[i].board <= legs[j].alight:
                legs[i].alight = legs[j].alight
                return _copy(legs, j + 1, count, legs, i + 1)
            if changes and _join(g, links, q, at, legs, i, j):
                return _copy(legs, j, count, legs, i + 1)
            changes -= 1 - legs[j].seated
    return _UNCHANGED


@piece
def _latest_in_group(
    g: Graph, q: Query, legs: Records, group: int, alight: int, deadline: int
) -> bool:
    leg, pattern = legs[0], g.patterns[g.groups[group].pattern]
    board, later = group - pattern.first_group, False
    for rank in range(first_catchable(g, group, leg.departure + 1), pattern.members):
        member = g.order[pattern.first_cell + rank * pattern.hops + board]
        row = pattern.first_cell + member * pattern.hops
        if g.times[row + board].arrival > deadline:
            break
        if (
            g.times[row + board].departure > leg.departure
            and g.times[row + alight].arrival <= deadline
            and _can_board(g, q, row + board, group)
            and _can_alight(g, q, row + alight, pattern.first_group + alight)
        ):
            leg.run, leg.board, leg.alight = pattern.first_run + member, board, alight
            leg.departure, later = g.times[row + board].departure, True
    return later


@step
def _leave_later(g: Graph, links: Links, q: Query, at: Places, legs: Records, count: int) -> int:
    """Start with the latest vehicle between the same two stops that keeps the rest as it is."""
    if count > 1 and legs[1].seated:
        return _UNCHANGED
    node, to_stop, later = at.stop[legs[0].tail], at.stop[legs[0].head], False
    while node >= 0:
        for arc in range(g.leaving[node].start, g.leaving[node].end):
            group = g.out[arc]
            pattern = g.patterns[g.groups[group].pattern]
            for alight in range(group - pattern.first_group, pattern.hops):
                head = g.head[pattern.first_group + alight]
                if at.stop[head] != to_stop or not may_use(g, q, g.groups[group].pattern):
                    continue
                deadline = legs[0].arrival
                if count > 1:
                    link = _link(links, head, legs[1].tail)
                    deadline = legs[1].departure - links.change[link] if link >= 0 else -NEVER
                later |= _latest_in_group(g, q, legs, group, alight, deadline)
        node = at.sibling[node]
    return count if later else _UNCHANGED


@step
def _keeps_vias(g: Graph, q: Query, legs: Records, count: int) -> bool:
    layer = 0
    for i in range(count):
        row, first_group, _ = course(g, legs[i].run)
        if not g.flags[row + legs[i].board] & NO_BOARD:
            layer = layer_after(q, layer, g.tail[first_group + legs[i].board])
        for position in range(legs[i].board, legs[i].alight + 1):
            if not g.flags[row + position] & NO_CALL:
                layer = layer_after(q, layer, g.head[first_group + position])
    return layer == q.vias


@piece
def _trace(w: Work, journey: int, legs: Records) -> int:
    """Write a found journey's rides, first to last. Returns their number, or -1 if out of room."""
    count, index = 0, w.found[journey].ride
    while index >= 0:
        count, index = count + 1, w.rides[index].parent
    if count > len(legs):
        return -1
    index, alight = w.found[journey].ride, w.found[journey].alight
    for i in range(count - 1, -1, -1):
        ride, leg = w.rides[index], legs[i]
        leg.journey, leg.run, leg.board, leg.seated = journey, ride.run, ride.board, ride.seated
        leg.alight, index, alight = alight, ride.parent, ride.parent_alight
    return count


@kernel
def tidy_journeys(
    g: Graph, links: Links, w: Work, q: Query, at: Places, found: int, out: Records, trial: Records
) -> int:
    """Write the legs of the found journeys, earliest journey first. Returns their number, or -1."""
    for node in range(len(at.stop)):
        at.opening[node] = at.closing[node] = NEVER
        at.boarding[node] = -1
    for i in range(len(q.origins)):
        at.opening[q.origins[i].node] = q.origins[i].walk
    for i in range(len(q.targets)):
        at.closing[q.targets[i].node] = q.targets[i].walk
    written = 0
    for journey in range(found - 1, -1, -1):
        legs = out[written:]
        count = _trace(w, journey, legs)
        if count < 0:
            return -1
        _describe(g, links, legs, count)
        idle = turn = 0
        while idle < 4:
            _copy(legs, 0, count, trial, 0)
            if turn == 0:
                fewer = _start_later(g, q, at, trial, count)
            elif turn == 1:
                fewer = _end_sooner(g, q, at, trial, count)
            elif turn == 2:
                fewer = _cut_detour(g, links, q, at, trial, count)
            else:
                fewer = _leave_later(g, links, q, at, trial, count)
            turn, idle = (turn + 1) % 4, idle + 1
            if fewer != _UNCHANGED and (not q.vias or _keeps_vias(g, q, trial, fewer)):
                count, idle = _copy(trial, 0, fewer, legs, 0), 0
                _describe(g, links, legs, count)
        written += count
    return written
