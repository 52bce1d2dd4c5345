"""From the legs that a search found to the protocol's journeys."""

from datetime import datetime
from typing import NamedTuple

from dyntm.graph.weights import GraphCopy
from dyntm.query.catalog import Catalog
from dyntm.query.places import Ends, Place
from dyntm.query.protocol import Journey, Ride, Visit, Walk
from dyntm.query.run import ARRIVAL, DEPARTURE, Run
from dyntm.query.search.searcher import Leg


class Stage(NamedTuple):
    """A ride, forward in time."""

    run: Run
    board: int  # positions of calls
    alight: int
    seated: bool
    walk: int  # seconds, from the ride before


class Writer:
    """Writes the journeys of one request."""

    __slots__ = ("_catalog", "_closing", "_opening", "_origin", "_target", "_with_stops")

    def __init__(
        self,
        catalog: Catalog,
        origin: Place,
        opening: Ends,
        target: Place,
        closing: Ends,
        with_stops: bool,
    ) -> None:
        self._catalog, self._with_stops = catalog, with_stops
        self._origin, self._opening, self._target, self._closing = origin, opening, target, closing

    def journey(self, stages: list[Stage]) -> Journey:
        legs: list[Ride | Walk] = []
        first = stages[0]
        here = first.run.stop(first.board)
        walk, start = self._opening.walks[here]
        time = first.run.time(first.board, DEPARTURE)
        departure, transfers = time - walk, -1
        if start != here:
            legs.append(self._walk(start, departure, here, time))
        for run, board, alight, seated, walk in stages:
            if (stop := run.stop(board)) != here and not seated:
                legs.append(self._walk(here, time, stop, time + walk))
            transfers += not seated
            legs.append(self._ride(run, board, alight, seated))
            here, time = run.stop(alight), run.time(alight, ARRIVAL)
        walk, end = self._closing.walks[here]
        if end != here:
            legs.append(self._walk(here, time, end, time + walk))
        return Journey(
            legs[0].from_.time, legs[-1].to.time, time + walk - departure, transfers, legs
        )

    def on_foot(self, start: int, end: int, departure: int, seconds: int) -> Journey:
        """`start` and `end` are stops, or -1 for a point. Within one stop there is no leg."""
        walk = self._walk(start, departure, end, departure + seconds)
        legs: list[Ride | Walk] = [walk] if start != end or seconds else []
        return Journey(walk.from_.time, walk.to.time, seconds, 0, legs)

    def _ride(self, run: Run, board: int, alight: int, seated: bool) -> Ride:
        return Ride(
            run.trip_id,
            run.service_date,
            run.headsign(board),
            run.route,
            run.visit(board, DEPARTURE),
            run.visit(alight, ARRIVAL),
            run.start_time,
            run.is_approximate(board, DEPARTURE) or run.is_approximate(alight, ARRIVAL),
            seated,
            [run.call(call) for call in range(board + 1, alight)] if self._with_stops else None,
        )

    def _walk(self, start: int, departure: int, end: int, arrival: int) -> Walk:
        return Walk(
            self._visit(start, self._origin, departure), self._visit(end, self._target, arrival)
        )

    def _visit(self, stop: int, place: Place, time: int) -> Visit:
        catalog = self._catalog
        if stop < 0 and (point := place.point):
            at = datetime.fromtimestamp(time, place.zone)
            return Visit(
                None, f"{point.lat:.5f}, {point.lon:.5f}", at, lat=point.lat, lon=point.lon
            )
        at = datetime.fromtimestamp(time, catalog.stop_zones[stop])
        name = catalog.timetable.stops.names[stop]
        return Visit(catalog.stops.public[stop], name, at, None, None, catalog.platforms[stop])


def stages_of(catalog: Catalog, weights: GraphCopy, legs: list[Leg]) -> list[Stage]:
    stages = []
    for _, index, board, last, seated, _, _, _, _, walk in legs:
        key = weights.key_of(index)
        stages.append(
            Stage(Run(catalog, key, weights.runs.get(key)), board, last + 1, bool(seated), walk)
        )
    return _forward(stages) if weights.frame.backward else stages


def _forward(stages: list[Stage]) -> list[Stage]:
    """Turn a journey through the backward graph round. What joins two rides changes sides."""
    joints = [(False, 0), *((stage.seated, stage.walk) for stage in reversed(stages))]
    return [
        Stage(run, run.calls - 1 - alight, run.calls - 1 - board, *joint)
        for (run, board, alight, _, _), joint in zip(reversed(stages), joints, strict=False)
    ]
