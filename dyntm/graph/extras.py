"""Runs that need arcs of their own: extra ones, and those that changed platform or route.

Each becomes a pattern of one run in the graph's spare room, which is arranged afresh when one
comes, goes or changes its stops. A switch node that they leave gets a longer copy of its list of
groups there. The searches therefore need not know of them, and the main graph is not touched.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dyntm.graph.arrays import Ints, Longs, Records, firsts, ranges
from dyntm.graph.build import Frame, place, sizes_with, with_room
from dyntm.graph.bundle import bundle
from dyntm.graph.layout import PATTERN, RUN, SPAN, Graph, Sizes
from dyntm.graph.retime import lay_out
from dyntm.graph.runs import CALL, Change, RunState, as_calls, base_of, route_of


class Extra(NamedTuple):
    state: RunState
    instead_of: int  # the run of the main graph, or -1


class SpareRoom(NamedTuple):
    """How the extras are arranged. It holds for as long as only their times and bans change."""

    shapes: list[Any]
    sizes: Sizes  # of the whole graph
    nodes: Ints  # [call]
    moved: Longs  # the switch nodes whose lists of groups were moved here
    spans: Records  # where those lists were


def no_extras(frame: Frame) -> SpareRoom:
    return SpareRoom([], frame.sizes, np.empty(0, np.int32), np.empty(0, int), np.empty(0, SPAN))


def shapes_of(extras: Sequence[Extra]) -> list[Any]:
    return [
        (instead_of, s.part, s.trip, s.day, s.change, s.label and s.label.route, _stops(s))
        for s, instead_of in extras
    ]


def _stops(state: RunState) -> bytes:
    return as_calls(state.calls)["stop"].tobytes()


def retime_extras(
    frame: Frame, graph: Graph, bundled: Graph, room: SpareRoom, extras: Sequence[Extra]
) -> None:
    """Write the times and bans of runs that have their places."""
    run_by = graph.runs["run_by"]
    for run, (state, instead_of) in enumerate(extras, frame.sizes.runs):
        if state.change is Change.REROUTED and instead_of >= 0:
            run_by[instead_of] = run
    patterns = frame.sizes.patterns, room.sizes.patterns
    lay_out(bundled, *patterns, _calls(extras), room.nodes, frame.backward)


def arrange_extras(
    frame: Frame, graph: Graph, before: SpareRoom, extras: Sequence[Extra]
) -> tuple[Graph, SpareRoom]:
    """Replace the spare room's content. The graph returned may have longer arrays."""
    timetable, used = frame.network.timetable, frame.sizes
    graph.leaving[before.moved] = before.spans
    if not extras:
        return graph, no_extras(frame)
    states = [extra.state for extra in extras]
    counts = np.array([len(state.calls) // CALL.itemsize for state in states])
    routes = np.array([route_of(timetable, state) for state in states])
    trips = np.array([state.trip for state in states])
    stands_for = np.array(
        [e.instead_of if e.state.change == Change.REROUTED else -1 for e in extras]
    )
    standing = np.flatnonzero(stands_for >= 0)

    patterns = np.zeros(len(states), PATTERN)
    patterns["members"], patterns["hops"] = 1, counts - 1
    patterns["route"] = np.where(routes >= 0, routes, len(timetable.routes.ids))
    patterns["no_wheelchair"] = timetable.trips.no_wheelchair[trips] & (trips >= 0)
    their_patterns = graph.runs["pattern"][stands_for[standing]]
    patterns["continues"][standing] = graph.patterns["continues"][their_patterns]
    runs = np.zeros(len(states), RUN)
    runs["first_call"] = firsts(counts)[:-1]
    runs["base"] = [base_of(timetable, state) - frame.origin for state in states]
    runs["stands_for"] = stands_for

    sizes = sizes_with(used, patterns)
    graph = with_room(graph, sizes)
    place(graph, used, patterns, runs)
    nodes = _nodes(frame, _calls(extras), states, routes, counts)
    room = before._replace(shapes=shapes_of(extras), sizes=sizes, nodes=nodes)
    retime_extras(frame, graph, bundle(graph), room, extras)
    return _attach(graph, used, room)


def _calls(extras: Sequence[Extra]) -> Records:
    return np.frombuffer(bytearray().join([extra.state.calls for extra in extras]), CALL)


def _nodes(
    frame: Frame, calls: Records, states: Sequence[RunState], routes: Longs, counts: Longs
) -> Ints:
    network = frame.network
    nodes = np.array(calls["stop"], np.int32)
    if network.has_split_stops:
        # A rule that names a trip is not about a copy of it under another id.
        trips = [-1 if s.change == Change.EXTRA and s.label else s.trip for s in states]
        columns = nodes, np.repeat(trips, counts), np.repeat(routes, counts)
        nodes[:] = list(map(network.timetable.node, *(column.tolist() for column in columns)))
    return nodes


def _attach(graph: Graph, used: Sizes, room: SpareRoom) -> tuple[Graph, SpareRoom]:
    """Add the new groups to their switch nodes' lists."""
    sizes = room.sizes
    tails = graph.tail[used.groups : sizes.groups]
    nodes, added = np.unique(tails, return_counts=True)
    spans = graph.leaving[nodes]
    had = spans["end"] - spans["start"]
    groups = np.concatenate(
        [graph.out[ranges(spans["start"], had)], np.arange(used.groups, sizes.groups)]
    )
    by_tail = np.argsort(np.concatenate([np.repeat(nodes, had), tails]), kind="stable")
    sizes = sizes._replace(out=used.out + len(groups))
    graph = with_room(graph, sizes)
    graph.out[used.out : sizes.out] = groups[by_tail]
    first = used.out + firsts(had + added)
    graph.leaving["start"][nodes], graph.leaving["end"][nodes] = first[:-1], first[1:]
    return graph, room._replace(sizes=sizes, moved=nodes.astype(np.int64), spans=spans)
