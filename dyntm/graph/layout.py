"""The dynTM graph, as arrays.

A *pattern* is a set of runs with the same calls, bans and route. Its *group* at one position is
the switch arcs that leave that position's switch node for these runs' departure nodes. A pattern
of R runs and H hops owns R x H consecutive *cells*, which are read in two ways:

- by member, `first_cell + member * H + position`: a connection, which is a departure node and its
  connection arc. The train arc leads to the next cell, and so needs no storage;
- by rank, `first_cell + rank * H + position`: the group's switch arcs, in order of arrival.

Invariants, which `retime` keeps:

1. Within a group, arcs ascend by (arrival, member).
2. `leaves` is the latest departure among a group's arcs up to that rank. Vehicles overtake, so
   departures do not ascend, but `leaves` does: it finds the first arc that has not left.
3. `passes` counts the runs that are behind a connection in its group, and ahead in the next one.
4. From position `calm[run]` on, nothing passes the run and it serves every call of its pattern.
   A rider who can board it there needs no run behind it. That is the paper's pruning, made exact.
5. A group that has a departure in a *slot* of the clock has its bit set in that slot's row of
   `departs`. Bits are never cleared, and the rows are a ring, so a set bit only means "perhaps".

Times are seconds from the window's origin. A *backward* graph has every run reversed and its times
negated, so that a forward search of it finds latest departures.

Each array has spare room at its end for runs that need arcs of their own (see `extras`).
"""

from typing import NamedTuple

from dyntm.graph.arrays import Bytes, Ints, Longs, Records, Shorts, record

NEVER = 1 << 30
MAX_MEMBERS = 65_535  # of one pattern, since `order` and `passes` have 16 bits
SLOT_BITS = 9  # a slot lasts 2**9 seconds
SLOTS = 512  # three days, which is longer than the live window

# Flags of a connection, beside NO_BOARD (where it leaves) and NO_ALIGHT (where it arrives).
NO_CALL = 4  # where it arrives, riders can neither alight nor board
IRREGULAR = 8  # where it arrives, it offers less than the rest of its pattern

PATTERN = record(
    "first_group", "hops", "first_run", "members", "first_cell",
    "route",  # one past the last route, if unknown
    "no_wheelchair",
    "continues",  # its riders may stay aboard at the end, each into another run: none is calm
)  # fmt: skip
GROUP = record(
    "pattern",
    "offset",  # typical seconds from a run's start to here; only a hint
    "flags",  # of its connections, as scheduled
)
RUN = record(
    "pattern",
    "first_call",  # of its schedule
    "base",  # the start of its service day
    "shift",
    "stands_for",  # the run of the timetable whose riders may stay aboard it, or -1
    "run_by",  # the run that carries this one's riders: itself, a rerouted one, or -1
)
TIMES = record("departure", "arrival")
SPAN = record("start", "end")


class Graph(NamedTuple):
    patterns: Records
    groups: Records
    tail: Ints  # [group] -> the switch node that its switch arcs leave
    head: Ints  # [group] -> the switch node that its connection arcs enter
    leaving: Records  # [node] -> its SPAN of `out`
    out: Ints  # groups, by tail; without those whose schedule forbids boarding
    runs: Records
    start: Ints  # [run] scheduled first departure, ascending within a pattern
    calm: Ints  # [run] a position
    times: Records  # [cell by member]
    flags: Bytes  # [cell by member]
    passes: Shorts  # [cell by member]
    order: Shorts  # [cell by rank] -> member
    leaves: Ints  # [cell by rank]
    departs: Longs  # [slot, word of 64 groups]
    first_seat: Ints  # [run of the timetable] -> its first in `seats`
    seats: Ints  # runs into which a rider may stay aboard


class Sizes(NamedTuple):
    """How much of a graph's arrays is in use."""

    patterns: int
    groups: int
    out: int
    runs: int
    cells: int


# Which size each array follows. The rest never grow.
SIZED_BY = {
    "patterns": "patterns", "groups": "groups", "tail": "groups", "head": "groups", "out": "out",
    "runs": "runs", "start": "runs", "calm": "runs",
    "times": "cells", "flags": "cells", "passes": "cells", "order": "cells", "leaves": "cells",
}  # fmt: skip
