"""Journeys, laid out for a rider."""

from collections.abc import Iterator
from datetime import date

from dyntm.ops.cli import words
from dyntm.ops.cli.output import Cell, Lines, Styled, table
from dyntm.query.protocol import Journey, PlanResult, Ride, Visit, Walk, WatchResult

_Row = list[Cell]  # time, delay, what happens


def journeys(result: PlanResult | WatchResult) -> Lines:
    if not result.journeys:
        yield "No journey found."
    for index, journey in enumerate(result.journeys):
        if index:
            yield ""
        yield _headline(journey)
        yield from table(_rows(journey), right=[0], indent=2)


def _headline(journey: Journey) -> Cell:
    today = journey.departure.date()
    changes = words.counted(journey.transfers, "change") if journey.transfers else "direct"
    if not any(isinstance(leg, Ride) for leg in journey.legs):
        changes = "on foot"
    times = " to ".join(words.clock(when, today) for when in (journey.departure, journey.arrival))
    seconds = journey.duration
    if seconds >= 60:  # so that it agrees with the two times, which show no seconds
        seconds += journey.departure.second - journey.arrival.second
    return [
        Styled(times, "bold"),
        Styled(f"  {words.span(seconds)}, {changes}  "),
        Styled(words.day(today), "dim"),
    ]


def _rows(journey: Journey) -> Iterator[_Row]:
    """A walk between rides needs no ends of its own: theirs say where it goes."""
    today, legs = journey.departure.date(), journey.legs
    for index, leg in enumerate(legs):
        if isinstance(leg, Ride):
            yield from _ride(leg, today)
            continue
        if index == 0:
            yield _visit(leg.from_, today)
        seconds = leg.to.time.timestamp() - leg.from_.time.timestamp()
        yield ["", "", Styled(f": walk {words.span(seconds)}", "dim")]
        if index + 1 == len(legs) or isinstance(legs[index + 1], Walk):
            yield _visit(leg.to, today)


def _ride(ride: Ride, today: date) -> Iterator[_Row]:
    yield _visit(ride.from_, today, ride.approximate)
    vehicle = [
        Styled("| stay aboard, now " if ride.stay_aboard else "| "),
        *words.route(ride.route),
        Styled(f" to {ride.headsign}" if ride.headsign else ""),
        Styled(f"  trip {words.run(ride.trip_id, ride.start_time)}", "dim"),
    ]
    yield ["", "", vehicle]
    for call in ride.intermediate_stops or ():
        event = call.departure
        yield [
            Styled(words.clock(event.time, today), "dim"),
            words.SKIPPED
            if call.skipped
            else words.delay(event.time, event.scheduled, event.source),
            [Styled("|   "), Styled(call.name, "dim")],
        ]
    yield _visit(ride.to, today, ride.approximate)


def _visit(visit: Visit, today: date, approximate: bool = False) -> _Row:
    return [
        words.clock(visit.time, today, approximate),
        words.delay(visit.time, visit.scheduled, visit.source),
        words.stop(visit.name or f"{visit.lat},{visit.lon}", visit.platform),
    ]
