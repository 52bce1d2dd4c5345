"""The results that are not journeys, laid out for people."""

from collections.abc import Iterator, Mapping
from datetime import date
from statistics import median

from dyntm.ops.cli import words
from dyntm.ops.cli.output import Cell, Lines, Styled, table
from dyntm.query import protocol as p


def departures(result: p.DeparturesResult) -> Lines:
    if not result.departures:
        yield "No departures found."
        return
    today = result.departures[0].time.date()
    rows: list[list[Cell]] = [
        [
            words.clock(one.time, today, one.approximate),
            _state(one),
            words.route(one.route),
            one.headsign,
            words.stop(one.name, one.platform),
            Styled(words.run(one.trip_id, one.start_time), "dim"),
        ]
        for one in result.departures
    ]
    yield Styled(words.day(today), "bold")
    yield from table(rows, ["time", "", "route", "to", "from", "trip"], right=[0])


def _state(one: p.Departure) -> Styled:
    if one.cancelled or one.skipped:
        return words.CANCELLED if one.cancelled else words.SKIPPED
    return words.delay(one.time, one.scheduled, one.source)


def trip(result: p.TripResult) -> Lines:
    yield [*words.route(result.route), Styled(f" to {result.headsign}" if result.headsign else "")]
    run = words.run(result.trip_id, result.start_time)
    yield [
        Styled(f"Trip {run} of {words.day(result.service_date)}: "),
        words.CANCELLED if result.status == "cancelled" else Styled(result.status),
    ]
    if result.refused:
        yield Styled(f"Its last update was refused: {result.refused}", "yellow")
    last = len(result.calls) - 1
    rows = [
        _call(call, result.service_date, index > 0, index < last)
        for index, call in enumerate(result.calls)
    ]
    yield from table(rows, ["arrives", "leaves", "", "stop", "id"], right=[0, 1])


def _call(call: p.Call, today: date, arrives: bool, leaves: bool) -> list[Cell]:
    event = call.departure if leaves else call.arrival
    moved = f" (moved from {call.scheduled_stop_id})" if call.scheduled_stop_id else ""
    return [
        words.clock(call.arrival.time, today) if arrives else "",
        words.clock(call.departure.time, today) if leaves else "",
        words.SKIPPED if call.skipped else words.delay(event.time, event.scheduled, event.source),
        [Styled(words.stop(call.name, call.platform)), Styled(moved, "yellow")],
        Styled(call.stop_id, "dim"),
    ]


def stops(result: p.StopsResult) -> Lines:
    if not result.stops:
        yield "No stops found."
    rows = [
        [
            words.stop(stop.name, stop.platform),
            stop.stop_id,
            "station" if stop.is_station else f"in {stop.station_id}" if stop.station_id else "",
            "" if stop.lat is None else f"{stop.lat:.5f},{stop.lon:.5f}",
            "" if stop.distance is None else f"{stop.distance:,} m",
        ]
        for stop in result.stops
    ]
    yield from table(rows, ["stop", "id", "", "position", "distance"], right=[4])


def reach(result: p.ReachResult) -> Lines:
    if not result.stops:
        yield "No stops can be reached."
        return
    today = result.stops[0].arrival.date()
    rows = [
        [words.clock(stop.arrival, today), str(stop.transfers), stop.name, stop.stop_id]
        for stop in result.stops
    ]
    yield [Styled(words.counted(len(rows), "stop"), "bold"), Styled(f"  {words.day(today)}", "dim")]
    yield from table(rows, ["arrival", "changes", "stop", "id"], right=[0, 1])


def network(result: p.NetworkResult) -> Lines:
    rows: list[list[Cell]] = [
        [
            words.route(line.route),
            line.long_name or "",
            str(len({stop for path in line.paths for stop in path})),
            Styled(line.route.id, "dim"),
        ]
        for line in result.lines
    ]
    yield Styled(sizes(route=len(rows), stop=len(result.stops)), "bold")
    yield from table(rows, ["route", "", "stops", "id"], right=[2])


def delays(result: p.DelaysResult) -> Lines:
    if not result.routes:
        yield "No run under way has realtime data."
    rows: list[list[Cell]] = [
        [
            route.route_id,
            str(route.runs),
            words.lateness(route.mean_delay) if route.runs else "",
            words.lateness(route.max_delay) if route.runs else "",
            Styled(str(route.cancelled or ""), "bold red"),
        ]
        for route in sorted(result.routes, key=lambda route: -route.mean_delay)
    ]
    yield from table(rows, ["route id", "runs", "mean", "worst", "cancelled"], right=[1, 4])


def delay(result: p.DelayResult) -> Lines:
    yield f"Updated {words.counted(result.arcs_updated, 'arc')}."


def status(result: p.StatusResult) -> Lines:
    timetable, graph = result.timetable, result.graph
    places = f"{timetable.stops:,} stops and stations"
    errors: list[list[Cell]] = [
        ["", Styled(f"{part.name}: {part.last_error}", "red")]
        for part in timetable.parts
        if part.last_error
    ]
    rows: list[list[Cell]] = [
        ["Clock", f"{words.day(result.now)} {result.now:%H:%M:%S}, {timetable.timezone}"],
        ["Timetable", f"{words.day(timetable.first_date)} to {words.day(timetable.last_date)}"],
        ["", f"{places}, {sizes(route=timetable.routes, trip=timetable.trips)}"],
        *errors,
        ["Graph", sizes(node=graph.nodes, arc=graph.arcs, run=graph.runs, build=graph.builds)],
        ["", f"version {result.version}, {words.counted(graph.updated_runs, 'run')} updated"],
    ]
    for feed in result.feeds:
        lines = _feed(feed, result.now.timestamp())
        rows += [[f"Feed {feed.name}", next(lines)], *(["", line] for line in lines)]
    return table(rows if result.feeds else [*rows, ["Realtime", "none"]])


def sizes(**numbers: int) -> str:
    return ", ".join(words.counted(number, thing) for thing, number in numbers.items())


def _feed(feed: p.FeedStatus, now: float) -> Iterator[Cell]:
    from dyntm.stream.envelope import EXPIRES_AFTER  # only `status` waits for protobuf

    if feed.timestamp is None:
        yield Styled("no message yet", "red")
    else:
        age = words.span(max(now - feed.timestamp, 0))
        state = Styled("stale", "red") if feed.stale else Styled("live", "green")
        yield [state, Styled(f", its message is {age} old")]
    if feed.last_error:
        yield Styled(feed.last_error, "red")
    if feed.outcomes:
        expired = feed.timestamp is not None and now - feed.timestamp >= EXPIRES_AFTER
        yield f"updates{' (their delays are not used)' * expired}: {_tally(feed.outcomes)}"
    if feed.repairs:
        yield f"repairs: {_tally(feed.repairs)}"
    if feed.latencies:
        typical = median(latency.seconds for latency in feed.latencies)
        yield f"median update latency {1000 * typical:.1f} ms"


def _tally(counts: Mapping[str, int]) -> str:
    commonest = sorted(counts.items(), key=lambda item: -item[1])
    return ", ".join(f"{count:,} {word}" for word, count in commonest)
