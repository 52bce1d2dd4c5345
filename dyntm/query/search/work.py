"""What a search is asked, and the memory that it works in.

With `via` places a search has *layers*: layer k holds the riders who have been to the first k of
them. Arrays by node, group and run then have one stretch for each layer.
"""

from typing import NamedTuple

import numpy as np

from dyntm.graph.arrays import Bools, Bytes, Ints, Longs, Records, record
from dyntm.graph.layout import SLOT_BITS
from dyntm.query.protocol import MAX_HORIZON, MAX_VIA

# How many bits of an arrival's time are dropped to give its bucket.
BY_TIME = SLOT_BITS
IN_ROUNDS = 31
BUCKETS = (MAX_HORIZON >> SLOT_BITS) + 3

END = record("node", "walk")  # where a journey may begin or end, and the walk from or to there
LABEL = record(
    "ride", "alight",  # what brought about `arrival`
    "ready_ride", "ready_alight",  # what brought about `ready`; -1 for the origin
    "bucket",  # in which the arrival waits
)  # fmt: skip
RIDE = record(
    "run", "pattern", "board",
    "start",  # the position from which it is in this layer
    "layer",
    "seated",  # entered by staying aboard
    "parent", "parent_alight",
)  # fmt: skip
DUE = record("group", "ready")
ENTRY = record("node", "next")
FOUND = record("arrival", "ride", "alight")
STATE = record(
    "bound",  # nothing that happens at this time or later is of use
    "rides", "entries", "found",  # counts
    "floor", "top",  # the lowest bucket that takes entries, and the highest that has any
    "zero",  # by time, when bucket 0 begins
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
    bucket_bits: int  # BY_TIME or IN_ROUNDS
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
    marked: Ints  # with one to spare, as `due` has: a row is written before it is known to count
    pending: Longs  # [word of 64 groups] a rider waits for one of the group's arcs
    due: Records  # the pending groups that are being boarded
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
        marked=ints(room.nodes + 1),
        pending=np.empty(room.groups // 64 + MAX_VIA + 1, np.int64),
        due=np.empty(room.groups + 1, DUE),
        limit=ints(room.groups),
        ridden=ints(room.runs),
        rides=np.empty(room.entries, RIDE),
        entries=np.empty(room.entries, ENTRY),
        buckets=np.full(BUCKETS, -1, np.int32),
        found=np.empty(BUCKETS, FOUND),
    )
