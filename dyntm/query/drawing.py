"""Each route as paths between stops, for a map."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from dyntm.query.catalog import Catalog
from dyntm.query.protocol import Line


def draw_lines(catalog: Catalog) -> list[Line]:
    timetable = catalog.timetable
    located = ~np.isnan(timetable.stops.lat)
    examples = np.unique(catalog.network.pattern, return_index=True)[1]
    longest_first = examples[
        np.argsort(-np.diff(timetable.trips.first_call)[examples], kind="stable")
    ]
    paths: dict[int, list[list[int]]] = defaultdict(list)
    drawn: set[tuple[int, int, int]] = set()
    for trip in longest_first.tolist():
        route, stops = (
            timetable.trips.route.item(trip),
            timetable.calls.stop[timetable.calls_of(trip)],
        )
        own = paths[route]
        for a, b in pairwise(stops[located[stops]].tolist()):
            if a != b and (hop := (route, min(a, b), max(a, b))) not in drawn:
                drawn.add(hop)
                if own and own[-1][-1] == a:
                    own[-1].append(b)
                else:
                    own.append([a, b])
    long_names = timetable.routes.long_names
    return [
        Line(catalog.routes[route], paths[route], long_names[route] or None)
        for route in sorted(paths)
    ]
