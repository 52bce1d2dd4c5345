"""The timetable: immutable, independent of date, and held in arrays.

`stop_id` is a feed's text and `stop` is our index; likewise for routes and trips. A *day* is a
`date.toordinal()`. A time is seconds from the start of a service day, which is noon minus 12 hours.
"""

from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property, lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from dyntm.graph.arrays import Bools, Bytes, Floats, Ints, Longs

DAY = 86_400
EARTH_RADIUS = 6_371_000.0

# Flags of a call.
NO_BOARD = 1
NO_ALIGHT = 2
APPROXIMATE = 4  # its times were interpolated


class Stops(NamedTuple):
    """Stops and stations. Entrances, generic nodes and boarding areas are not kept."""

    ids: list[str]
    names: list[str]
    platform_codes: list[str]  # "" if none
    lat: Floats  # degrees; NaN without coordinates, or at 0,0
    lon: Floats
    station: Ints  # [stop] -> its parent station, or -1
    is_station: Bools  # true also for a station that trips call at
    no_wheelchair: Bools  # marked as not accessible, by itself or through its station


class Nodes(NamedTuple):
    """Switch nodes. Node i is stop i; further nodes split a stop by class of vehicle.

    A stop has one further node for each trip and each route that a transfer rule names there.
    """

    stop: Ints
    trip: Ints  # the trip that the node is for, or -1
    route: Ints  # the route that the node is for (the trip's, if it has a trip), or -1


class Links(NamedTuple):
    """Where a rider can go after leaving a vehicle, itself included. Forbidden ones are absent.

    The links between the first `len(stops.ids)` nodes are also the opening and closing walks.
    """

    first: Ints  # [node] -> its first link
    to: Ints  # [link] -> node, ascending within a row
    change: Ints  # [link] seconds needed between an arrival and a departure
    walk: Ints  # [link] seconds on foot; 0 within one stop


class Routes(NamedTuple):
    ids: list[str]
    names: list[str]  # the short name, else the long one, else the id
    long_names: list[str]
    modes: list[str]  # a word of `dyntm.query.protocol.Mode`
    colors: list[str]  # six hexadecimal digits, or ""


class Trips(NamedTuple):
    ids: list[str]
    headsigns: list[str]  # "" if none
    route: Ints
    service: Ints
    direction: Ints  # 0, 1, or -1 if not stated
    no_wheelchair: Bools  # marked as not accessible
    block: Ints  # -1 if it has none, or if blocks do not imply staying aboard
    first_call: Ints  # [trip] -> its first call; a trip has at least two
    first_start: Ints  # [trip] -> its first start; a trip has at least one


class Calls(NamedTuple):
    """Ordered by trip, then along it. Times never fall within a trip."""

    stop: Ints
    node: Ints  # the stop's switch node for this trip
    arrival: Ints
    departure: Ints
    sequence: Longs  # the feed's stop_sequence
    flags: Bytes
    headsign: Ints  # index into `Timetable.stop_headsigns`, or -1


class Starts(NamedTuple):
    """The times at which a trip runs on a service day: once, or as its frequencies say.

    Ordered by trip, then by shift. A *run* is a start on a day.
    """

    trip: Ints
    shift: Ints  # seconds to add to the trip's calls; 0 for an ordinary trip
    headway: Ints  # seconds; 0 for an ordinary trip
    exact: Bools  # false only for a frequency with exact_times 0 or blank


class Services(NamedTuple):
    weekdays: Bytes  # [service] bit 0 is Monday; 0 without a row in calendar.txt
    first_day: Ints
    last_day: Ints
    exception_day: Ints  # ascending
    exception_service: Ints
    exception_runs: Bools  # added, or removed; one exception at most per day and service


class Seats(NamedTuple):
    """Pairs of trips from transfers.txt between which a rider can, or cannot, stay aboard."""

    from_trip: Ints
    to_trip: Ints
    allowed: Bools  # type 4, or type 5; one row at most per pair


class Part(NamedTuple):
    """One static feed. Its stops, routes and trips are consecutive."""

    name: str
    zone: str
    first_day: int  # the first and last days on which any trip runs
    last_day: int
    stops: range
    routes: range
    trips: range


class Walking(NamedTuple):
    min_transfer: int = 120  # seconds
    radius: float = 250.0  # metres
    speed: float = 1.1  # metres a second


@dataclass(frozen=True, eq=False)
class Timetable:
    parts: tuple[Part, ...]
    walking: Walking
    stops: Stops
    nodes: Nodes
    links: Links
    routes: Routes
    trips: Trips
    calls: Calls
    stop_headsigns: list[str]
    starts: Starts
    services: Services
    seats: Seats
    _running: dict[int, Bools] = field(default_factory=dict, init=False, repr=False)

    def running(self, day: int) -> Bools:
        """[service] -> whether it runs on this day."""
        runs = self._running.get(day)
        if runs is None:
            s = self.services
            on_weekday = (s.weekdays >> ((day - 1) % 7)) & 1 == 1
            runs = on_weekday & (s.first_day <= day) & (day <= s.last_day)
            changed = slice(*np.searchsorted(s.exception_day, [day, day + 1]))
            runs[s.exception_service[changed]] = s.exception_runs[changed]
            if len(self._running) > 64:
                self._running.clear()
            self._running[day] = runs
        return runs

    def node(self, stop: int, trip: int, route: int) -> int:
        """The switch node at which a vehicle of this trip and route calls. Either may be -1."""
        split = self._split_nodes
        return split.get((stop, trip, route), split.get((stop, -1, route), stop))

    def calls_of(self, trip: int) -> slice:
        first = self.trips.first_call
        return slice(int(first[trip]), int(first[trip + 1]))

    @cached_property
    def _split_nodes(self) -> dict[tuple[int, int, int], int]:
        plain = len(self.stops.ids)
        columns = (column[plain:].tolist() for column in self.nodes)
        return {key: plain + i for i, key in enumerate(zip(*columns, strict=True))}

    @cached_property
    def home(self) -> Ints:
        """[stop] -> its station, or itself. Two stops are of one station if these are equal."""
        station = self.stops.station
        return np.where(station >= 0, station, np.arange(len(station))).astype(np.int32)

    @cached_property
    def spans(self) -> tuple[Ints, Ints]:
        """[start] -> its first departure, and its last arrival."""
        first, trip, shift = self.trips.first_call, self.starts.trip, self.starts.shift
        return (
            self.calls.departure[first[trip]] + shift,
            self.calls.arrival[first[trip + 1] - 1] + shift,
        )


@lru_cache(maxsize=4096)
def day_start(zone: str, day: int) -> int:
    """Unix time of noon minus 12 hours, which is not midnight on the days that clocks change."""
    d = date.fromordinal(day)
    return int(datetime(d.year, d.month, d.day, 12, tzinfo=ZoneInfo(zone)).timestamp()) - DAY // 2


def local_day(zone: str, time: float) -> int:
    return datetime.fromtimestamp(time, ZoneInfo(zone)).toordinal()


def distance(
    lat: Floats | float, lon: Floats | float, to_lat: Floats | float, to_lon: Floats | float
) -> Floats:
    """Haversine distance in metres; NaN where a coordinate is."""
    a, b = np.radians(lat), np.radians(to_lat)
    across = np.sin(np.radians(to_lon - lon) / 2)
    h = np.sin((b - a) / 2) ** 2 + np.cos(a) * np.cos(b) * across**2
    metres: Floats = 2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(h, 1.0)))
    return metres
