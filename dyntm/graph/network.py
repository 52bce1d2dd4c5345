"""What every graph of one timetable shares, whatever its days."""

from functools import cached_property

import numpy as np

from dyntm.graph.arrays import Ints, grouped, owners
from dyntm.graph.runs import scheduled_calls
from dyntm.graph.timetable import NO_ALIGHT, NO_BOARD, Links, Timetable


class Network:
    def __init__(self, timetable: Timetable) -> None:
        self.timetable = timetable
        self.schedule = scheduled_calls(timetable)
        self.pattern = _patterns(timetable)  # [trip]
        self.most_calls = int(np.diff(timetable.trips.first_call).max(initial=0))
        sizes = [len(part.trips) for part in timetable.parts]
        self.part = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)  # [trip]
        self.sibling = _siblings(timetable)  # [node] -> the next node of its stop, or -1
        self.has_split_stops = len(timetable.nodes.stop) > len(timetable.stops.ids)

    def links(self, backward: bool) -> Links:
        return self._reversed_links if backward else self.timetable.links

    @cached_property
    def _reversed_links(self) -> Links:
        links = self.timetable.links
        first, order = grouped(links.to, len(links.first) - 1)
        return Links(first, owners(links.first)[order], links.change[order], links.walk[order])

    def nodes_of(self, stop: int) -> list[int]:
        nodes = [stop]
        while (node := self.sibling.item(nodes[-1])) >= 0:
            nodes.append(node)
        return nodes


def _siblings(timetable: Timetable) -> Ints:
    stop = timetable.nodes.stop
    order = np.argsort(stop, kind="stable")
    sibling = np.full(len(stop), -1, np.int32)
    same = stop[order[:-1]] == stop[order[1:]]
    sibling[order[:-1][same]] = order[1:][same]
    return sibling


def _patterns(timetable: Timetable) -> Ints:
    """Number the trips so that two share a number if they differ in nothing but their times."""
    trips, calls = timetable.trips, timetable.calls
    shape = (calls.node << 2 | calls.flags & (NO_BOARD | NO_ALIGHT)).astype(np.int32).tobytes()
    ends = (trips.first_call.astype(np.int64) * 4).tolist()
    kinds = (trips.route * 2 + trips.no_wheelchair).tolist()
    seen: dict[tuple[int, bytes], int] = {}
    numbers = [
        seen.setdefault((kind, shape[start:end]), len(seen))
        for kind, start, end in zip(kinds, ends, ends[1:], strict=False)
    ]
    return np.array(numbers, np.int32)
