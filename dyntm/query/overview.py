"""The methods that are about the whole network: `network` and `delays`."""

from bisect import bisect_left
from collections import defaultdict

from dyntm.graph.runs import Change, span_of
from dyntm.query.protocol import DelaysResult, EmptyRequest, NetworkResult, RouteDelay
from dyntm.query.run import ARRIVAL, Run
from dyntm.query.snapshot import Snapshot


def network(snapshot: Snapshot, request: EmptyRequest, now: float) -> NetworkResult:
    catalog = snapshot.directory.catalog
    stops = [catalog.stop(stop) for stop in range(len(catalog.stops.public))]
    return NetworkResult(snapshot.version, stops, snapshot.directory.lines)


def delays(snapshot: Snapshot, request: EmptyRequest, now: float) -> DelaysResult:
    """A run is as late as its next arrival."""
    catalog = snapshot.directory.catalog
    by_route: dict[str, list[int | None]] = defaultdict(list)  # None for a cancelled run
    for key, state in snapshot.realtime.runs.items():
        start, end = span_of(catalog.timetable, state)
        if start <= now <= end and state.change is not Change.DELETED:
            run = Run(catalog, key, state)
            by_route[run.route.id].append(None if run.is_cancelled else _lateness(run, now))
    routes = []
    for route_id, runs in sorted(by_route.items()):
        late = [seconds for seconds in runs if seconds is not None]
        mean = round(sum(late) / len(late)) if late else 0
        routes.append(
            RouteDelay(route_id, len(late), len(runs) - len(late), mean, max(late, default=0))
        )
    return DelaysResult(snapshot.version, routes)


def _lateness(run: Run, now: float) -> int:
    call = bisect_left(range(run.calls), now, lo=1, key=lambda call: run.time(call, ARRIVAL))
    return run.time(call, ARRIVAL) - run.scheduled(call, ARRIVAL)
