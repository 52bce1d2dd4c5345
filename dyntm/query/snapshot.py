"""All that one answer may look at. It never changes, so an answer has exactly one version."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from dyntm.graph.network import Network
from dyntm.graph.runs import NO_REALTIME, Realtime
from dyntm.graph.window import Windows
from dyntm.query.catalog import Catalog
from dyntm.query.clock import Validity
from dyntm.query.drawing import draw_lines
from dyntm.query.places import Places
from dyntm.query.protocol import Line
from dyntm.query.search.searcher import Searcher


class Directory:
    """What queries look up in one timetable."""

    def __init__(self, network: Network) -> None:
        timetable = network.timetable
        self.catalog = Catalog(network)
        self.places = Places(self.catalog)
        self.validity = Validity(timetable)
        self.no_via = np.zeros(len(timetable.nodes.stop), np.uint8)
        self.all_routes = np.ones(len(timetable.routes.ids) + 1, np.bool_)
        self.no_wheelchair = timetable.stops.no_wheelchair[timetable.nodes.stop]
        self._searchers: list[Searcher] = []

    def take_searcher(self) -> Searcher:
        try:
            return self._searchers.pop()
        except IndexError:
            return Searcher(self.catalog.network)

    def return_searcher(self, searcher: Searcher) -> None:
        self._searchers.append(searcher)

    @cached_property
    def lines(self) -> list[Line]:
        return draw_lines(self.catalog)


class Snapshot(NamedTuple):
    version: int
    directory: Directory
    windows: Windows
    realtime: Realtime

    def seen(self, realtime: bool) -> Realtime:
        return self.realtime if realtime else NO_REALTIME


class Loan:
    """A graph that covers a span of time and shows a realtime state, and a searcher for it."""

    __slots__ = ("_copies", "_directory", "searcher", "weights")

    def __init__(
        self, snapshot: Snapshot, start: int, end: int, realtime: bool, backward: bool = False
    ) -> None:
        self._directory = snapshot.directory
        self._copies = snapshot.windows.covering(start, end).copies(backward)
        self.weights = self._copies.borrow(snapshot.seen(realtime).runs)
        self.searcher = self._directory.take_searcher()

    def __enter__(self) -> "Loan":
        return self

    def __exit__(self, *_: object) -> None:
        self._copies.give_back(self.weights)
        self._directory.return_searcher(self.searcher)
