"""Ways to read the graph that all the kernels share."""

from dyntm.graph.hints import prefetch
from dyntm.graph.jit import piece
from dyntm.graph.layout import Graph
from dyntm.query.search.work import Query


@piece
def _likely_rank(g: Graph, group: int, ready: int) -> int:
    """A guess at `first_catchable` from the pattern's scheduled starts, which stay in the cache."""
    pattern = g.patterns[g.groups[group].pattern]
    wanted = ready - g.groups[group].offset
    rank, size = 0, pattern.members
    while size > 1:
        half = size >> 1
        rank += half * (g.start[pattern.first_run + rank + half - 1] < wanted)
        size -= half
    return rank


@piece
def first_catchable(g: Graph, group: int, ready: int) -> int:
    """The rank of the group's first arc that has not left; its size if all have."""
    pattern = g.patterns[g.groups[group].pattern]
    column, rank = pattern.first_cell + group - pattern.first_group, _likely_rank(g, group, ready)
    cell = column + rank * pattern.hops
    prefetch(g.order, cell)  # the caller reads these next, and each would wait for the one before
    prefetch(g.flags, cell)
    prefetch(g.times, cell)
    prefetch(g.times, cell + 8)
    prefetch(g.leaves, cell - pattern.hops)
    while rank < pattern.members and g.leaves[column + rank * pattern.hops] < ready:
        rank += 1
    while rank > 0 and g.leaves[column + (rank - 1) * pattern.hops] >= ready:
        rank -= 1
    return rank


@piece
def course(g: Graph, run: int) -> tuple[int, int, int]:
    """A run's first cell, its first group and its number of hops."""
    pattern = g.patterns[g.runs[run].pattern]
    cell = pattern.first_cell + (run - pattern.first_run) * pattern.hops
    return cell, pattern.first_group, pattern.hops


@piece
def may_use(g: Graph, q: Query, p: int) -> bool:
    pattern = g.patterns[p]
    return not q.filtered or (
        bool(q.routes[pattern.route]) and not (q.wheelchair and pattern.no_wheelchair != 0)
    )


@piece
def layer_of(g: Graph, q: Query, node: int) -> tuple[int, int]:
    """A search's node as its layer and its switch node."""
    return (node // len(g.leaving), node % len(g.leaving)) if q.vias else (0, node)


@piece
def layer_after(q: Query, layer: int, node: int) -> int:
    """The layer of a rider whose vehicle calls at this node."""
    while layer < q.vias and q.via[node] >> layer & 1:
        layer += 1
    return layer
