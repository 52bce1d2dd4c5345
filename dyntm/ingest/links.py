"""The links between switch nodes, with the strongest rule already applied to each.

Links are first settled between stops. Each node then gets a copy of its stop's links, one for every
node at the other end, and the rules that name trips or routes overwrite the copies that they cover.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dyntm.graph.arrays import Bools, Ints, Longs, firsts, grouped, ranges
from dyntm.graph.timetable import Links, Nodes, Stops, Walking
from dyntm.ingest.nodes import nodes_under
from dyntm.ingest.table import BLANK, pair_keys
from dyntm.ingest.transfers import FORBIDDEN, MINIMUM_TIME, TIMED, End, Rules
from dyntm.ingest.walks import check_per_stop, check_total, nearby, pairs, walk_time

_NEVER = np.iinfo(np.int32).max  # the change time of a link that does not exist


def make_links(
    stops: Stops,
    linked: Bools,
    nodes: Nodes,
    rules: Rules,
    paths: tuple[Ints, Ints, Ints],
    walking: Walking,
) -> Links:
    natural = np.concatenate(
        [
            pair_keys(*_within_stations(stops, linked)),
            pair_keys(*nearby(stops, linked, walking.radius)),
        ]
    )
    ruled = pair_keys(rules.origin.stop, rules.target.stop)
    keys = _distinct(np.concatenate([natural, ruled]))
    origin, target = (keys >> 32).astype(np.int32), keys.astype(np.int32)
    check_per_stop(stops, np.bincount(origin[origin != target]))

    walk = walk_time(stops, origin, target, walking)
    walk[keys.searchsorted(pair_keys(paths[0], paths[1]))] = paths[2]
    pair = keys.searchsorted(ruled)  # [rule]
    rule_change, rule_walk = _times(rules, walk[pair], walking)
    change = np.full(len(keys), _NEVER, np.int32)
    at = keys.searchsorted(natural)
    change[at] = np.maximum(walk[at], walking.min_transfer)

    # From the weakest to the strongest, and at equal rank to the strictest.
    order = np.lexsort((rule_walk, rule_change, rules.rank))
    general = (rules.origin.route[order] < 0) & (rules.target.route[order] < 0)
    at, winner = _last_of_each(pair[order[general]], order[general])
    change[at], walk[at] = rule_change[winner], rule_walk[winner]

    # [stop] -> its links to nodes
    first_node, members = grouped(nodes.stop, len(linked))
    width = np.diff(first_node)
    check_total((width[origin].astype(np.float64) * width[target]).sum())
    pair = np.repeat(np.arange(len(keys), dtype=np.int32), width[target])
    to = members[ranges(first_node[target], width[target])]
    keys = pair_keys(origin[pair], to)
    ascending = np.argsort(keys, kind="stable")
    keys, pair, to = keys[ascending], pair[ascending], to[ascending]
    stop_first = firsts(np.bincount(origin[pair], minlength=len(linked)))

    # [node] -> its links to nodes
    sizes = np.diff(stop_first)[nodes.stop]
    copied = ranges(stop_first[nodes.stop], sizes)
    links = Links(firsts(sizes), to[copied], change[pair][copied], walk[pair][copied])
    del copied

    particular = order[~general]
    sources, starts, counts = nodes_under(nodes, End(*(c[particular] for c in rules.origin)))
    sinks, to_starts, to_counts = nodes_under(nodes, End(*(c[particular] for c in rules.target)))
    owner, left, right = pairs(starts, counts, to_starts, to_counts)
    node, stop = sources[left], nodes.stop[sources[left]]
    at = links.first[node] + keys.searchsorted(pair_keys(stop, sinks[right])) - stop_first[stop]
    at, winner = _last_of_each(at, particular[owner])
    links.change[at], links.walk[at] = rule_change[winner], rule_walk[winner]
    return _existing(links)


def _within_stations(stops: Stops, linked: Bools) -> tuple[Ints, Ints]:
    """Each linked stop with itself, and with the others of its station."""
    members = np.flatnonzero(linked).astype(np.int32)
    home = np.where(stops.station[members] >= 0, stops.station[members], members)
    first, order = grouped(home, len(linked))
    sizes = np.diff(first)
    check_per_stop(stops, sizes - 1)
    _, left, right = pairs(first[:-1], sizes, first[:-1], sizes)
    return members[order[left]], members[order[right]]


def _times(rules: Rules, default_walk: Ints, walking: Walking) -> tuple[Ints, Ints]:
    """[rule] -> the change time and the walk time that it gives."""
    stated = (rules.kind == MINIMUM_TIME) & (rules.seconds != BLANK)
    change = np.select(
        [rules.kind == FORBIDDEN, rules.kind == TIMED, stated],
        [_NEVER, 0, rules.seconds],
        np.maximum(default_walk, walking.min_transfer),
    )
    walk = np.where(stated & (rules.origin.stop != rules.target.stop), rules.seconds, default_walk)
    return change.astype(np.int32), walk.astype(np.int32)


def _distinct(keys: Longs) -> Longs:
    keys.sort()  # several times faster than np.unique, which hashes
    distinct: Longs = keys[np.diff(keys, prepend=-1) != 0]
    return distinct


def _last_of_each(keys: NDArray[Any], values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    distinct, at = np.unique(keys[::-1], return_index=True)
    return distinct, values[::-1][at]


def _existing(links: Links) -> Links:
    exists = links.change != _NEVER
    if exists.all():
        return links
    first = (links.first - np.flatnonzero(~exists).searchsorted(links.first)).astype(np.int32)
    return Links(first, links.to[exists], links.change[exists], links.walk[exists])
