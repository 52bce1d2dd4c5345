"""Which run of the timetable a TripUpdate is about."""

import re
from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from dyntm.graph.arrays import Ints, grouped
from dyntm.graph.network import Network
from dyntm.graph.timetable import DAY, day_start, local_day
from dyntm.stream.calls import schedule_of
from dyntm.stream.report import Outcome, Repair
from dyntm.stream.times import JOB, MAX_EARLY, MAX_LATE, imply_bases
from dyntm.stream.wire import ABSENT, Entity, Message

MAX_DISTANCE = 12 * 3_600  # between an update without a date and the run that it is taken for
LATEST_TIME = 1 << 33  # the year 2242; a Unix time beyond it is junk


class Match(NamedTuple):
    trip: int
    day: int
    start: int  # the timetable's run that it is, or takes the place of; or -1
    shift: int
    repairs: int


class Unreadable(ValueError):
    """A date or a time in a trip descriptor."""


@lru_cache(maxsize=256)
def read_start_date(text: bytes) -> int | None:
    if not text:
        return None
    try:
        day = date.fromisoformat(text.decode().strip())
    except ValueError:
        raise Unreadable from None
    if not 1970 < day.year < 2242:
        raise Unreadable
    return day.toordinal()


def read_start_time(text: bytes) -> int | None:
    if not text:
        return None
    found = re.fullmatch(rb"\s*(\d{1,3}):([0-5]\d)(?::([0-5]\d))?\s*", text)
    if not found:
        raise Unreadable
    return int(found[1]) * 3600 + int(found[2]) * 60 + int(found[3] or 0)


def _index(ids: list[str], own: range) -> dict[bytes, int]:
    return {ids[i].encode(): i for i in own}


class Matcher:
    """For the realtime feeds of one static feed."""

    def __init__(self, network: Network, part: int) -> None:
        self.timetable = timetable = network.timetable
        self.part, self._part = part, timetable.parts[part]
        self.zone = self._part.zone
        self.schedule = schedule_of(network, self._part.stops)
        self.trips = _index(timetable.trips.ids, self._part.trips)
        self.routes = _index(timetable.routes.ids, self._part.routes)
        self.stops = _index(timetable.stops.ids, self._part.stops)
        self._departs = timetable.spans[0]
        # Whether the last match depended on when it was made, and so must not be cached.
        self.used_clock = False

    def match(self, message: Message, entity: Entity, now: int) -> Match | Outcome:
        """`now` is the header's time."""
        trip_id = message.text(entity.trip_id)
        day = read_start_date(message.text(entity.start_date))
        if (trip := self.trips.get(trip_id)) is not None:
            return self._run_of(message, entity, trip, day, now, 0) or Outcome.UNKNOWN_TRIP
        for repair, trips in (
            (Repair.MATCHED_BY_START, self._starting_alike(message, entity)),
            (Repair.MATCHED_BY_SUFFIX, self._by_suffix.get(trip_id, ()) if trip_id else ()),
        ):
            runs = (self._run_of(message, entity, trip, day, now, repair.bit) for trip in trips)
            if len(found := [run for run in runs if run]) == 1:
                return found[0]
        return Outcome.UNKNOWN_TRIP

    def first_departure(self, trip: int) -> int:
        first: int = self.timetable.calls.departure.item(self.timetable.trips.first_call.item(trip))
        return first

    def starts_of(self, trip: int) -> range:
        first = self.timetable.trips.first_start
        return range(first.item(trip), first.item(trip + 1))

    def best_day(
        self, message: Message, entity: Entity, trip: int, shift: int, now: int, running: bool
    ) -> int | None:
        """The day that best fits the absolute times, else whose span is nearest to `now`."""
        base = self._implied_base(message, entity, trip, shift)
        if base is not None:
            earliest = latest = base
        else:
            self.used_clock = True
            last_call = self.timetable.calls_of(trip).stop - 1
            earliest = now - shift - self.timetable.calls.arrival.item(last_call)
            latest = now - shift - self.first_departure(trip)
        if not 2 * DAY < earliest <= latest < LATEST_TIME:
            return None
        days = range(local_day(self.zone, earliest) - 1, local_day(self.zone, latest) + 2)
        distances = (
            (max(earliest - (start := day_start(self.zone, day)), start - latest, 0), day)
            for day in days
            if not running or self._runs(trip, day)
        )
        distance, day = min(distances, default=(MAX_DISTANCE + 1, 0))
        return day if distance <= MAX_DISTANCE else None

    def _run_of(
        self, message: Message, entity: Entity, trip: int, day: int | None, now: int, repairs: int
    ) -> Match | None:
        start, shift = self.timetable.trips.first_start.item(trip), 0
        if self.timetable.starts.headway.item(start):
            found = self._frequency_run(trip, read_start_time(message.text(entity.start_time)))
            if found is None:
                return None
            start, shift = found
        if day is None:
            day = self.best_day(message, entity, trip, shift, now, running=True)
            return None if day is None else Match(trip, day, start, shift, repairs)
        runs = self._runs(trip, day)
        if (
            self.first_departure(trip) + shift >= DAY
            and self._runs(trip, day - 1)
            and (not runs or self._fits_only_day_before(message, entity, trip, shift, day))
        ):
            return Match(trip, day - 1, start, shift, repairs | Repair.DAY_BEFORE.bit)
        return Match(trip, day, start, shift, repairs) if runs else None

    def _runs(self, trip: int, day: int) -> bool:
        runs: bool = self.timetable.running(day).item(self.timetable.trips.service.item(trip))
        return runs

    def _frequency_run(self, trip: int, time: int | None) -> tuple[int, int] | None:
        """The generated run that a start time names or replaces (or -1), and its own shift."""
        if time is None:
            raise Unreadable
        starts, own = self.timetable.starts, self.starts_of(trip)
        nearest = own.start + int(np.abs(self._departs[own.start : own.stop] - time).argmin())
        gap, shift = abs(self._departs.item(nearest) - time), time - self.first_departure(trip)
        if gap and starts.exact[nearest]:
            return None
        return (nearest if 2 * gap <= starts.headway[nearest] else -1), shift

    def _fits_only_day_before(
        self, message: Message, entity: Entity, trip: int, shift: int, day: int
    ) -> bool:
        base = self._implied_base(message, entity, trip, shift)
        return (
            base is not None
            and base - day_start(self.zone, day) < -MAX_EARLY
            and -MAX_EARLY <= base - day_start(self.zone, day - 1) <= MAX_LATE
        )

    def _implied_base(self, message: Message, entity: Entity, trip: int, shift: int) -> int | None:
        """The start of the service day if the run were on time: the median over its updates."""
        job, calls = np.zeros(1, JOB), self.timetable.calls_of(trip)
        job["first_update"], job["end_update"] = entity.first_update, entity.end_update
        job["first_call"], job["end_call"], job["shift"] = calls.start, calls.stop, shift
        imply_bases(self.schedule, message.octets, message.updates, job, message.scratch())
        base: int = job["base"].item()
        return None if base == ABSENT else base

    def _starting_alike(self, message: Message, entity: Entity) -> Iterable[int]:
        route = self.routes.get(message.text(entity.route_id))
        if route is None or entity.start_time == ABSENT:
            return ()
        try:
            time = read_start_time(message.text(entity.start_time))
        except Unreadable:
            return ()
        first, trips, departs = self._starts_by_route
        own = slice(first[route], first[route + 1])
        direction = self.timetable.trips.direction
        return [
            trip
            for trip in trips[own][departs[own] == time].tolist()
            if entity.direction == ABSENT or direction[trip] in (-1, entity.direction)
        ]

    @cached_property
    def _starts_by_route(self) -> tuple[Ints, Ints, Ints]:
        timetable = self.timetable
        trip = timetable.starts.trip
        first, order = grouped(timetable.trips.route[trip], len(timetable.routes.ids))
        return first, trip[order], self._departs[order]

    @cached_property
    def _by_suffix(self) -> dict[bytes, list[int]]:
        suffixes = defaultdict(list)
        for trip_id, trip in self.trips.items():
            rest = trip_id
            while rest := rest.partition(b"_")[2]:
                suffixes[rest].append(trip)
        return dict(suffixes)
