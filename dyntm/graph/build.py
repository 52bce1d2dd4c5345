"""Build the graph of a span of time from the timetable."""

from dataclasses import dataclass

import numpy as np

from dyntm.graph.arrays import Ints, Longs, Records, firsts, grouped
from dyntm.graph.bundle import bundle
from dyntm.graph.layout import (
    GROUP,
    MAX_MEMBERS,
    PATTERN,
    RUN,
    SIZED_BY,
    SLOTS,
    SPAN,
    TIMES,
    Graph,
    Sizes,
)
from dyntm.graph.network import Network
from dyntm.graph.retime import lay_out
from dyntm.graph.selection import select_runs
from dyntm.graph.timetable import NO_BOARD, Links

_DTYPES = {
    "patterns": PATTERN, "groups": GROUP, "runs": RUN, "times": TIMES,
    "flags": np.uint8, "passes": np.uint16, "order": np.uint16,
}  # fmt: skip
_SPARE_CELLS = 4_096  # room for some hundred extra runs; more is found when they come


@dataclass(frozen=True, eq=False)
class Frame:
    """The part of a graph that realtime never changes, shared by all its copies."""

    network: Network
    origin: int  # Unix time; the span's start
    end: int
    backward: bool
    links: Links  # of this direction, as a bundle
    sizes: Sizes  # without extra runs
    key_of: Longs  # [run]
    known_keys: Longs  # ascending
    known_runs: Ints  # the run of each of `known_keys`


def build(network: Network, start: int, end: int, backward: bool) -> tuple[Frame, Graph]:
    timetable = network.timetable
    trips = timetable.trips
    keys, base, seat_from, seat_to = select_runs(timetable, start, end)
    if backward:
        seat_from, seat_to = seat_to, seat_from
    which = keys & 0xFFFF_FFFF
    trip = timetable.starts.trip[which]
    begins, arrives = (base - start + times[which] for times in timetable.spans)
    continues = np.zeros(len(keys), np.int32)
    continues[seat_from] = 1

    kind = network.pattern[trip] * 2 + continues
    order = np.lexsort((-begins, -arrives, kind) if backward else (arrives, begins, kind))
    run_of = np.empty(len(keys), np.int32)
    run_of[order] = np.arange(len(keys))
    trip = trip[order]
    first_run = _pattern_starts(kind[order])

    patterns = np.zeros(len(first_run), PATTERN)
    patterns["members"] = np.diff(first_run, append=len(keys))
    patterns["hops"] = np.diff(trips.first_call)[trip[first_run]] - 1
    patterns["route"] = trips.route[trip[first_run]]
    patterns["no_wheelchair"] = trips.no_wheelchair[trip[first_run]]
    patterns["continues"] = continues[order[first_run]]
    runs = np.zeros(len(keys), RUN)
    runs["first_call"] = trips.first_call[trip]
    runs["base"] = base[order] - start
    runs["shift"] = timetable.starts.shift[which[order]]
    runs["stands_for"] = np.arange(len(keys))

    nothing = Sizes(0, 0, 0, 0, 0)
    sizes = sizes_with(nothing, patterns)
    first_seat, by_run = grouped(run_of[seat_from], len(keys))
    leaving = np.zeros(len(timetable.nodes.stop), SPAN)
    empty = {name: np.zeros(0, _DTYPES.get(name, np.int32)) for name in SIZED_BY}
    seats, departs = run_of[seat_to][by_run], np.zeros(0, np.int64)
    graph = Graph(leaving=leaving, departs=departs, first_seat=first_seat, seats=seats, **empty)
    spare = min(_SPARE_CELLS, sizes.cells // 8)
    roomy = Sizes(*(size + spare // 8 for size in sizes))._replace(cells=sizes.cells + spare)
    graph = with_room(graph, roomy)
    place(graph, nothing, patterns, runs)
    lay_out(bundle(graph), 0, sizes.patterns, network.schedule, timetable.calls.node, backward)

    boardable = np.flatnonzero(graph.groups["flags"][: sizes.groups] & NO_BOARD == 0)
    first, by_tail = grouped(graph.tail[boardable], len(leaving))
    leaving["start"], leaving["end"] = first[:-1], first[1:]
    graph.out[: len(boardable)] = boardable[by_tail]
    links = bundle(network.links(backward))
    return Frame(network, start, end, backward, links, sizes, keys[order], keys, run_of), graph


def _pattern_starts(kind: Ints) -> Longs:
    """Where each pattern begins among runs sorted by kind."""
    begins = np.flatnonzero(np.diff(kind, prepend=-1))
    member = np.arange(len(kind)) - np.repeat(begins, np.diff(begins, append=len(kind)))
    return np.flatnonzero(member % MAX_MEMBERS == 0)


def sizes_with(used: Sizes, patterns: Records) -> Sizes:
    hops, members = patterns["hops"].astype(np.int64), patterns["members"]
    more = (len(patterns), hops.sum(), hops.sum(), members.sum(), (hops * members).sum())
    return Sizes(*(size + int(added) for size, added in zip(used, more, strict=True)))


def with_room(graph: Graph, sizes: Sizes) -> Graph:
    """The graph, with any array that is too short copied into a longer one."""
    longer = {}
    for name, size in SIZED_BY.items():
        array = getattr(graph, name)
        if len(array) < (needed := getattr(sizes, size)):
            longer[name] = np.zeros(max(needed, len(array) + len(array) // 32), array.dtype)
            longer[name][: len(array)] = array
    if "groups" in longer:
        rows = graph.departs.reshape(SLOTS, len(graph.departs) // SLOTS)
        more = -(-len(longer["groups"]) // 64) - rows.shape[1]
        longer["departs"] = np.pad(rows, ((0, 0), (0, more))).ravel()
    return graph._replace(**longer) if longer else graph


def place(graph: Graph, used: Sizes, patterns: Records, runs: Records) -> None:
    """Number patterns and their runs, and write them after what is in use."""
    hops, members = patterns["hops"], patterns["members"]
    patterns["first_group"] = used.groups + firsts(hops)[:-1]
    patterns["first_run"] = used.runs + firsts(members)[:-1]
    patterns["first_cell"] = used.cells + firsts(hops * members)[:-1]
    runs["pattern"] = used.patterns + np.repeat(np.arange(len(patterns)), members)
    runs["run_by"] = used.runs + np.arange(len(runs))
    graph.patterns[used.patterns : used.patterns + len(patterns)] = patterns
    graph.runs[used.runs : used.runs + len(runs)] = runs
