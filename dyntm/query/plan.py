"""The `plan` method.

Up to the writing of the journeys, all is in the terms of the graph searched. With `arrive_by` that
is the backward graph: the search starts at the rider's target, and its times are negated.
"""

from typing import NamedTuple

from dyntm.graph.timetable import distance
from dyntm.query.filters import allowed_routes, max_vehicles, via_places
from dyntm.query.journeys import Writer, stages_of
from dyntm.query.places import Ends, Place, Places
from dyntm.query.protocol import PlanRequest, PlanResult
from dyntm.query.search.searcher import Leg
from dyntm.query.search.work import BY_TIME, IN_ROUNDS, LEG, Query
from dyntm.query.snapshot import Loan, Snapshot

_JOURNEY, _SEATED, _TAIL, _HEAD, _DEPARTURE, _ARRIVAL = map(
    (LEG.names or ()).index, ("journey", "seated", "tail", "head", "departure", "arrival")
)


class _OnFoot(NamedTuple):
    seconds: int
    start: int  # stops, or -1 for a point
    end: int


class _Found(NamedTuple):
    arrival: int
    transfers: int
    departure: int
    legs: list[Leg]  # none for the plain walk


def plan(snapshot: Snapshot, request: PlanRequest, now: float) -> PlanResult:
    directory, backward = snapshot.directory, request.arrive_by
    catalog, places = directory.catalog, directory.places
    origin, target = places.find(request.from_, "from"), places.find(request.to, "to")
    opening, closing = places.ends(origin, False), places.ends(target, True)
    time = directory.validity.read_time(request.time, (target if backward else origin).zone, now)
    vias, via = via_places(directory, request)
    routes = allowed_routes(directory, request)
    walk = (
        None
        if vias
        else _plain_walk(places, catalog.timetable.walking.radius, origin, opening, target)
    )
    if walk and walk.seconds > request.horizon:
        walk = None

    start = time - request.horizon if backward else time
    sources, targets = (closing, opening) if backward else (opening, closing)
    with Loan(snapshot, start, start + request.horizon, request.realtime, backward) as loan:
        sign = -1 if backward else 1
        origin_time = loan.weights.frame.origin
        begin = sign * (time - origin_time)
        by_time = request.criterion == "earliest" and request.max_transfers is None and not vias
        query = Query(
            begin,
            begin + request.horizon,
            BY_TIME if by_time else IN_ROUNDS,
            max_vehicles(request.max_transfers),
            request.criterion == "fewest_transfers" and request.window is None,
            request.wheelchair,
            request.wheelchair or routes is not directory.all_routes,
            vias,
            sources.nodes,
            targets.nodes,
            via,
            routes,
            directory.no_wheelchair,
        )
        search = _Search(loan, sources, targets, walk)
        if request.window is None:
            found = search.once(query, request.criterion)
        else:
            found = search.within(query, request.window, request.criterion)
        writer = Writer(catalog, origin, opening, target, closing, request.intermediate_stops)
        journeys = [
            writer.on_foot(walk.start, walk.end, time - backward * walk.seconds, walk.seconds)
            if walk and not one.legs
            else writer.journey(stages_of(catalog, loan.weights, one.legs))
            for one in found
        ]
    return PlanResult(snapshot.version, journeys)


def _plain_walk(
    places: Places, radius: float, origin: Place, opening: Ends, target: Place
) -> _OnFoot | None:
    """The shortest single walk between the places. It takes no time if they share a stop."""
    if origin.point and target.point:
        a, b = origin.point, target.point
        metres = float(distance(a.lat, a.lon, b.lat, b.lon))
        near = metres <= radius or not opening.walks.keys().isdisjoint(target.stops)
        return _OnFoot(places.walk_time(metres), -1, -1) if near else None
    if target.point:
        closing = places.ends(target, True).walks
        walks = [_OnFoot(closing[stop][0], stop, -1) for stop in origin.stops if stop in closing]
    else:
        walks = [
            _OnFoot(*opening.walks[stop], stop) for stop in target.stops if stop in opening.walks
        ]
    return min(walks, key=lambda w: (w.seconds, w.start != w.end)) if walks else None


class _Search(NamedTuple):
    loan: Loan
    sources: Ends
    targets: Ends
    walk: _OnFoot | None

    def once(self, query: Query, criterion: str) -> list[_Found]:
        """The journeys that the criterion asks for, earliest first."""
        if self.walk is None:
            found = self._rides(query)
        else:
            on_foot = _Found(query.time + self.walk.seconds, 0, query.time, [])
            found = self._rides(query._replace(deadline=on_foot.arrival - 1))
            if not found or found[-1].transfers:
                found.append(on_foot)
        return (
            found if criterion == "pareto" else found[:1] if criterion == "earliest" else found[-1:]
        )

    def within(self, query: Query, window: int, criterion: str) -> list[_Found]:
        """Search again just after each departure found, and keep what nothing later beats."""
        first, last = query.time, query.time + window
        found: list[_Found] = []
        while query.time <= min(last + 1, query.deadline) and (more := self._rides(query)):
            more = more[:1] if criterion == "earliest" else more
            found += more
            query = query._replace(time=min(one.departure for one in more) + 1)
        if self.walk:
            found = [one for one in found if one.arrival - one.departure < self.walk.seconds]
            found.append(_Found(first + self.walk.seconds, 0, first, []))
        kept = [one for one in _unbeaten(found, criterion != "earliest") if one.departure <= last]
        if criterion == "fewest_transfers":
            fewest = min((one.transfers for one in kept), default=0)
            kept = [one for one in kept if one.transfers == fewest]
        return sorted(kept, key=lambda one: one[:2])

    def _rides(self, query: Query) -> list[_Found]:
        weights = self.loan.weights
        by_journey: dict[int, list[Leg]] = {}
        for leg in self.loan.searcher.journeys(weights, query):
            by_journey.setdefault(leg[_JOURNEY], []).append(leg)
        stop = weights.frame.network.timetable.nodes.stop.item
        return [
            _Found(
                legs[-1][_ARRIVAL] + self.targets.walks[stop(legs[-1][_HEAD])][0],
                len(legs) - 1 - sum([leg[_SEATED] for leg in legs]),
                legs[0][_DEPARTURE] - self.sources.walks[stop(legs[0][_TAIL])][0],
                legs,
            )
            for legs in by_journey.values()
        ]


def _unbeaten(found: list[_Found], by_transfers: bool) -> list[_Found]:
    earliest: dict[int, int] = {}  # by transfers, among those that leave no sooner
    kept = []
    for one in sorted(found, key=lambda one: (-one.departure, one.arrival, one.transfers)):
        transfers = one.transfers if by_transfers else 0
        if not any(k <= transfers and arrival <= one.arrival for k, arrival in earliest.items()):
            earliest[transfers] = one.arrival
            kept.append(one)
    return kept
