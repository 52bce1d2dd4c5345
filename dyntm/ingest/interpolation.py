"""Estimates the times of calls that have none."""

from collections.abc import Callable

import numpy as np

from dyntm.graph.arrays import Floats, Ints, firsts, owners, ranges
from dyntm.graph.timetable import distance
from dyntm.ingest.stops import Locations
from dyntm.ingest.table import BLANK


def interpolate(
    arrival: Ints,
    departure: Ints,
    stop: Ints,
    locations: Locations,
    travelled: Callable[[Ints], Floats],
) -> None:
    """Fills the blank times in place. Every trip must begin and end with a timed call.

    A *gap* runs from one timed call to the next, across untimed ones. Its time is shared among its
    hops by shape_dist_traveled, or else by the distance between the stops, or else evenly.
    """
    untimed = arrival == BLANK
    before = np.flatnonzero(~untimed[:-1] & untimed[1:])
    after = np.flatnonzero(untimed[:-1] & ~untimed[1:]) + 1
    first = firsts(after - before)
    gap = owners(first)  # [hop]
    origin = ranges(before, after - before)  # [hop] -> the call that it leaves

    involved = np.zeros(len(arrival), np.bool_)
    involved[origin] = involved[after] = True
    along = np.full(len(arrival), np.nan)
    along[involved] = travelled(np.flatnonzero(involved).astype(np.int32))
    lat, lon, here, there = locations.lat, locations.lon, stop[origin], stop[origin + 1]

    share = np.full(len(origin), np.nan)  # [hop] of its gap's time
    for lengths in (
        along[origin + 1] - along[origin],
        distance(lat[here], lon[here], lat[there], lon[there]),
        np.ones(len(origin)),
    ):
        total = np.add.reduceat(lengths, first[:-1])
        usable = (np.minimum.reduceat(lengths, first[:-1]) >= 0) & (total > 0)
        hops = np.isnan(share) & usable[gap]
        share[hops] = lengths[hops] / total[gap[hops]]

    # Whole numbers add up exactly, so a trip's times do not depend on the trips before it.
    parts = np.rint(share * 2**34).astype(np.int64)
    done = np.cumsum(parts)
    done -= (done - parts)[first[:-1]][gap]
    start, span = departure[before][gap], (arrival[after] - departure[before])[gap]
    times = start + np.rint(span * (done / 2**34)).astype(np.int32)
    inner = untimed[origin + 1]
    arrival[origin[inner] + 1] = departure[origin[inner] + 1] = times[inner]
