"""What a search is asked, and the memory that it works in.

With `via` places a search has *layers*: layer k holds the riders who have been to the first k of
them. Arrays by node, group and run then have one stretch for each layer.
"""

from typing import NamedTuple

import numpy as np

from dyntm.graph.arrays import Bools, Bytes, Ints, Records, record
from dyntm.query.protocol import MAX_HORIZON

BUCKET_BITS = 7  # by time, arrivals are queued in buckets of 2**7 seconds
ONE_BUCKET = 31  # in rounds, their time does not count
BUCKETS = (MAX_HORIZON >> BUCKET_BITS) + 2

END = record("node", "walk")  # where a journey may begin or end, and the walk from or to there
LABEL = record(
    "ride", "alight",  # what brought about `arrival`
    "ready_ride", "ready_alight",  # what brought about `ready`; -1 for the origin
    "bucket",  # in which the arrival waits
)  # fmt: skip
RIDE = record(
    "run", "board",
    "start",  # the position from which it is in this layer
    "layer", "vehicles",
    "seated",  # entered by staying aboard
    "parent", "parent_alight",
)  # fmt: skip
ENTRY = record("node", "next")
FOUND = record("arrival", "ride", "alight")
STATE = record(
    "bound",  # nothing that happens at this time or later is of use
    "rides", "entries", "found",  # counts
    "floor", "top",  # the lowest bucket that takes entries, and the highest that has any
    "overflow",
)  # fmt: skip
# A ride of a journey. `alight` is the position of its last connection.
LEG = record(
    "journey", "run", "board", "alight", "seated",
    "tail", "head", "departure", "arrival",
    "walk",  # seconds, from the ride before
)  # fmt: skip


class Query(NamedTuple):
    time: int
    deadline: int  # the latest arrival
    bucket_bits: int  # BUCKET_BITS or ONE_BUCKET
    max_vehicles: int  # only in rounds
    first_only: bool  # stop after the first round that reaches the target
    wheelchair: bool
    filtered: bool  # by `wheelchair` or by `routes`
    vias: int
    origins: Records  # END
    targets: Records
    via: Bytes  # [node] bit k is set if it is of the k-th via place
    routes: Bools  # [route] may be used; the last entry is for unknown routes
    no_wheelchair: Bools  # [node]


class Work(NamedTuple):
    state: Records  # one STATE
    arrival: Ints  # [node] the earliest by a vehicle
    ready: Ints  # [node] the earliest time at which one can be boarded
    closing: Ints  # [node] seconds on foot to the target
    labels: Records  # [node]
    is_marked: Bools  # [node] its `ready` has fallen since its arcs were scanned
    marked: Ints
    limit: Ints  # [group] the arcs that leave after this time lead to nothing new
    ridden: Ints  # [run] the position from which it has been ridden
    rides: Records
    entries: Records
    buckets: Ints  # the latest entry of each, or -1; all -1 between searches
    found: Records


class Room(NamedTuple):
    nodes: int
    groups: int
    runs: int
    entries: int


def new_work(room: Room) -> Work:
    def ints(size: int) -> Ints:
        return np.empty(size, np.int32)

    return Work(
        state=np.zeros(1, STATE),
        arrival=ints(room.nodes),
        ready=ints(room.nodes),
        closing=ints(room.nodes),
        labels=np.empty(room.nodes, LABEL),
        is_marked=np.zeros(room.nodes, np.bool_),
        marked=ints(room.nodes),
        limit=ints(room.groups),
        ridden=ints(room.runs),
        rides=np.empty(room.entries, RIDE),
        entries=np.empty(room.entries, ENTRY),
        buckets=np.full(BUCKETS, -1, np.int32),
        found=np.empty(BUCKETS, FOUND),
    )
