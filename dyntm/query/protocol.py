"""The requests and replies of every method. The socket, HTTP, OpenAPI and the clients share them.

Programs are written against these: add fields, and never rename or remove one.
This module imports neither numpy nor numba.
"""

from datetime import date, datetime
from typing import Annotated, Literal, NamedTuple, TypeAlias

from msgspec import Meta, Struct, field

MAX_HORIZON = 7 * 86_400
MAX_WINDOW = 86_400
MAX_VIA = 3
MAX_LIMIT = 1_000
MAX_TEXT = 1_000
MAX_DELAY = 86_400

Mode: TypeAlias = Literal[
    "tram", "subway", "rail", "bus", "ferry", "cable_tram", "aerial_lift", "funicular",
    "trolleybus", "monorail", "air", "taxi", "other",
]  # fmt: skip
Criterion: TypeAlias = Literal["pareto", "earliest", "fewest_transfers"]
Source: TypeAlias = Literal["predicted", "propagated", "scheduled"]
RunStatus: TypeAlias = Literal["scheduled", "updated", "cancelled", "extra"]


class Request(Struct, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    pass


class Coordinates(Request):
    lat: Annotated[float, Meta(ge=-90, le=90)]
    lon: Annotated[float, Meta(ge=-180, le=180)]


Text: TypeAlias = Annotated[str, Meta(min_length=1, max_length=MAX_TEXT)]
Place: TypeAlias = Annotated[
    Text | Coordinates,
    Meta(description="A stop id, a station id, a name, or coordinates (as text: `lat,lon`)."),
]
Time: TypeAlias = Annotated[
    int | Text | None,
    Meta(
        description="RFC 3339, Unix seconds, or `HH:MM` for today. Without an offset it is in "
        "the feed's zone. The default is now."
    ),
]
Horizon: TypeAlias = Annotated[
    int, Meta(ge=0, le=MAX_HORIZON, description="Seconds from `time` within which to arrive.")
]
Limit: TypeAlias = Annotated[int, Meta(ge=1, le=MAX_LIMIT)]


class Params(Request, kw_only=True):
    """Any request may carry a token: the admin token for `delay`, else the client token."""

    token: Text | None = None


class PlanRequest(Params, kw_only=True):
    from_: Place = field(name="from")
    to: Place
    time: Time = None
    criterion: Criterion = "pareto"
    max_transfers: Annotated[int, Meta(ge=0, le=1_000)] | None = None
    horizon: Horizon = 86_400
    realtime: bool = True
    arrive_by: bool = False
    window: Annotated[int, Meta(ge=0, le=MAX_WINDOW)] | None = None
    via: Text | Coordinates | Annotated[list[Place], Meta(max_length=MAX_VIA)] | None = None
    modes: Annotated[list[Mode], Meta(min_length=1, max_length=MAX_LIMIT)] | None = None
    avoid_routes: Annotated[list[Text], Meta(max_length=MAX_LIMIT)] | None = None
    wheelchair: bool = False
    intermediate_stops: bool = False


class TripRequest(Params, kw_only=True):
    trip_id: Text
    service_date: Text | None = None
    start_time: Text | None = None


class DeparturesRequest(Params, kw_only=True):
    stop: Place
    time: Time = None
    limit: Limit = 10
    horizon: Horizon = 86_400
    realtime: bool = True


class StopsRequest(Params, kw_only=True):
    query: Text | None = None
    near: Place | None = None
    limit: Limit = 10


class ReachRequest(Params, kw_only=True):
    from_: Place = field(name="from")
    time: Time = None
    horizon: Horizon = 3_600
    max_transfers: Annotated[int, Meta(ge=0, le=1_000)] | None = None
    realtime: bool = True


class UnwatchRequest(Params, kw_only=True):
    watch: Text


class DelayRequest(Params, kw_only=True):
    trip_id: Text
    service_date: Text | None = None
    start_time: Text | None = None
    stop: Text
    seconds: Annotated[int, Meta(ge=-3_600, le=MAX_DELAY)]


class EmptyRequest(Params):
    pass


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


class PartStatus(Reply):
    name: str
    timezone: str
    first_date: date
    last_date: date
    last_error: str | None  # why its last refresh failed


class TimetableStatus(Reply):
    timezone: str
    first_date: date
    last_date: date
    stops: int
    routes: int
    trips: int
    parts: list[PartStatus]
    loaded: datetime


class GraphStatus(Reply):
    nodes: int
    arcs: int
    runs: int
    connections: int
    start: datetime  # the live window
    end: datetime
    builds: int
    updated_runs: int


class Latency(Reply):
    time: float  # Unix seconds
    seconds: float


class FeedStatus(Reply):
    name: str
    timestamp: int | None
    stale: bool
    last_error: str | None
    outcomes: dict[str, int]
    repairs: dict[str, int]
    latencies: list[Latency]  # of its latest messages, oldest first


class StatusResult(Reply):
    version: int
    now: datetime
    timetable: TimetableStatus
    graph: GraphStatus
    feeds: list[FeedStatus]


class Method(NamedTuple):
    request: type[Params]
    result: type[Reply]
    summary: str


METHODS: dict[str, Method] = {
    "plan": Method(PlanRequest, PlanResult, "Journeys between two places."),
    "trip": Method(TripRequest, TripResult, "The calls of one run, with expected times."),
    "departures": Method(DeparturesRequest, DeparturesResult, "The next departures from a place."),
    "stops": Method(StopsRequest, StopsResult, "Stops by name, or near a place."),
    "reach": Method(ReachRequest, ReachResult, "Every stop that can be reached in time."),
    "watch": Method(PlanRequest, WatchResult, "Journeys, and new ones whenever they change."),
    "unwatch": Method(UnwatchRequest, UnwatchResult, "End a watch."),
    "network": Method(EmptyRequest, NetworkResult, "All stops and lines, for drawing a map."),
    "delays": Method(EmptyRequest, DelaysResult, "How late each route is running now."),
    "status": Method(EmptyRequest, StatusResult, "The timetable, the graph and the feeds."),
    "delay": Method(DelayRequest, DelayResult, "Delay a run by hand."),
}
