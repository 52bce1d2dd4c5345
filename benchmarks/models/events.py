"""Events, which are a time and a node in one integer, in sorted rows and in a binary heap."""

import numpy as np

from dyntm.graph.arrays import Longs
from dyntm.graph.jit import piece


@piece
def event(time: int, node: int) -> int:
    return np.int64(time) << 32 | node


@piece
def node_of(key: int) -> int:
    return key & 0xFFFF_FFFF


@piece
def first_from(events: Longs, low: int, high: int, key: int) -> int:
    """The first place in `low:high` that is not before the key, or `high`."""
    low, size = np.int64(low), np.int64(high - low)
    while size > 1:
        half = size >> 1
        low += half if events[np.uint64(low + half - 1)] < key else 0
        size -= half
    return low + 1 if size == 1 and events[np.uint64(low)] < key else low


@piece
def reinsert(events: Longs, low: int, high: int, place: int, key: int) -> int:
    """Replace the event at a place of the sorted row `low:high`. Returns where the key went."""
    while place + 1 < high and events[np.uint64(place + 1)] < key:
        events[np.uint64(place)] = events[np.uint64(place + 1)]
        place += 1
    while place > low and events[np.uint64(place - 1)] > key:
        events[np.uint64(place)] = events[np.uint64(place - 1)]
        place -= 1
    events[np.uint64(place)] = key
    return place


@piece
def push(heap: Longs, size: int, key: int) -> None:
    """Add to a heap of this size, whose root is at 1."""
    place = size + 1
    while place > 1 and heap[np.uint64(place >> 1)] > key:
        heap[np.uint64(place)] = heap[np.uint64(place >> 1)]
        place >>= 1
    heap[np.uint64(place)] = key


@piece
def pop(heap: Longs, size: int) -> int:
    """Take the least from a heap of this size. The hole sinks without a branch to mispredict."""
    least, last, hole = heap[1], heap[size], np.int64(1)
    while 2 * hole < size:
        left = 2 * hole
        child = left + np.int64(heap[np.uint64(left + 1)] < heap[np.uint64(left)])
        heap[np.uint64(hole)] = heap[np.uint64(child)]
        hole = child
    push(heap, hole - 1, last)
    return least
