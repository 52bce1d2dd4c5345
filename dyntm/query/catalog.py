"""The timetable's stops, routes and trips as clients name them.

With several static feeds an id is written `name:id`, and a bare id works where it is unique.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import cached_property
from math import isnan
from typing import cast
from zoneinfo import ZoneInfo

from dyntm.graph.network import Network
from dyntm.graph.runs import Label
from dyntm.graph.timetable import Part
from dyntm.query.protocol import Mode, Route, Stop


class Ids:
    """The ids of one kind of thing."""

    def __init__(
        self, ids: list[str], parts: tuple[Part, ...], own: Callable[[Part], range]
    ) -> None:
        self._bare = ids
        self.public = ids
        if len(parts) > 1:
            self.public = [f"{part.name}:{ids[i]}" for part in parts for i in own(part)]

    def find(self, text: str) -> list[int]:
        """Several if a bare id is in several feeds."""
        exact = self._by_public.get(text)
        return [exact] if exact is not None else self._by_bare.get(text, [])

    @cached_property
    def _by_public(self) -> dict[str, int]:
        return {text: i for i, text in enumerate(self.public)}

    @cached_property
    def _by_bare(self) -> dict[str, list[int]]:
        found = defaultdict(list)
        for i, text in enumerate(self._bare if self._bare is not self.public else ()):
            found[text].append(i)
        return dict(found)


class Catalog:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.timetable = timetable = network.timetable
        parts, stops, routes = timetable.parts, timetable.stops, timetable.routes
        self.stops = Ids(stops.ids, parts, lambda part: part.stops)
        self.trips = Ids(timetable.trips.ids, parts, lambda part: part.trips)
        self.route_ids = Ids(routes.ids, parts, lambda part: part.routes)
        self.zones = [ZoneInfo(part.zone) for part in parts]
        self.stop_zones = [zone for zone, p in zip(self.zones, parts, strict=True) for _ in p.stops]
        self.platforms = [code or None for code in stops.platform_codes]
        self.routes = [
            Route(route_id, name, cast(Mode, mode), color or None)
            for route_id, name, mode, color in zip(
                self.route_ids.public, routes.names, routes.modes, routes.colors, strict=True
            )
        ]
        # The CALL records as plain integers, which Python reads much faster than array elements.
        self.schedule = network.schedule.view("i").data

    def public_id(self, part: int, bare: str) -> str:
        parts = self.timetable.parts
        return f"{parts[part].name}:{bare}" if len(parts) > 1 else bare

    def route_of(self, part: int, label: Label) -> Route:
        if label.route >= 0:
            return self.routes[label.route]
        return Route(self.public_id(part, label.route_id), label.route_id, "other")

    def stop(self, stop: int, distance: int | None = None) -> Stop:
        stops = self.timetable.stops
        lat, lon, station = stops.lat.item(stop), stops.lon.item(stop), stops.station.item(stop)
        return Stop(
            self.stops.public[stop],
            stops.names[stop],
            None if isnan(lat) else lat,
            None if isnan(lon) else lon,
            stops.is_station.item(stop),
            self.stops.public[station] if station >= 0 else None,
            self.platforms[stop],
            distance,
        )
