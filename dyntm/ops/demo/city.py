"""A generated city, written as GTFS."""

import cmath
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import product
from pathlib import Path
from typing import Any, TypeAlias
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from dyntm.graph.timetable import EARTH_RADIUS
from dyntm.ops.demo.gtfs import StopTimes, write_gtfs
from dyntm.ops.demo.layout import Layout, Mode, lay_out
from dyntm.ops.demo.schedule import DAYS_A_WEEK, Schedule, Service, make_schedule, stop_id

DEFAULT_SIZE = 50_000  # connections on a weekday; also what one town has
SMALLEST_SIZE = 15_000
LARGEST_SIZE = 50_000_000
DAYS_BEFORE, DAYS_AFTER = 7, 366
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

_LAT, _LON = 45.0, -30.0  # open sea, so that no map shows it on top of a real place
_PLATFORM_OFFSET = 30.0  # metres from the middle of a station
_TOO_FAR_TO_WALK = 600.0

Rows: TypeAlias = Iterator[Sequence[Any]]


@dataclass(frozen=True, eq=False)
class City:
    path: Path
    name: str
    zone: str
    seed: int
    days: range  # the ordinals of the dates on which it has service
    suggestion: tuple[str, str]  # two names, between which a journey needs a change at any hour
    layout: Layout
    schedule: Schedule

    @property
    def connections(self) -> int:
        """On a weekday, when every trip runs."""
        return len(self.schedule.stop) - len(self.schedule.trip_ids)


def write_city(
    path: Path | str, *, around: date, size: int = DEFAULT_SIZE, seed: int = 1, zone: str = "UTC"
) -> City:
    """Write a GTFS zip that has about `size` connections on a weekday.

    Service runs from a week before `around` until a year after it.
    """
    if not SMALLEST_SIZE <= size <= LARGEST_SIZE:
        raise ValueError(
            f"a city's size is from {SMALLEST_SIZE:,} to {LARGEST_SIZE:,} connections a day, "
            f"not {size:,}"
        )
    if seed < 0:
        raise ValueError(f"a city's seed is 0 or more, not {seed}")
    try:
        ZoneInfo(zone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"unknown time zone {zone!r}") from None
    layout = lay_out(max(1, round(size / DEFAULT_SIZE)), seed)
    schedule = make_schedule(layout, size, seed)
    first, last = around - timedelta(DAYS_BEFORE), around + timedelta(DAYS_AFTER)
    name = layout.places[layout.centres[0]].name.removesuffix(" Central")
    tables: dict[str, Iterable[Sequence[Any]]] = {
        "agency": [
            ("agency_id", "agency_name", "agency_url", "agency_timezone"),
            ("demo", f"{name} Transit", "https://example.org/", zone),
        ],
        "calendar": _calendar(first, last),
        "stops": _stops(layout, schedule),
        "routes": _routes(layout),
        "trips": _trips(layout, schedule),
        "transfers": _transfers(layout),
    }
    s = schedule
    stop_ids = [stop.stop_id for stop in s.stops]
    times = StopTimes(s.trip_ids, stop_ids, s.first_call, s.stop, s.arrival, s.departure)
    write_gtfs(Path(path), tables, times)
    days = range(first.toordinal(), last.toordinal() + 1)
    return City(Path(path), name, zone, seed, days, _suggestion(layout), layout, schedule)


def coordinates(point: complex) -> tuple[str, str]:
    """Latitude and longitude of a point, which is metres east and north of the city's middle."""
    lat = _LAT + math.degrees(point.imag / EARTH_RADIUS)
    lon = _LON + math.degrees(point.real / EARTH_RADIUS) / math.cos(math.radians(_LAT))
    return f"{lat:.6f}", f"{lon:.6f}"


def _suggestion(layout: Layout) -> tuple[str, str]:
    """Two termini of the first town's trams that no one line comes near.

    Trams run all night, and the journey starts on the first, which is always late.
    """
    places = layout.places

    def lines_near(place: int) -> set[str]:
        point = places[place].point
        near = {i for i, p in enumerate(places) if abs(p.point - point) < _TOO_FAR_TO_WALK}
        return {line.name for line in layout.lines if not near.isdisjoint(line.places)}

    trams = [line for line in layout.lines if line.mode is Mode.TRAM][:3]
    termini = {end: lines_near(end) for line in trams for end in (line.places[0], line.places[-1])}
    pairs = product(list(termini)[:2], termini)
    a, b = max(
        (pair for pair in pairs if not termini[pair[0]] & termini[pair[1]]),
        key=lambda pair: abs(places[pair[0]].point - places[pair[1]].point),
    )
    return places[a].name, places[b].name


def _calendar(first: date, last: date) -> Rows:
    yield "service_id", *WEEKDAYS, "start_date", "end_date"
    for service in Service:
        runs = (int(weekday < DAYS_A_WEEK[service]) for weekday in range(7))
        yield service.name.lower(), *runs, f"{first:%Y%m%d}", f"{last:%Y%m%d}"


def _stops(layout: Layout, schedule: Schedule) -> Rows:
    yield (
        *("stop_id", "stop_name", "stop_lat", "stop_lon"),
        *("location_type", "parent_station", "platform_code", "wheelchair_boarding"),
    )
    for index, place in enumerate(layout.places):
        yield stop_id(index), place.name, *coordinates(place.point), +place.is_station, "", "", 1
    for stop in schedule.stops:
        if stop.platform:
            place = layout.places[stop.place]
            point = place.point + cmath.rect(_PLATFORM_OFFSET, int(stop.platform, 16) / 2)
            parent = stop_id(stop.place)
            yield stop.stop_id, place.name, *coordinates(point), 0, parent, stop.platform, 1


def _routes(layout: Layout) -> Rows:
    yield (
        *("route_id", "agency_id", "route_short_name", "route_long_name"),
        *("route_type", "route_color", "route_text_color"),
    )
    for line in layout.lines:
        a, b = (layout.places[line.places[end]].name for end in (0, -1))
        long_name = f"{a} Circle" if a == b else f"{a} - {b}"
        yield line.name, "demo", line.name, long_name, line.mode.value, line.color, "FFFFFF"


def _trips(layout: Layout, schedule: Schedule) -> Rows:
    yield (
        *("route_id", "service_id", "trip_id"),
        *("trip_headsign", "direction_id", "wheelchair_accessible"),
    )
    headsigns = []
    for line in layout.lines:
        a, b = (layout.places[line.places[end]].name for end in (0, -1))
        headsigns.append(("Circle anticlockwise", "Circle clockwise") if a == b else (b, a))
    services = [service.name.lower() for service in Service]
    columns = (c.tolist() for c in (schedule.line, schedule.direction, schedule.service))
    for trip_id, index, direction, service in zip(schedule.trip_ids, *columns, strict=True):
        headsign = headsigns[index][direction]
        yield layout.lines[index].name, services[service], trip_id, headsign, direction, 1


def _transfers(layout: Layout) -> Rows:
    """Changing takes longer at a railway station, but not between its trams."""
    yield "from_stop_id", "to_stop_id", "transfer_type", "min_transfer_time"
    centres = set(layout.centres)
    for place in sorted(
        {p for line in layout.lines if line.mode is Mode.RAIL for p in line.places}
    ):
        yield stop_id(place), stop_id(place), 2, 240 if place in centres else 180
    for place in layout.centres:
        for a, b in product("AB", repeat=2):
            yield stop_id(place, a), stop_id(place, b), 2, 60 if a == b else 120
