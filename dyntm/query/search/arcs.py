"""Ways to read the graph that all the kernels share."""

from dyntm.graph.jit import piece
from dyntm.graph.layout import Graph
from dyntm.query.search.work import Query


@piece
def first_catchable(g: Graph, group: int, ready: int) -> int:
    """The rank of the group's first arc that has not left; its size if all have.

    The pattern's scheduled starts, which stay in the cache, give a guess that is seldom far off.
    """
    pattern = g.patterns[g.groups[group].pattern]
    wanted = ready - g.groups[group].offset
    rank, size = 0, pattern.members
    while size > 1:
        half = size >> 1
        rank += half if g.start[pattern.first_run + rank + half - 1] < wanted else 0
        size -= half
    column = pattern.first_cell + group - pattern.first_group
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
def layer_after(q: Query, layer: int, node: int) -> int:
    """The layer of a rider whose vehicle calls at this node."""
    while layer < q.vias and q.via[node] >> layer & 1:
        layer += 1
    return layer
