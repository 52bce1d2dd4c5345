"""Switch nodes: a stop is split for each trip and each route that a transfer rule names there."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dyntm.graph.arrays import Ints, Longs
from dyntm.graph.timetable import Nodes
from dyntm.ingest.table import ordered, pair_keys
from dyntm.ingest.transfers import End, Rules


def make_nodes(stops: int, rules: Rules) -> Nodes:
    ends = zip(rules.origin, rules.target, strict=True)
    stop, trip, route = (np.concatenate(columns) for columns in ends)
    named = np.flatnonzero(route >= 0)
    order, first = ordered(stop[named], route[named], trip[named] + 1)
    rows = named[order[first]]
    none = np.full(stops, -1, np.int32)
    return Nodes(
        np.concatenate([np.arange(stops, dtype=np.int32), stop[rows]]),
        np.concatenate([none, trip[rows]]),
        np.concatenate([none, route[rows]]),
    )


def call_nodes(nodes: Nodes, stop: Ints, first_call: Ints, trip_route: Ints) -> Ints:
    """[call] -> its node, as `Timetable.node` would say."""
    node = stop.copy()
    split = np.zeros(len(nodes.stop), np.bool_)
    split[nodes.stop[nodes.route >= 0]] = True
    calls = np.flatnonzero(split[stop])
    trip = first_call.searchsorted(calls, "right") - 1
    for fitting, label, wanted in (
        ((nodes.route >= 0) & (nodes.trip < 0), nodes.route, trip_route[trip]),
        (nodes.trip >= 0, nodes.trip, trip),
    ):
        members = np.flatnonzero(fitting)
        order, starts, sizes = _matches(
            pair_keys(nodes.stop[members], label[members]), pair_keys(stop[calls], wanted)
        )
        node[calls[sizes > 0]] = members[order[starts[sizes > 0]]]
    return node


def nodes_under(nodes: Nodes, end: End) -> tuple[Ints, Ints, Ints]:
    """The nodes that each end of a rule applies to: a list, and each end's start and size in it."""
    # Every node is listed under its stop, its route and its trip; a label tells them apart.
    everyone = np.arange(len(nodes.stop), dtype=np.int32)
    routed, tripped = everyone[nodes.route >= 0], everyone[nodes.trip >= 0]
    members = np.concatenate([everyone, routed, tripped])
    labels = np.concatenate(
        [np.zeros_like(everyone), 2 * nodes.route[routed] + 1, 2 * nodes.trip[tripped] + 2]
    )
    wanted = np.select([end.trip >= 0, end.route >= 0], [2 * end.trip + 2, 2 * end.route + 1], 0)
    order, starts, sizes = _matches(
        pair_keys(nodes.stop[members], labels), pair_keys(end.stop, wanted)
    )
    return members[order], starts, sizes


def _matches(keys: Longs, wanted: Longs) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    starts = keys.searchsorted(wanted)
    return order, starts, keys.searchsorted(wanted, "right") - starts
