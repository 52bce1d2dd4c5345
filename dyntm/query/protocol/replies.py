"""The results of the methods about journeys, runs and stops."""

from datetime import date, datetime
from typing import Literal, TypeAlias

from msgspec import Struct, field

from dyntm.query.protocol.requests import Mode

Source: TypeAlias = Literal["predicted", "propagated", "scheduled"]
RunStatus: TypeAlias = Literal["scheduled", "updated", "cancelled", "extra"]


class Reply(Struct, omit_defaults=True, gc=False):
    """A field that has its default is left out of the JSON."""


class Route(Reply):
    id: str
    name: str
    mode: Mode
    color: str | None = None


class Visit(Reply):
    """One end of a leg. A walk's has no `scheduled` or `source`; coordinates have no `stop_id`."""

    stop_id: str | None
    name: str
    time: datetime
    scheduled: datetime | None = None
    source: Source | None = None
    platform: str | None = None
    lat: float | None = None  # only for coordinates
    lon: float | None = None


class Event(Reply):
    time: datetime
    scheduled: datetime
    source: Source


class Call(Reply):
    stop_id: str
    name: str
    skipped: bool
    arrival: Event
    departure: Event
    platform: str | None = None
    scheduled_stop_id: str | None = None  # if the call was moved to another platform


class Ride(Reply, tag_field="kind", tag="ride"):
    trip_id: str
    service_date: date
    headsign: str
    route: Route
    from_: Visit = field(name="from")
    to: Visit
    start_time: str | None = None  # names a run of a frequency trip
    approximate: bool = False
    stay_aboard: bool = False  # the rider is still in the vehicle of the leg before
    intermediate_stops: list[Call] | None = None


class Walk(Reply, tag_field="kind", tag="walk"):
    from_: Visit = field(name="from")
    to: Visit


class Journey(Reply):
    departure: datetime
    arrival: datetime
    duration: int
    transfers: int
    legs: list[Ride | Walk]


class PlanResult(Reply):
    version: int
    journeys: list[Journey]


class WatchResult(Reply):
    """The reply to `watch`, and the params of each `journeys` notification."""

    version: int
    watch: str
    journeys: list[Journey]
    ended: bool = False  # nothing more will be pushed
    error: str | None = None  # why, if it ended because it can no longer be answered


class UnwatchResult(Reply):
    version: int
    watch: str


class TripResult(Reply):
    version: int
    trip_id: str
    service_date: date
    headsign: str
    route: Route
    status: RunStatus
    calls: list[Call]
    refused: str | None
    start_time: str | None = None


class Departure(Reply):
    trip_id: str
    service_date: date
    headsign: str
    route: Route
    stop_id: str
    name: str
    time: datetime
    scheduled: datetime
    source: Source
    cancelled: bool
    skipped: bool
    platform: str | None = None
    start_time: str | None = None
    approximate: bool = False


class DeparturesResult(Reply):
    version: int
    departures: list[Departure]


class Stop(Reply):
    stop_id: str
    name: str
    lat: float | None
    lon: float | None
    is_station: bool
    station_id: str | None = None
    platform: str | None = None
    distance: int | None = None  # metres from `near`


class StopsResult(Reply):
    version: int
    stops: list[Stop]


class Reached(Reply):
    stop_id: str
    name: str
    arrival: datetime
    transfers: int


class ReachResult(Reply):
    version: int
    stops: list[Reached]


class Line(Reply):
    route: Route
    paths: list[list[int]]  # indexes into `stops`; together they have each hop of the route once
    long_name: str | None = None


class NetworkResult(Reply):
    version: int
    stops: list[Stop]
    lines: list[Line]


class RouteDelay(Reply):
    """A route's runs that are under way now and have realtime data."""

    route_id: str
    runs: int
    cancelled: int
    mean_delay: int
    max_delay: int


class DelaysResult(Reply):
    version: int
    routes: list[RouteDelay]


class DelayResult(Reply):
    version: int
    arcs_updated: int
