"""Runs the kernels in memory that is kept between searches, and grows when one needs more."""

import numpy as np

from dyntm.graph.arrays import Records
from dyntm.graph.bundle import bundle
from dyntm.graph.jit import unchecked
from dyntm.graph.network import Network
from dyntm.graph.weights import GraphCopy
from dyntm.query.search.explore import explore
from dyntm.query.search.lists import DEPARTURE, REACHED, list_departures, list_reached
from dyntm.query.search.tidy import Places, tidy_journeys
from dyntm.query.search.work import LEG, Query, Room, new_work

Leg = tuple[int, int, int, int, int, int, int, int, int, int]  # the fields of LEG
_explore, _tidy = unchecked(explore), unchecked(tidy_journeys)


class Searcher:
    """For one timetable, and one thread at a time."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._room = Room(0, 0, 0, 0)
        self._work = bundle(new_work(self._room))
        self._legs = self._trial = np.empty(0, LEG)
        stop = network.timetable.nodes.stop
        self._places = bundle(Places(stop, network.sibling, stop.copy(), stop.copy(), stop.copy()))

    def explore(self, weights: GraphCopy, query: Query) -> int:
        graph, layers = weights.graph, query.vias + 1
        nodes, groups, runs, _ = self._room
        if (
            nodes < layers * len(graph.leaving)
            or groups < layers * len(graph.groups)
            or runs < layers * len(graph.runs)
        ):
            sizes = (len(graph.leaving), len(graph.groups), len(graph.runs), len(graph.leaving))
            self._grow(Room(*(layers * size for size in sizes)))
        while (found := _explore(weights.bundle, weights.frame.links, self._work, query)) < 0:
            self._grow(self._room._replace(entries=4 * self._room.entries))
        return found

    def journeys(self, weights: GraphCopy, query: Query) -> list[Leg]:
        found = self.explore(weights, query)
        if not found:
            return []
        known = (weights.bundle, weights.frame.links, self._work, query, self._places, found)
        while (count := _tidy(*known, self._legs, self._trial)) < 0:
            self._legs, self._trial = np.empty((2, 4 * len(self._legs) + 4), LEG)
        legs: list[Leg] = self._legs[:count].tolist()
        return legs

    def reach(self, weights: GraphCopy, query: Query) -> Records:
        """[stop] -> REACHED."""
        self.explore(weights, query)
        reached = np.empty(len(self._network.timetable.stops.ids), REACHED)
        list_reached(weights.frame.links, self._places, self._work, query, reached)
        return reached

    def _grow(self, room: Room) -> None:
        self._room = Room(*map(max, self._room, room))
        self._work = bundle(new_work(self._room))


def departure_nodes(weights: GraphCopy, ends: Records, start: int, end: int) -> Records:
    """DEPARTURE rows, by time."""
    out = np.empty(1024, DEPARTURE)
    while (count := list_departures(weights.bundle, ends, start, end, out)) > len(out):
        out = np.empty(count, DEPARTURE)
    return out[np.lexsort((out["run"][:count], out["departure"][:count]))]
