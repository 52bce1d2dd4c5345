"""One run as riders see it: its schedule with what realtime says laid over it."""

from datetime import date, datetime

from dyntm.graph.runs import (
    ARRIVAL_PREDICTED,
    CALL_WIDTH,
    DEPARTURE_PREDICTED,
    SKIPPED,
    Change,
    RunKey,
    RunState,
    split_key,
)
from dyntm.graph.timetable import APPROXIMATE, NO_BOARD, day_start
from dyntm.query.catalog import Catalog
from dyntm.query.clock import start_time_text
from dyntm.query.protocol import Call, Event, Source, Visit

ARRIVAL, DEPARTURE, _STOP, _FLAGS = range(CALL_WIDTH)
# Shifting a call's flags by this brings an event's two bits, predicted and propagated, to the end.
_SOURCE_SHIFT = (ARRIVAL_PREDICTED.bit_length() - 1, DEPARTURE_PREDICTED.bit_length() - 1)
_SOURCES: tuple[Source, ...] = ("scheduled", "predicted", "propagated", "predicted")
_at = datetime.fromtimestamp


class Run:
    """A call is named by its position in the run."""

    __slots__ = (
        "_calls", "_calls_base", "_catalog", "_first_call", "_headsign", "_plan", "_plan_base",
        "calls", "change", "inexact", "route", "service_date", "start_time", "trip_id",
    )  # fmt: skip

    def __init__(self, catalog: Catalog, key: RunKey, state: RunState | None) -> None:
        timetable = catalog.timetable
        self._catalog = catalog
        self.start_time: str | None = None
        self.inexact = False  # it keeps a headway, not a timetable
        if isinstance(key, int):
            day, start = split_key(key)
            trip = timetable.starts.trip.item(start)
            part = catalog.network.part.item(trip)
            shift = state.shift if state else timetable.starts.shift.item(start)
            if timetable.starts.headway.item(start):
                moved = shift - timetable.starts.shift.item(start)
                self.start_time = start_time_text(timetable.spans[0].item(start) + moved)
                self.inexact = not timetable.starts.exact.item(start)
        else:
            assert state is not None
            part, trip, day, shift = state[:4]
            if key.start:
                self.start_time = start_time_text(key.start)
        self.change = state.change if state else None
        self.service_date = date.fromordinal(day)
        base = day_start(timetable.parts[part].zone, day)

        label = state.label if state else None
        if label:
            self.trip_id = catalog.public_id(part, label.trip_id)
            self.route, self._headsign = catalog.route_of(part, label), label.headsign
        else:
            self.trip_id = catalog.trips.public[trip]
            self.route = catalog.routes[timetable.trips.route.item(trip)]
            self._headsign = timetable.trips.headsigns[trip]
        if label and label.schedule:
            self._first_call = -1
            self._plan, self._plan_base = memoryview(label.schedule).cast("i"), base
        else:
            first_call = timetable.trips.first_call
            self._first_call, end = first_call.item(trip), first_call.item(trip + 1)
            self._plan = catalog.schedule[self._first_call * CALL_WIDTH : end * CALL_WIDTH]
            self._plan_base = base + shift
        if state and state.calls:
            self._calls, self._calls_base = memoryview(state.calls).cast("i"), base
        else:
            self._calls, self._calls_base = self._plan, self._plan_base
        self.calls = len(self._calls) // CALL_WIDTH

    def stop(self, call: int) -> int:
        return self._calls[call * CALL_WIDTH + _STOP]

    def flags(self, call: int) -> int:
        return self._calls[call * CALL_WIDTH + _FLAGS]

    def takes_riders(self, call: int) -> bool:
        """Or would, if the call were not skipped."""
        flags = self.flags(call)
        return not (self._plan[call * CALL_WIDTH + _FLAGS] if flags & SKIPPED else flags) & NO_BOARD

    def time(self, call: int, event: int) -> int:
        return self._calls_base + self._calls[call * CALL_WIDTH + event]

    def scheduled(self, call: int, event: int) -> int:
        return self._plan_base + self._plan[call * CALL_WIDTH + event]

    def is_approximate(self, call: int, event: int) -> bool:
        flags = self.flags(call)
        return bool(self.inexact or flags & APPROXIMATE) and not flags >> _SOURCE_SHIFT[event] & 1

    def headsign(self, call: int) -> str:
        timetable = self._catalog.timetable
        if (
            self._first_call >= 0
            and (own := timetable.calls.headsign.item(self._first_call + call)) >= 0
        ):
            return timetable.stop_headsigns[own]
        return self._headsign or timetable.stops.names[self.stop(self.calls - 1)]

    def visit(self, call: int, event: int) -> Visit:
        catalog, row = self._catalog, call * CALL_WIDTH
        stop = self._calls[row + _STOP]
        zone = catalog.stop_zones[stop]
        time = self._calls_base + self._calls[row + event]
        scheduled = self._plan_base + self._plan[row + event]
        expected = _at(time, zone)
        return Visit(
            catalog.stops.public[stop],
            catalog.timetable.stops.names[stop],
            expected,
            expected if scheduled == time else _at(scheduled, zone),
            _SOURCES[self._calls[row + _FLAGS] >> _SOURCE_SHIFT[event] & 3],
            catalog.platforms[stop],
        )

    def event(self, call: int, event: int) -> Event:
        zone = self._catalog.stop_zones[self.stop(call)]
        source = _SOURCES[self.flags(call) >> _SOURCE_SHIFT[event] & 3]
        return Event(
            _at(self.time(call, event), zone), _at(self.scheduled(call, event), zone), source
        )

    def call(self, call: int) -> Call:
        catalog, stop, planned = (
            self._catalog,
            self.stop(call),
            self._plan[call * CALL_WIDTH + _STOP],
        )
        return Call(
            catalog.stops.public[stop],
            catalog.timetable.stops.names[stop],
            bool(self.flags(call) & SKIPPED),
            self.event(call, ARRIVAL),
            self.event(call, DEPARTURE),
            catalog.platforms[stop],
            catalog.stops.public[planned] if planned != stop else None,
        )

    @property
    def is_cancelled(self) -> bool:
        return self.change in (Change.CANCELLED, Change.DELETED)
