"""pathways.txt: the time on foot between the platforms of one station."""

import math

import networkx as nx
import numpy as np

from dyntm.graph.arrays import Ints
from dyntm.graph.timetable import distance
from dyntm.ingest import values
from dyntm.ingest.stops import BOARDING_AREA, STOP, Locations
from dyntm.ingest.table import Table

LONGEST_PATH = 3600  # seconds; ends the search where pathways join many stations
UNMEASURED_PATHWAY = 30  # seconds, without a time, a length or coordinates


def platform_walks(
    table: Table, locations: Locations, stop_of: Ints, speed: float
) -> tuple[Ints, Ints, Ints]:
    """Stop, stop and seconds, for the platforms of a station that a path joins.

    `stop_of` is [location] -> stop, or negative.
    """
    origin = table.refer("from_stop_id", locations.by_id)
    target = table.refer("to_stop_id", locations.by_id)
    both_ways = table.required("is_bidirectional", values.flag)
    sound = (origin >= 0) & (target >= 0) & (both_ways >= 0)
    table, origin, target = table.take(sound), origin[sound], target[sound]
    lat, lon, parent = locations.lat, locations.lon, locations.parent
    seconds = table.read("traversal_time", values.between(0), np.nan, np.float64)
    for estimate in (
        table.read("length", values.between(0), np.nan, np.float64) / speed,
        distance(lat[origin], lon[origin], lat[target], lon[target]) / speed,
        UNMEASURED_PATHWAY,
    ):
        seconds = np.where(np.isnan(seconds), estimate, seconds)

    # A boarding area is a part of its platform.
    is_area = (locations.kind == BOARDING_AREA) & (parent >= 0)
    place = np.where(is_area, parent, np.arange(len(parent)))
    ways = list(zip(place[origin].tolist(), place[target].tolist(), seconds.tolist(), strict=True))
    ways += [(b, a, t) for (a, b, t), back in zip(ways, both_ways[sound], strict=True) if back]
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(sorted(ways, key=lambda way: -way[2]))  # the last one stays

    is_platform = (locations.kind == STOP) & (parent >= 0) & (stop_of >= 0)
    station = {at: parent[at] for at in graph if is_platform[at]}
    walks = [
        (stop_of[a], stop_of[b], math.ceil(round(time, 6)))
        for a in station
        for b, time in nx.single_source_dijkstra_path_length(graph, a, LONGEST_PATH).items()
        if b != a and station.get(b) == station[a]
    ]
    origins, targets, times = np.array(walks, np.int32).reshape(-1, 3).T
    return origins, targets, times
