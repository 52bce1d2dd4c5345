"""A GTFS zip or folder becomes a Timetable, and a list of what had to be repaired or dropped."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from dyntm.graph.arrays import Bools, Ints, firsts
from dyntm.graph.timetable import Calls, Part, Timetable, Trips
from dyntm.ingest import values
from dyntm.ingest.archive import open_feed
from dyntm.ingest.calls import read_calls
from dyntm.ingest.errors import FeedError
from dyntm.ingest.feed import RawFeed
from dyntm.ingest.findings import Finding, Findings, Kind
from dyntm.ingest.links import make_links
from dyntm.ingest.nodes import call_nodes, make_nodes
from dyntm.ingest.options import LoadOptions
from dyntm.ingest.pathways import platform_walks
from dyntm.ingest.routes import make_routes, read_zone, usable_routes
from dyntm.ingest.services import only_services, read_services, running_days
from dyntm.ingest.starts import Frequencies, check_size, make_starts, read_frequencies
from dyntm.ingest.stops import STATION, callable_index, in_use, make_stops, read_locations
from dyntm.ingest.table import Table, renumbered, renumbering
from dyntm.ingest.transfers import Ids, read_transfers

_DEFAULTS = LoadOptions()
_CAUSES_SHOWN = 3
# Findings that lose nothing, and so cannot be why nothing runs.
_HARMLESS = {
    Kind.NOT_UTF8, Kind.TEXT_ABOVE_HEADER, Kind.DUPLICATE_ROW, Kind.MIXED_ZONES, Kind.NO_NAME,
    Kind.NO_COORDINATES, Kind.MISSING_PARENT, Kind.SERVED_STATION, Kind.LONE_TIME,
    Kind.INTERPOLATED_TIME, Kind.UNMARKED_MIDNIGHT,
}  # fmt: skip


def load(
    path: Path, options: LoadOptions = _DEFAULTS, progress: Callable[[str], None] | None = None
) -> tuple[Timetable, list[Finding]]:
    """Raises FeedError if the feed cannot be used. `progress` is told of each step as it begins."""
    findings = Findings()
    with open_feed(Path(path)) as files:
        feed = RawFeed(files, options.encoding, findings)
        timetable = _assemble(feed, options, progress or (lambda step: None))
    return timetable, findings.listed()


def _assemble(feed: RawFeed, options: LoadOptions, progress: Callable[[str], None]) -> Timetable:
    def read(file: str) -> Table:
        if file in feed.files:
            progress(f"reading {file}")
        return feed.table(file)

    agencies = read("agency.txt")
    zone = read_zone(agencies)
    all_routes = read("routes.txt")
    routes = usable_routes(all_routes, agencies)
    if options.only:
        routes = routes.take(feed.in_view(routes, options.filters()))
    route_index = all_routes.index("route_id", routes)
    locations = read_locations(read("stops.txt"))

    all_trips = read("trips.txt")
    calendars = read("calendar.txt"), read("calendar_dates.txt")
    services, service_index = read_services(*calendars, all_trips)
    trips = all_trips.by_id("trip_id")
    trips = trips.take(trips.refer("route_id", route_index) >= 0)
    trips = trips.take(trips.refer("service_id", service_index) >= 0)
    trip_index = all_trips.index("trip_id", trips)
    frequencies, never = read_frequencies(read("frequencies.txt"), trip_index, len(trips))
    if never.any():
        trips.report(Kind.NO_RUNS, never, "trip_id")
        trips, trip_index = trips.take(~never), renumbered(trip_index, ~never)
        frequencies = _only_trips(frequencies, ~never)
    if not len(trips):
        raise _no_service("no trip has a known route and service", feed.findings)

    calls, first_call, headsigns = read_calls(
        read("stop_times.txt"), trips, trip_index, locations, feed.further_column
    )
    sizes = np.diff(first_call)
    kept = sizes > 0
    if not kept.any():
        raise _no_service("no trip has usable stop times", feed.findings)
    trips, trip_index = trips.take(kept), renumbered(trip_index, kept)
    frequencies, first_call = _only_trips(frequencies, kept), firsts(sizes[kept])

    service = trips.lookup("service_id", service_index)
    used = np.bincount(service, minlength=len(service_index)) > 0
    services, service = only_services(services, used), renumbering(used)[service]
    first_day, last_day = running_days(services)
    trips.report(Kind.NEVER_RUNS, last_day[service] == 0, "service_id")
    if not last_day.any():
        raise _no_service("the calendars let no trip run on any day", feed.findings)
    days = int(first_day[last_day > 0].min()), int(last_day.max())
    check_size(frequencies, sizes[kept] - 1, service, services)
    starts = make_starts(frequencies, calls.departure[first_call[:-1]])
    route = trips.lookup("route_id", route_index)

    served = np.zeros(len(locations.kind), np.bool_)
    served[calls.stop] = True
    locations.table.report(Kind.SERVED_STATION, served & (locations.kind == STATION), "stop_id")
    kept = in_use(locations, served) if options.only else locations.kind <= STATION
    stops, stop_of = make_stops(locations, kept), renumbering(kept)
    linked = served[kept] | ~stops.is_station

    ids = Ids(renumbered(callable_index(locations), kept), route_index, trip_index)
    rules, seats = read_transfers(read("transfers.txt"), ids, stops, linked, route)
    paths = platform_walks(read("pathways.txt"), locations, stop_of, options.walking.speed)
    progress("linking stops")
    nodes = make_nodes(len(stops.ids), rules)
    stop = stop_of[calls.stop]
    extent = range(len(stops.ids)), range(len(routes)), range(len(trips))
    return Timetable(
        parts=(Part(options.name, zone, *days, *extent),),
        walking=options.walking,
        stops=stops,
        nodes=nodes,
        links=make_links(stops, linked, nodes, rules, paths, options.walking),
        routes=make_routes(routes),
        trips=_make_trips(trips, route, service, first_call, starts.trip, options),
        calls=Calls(stop, call_nodes(nodes, stop, first_call, route), *calls[2:]),
        stop_headsigns=headsigns,
        starts=starts,
        services=services,
        seats=seats,
    )


def _make_trips(
    table: Table, route: Ints, service: Ints, first_call: Ints, started: Ints, options: LoadOptions
) -> Trips:
    block = table["block_id"].codes.astype(np.int32) - 1
    return Trips(
        ids=table.text("trip_id"),
        headsigns=table.text("trip_headsign"),
        route=route,
        service=service,
        direction=table.read("direction_id", values.flag, -1),
        no_wheelchair=table.read("wheelchair_accessible", values.up_to(2), 0) == 2,
        block=block if options.stay_aboard == "blocks" else np.full_like(block, -1),
        first_call=first_call,
        first_start=firsts(np.bincount(started)),
    )


def _only_trips(frequencies: Frequencies, kept: Bools) -> Frequencies:
    rows = Frequencies._make(column[kept[frequencies.trip]] for column in frequencies)
    return rows._replace(trip=renumbering(kept)[rows.trip])


def _no_service(reason: str, findings: Findings) -> FeedError:
    losses = [finding for finding in findings.listed() if finding.kind not in _HARMLESS]
    # The cause is among the findings that touch many rows, and is the earliest of those.
    largest = sorted(losses, key=lambda finding: -finding.count)[:_CAUSES_SHOWN]
    shown = [finding for finding in losses if finding in largest or finding is losses[0]]
    causes = "".join(f"\n  {finding}. {finding.advice}" for finding in shown)
    return FeedError(f"the feed has no service at all: {reason}{causes}")
