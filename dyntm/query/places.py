"""What a client means by a place, and the switch nodes at which journeys start or end there."""

import re
from functools import cached_property
from math import ceil
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from dyntm.graph.arrays import Bools, Floats, Records, grouped
from dyntm.graph.timetable import distance
from dyntm.query.catalog import Catalog
from dyntm.query.errors import Reason, RequestError
from dyntm.query.names import Names
from dyntm.query.protocol import Coordinates
from dyntm.query.search.work import END

# Coordinates with no stop within the walking radius use the nearest few within this distance.
FAR_WALK = 2_000.0
FAR_STOPS = 5
SUGGESTIONS = 5
_CACHED = 20_000
_LAT_LON = re.compile(r"\s*([-+]?\d{1,2}(?:\.\d+)?)\s*,\s*([-+]?\d{1,3}(?:\.\d+)?)\s*", re.ASCII)


class Ends(NamedTuple):
    walks: dict[int, tuple[int, int]]  # stop -> seconds, and the place's own stop (or -1) walked by
    nodes: Records  # the same, as END rows


class Place:
    """Some stops, or a point and the stops around it."""

    __slots__ = ("ends", "point", "stops", "zone")

    def __init__(self, stops: list[int], point: Coordinates | None, zone: ZoneInfo) -> None:
        self.stops, self.point, self.zone = stops, point, zone
        self.ends: dict[bool, Ends] = {}  # by `arriving`


class Places:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog, self._timetable = catalog, catalog.timetable
        station = self._timetable.stops.station
        first, self._platforms = grouped(station + 1, len(station) + 1)
        self._first_platform = first[1:]
        self._cache: dict[str, Place] = {}

    @cached_property
    def names(self) -> Names:
        return Names(self._timetable)

    @cached_property
    def boardable(self) -> Bools:
        """[stop] -> it is a stop, or a station that trips call at."""
        boardable = ~self._timetable.stops.is_station
        boardable[self._timetable.calls.stop] = True
        return boardable

    def find(self, place: str | Coordinates, param: str) -> Place:
        if isinstance(place, Coordinates):
            return self._around(place, param)
        found = self._cache.get(place)
        if found is None:
            if len(self._cache) >= _CACHED:
                self._cache.clear()
            found = self._cache[place] = self._read(place, param)
        return found

    def point_of(self, place: str | Coordinates, param: str) -> tuple[float, float]:
        point = place if isinstance(place, Coordinates) else None
        if isinstance(place, str) and not self._catalog.stops.find(place):
            point = _as_point(place)
        if point:
            return point.lat, point.lon
        stops, own = self._timetable.stops, self.find(place, param).stops
        located = [stop for stop in own if not np.isnan(stops.lat[stop])]
        if not located:
            raise RequestError(Reason.INVALID_PARAMS, f"`{param}`: it has no coordinates.", param)
        return stops.lat.item(located[0]), stops.lon.item(located[0])

    def metres_from(self, lat: float, lon: float) -> Floats:
        return distance(lat, lon, self._timetable.stops.lat, self._timetable.stops.lon)

    def ends(self, place: Place, arriving: bool) -> Ends:
        """The stops of the place at no cost, and those one link away."""
        ends = place.ends.get(arriving)
        if ends is None:
            links, plain = self._catalog.network.links(arriving), len(self._timetable.stops.ids)
            walks = {stop: (0, stop) for stop in place.stops}
            for stop in place.stops:
                own = slice(links.first.item(stop), links.first.item(stop + 1))
                for to, walk in zip(links.to[own].tolist(), links.walk[own].tolist(), strict=True):
                    if to < plain and (to not in walks or walk < walks[to][0]):
                        walks[to] = walk, stop
            ends = place.ends[arriving] = self._ends(walks)
        return ends

    def nodes(self, place: Place) -> Records:
        return self._ends({stop: (0, stop) for stop in place.stops}).nodes

    def walk_time(self, metres: float) -> int:
        return ceil(metres / self._timetable.walking.speed)

    def _ends(self, walks: dict[int, tuple[int, int]]) -> Ends:
        network = self._catalog.network
        rows = [(stop, walk) for stop, (walk, _) in walks.items()]
        if network.has_split_stops:
            rows = [(node, walk) for stop, walk in rows for node in network.nodes_of(stop)]
        return Ends(walks, np.array(rows, END))

    def _read(self, text: str, param: str) -> Place:
        catalog = self._catalog
        places = [[stop] for stop in catalog.stops.find(text)]
        if not places and (point := _as_point(text)):
            return self._around(point, param)
        places = places or self.names.places(text)
        if len(places) == 1:
            stops = dict.fromkeys(places[0])
            for station in places[0]:
                own = slice(
                    self._first_platform.item(station), self._first_platform.item(station + 1)
                )
                stops.update(dict.fromkeys(self._platforms[own].tolist()))
            return Place(list(stops), None, catalog.stop_zones[places[0][0]])
        if places:
            ids = [catalog.stops.public[self.chief(place)] for place in places[: 2 * SUGGESTIONS]]
            message = (
                f"`{param}`: {len(places)} places go by {text!r}. Give one's id: {listed(ids)}."
            )
            raise RequestError(Reason.AMBIGUOUS_STOP, message, param, ids)
        like = self.names.like(text, SUGGESTIONS)
        names = list(dict.fromkeys(self._timetable.stops.names[place[0]] for place in like))
        hint = f"Did you mean {listed(names)}?" if names else "Look it up with `stops`."
        message = f"`{param}`: no stop has the id or name {text!r}. {hint}"
        raise RequestError(Reason.UNKNOWN_STOP, message, param, names)

    def chief(self, place: list[int]) -> int:
        """The stop that best stands for same-named ones: their station, if they are all of one."""
        homes = set(self._timetable.home[place].tolist())
        is_station = self._timetable.stops.is_station
        stations = [stop for stop in place if is_station[stop]]
        return (
            stations[0] if stations else homes.pop() if len(place) > len(homes) == 1 else place[0]
        )

    def _around(self, point: Coordinates, param: str) -> Place:
        metres = np.where(self.boardable, self.metres_from(point.lat, point.lon), np.inf)
        near = np.flatnonzero(metres <= self._timetable.walking.radius)
        if not len(near):
            near = np.flatnonzero(metres <= FAR_WALK)
            near = near[np.argsort(metres[near], kind="stable")[:FAR_STOPS]]
        if not len(near):
            raise RequestError(
                Reason.UNKNOWN_STOP,
                f"`{param}`: no stop is within {FAR_WALK:.0f} m of latitude {point.lat}, "
                f"longitude {point.lon}. Are the two the right way round?",
                param,
            )
        stops = near.tolist()
        place = Place(stops, point, self._catalog.stop_zones[stops[0]])
        ends = self._ends({stop: (self.walk_time(metres[stop]), -1) for stop in stops})
        place.ends = {False: ends, True: ends}
        return place


def _as_point(text: str) -> Coordinates | None:
    if (found := _LAT_LON.fullmatch(text)) is None:
        return None
    lat, lon = float(found[1]), float(found[2])
    return Coordinates(lat=lat, lon=lon) if abs(lat) <= 90 and abs(lon) <= 180 else None


def listed(texts: list[str]) -> str:
    quoted = [repr(text) for text in texts]
    return " or ".join([", ".join(quoted[:-1]), quoted[-1]] if len(quoted) > 1 else quoted)
