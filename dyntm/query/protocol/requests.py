"""The parameters of each method, with their bounds."""

from typing import Annotated, Literal, TypeAlias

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
