"""A well-formed GTFS feed as plain Python data. Nothing under `slow` uses the product's code."""

import csv
import io
import math
import zipfile
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from functools import cache, cached_property
from operator import itemgetter
from pathlib import Path
from zoneinfo import ZoneInfo

from tests.kit.clock import seconds
from tests.kit.printed import WEEKDAYS

MODES = {"0": "tram", "1": "subway", "2": "rail", "3": "bus", "4": "ferry"}
ONE_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Call:
    stop: str
    arrival: int
    departure: int
    sequence: int | None = None
    pickup: bool = True
    drop_off: bool = True
    skipped: bool = False

    @property
    def boards(self):
        return self.pickup and not self.skipped

    @property
    def alights(self):
        return self.drop_off and not self.skipped


@dataclass(frozen=True)
class Run:
    """Equal to another, and hashed, by its name alone. Times are Unix seconds."""

    trip: str
    day: date
    start: int | None  # seconds into the service day; only for a frequency trip
    route: str = field(compare=False)
    calls: tuple = field(compare=False, repr=False)
    wheelchair: bool = field(default=True, compare=False)
    kind: str = field(default="SCHEDULED", compare=False)

    @property
    def runs(self):
        return self.kind not in ("CANCELED", "DELETED")

    @cached_property
    def vehicle(self):
        """All that a transfer rule can tell about it."""
        return f"{self.trip} {self.route} {self.kind}"


class Schedule:
    def __init__(self, path):
        self._path = Path(path)
        self.zone = ZoneInfo(next(self.rows("agency"))["agency_timezone"])
        self.stops = {row["stop_id"]: row for row in self.rows("stops")}
        self.routes = {row["route_id"]: row for row in self.rows("routes")}
        self.trips = {row["trip_id"]: row for row in self.rows("trips")}
        self.transfers = list(self.rows("transfers"))
        self.frequencies = _grouped(self.rows("frequencies"), "trip_id")
        self._calendar = {row["service_id"]: row for row in self.rows("calendar")}
        self._exceptions = defaultdict(set)
        for service, day, kind in self._columns("calendar_dates", "service_id date exception_type"):
            self._exceptions[service, day].add(kind)
        self._platforms = _grouped(self.stops.values(), "parent_station")
        self._stop_times = defaultdict(list)
        self.calling = defaultdict(set)  # the trips at each stop
        kept = "trip_id stop_sequence stop_id arrival_time departure_time pickup_type drop_off_type"
        for row in self._columns("stop_times", kept):
            self._stop_times[row[0]].append(row[1:])
            self.calling[row[2].strip()].add(row[0])
        self.run, self.starts = cache(self._run), cache(self._starts)
        self._rows_of, self._is_on = cache(self._read_rows), cache(self._service_runs)

    def rows(self, name):
        header, rows = self._read(name)
        return (dict(zip(header, map(str.strip, row), strict=False)) for row in rows)

    def _columns(self, name, wanted):
        """Quicker than `rows`, and untrimmed. A column that the file lacks is blank."""
        header, rows = self._read(name)
        pick = itemgetter(*(header.index(c) if c in header else -1 for c in wanted.split()))
        blanks = [""] * len(header)
        return (pick(row + blanks) for row in rows)

    def _read(self, name):
        root = self._path if self._path.is_dir() else zipfile.Path(self._path)
        text = file.read_bytes() if (file := root / f"{name}.txt").exists() else b""
        reader = csv.reader(io.StringIO(text.decode("utf-8-sig"), newline=""))
        return [column.strip() for column in next(reader, [])], filter(None, reader)

    def is_station(self, stop):
        return self.stops[stop].get("location_type") == "1"

    def station(self, stop):
        """The stop's station, or the stop itself."""
        parent = self.stops[stop].get("parent_station")
        return parent if parent in self.stops else stop

    def place(self, stop):
        """The stops that an id stands for. Coordinates, as `lat,lon`, stand for themselves."""
        if stop in self.stops and self.is_station(stop):
            return {row["stop_id"] for row in self._platforms.get(stop, [])} or {stop}
        return {stop}

    def accessible(self, stop):
        marks = (self.stops[each].get("wheelchair_boarding") for each in (stop, self.station(stop)))
        return next((mark == "1" for mark in marks if mark in ("1", "2")), True)

    def mode(self, route):
        return MODES.get(self.routes.get(route, {}).get("route_type"), "other")

    def metres(self, one, other):
        (lat1, lon1), (lat2, lon2) = (
            [math.radians(float(degrees)) for degrees in self._position(place)]
            for place in (one, other)
        )
        along, across = math.sin((lat2 - lat1) / 2), math.sin((lon2 - lon1) / 2)
        chord = math.sqrt(along**2 + math.cos(lat1) * math.cos(lat2) * across**2)
        return 2 * 6_371_000 * math.asin(chord)

    def _position(self, place):
        row = self.stops.get(place)
        return (row["stop_lat"], row["stop_lon"]) if row else place.split(",")

    def date(self, when):
        return datetime.fromtimestamp(when, self.zone).date()

    def day_start(self, day):
        return int(datetime.combine(day, time(12), self.zone).timestamp()) - 12 * 3600

    def operates(self, trip, day):
        return self._is_on(self.trips[trip]["service_id"], day)

    def _service_runs(self, service, day):
        text = day.strftime("%Y%m%d")
        if kinds := self._exceptions.get((service, text)):
            return "2" not in kinds
        row = self._calendar.get(service)
        in_range = row is not None and row["start_date"] <= text <= row["end_date"]
        return in_range and row[WEEKDAYS[day.weekday()]] == "1"

    def _starts(self, trip):
        return [
            start
            for row in self.frequencies.get(trip, [])
            for start in range(
                seconds(row["start_time"]), seconds(row["end_time"]), int(row["headway_secs"])
            )
        ] or [None]

    def _run(self, trip, day, start=None):
        """The trip on that day, whether or not it operates, moved to `start` if one is given."""
        rows, about = self._rows_of(trip), self.trips[trip]
        shift = self.day_start(day) + (0 if start is None else start - rows[0][3])
        calls = tuple(
            Call(stop, arrival + shift, departure + shift, number, on != "1", off != "1")
            for number, stop, arrival, departure, on, off in rows
        )
        accessible = about.get("wheelchair_accessible") != "2"
        return Run(trip, day, start, about["route_id"], calls, accessible)

    def runs(self, day, trips, since=-math.inf, until=math.inf):
        """The runs of these trips on that service day that are under way between two times."""
        origin, runs = self.day_start(day), []
        if origin > until:
            return runs
        for trip in trips:
            if not self.operates(trip, day):
                continue
            rows = self._rows_of(trip)
            first, last = rows[0][3], rows[-1][2]
            for start in self.starts(trip):
                leaves = origin + (first if start is None else start)
                if since - (last - first) <= leaves <= until:
                    runs.append(self.run(trip, day, start))
        return runs

    def _read_rows(self, trip):
        return sorted(
            (int(n), stop, seconds(arrival or departure), seconds(departure or arrival), on, off)
            for row in self._stop_times[trip]
            for n, stop, arrival, departure, on, off in [map(str.strip, row)]
        )


def _grouped(rows, column):
    groups = {}
    for row in rows:
        groups.setdefault(row.get(column), []).append(row)
    return groups
