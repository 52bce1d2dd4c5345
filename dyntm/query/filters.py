"""A request's restrictions, as the arrays that a search reads."""

import numpy as np
from rapidfuzz import process

from dyntm.graph.arrays import Bools, Bytes
from dyntm.query.errors import Reason, RequestError
from dyntm.query.places import SUGGESTIONS, listed
from dyntm.query.protocol import PlanRequest
from dyntm.query.search.work import BUCKETS
from dyntm.query.snapshot import Directory


def max_vehicles(max_transfers: int | None) -> int:
    return BUCKETS - 2 if max_transfers is None else max_transfers + 1


def allowed_routes(directory: Directory, request: PlanRequest) -> Bools:
    """A route to avoid is given by its id or, failing that, by its name."""
    if not (request.modes or request.avoid_routes):
        return directory.all_routes
    catalog, routes = directory.catalog, directory.catalog.timetable.routes
    allowed = directory.all_routes.copy()
    if request.modes:
        allowed = np.isin([*routes.modes, "other"], request.modes)
    for text in request.avoid_routes or ():
        found = catalog.route_ids.find(text)
        if len(found) > 1:
            ids = [catalog.route_ids.public[route] for route in found]
            message = f"`avoid_routes`: {text!r} is in several feeds. Write {listed(ids)}."
            raise RequestError(Reason.INVALID_PARAMS, message, "avoid_routes", ids)
        found = found or [route for route, name in enumerate(routes.names) if name == text]
        if not found:
            known = list(dict.fromkeys(catalog.route_ids.public + routes.names))
            like = [
                m[0] for m in process.extract(text[:100], known, limit=SUGGESTIONS, score_cutoff=60)
            ]
            hint = f" Did you mean {listed(like)}?" if like else ""
            message = f"`avoid_routes`: no route has the id or name {text!r}.{hint}"
            raise RequestError(Reason.UNKNOWN_ROUTE, message, "avoid_routes", like)
        allowed[found] = False
    return allowed


def via_places(directory: Directory, request: PlanRequest) -> tuple[int, Bytes]:
    """Their number, and [node] -> a bit for each, in the order in which the search meets them."""
    if not request.via:
        return 0, directory.no_via
    wanted = request.via if isinstance(request.via, list) else [request.via]
    bits = directory.no_via.copy()
    for k, place in enumerate(reversed(wanted) if request.arrive_by else wanted):
        bits[directory.places.nodes(directory.places.find(place, "via"))["node"]] |= 1 << k
    return len(wanted), bits
