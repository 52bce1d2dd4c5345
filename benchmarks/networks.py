"""Generated networks with the sizes of the twelve timetables in the paper's Table 1.

Each has exactly the row's stops and connections, and the trains that its arcs imply: dynTM has
three arcs for each connection, less one for each train. The paper's timetables are not public,
so the shape is ours: stops on a rough grid, lines along all its rows and some of its columns, and
for trains two tiers of faster lines above those. Every trip runs every day, in whole minutes,
and the feed is in the paper's setting once it is loaded with a walk radius of 0.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dyntm.graph.arrays import Ints, firsts
from dyntm.ops.demo.city import WEEKDAYS, coordinates
from dyntm.ops.demo.gtfs import StopTimes, write_gtfs

FIRST_MINUTE, LAST_MINUTE = 5 * 60, 24 * 60  # at which a trip starts
DAYS_EACH_SIDE = 14


class Kind(NamedTuple):
    name: str
    route_type: int
    spacing: float  # metres between neighbouring stops
    speed: float  # metres a minute, on a line that calls at every stop
    dwell: int  # minutes
    change: tuple[int, int]  # the least and most minutes
    columns_apart: int  # between those that have lines
    express_strides: tuple[int, ...]  # such a line calls at one stop in so many


TRAIN = Kind("train", 2, 6_000, 1_300, 1, (2, 6), 3, (3, 9))
BUS = Kind("bus", 3, 550, 330, 0, (1, 3), 4, ())


class Row(NamedTuple):
    kind: Kind
    stops: int
    connections: int
    arcs: int  # of dynTM

    @property
    def trips(self) -> int:
        return 3 * self.connections - self.arcs


TABLE_1 = {
    "i0i": Row(TRAIN, 6, 443, 1_045),
    "a0i": Row(TRAIN, 18, 573, 1_335),
    "f0i": Row(TRAIN, 24, 729, 1_536),
    "b0i": Row(TRAIN, 27, 3_349, 8_548),
    "efz": Row(TRAIN, 2_931, 41_613, 119_114),
    "d0i": Row(TRAIN, 6_602, 428_982, 1_239_329),
    "wez": Row(BUS, 54, 861, 2_556),
    "meg": Row(BUS, 369, 3_295, 9_732),
    "vib": Row(BUS, 177, 5_983, 17_633),
    "bts": Row(BUS, 726, 12_689, 37_707),
    "ks": Row(BUS, 1_879, 44_744, 131_655),
    "bvb": Row(BUS, 2_874, 292_542, 865_559),
}


def write_network(name: str, path: Path, *, around: date, seed: int = 1) -> Path:
    """Write one row of `TABLE_1` as a GTFS zip, in UTC, with service for some weeks."""
    row, rng = TABLE_1[name], np.random.default_rng(seed)
    y, x = np.divmod(np.arange(row.stops), math.ceil(math.sqrt(row.stops)))
    jitter = rng.uniform(-0.25, 0.25, (2, row.stops))
    points = row.kind.spacing * (x + jitter[0] + 1j * (y + jitter[1]))
    lines = list(_lines(row, x, y))
    line_of, times = _trips(row, lines, points, rng)
    change = 60 * rng.integers(*row.kind.change, row.stops, endpoint=True)
    first, last = (f"{around + timedelta(d):%Y%m%d}" for d in (-DAYS_EACH_SIDE, DAYS_EACH_SIDE))
    ids = times.stop_ids
    tables: dict[str, Iterable[Sequence[Any]]] = {
        "agency": [
            ("agency_id", "agency_name", "agency_url", "agency_timezone"),
            ("a", f"Generated like {name}", "https://example.org/", "UTC"),
        ],
        "calendar": [
            ("service_id", *WEEKDAYS, "start_date", "end_date"),
            ("daily", *[1] * 7, first, last),
        ],
        "stops": [
            ("stop_id", "stop_name", "stop_lat", "stop_lon"),
            *((ids[s], f"Stop {s}", *coordinates(point)) for s, point in enumerate(points)),
        ],
        "transfers": [
            ("from_stop_id", "to_stop_id", "transfer_type", "min_transfer_time"),
            *((ids[s], ids[s], 2, seconds) for s, seconds in enumerate(change)),
        ],
        "routes": [
            ("route_id", "agency_id", "route_short_name", "route_type"),
            *((f"r{line}", "a", line, row.kind.route_type) for line in range(len(lines))),
        ],
        "trips": [
            ("trip_id", "route_id", "service_id"),
            *((times.trip_ids[trip], f"r{line}", "daily") for trip, line in enumerate(line_of)),
        ],
    }
    write_gtfs(path, tables, times)
    return path


class _Line(NamedTuple):
    stops: Ints  # only some trips run on to the last
    stride: int


def _lines(row: Row, x: Ints, y: Ints) -> Iterator[_Line]:
    """Paths that snake through the grid, cut into lines of which each starts where one ends."""
    hops = row.connections // row.trips
    paths = [(1, x >= 0, y, x), (1, x % row.kind.columns_apart == 0, x, y)]
    for stride in row.kind.express_strides:
        hubs = (x % stride == 0) & (y % stride == 0)
        paths += [(stride, hubs, y, x), (stride, hubs, x, y)]
    for stride, chosen, across, along in paths:
        stops = np.flatnonzero(chosen)
        lane = np.unique(across[stops], return_inverse=True)[1]
        path = stops[np.lexsort((along[stops] * (-1) ** lane, lane))]
        if len(path) >= hops + 2:
            for start in range(0, len(path) - hops - 1, hops):
                yield _Line(path[start : start + hops + 2], stride)
            yield _Line(path[::-1][: hops + 2], stride)


def _trips(
    row: Row, lines: list[_Line], points: np.ndarray, rng: np.random.Generator
) -> tuple[list[int], StopTimes]:
    """Each trip's line, and its calls. Faster lines run more often."""
    ways = [(index, back) for index in range(len(lines)) for back in (False, True)]
    weight = np.repeat([line.stride**0.7 * rng.uniform(0.6, 1.4) for line in lines], 2)
    dealt = np.round(np.cumsum(weight) / weight.sum() * (row.trips - len(ways))).astype(int)
    runs_on = iter(rng.permutation(row.trips) < row.connections % row.trips)
    line_of, calls = [], []
    for (index, back), trips in zip(ways, 1 + np.diff(dealt, prepend=0), strict=True):
        line, headway = lines[index], (LAST_MINUTE - FIRST_MINUTE) / trips
        speed = row.kind.speed * line.stride**0.35
        for start in FIRST_MINUTE + headway * (rng.random() + np.arange(trips)):
            stops = line.stops if next(runs_on) else line.stops[:-1]
            stops = stops[::-1] if back else stops
            rides = np.maximum(1, np.round(np.abs(np.diff(points[stops])) / speed))
            departure = int(start) + np.cumsum([0, *rides + row.kind.dwell])
            calls.append(np.stack([stops, 60 * (departure - row.kind.dwell), 60 * departure]))
            line_of.append(index)
    return line_of, StopTimes(
        [f"t{trip}" for trip in range(row.trips)],
        [f"s{stop}" for stop in range(row.stops)],
        firsts(np.array([trip.shape[1] for trip in calls])),
        *np.hstack(calls).astype(np.int32),
    )
