"""The result of `status`."""

from datetime import date, datetime

from dyntm.query.protocol.replies import Reply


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
