"""The methods that are about one place: `departures`, `reach` and `stops`."""

from datetime import datetime

import numpy as np

from dyntm.graph.runs import Change
from dyntm.query import protocol as p
from dyntm.query.errors import Reason, RequestError
from dyntm.query.filters import max_vehicles
from dyntm.query.run import DEPARTURE, Run
from dyntm.query.search.searcher import departure_nodes
from dyntm.query.search.work import IN_ROUNDS, Query
from dyntm.query.snapshot import Loan, Snapshot

_RUN_ELSEWHERE = (Change.REROUTED, Change.REPLACED, Change.DELETED)


def departures(snapshot: Snapshot, request: p.DeparturesRequest, now: float) -> p.DeparturesResult:
    directory = snapshot.directory
    place = directory.places.find(request.stop, "stop")
    time = directory.validity.read_time(request.time, place.zone, now)
    board: list[p.Departure] = []
    with Loan(snapshot, time, time + request.horizon, request.realtime) as loan:
        weights, start = loan.weights, time - loan.weights.frame.origin
        rows = departure_nodes(
            weights, directory.places.nodes(place), start, start + request.horizon
        )
        for row in rows:
            _, index, call = row.item()
            key = weights.key_of(index)
            run = Run(directory.catalog, key, weights.runs.get(key))
            if index < weights.frame.sizes.runs and run.change in _RUN_ELSEWHERE:
                continue
            if run.takes_riders(call):
                board.append(_departure(run, call))
                if len(board) == request.limit:
                    break
    return p.DeparturesResult(snapshot.version, board)


def _departure(run: Run, call: int) -> p.Departure:
    at, event = run.call(call), run.event(call, DEPARTURE)
    return p.Departure(
        trip_id=run.trip_id,
        service_date=run.service_date,
        headsign=run.headsign(call),
        route=run.route,
        stop_id=at.stop_id,
        name=at.name,
        time=event.time,
        scheduled=event.scheduled,
        source=event.source,
        cancelled=run.is_cancelled,
        skipped=at.skipped,
        platform=at.platform,
        start_time=run.start_time,
        approximate=run.is_approximate(call, DEPARTURE),
    )


def reach(snapshot: Snapshot, request: p.ReachRequest, now: float) -> p.ReachResult:
    directory, catalog = snapshot.directory, snapshot.directory.catalog
    place = directory.places.find(request.from_, "from")
    time = directory.validity.read_time(request.time, place.zone, now)
    sources = directory.places.ends(place, False).nodes
    with Loan(snapshot, time, time + request.horizon, request.realtime) as loan:
        origin = loan.weights.frame.origin
        query = Query(
            time=time - origin,
            deadline=time - origin + request.horizon,
            bucket_bits=IN_ROUNDS,
            max_vehicles=max_vehicles(request.max_transfers),
            first_only=False,
            wheelchair=False,
            filtered=False,
            vias=0,
            origins=sources,
            targets=sources[:0],
            via=directory.no_via,
            routes=directory.all_routes,
            no_wheelchair=directory.no_wheelchair,
        )
        reached = loan.searcher.reach(loan.weights, query)
    found = np.flatnonzero((reached["arrival"] <= query.deadline) & directory.places.boardable)
    found = found[np.argsort(reached["arrival"][found], kind="stable")]
    ids, names, zones = catalog.stops.public, catalog.timetable.stops.names, catalog.stop_zones
    stops = [
        p.Reached(
            ids[stop], names[stop], datetime.fromtimestamp(origin + arrival, zones[stop]), transfers
        )
        for stop, (arrival, transfers) in zip(found.tolist(), reached[found].tolist(), strict=True)
    ]
    return p.ReachResult(snapshot.version, stops)


def stops(snapshot: Snapshot, request: p.StopsRequest, now: float) -> p.StopsResult:
    """By name, one entry for each place; near a point, one for each stop."""
    catalog, places = snapshot.directory.catalog, snapshot.directory.places
    if request.near is not None:
        metres = places.metres_from(*places.point_of(request.near, "near"))
    if request.query is not None:
        named = map(places.chief, places.names.like(request.query, request.limit))
        found = list(dict.fromkeys([*catalog.stops.find(request.query), *named]))[: request.limit]
        if request.near is None:
            return p.StopsResult(snapshot.version, [catalog.stop(stop) for stop in found])
        among = np.array(found, np.int64)
    elif request.near is not None:
        among = np.flatnonzero(places.boardable)
    else:
        raise RequestError(Reason.INVALID_PARAMS, "Give `query`, `near` or both.", "query")
    among = among[~np.isnan(metres[among])]
    nearest = among[np.argsort(metres[among], kind="stable")[: request.limit]].tolist()
    return p.StopsResult(snapshot.version, [catalog.stop(s, round(metres[s])) for s in nearest])
