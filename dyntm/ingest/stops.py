"""stops.txt."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from dyntm.graph.arrays import Bools, Floats, Ints
from dyntm.graph.timetable import Stops
from dyntm.ingest import values
from dyntm.ingest.findings import Kind
from dyntm.ingest.table import BLANK, Table, renumbering

STOP, STATION, ENTRANCE, GENERIC_NODE, BOARDING_AREA = range(5)
_ACCESS_UNKNOWN, _NOT_ACCESSIBLE = 0, 2


class Locations(NamedTuple):
    """Every row of stops.txt, since pathways pass through those that are not stops."""

    table: Table
    by_id: dict[str, int]
    kind: Ints  # location_type
    parent: Ints  # negative if none
    lat: Floats
    lon: Floats


def read_locations(raw: Table) -> Locations:
    table = raw.by_id("stop_id")
    index = raw.index("stop_id", table)
    kind = table.read("location_type", values.up_to(BOARDING_AREA), STOP)
    lat = table.read("stop_lat", values.between(-90, 90), np.nan, np.float64)
    lon = table.read("stop_lon", values.between(-180, 180), np.nan, np.float64)
    nowhere = np.isnan(lat + lon) | ((lat == 0) & (lon == 0))
    lat[nowhere] = lon[nowhere] = np.nan
    table.report(Kind.NO_COORDINATES, nowhere & (kind <= STATION), "stop_id")
    table.report(Kind.NO_NAME, ~table.filled("stop_name") & (kind <= STATION), "stop_id")

    parent = table.lookup("parent_station", index)
    parent_kind = np.where(parent >= 0, kind[np.maximum(parent, 0)], BLANK)
    fits = (kind != STATION) & (parent_kind == np.where(kind == BOARDING_AREA, STOP, STATION))
    table.report(Kind.MISSING_PARENT, (parent != BLANK) & ~fits, "parent_station")
    parent[~fits] = BLANK
    return Locations(table, index, kind, parent, lat, lon)


def callable_index(locations: Locations) -> dict[str, int]:
    """Id -> location, of those that a trip or a transfer can name."""
    kinds = locations.kind.tolist()
    return {name: at for name, at in locations.by_id.items() if kinds[at] <= STATION}


def in_use(locations: Locations, served: Bools) -> Bools:
    """The served stops, their stations, and those stations' other platforms."""
    home = np.where(locations.parent >= 0, locations.parent, np.arange(len(served)))
    return np.isin(home, home[served]) & (locations.kind <= STATION)


def make_stops(locations: Locations, kept: Bools) -> Stops:
    table, parent = locations.table, locations.parent
    ids, names = table.text("stop_id"), table.text("stop_name")
    shown = [
        name or (at >= 0 and names[at]) or stop_id
        for name, at, stop_id in zip(names, parent.tolist(), ids, strict=True)
    ]
    access = table.read("wheelchair_boarding", values.up_to(2), _ACCESS_UNKNOWN)
    access = np.where((access == _ACCESS_UNKNOWN) & (parent >= 0), access[parent], access)
    return Stops(
        ids=list(compress(ids, kept)),
        names=list(compress(shown, kept)),
        platform_codes=list(compress(table.text("platform_code"), kept)),
        lat=locations.lat[kept],
        lon=locations.lon[kept],
        station=np.where(parent >= 0, renumbering(kept)[parent], -1).astype(np.int32)[kept],
        is_station=(locations.kind == STATION)[kept],
        no_wheelchair=(access == _NOT_ACCESSIBLE)[kept],
    )
