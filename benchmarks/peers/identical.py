"""Rewrite a feed so that every router has identical work. That is also the paper's setting.

The result has whole minutes, unique stop names, a stated change time at every stop, and no
stations, walks, bans, blocks or frequencies. So that it stays connected without walks, a
station's platforms are one stop, and so are stops close together. Load it with a walk radius of 0.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from dyntm.graph.arrays import Ints, firsts, owners, ranges
from dyntm.graph.timetable import EARTH_RADIUS, Services, Timetable, distance
from dyntm.ops.demo.city import WEEKDAYS
from dyntm.ops.demo.gtfs import StopTimes, write_gtfs

MERGED_WITHIN = 150.0  # metres
_ROUTE_TYPES = {"tram": 0, "subway": 1, "rail": 2, "ferry": 4}  # the rest become buses


def write_identical(timetable: Timetable, path: Path) -> dict[str, str]:
    """Write the GTFS zip. Returns the new id of each stop that vehicles still call at."""
    if len(timetable.parts) != 1:
        raise ValueError("only one feed at a time can be rewritten")
    stops, routes, trips = timetable.stops, timetable.routes, timetable.trips
    leader = _leaders(timetable)
    starts, times = _stop_times(timetable, leader)
    served = np.unique(times.stop).tolist()
    change = _change_times(timetable, leader)
    trip = timetable.starts.trip[starts]
    tables: dict[str, Iterable[Sequence[Any]]] = {
        "agency": [
            ("agency_id", "agency_name", "agency_url", "agency_timezone"),
            ("a", "Identical work", "https://example.org/", timetable.parts[0].zone),
        ],
        "stops": [
            ("stop_id", "stop_name", "stop_lat", "stop_lon"),
            *(
                (f"s{s}", f"{stops.names[s]} ({s})", *np.nan_to_num([stops.lat[s], stops.lon[s]]))
                for s in served
            ),
        ],
        "transfers": [
            ("from_stop_id", "to_stop_id", "transfer_type", "min_transfer_time"),
            *((f"s{s}", f"s{s}", 2, change[s]) for s in served),
        ],
        "routes": [
            ("route_id", "agency_id", "route_short_name", "route_type"),
            *(
                (f"r{route}", "a", name, _ROUTE_TYPES.get(routes.modes[route], 3))
                for route, name in enumerate(routes.names)
            ),
        ],
        "trips": [
            ("trip_id", "route_id", "service_id"),
            *(
                (trip_id, f"r{trips.route[t]}", f"c{trips.service[t]}")
                for trip_id, t in zip(times.trip_ids, trip.tolist(), strict=True)
            ),
        ],
        "calendar": _calendar(timetable.services, timetable.parts[0].first_day),
        "calendar_dates": _calendar_dates(timetable.services),
    }
    write_gtfs(path, tables, times)
    kept = np.flatnonzero(np.isin(leader, served)).tolist()
    return {stops.ids[stop]: f"s{leader[stop]}" for stop in kept}


def _leaders(timetable: Timetable) -> Ints:
    """[stop] -> the stop that it is merged into. The busiest take their neighbours; none chain."""
    lat, lon, home = timetable.stops.lat, timetable.stops.lon, timetable.home
    calls = np.bincount(home[timetable.calls.stop], minlength=len(home))
    by_lat = np.argsort(lat)
    reach = np.degrees(MERGED_WITHIN / EARTH_RADIUS)
    south, north = (np.searchsorted(lat[by_lat], lat + side) for side in (-reach, reach))
    leader = np.full(len(home), -1, np.int32)
    for stop in np.argsort(-calls, kind="stable").tolist():
        if leader[stop] < 0 and home[stop] == stop:
            band = by_lat[south[stop] : north[stop]]
            near = band[distance(lat[stop], lon[stop], lat[band], lon[band]) <= MERGED_WITHIN]
            leader[near[leader[near] < 0]] = leader[stop] = stop
    return leader[home]


def _change_times(timetable: Timetable, leader: Ints) -> Ints:
    """[leader] -> the longest that any of its stops needs by itself, in whole minutes."""
    links, tail = timetable.links, owners(timetable.links.first)
    own = np.flatnonzero((tail == links.to) & np.isin(tail, timetable.calls.stop))
    change = np.full(len(leader), -1, np.int32)
    np.maximum.at(change, leader[tail[own]], links.change[own])
    change[change < 0] = timetable.walking.min_transfer
    return np.maximum(60, -(-change // 60) * 60)


def _stop_times(timetable: Timetable, leader: Ints) -> tuple[Ints, StopTimes]:
    """A trip for each start that still has two calls. Calls in a row at one stop become one."""
    calls, starts = timetable.calls, timetable.starts
    stop, trip = leader[calls.stop], owners(timetable.trips.first_call)
    arrives = np.flatnonzero((np.diff(stop, prepend=-1) != 0) | (np.diff(trip, prepend=-1) != 0))
    leaves = np.append(arrives[1:], len(stop)) - 1
    sizes = np.bincount(trip[arrives], minlength=len(timetable.trips.ids))
    kept = np.flatnonzero(sizes[starts.trip] > 1).astype(np.int32)
    if not len(kept):
        raise ValueError("no trip has two stops left once near ones are merged")
    size = sizes[starts.trip[kept]]
    rows = ranges(firsts(sizes)[starts.trip[kept]], size)
    shift = np.repeat(starts.shift[kept], size)
    return kept, StopTimes(
        [f"t{start}" for start in kept.tolist()],
        [f"s{s}" for s in range(len(leader))],
        firsts(size),
        stop[arrives][rows],
        (calls.arrival[arrives][rows] + shift) // 60 * 60,
        (calls.departure[leaves][rows] + shift) // 60 * 60,
    )


def _calendar(services: Services, any_day: int) -> Iterator[Sequence[Any]]:
    """A row for every service, since one that never runs has no other mention."""
    yield "service_id", *WEEKDAYS, "start_date", "end_date"
    for service, weekdays in enumerate(services.weekdays.tolist()):
        runs = (weekdays >> weekday & 1 for weekday in range(7))
        ends = (services.first_day[service], services.last_day[service])
        yield f"c{service}", *runs, *(_date(day if weekdays else any_day) for day in ends)


def _calendar_dates(services: Services) -> Iterator[Sequence[Any]]:
    yield "service_id", "date", "exception_type"
    columns = (services.exception_service, services.exception_day, services.exception_runs)
    for service, day, runs in zip(*columns, strict=True):
        yield f"c{service}", _date(day), 1 if runs else 2


def _date(day: int) -> str:
    return f"{date.fromordinal(day):%Y%m%d}"
