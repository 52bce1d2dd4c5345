"""Runs the kernels in memory that is kept between searches, and grows when one needs more."""

import numpy as np

from dyntm.graph.arrays import Records
from dyntm.graph.weights import GraphCopy
from dyntm.query.search.explore import explore
from dyntm.query.search.lists import DEPARTURE, REACHED, list_departures, list_reached
from dyntm.query.search.tidy import Places, tidy_journeys
from dyntm.query.search.work import LEG, Query, Room, new_work

Leg = tuple[int, int, int, int, int, int, int, int, int, int]  # the fields of LEG


class Searcher:
    """For one timetable, and one thread at a time."""

    def __init__(self) -> None:
        self._room = Room(0, 0, 0, 0)
        self._work = new_work(self._room)
        self._legs = self._trial = np.empty(0, LEG)
        self._places: Places | None = None

    def explore(self, weights: GraphCopy, query: Query) -> int:
        graph, frame, layers = weights.graph, weights.frame, query.vias + 1
        nodes, groups, runs, _ = self._room
        if (
            nodes < layers * len(graph.leaving)
            or groups < layers * len(graph.groups)
            or runs < layers * len(graph.runs)
        ):
            sizes = (len(graph.leaving), len(graph.groups), len(graph.runs), len(graph.leaving))
            self._grow(Room(*(layers * size for size in sizes)))
        links = frame.network.links(frame.backward)
        while (found := explore(graph, links, self._work, query)) < 0:
            self._grow(self._room._replace(entries=4 * self._room.entries))
        return found

    def journeys(self, weights: GraphCopy, query: Query) -> list[Leg]:
        found = self.explore(weights, query)
        if not found:
            return []
        network = weights.frame.network
        if self._places is None:
            stop = network.timetable.nodes.stop
            self._places = Places(stop, network.sibling, stop.copy(), stop.copy(), stop.copy())
        known = (weights.graph, network.links(weights.frame.backward), self._work, query)
        while (count := tidy_journeys(*known, self._places, found, self._legs, self._trial)) < 0:
            self._legs, self._trial = np.empty((2, 4 * len(self._legs) + 4), LEG)
        legs: list[Leg] = self._legs[:count].tolist()
        return legs

    def reach(self, weights: GraphCopy, query: Query) -> Records:
        """[stop] -> REACHED."""
        self.explore(weights, query)
        timetable = weights.frame.network.timetable
        reached = np.empty(len(timetable.stops.ids), REACHED)
        list_reached(timetable.links, timetable.nodes.stop, self._work, query, reached)
        return reached

    def _grow(self, room: Room) -> None:
        self._room = Room(*map(max, self._room, room))
        self._work = new_work(self._room)


def departure_nodes(weights: GraphCopy, ends: Records, start: int, end: int) -> Records:
    """DEPARTURE rows, by time."""
    out = np.empty(1024, DEPARTURE)
    while (count := list_departures(weights.graph, ends, start, end, out)) > len(out):
        out = np.empty(count, DEPARTURE)
    return out[np.lexsort((out["run"][:count], out["departure"][:count]))]
