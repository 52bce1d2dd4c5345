"""Which stops are within a walk of each other, and how long that takes."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dyntm.graph.arrays import Bools, Ints, ranges
from dyntm.graph.timetable import EARTH_RADIUS, Stops, Walking, distance
from dyntm.ingest import limits
from dyntm.ingest.errors import FeedError, quoted

_SMALLEST_CELL = 10.0  # metres, so that a cell's three coordinates fit one 64-bit key
_AXIS = 2**21
_BATCH = 2**21  # pairs measured at once


def walk_time(stops: Stops, origin: Ints, target: Ints, walking: Walking) -> Ints:
    """Seconds in a straight line; 0 if a position is unknown."""
    metres = distance(stops.lat[origin], stops.lon[origin], stops.lat[target], stops.lon[target])
    seconds = np.ceil(np.nan_to_num(metres) / walking.speed)
    walk: Ints = np.minimum(seconds, limits.MAX_SECONDS).astype(np.int32)
    return walk


def nearby(stops: Stops, linked: Bools, radius: float) -> tuple[Ints, Ints]:
    """Every ordered pair of two linked stops that are at most `radius` apart."""
    origins, targets = [np.zeros(0, np.int32)], [np.zeros(0, np.int32)]
    total = 0
    placed = np.flatnonzero(linked & ~np.isnan(stops.lat)).astype(np.int32)
    for a, b in _candidates(stops, placed, radius) if radius > 0 else ():
        metres = distance(stops.lat[a], stops.lon[a], stops.lat[b], stops.lon[b])
        near = (metres <= radius) & (a != b)
        origins.append(a[near])
        targets.append(b[near])
        check_per_stop(stops, np.bincount(origins[-1]))
        total += len(origins[-1])
        check_total(total)
    return np.concatenate(origins), np.concatenate(targets)


def _candidates(stops: Stops, placed: Ints, radius: float) -> Iterator[tuple[Ints, Ints]]:
    """Pairs in neighbouring cells of a grid in space, which has no pole and no date line.

    A chord is shorter than its arc, so no pair is missed. One stop's pairs come in one batch.
    """
    lat, lon = np.radians(stops.lat[placed]), np.radians(stops.lon[placed])
    cells = EARTH_RADIUS / max(radius, _SMALLEST_CELL)
    key = np.zeros(len(placed), np.int64)
    for axis in np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat):
        key = key * _AXIS + np.floor(axis * cells).astype(np.int64) + _AXIS // 2
    order = np.argsort(key)
    key, placed = key[order], placed[order]
    # Cells that are neighbours along the last axis are neighbours in this order.
    columns = [key + (x * _AXIS + y) * _AXIS for x, y in product((-1, 0, 1), repeat=2)]
    starts = np.column_stack([key.searchsorted(column - 1) for column in columns])
    sizes = np.column_stack([key.searchsorted(column + 2) for column in columns]) - starts
    each = sizes.sum(axis=1)
    cuts = np.flatnonzero(np.diff(np.cumsum(each) // _BATCH)) + 1
    for batch in np.split(np.arange(len(placed)), cuts):
        found = ranges(starts[batch].ravel(), sizes[batch].ravel())
        yield np.repeat(placed[batch], each[batch]), placed[found]


def check_per_stop(stops: Stops, links: NDArray[Any]) -> None:
    """`links` is [stop] -> the number of other stops that it has a link to."""
    if links.max(initial=0) > limits.MAX_LINKS_PER_STOP:
        raise FeedError(
            f"stop {quoted(stops.ids[links.argmax()])} has links to {int(links.max()):,} others;"
            f" the limit is {limits.MAX_LINKS_PER_STOP:,} links per stop. Check whether many stops"
            " share one position or one station, or lower the walk radius"
        )


def check_total(links: float) -> None:
    if links > limits.MAX_LINKS:
        raise FeedError(
            f"walks and transfer rules need over {limits.MAX_LINKS:,} links, which is the limit."
            " Lower the walk radius, load part of the feed with a filter, or name platforms"
            " instead of stations in the rules for single trips"
        )


def pairs(
    starts: NDArray[Any], sizes: NDArray[Any], to_starts: NDArray[Any], to_sizes: NDArray[Any]
) -> tuple[Ints, Ints, Ints]:
    """For each i, every pair from the i-th range and the i-th `to` range: i and the two members."""
    check_total((sizes.astype(np.float64) * to_sizes).sum())
    owner = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    width = to_sizes[owner]
    left = np.repeat(ranges(starts, sizes), width)
    return np.repeat(owner, width), left, ranges(to_starts[owner], width)
