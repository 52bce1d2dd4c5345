"""The methods that are about the whole network: `network` and `delays`."""

from bisect import bisect_left
from collections import Counter, defaultdict

from dyntm.graph.runs import Change, span_of
from dyntm.query.protocol import DelaysResult, EmptyRequest, NetworkResult, RouteDelay
from dyntm.query.run import ARRIVAL, Run
from dyntm.query.snapshot import Snapshot


def network(snapshot: Snapshot, request: EmptyRequest, now: float) -> NetworkResult:
    catalog = snapshot.directory.catalog
    stops = [catalog.stop(stop) for stop in range(len(catalog.stops.public))]
    return NetworkResult(snapshot.version, stops, snapshot.directory.lines)


def delays(snapshot: Snapshot, request: EmptyRequest, now: float) -> DelaysResult:
    catalog = snapshot.directory.catalog
    late: defaultdict[str, list[int]] = defaultdict(list)  # by route
    cancelled: Counter[str] = Counter()
    for key, state in snapshot.realtime.runs.items():
        start, end = span_of(catalog.timetable, state)
        if start <= now <= end and state.change is not Change.DELETED:
            run = Run(catalog, key, state)
            if run.is_cancelled:
                cancelled[run.route.id] += 1
            elif (seconds := _lateness(run, now)) is not None:
                late[run.route.id].append(seconds)
    routes = []
    for route_id in sorted({*late, *cancelled}):
        runs = late[route_id]
        mean = round(sum(runs) / len(runs)) if runs else 0
        routes.append(
            RouteDelay(route_id, len(runs), cancelled[route_id], mean, max(runs, default=0))
        )
    return DelaysResult(snapshot.version, routes)


def _lateness(run: Run, now: float) -> int | None:
    """The delay of the next arrival about which anything is known. No news is not punctuality."""
    ahead = bisect_left(range(run.calls), now, lo=1, key=lambda call: run.time(call, ARRIVAL))
    for call in range(ahead, run.calls):
        if run.event(call, ARRIVAL).source != "scheduled":
            return run.time(call, ARRIVAL) - run.scheduled(call, ARRIVAL)
    return None
