"""A time-expanded graph, realistic or reduced, as arrays.

No node of either model has more than two arcs: `ride` leads aboard or onward, and `wait` to the
next chance to board at the stop. An arc's weight is the difference of its nodes' times.

| model     | node      | ride                     | wait                                  |
|-----------|-----------|--------------------------|---------------------------------------|
| realistic | transfer  | its departure            | the stop's next transfer node         |
|           | departure | its arrival              |                                       |
|           | arrival   | the run's next departure | the first transfer node that it makes |
| reduced   | departure | its arrival              | the stop's next departure             |
|           | arrival   | the run's next arrival   | the first departure that it makes     |

In the reduced model, staying aboard must not lead to a departure node: its waiting arc would
allow a change without the change time.

A connection's nodes are consecutive, in the order above; the first is its *boarding* node. As in
the paper, they are packed by the stop that they leave, in scheduled order.
"""

from typing import NamedTuple

from dyntm.graph.arrays import Ints, Longs, Records, record

# Two nodes that stand for no event. Their time is NEVER, so a search needs no test for them.
NO_ARC = 0
OVERNIGHT = 1  # a span does not repeat, so the paper's arcs past the day's last departure end here
FIRST_NODE = 2

NODE = record(
    "time", "ride", "wait",
    "stop",  # of an arrival node, else -1
    "seen",  # the number of the last search that reached it
    "parent",
)  # fmt: skip
CONNECTION = record(
    "node",  # its boarding node
    "tail", "head",  # stops
    "departure", "arrival",  # as scheduled
    "run",
)  # fmt: skip
RUN = record("delayed_from", "end")  # connections; equal if it is on time


class Expanded(NamedTuple):
    """An *event* is `time << 32 | node`. Each stop's events ascend, so they can be bisected."""

    nodes: Records
    width: int  # nodes for each connection
    first_boarding: Ints  # [stop]
    boardings: Longs  # events of boarding nodes, in the order of the waiting arcs
    first_alighting: Ints
    alightings: Longs  # events of arrival nodes, at their time plus the change time
    change: Ints  # [stop] seconds
    connections: Records  # in the order of the span
    runs: Records


class Scratch(NamedTuple):
    queue: Longs
    counts: Ints  # searches so far, and the legs of the last journey
    legs: Ints  # [leg] -> its boarding node and its last arrival node; the last leg first
