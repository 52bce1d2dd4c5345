"""The typed query methods, over one `answer`. The clients and the in-process planner share them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta
from numbers import Real
from typing import Any, Required, TypeAlias, TypedDict, Unpack, cast

from dyntm.query import protocol as p
from dyntm.query.serving.params import from_values

Where: TypeAlias = str | tuple[float, float] | Mapping[str, float] | p.Coordinates
When: TypeAlias = datetime | str | int | float | None
Duration: TypeAlias = int | timedelta

_AS_IN_JSON = {str, int, bool}


class PlanOptions(TypedDict, total=False):
    time: When
    criterion: p.Criterion
    max_transfers: int | None
    horizon: Duration
    realtime: bool
    arrive_by: bool
    window: Duration | None
    via: Where | Sequence[Where] | None
    modes: Sequence[p.Mode] | None
    avoid_routes: Sequence[str] | None
    wheelchair: bool
    intermediate_stops: bool


class TripOptions(TypedDict, total=False):
    service_date: date | str | None
    start_time: str | None


class DeparturesOptions(TypedDict, total=False):
    time: When
    limit: int
    horizon: Duration
    realtime: bool


class StopsOptions(TypedDict, total=False):
    near: Where | None
    limit: int


class ReachOptions(TypedDict, total=False):
    time: When
    horizon: Duration
    max_transfers: int | None
    realtime: bool


class DelayOptions(TripOptions, total=False):
    stop: Required[str]
    seconds: Required[Duration]
    token: str | None


def build(method: str, params: Mapping[str, Any]) -> p.Request:
    """A checked request from Python values. `None` stands for a parameter's default."""
    plain = {
        name: value if type(value) in _AS_IN_JSON else _plain(name, value)
        for name, value in params.items()
        if value is not None
    }
    return from_values(method, plain)


def _plain(name: str, value: Any) -> Any:
    if isinstance(value, str):
        return str(value)  # msgspec does not encode a subclass, such as numpy's
    if isinstance(value, int):
        return value
    if isinstance(value, datetime):
        return (
            value.date().isoformat() if name == "service_date" else value.isoformat("T", "seconds")
        )
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta):
        return int(value.total_seconds())
    if isinstance(value, p.Coordinates):
        return {"lat": value.lat, "lon": value.lon}
    if isinstance(value, tuple | list):
        if len(value) == 2 and all(isinstance(part, Real) for part in value):
            return {"lat": float(value[0]), "lon": float(value[1])}
        return [_plain(name, part) for part in value]
    # Such as time.time(), or a number out of a data frame.
    if isinstance(value, Real) and abs(number := float(value)) < 2**53:
        return int(number) if name == "time" or number.is_integer() else number
    return value


class Questions(ABC):
    """Each method raises `RequestError` if the request is refused."""

    @abstractmethod
    def answer(self, method: str, request: p.Request) -> p.Reply:
        """The result of one request."""

    def _ask(self, method: str, params: Mapping[str, Any]) -> p.Reply:
        return self.answer(method, build(method, params))

    def plan(self, from_: Where, to: Where, **options: Unpack[PlanOptions]) -> p.PlanResult:
        """Journeys between two places."""
        return cast(p.PlanResult, self._ask("plan", {"from": from_, "to": to, **options}))

    def trip(self, trip_id: str, **options: Unpack[TripOptions]) -> p.TripResult:
        """The calls of one run, with expected times."""
        return cast(p.TripResult, self._ask("trip", {"trip_id": trip_id, **options}))

    def departures(self, stop: Where, **options: Unpack[DeparturesOptions]) -> p.DeparturesResult:
        """The next departures from a place."""
        return cast(p.DeparturesResult, self._ask("departures", {"stop": stop, **options}))

    def stops(self, query: str | None = None, **options: Unpack[StopsOptions]) -> p.StopsResult:
        """Stops by name, or near a place."""
        return cast(p.StopsResult, self._ask("stops", {"query": query, **options}))

    def reach(self, from_: Where, **options: Unpack[ReachOptions]) -> p.ReachResult:
        """Every stop that can be reached within the horizon."""
        return cast(p.ReachResult, self._ask("reach", {"from": from_, **options}))

    def status(self) -> p.StatusResult:
        """The timetable, the graph and the feeds."""
        return cast(p.StatusResult, self._ask("status", {}))

    def network(self) -> p.NetworkResult:
        """All stops and lines, for drawing a map."""
        return cast(p.NetworkResult, self._ask("network", {}))

    def delays(self) -> p.DelaysResult:
        """How late each route is running now."""
        return cast(p.DelaysResult, self._ask("delays", {}))

    def delay(self, trip_id: str, **options: Unpack[DelayOptions]) -> p.DelayResult:
        """Move a run's arrival at `stop`, and all its later events, by `seconds`. 0 withdraws."""
        return cast(p.DelayResult, self._ask("delay", {"trip_id": trip_id, **options}))
