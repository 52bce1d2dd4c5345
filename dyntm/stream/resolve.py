"""From each TripUpdate, on its own, to the state of a run or the reason why it has none."""

from itertools import compress, pairwise, repeat

import numpy as np
from google.transit.gtfs_realtime_pb2 import TripDescriptor
from msgspec import Struct

from dyntm.graph.arrays import Longs, Records, firsts
from dyntm.graph.runs import CALL, Change, ExtraKey, Label, RunKey, RunState, run_key
from dyntm.graph.timetable import day_start
from dyntm.stream import times
from dyntm.stream.envelope import MILLISECONDS
from dyntm.stream.errors import BadMessage
from dyntm.stream.matching import Match, Matcher, Unreadable, read_start_date, read_start_time
from dyntm.stream.plain import plain_runs
from dyntm.stream.report import Outcome
from dyntm.stream.stop_lists import read_stop_list
from dyntm.stream.wire import ABSENT, Entity, Message

MAX_CALLS = 20_000_000  # of all the runs that one message updates

_AS_SCHEDULED = {ABSENT, TripDescriptor.SCHEDULED, TripDescriptor.UNSCHEDULED}
_NOT_RUNNING: dict[int, Change] = {
    TripDescriptor.CANCELED: Change.CANCELLED,
    TripDescriptor.DELETED: Change.DELETED,
}
_OF_TIMETABLE = {*_AS_SCHEDULED, *_NOT_RUNNING, TripDescriptor.REPLACEMENT}
_CHANGES = {times.RETIMED: Change.RETIMED, times.REROUTED: Change.REROUTED}
_REFUSALS = {
    times.NO_STOP_MATCHED: Outcome.NO_STOP_MATCHED,
    times.RUNS_BACKWARD: Outcome.TIME_RUNS_BACKWARD,
}


class Resolved(Struct, eq=False, gc=False):
    """What a TripUpdate means. It depends on nothing but the payload, unless it is `momentary`."""

    payload: bytes  # the entity's trip_update field, as it was sent
    name: bytes  # for reports
    timestamp: int  # its own; 0 if it has none
    key: RunKey | None
    momentary: bool
    outcome: Outcome = Outcome.APPLIED
    state: RunState | None = None
    repairs: int = 0
    slot: int | None = None  # the generated run that this freely starting one replaces
    added: bool = False
    twins: tuple[ExtraKey, ...] = ()  # keys under which an ADDED would be this run again
    heard: int = 0  # the timestamp of the last message that had it
    expired: bool = False  # only its cancellation or its skipped stops are left


class Resolver:
    """Resolves the entities of one message."""

    def __init__(self, matcher: Matcher, message: Message, now: int) -> None:
        self._matcher, self._message, self._now = matcher, message, now
        self._timetable = matcher.timetable
        # Runs that have a schedule wait here until the kernel has worked out their times.
        self._waiting: list[Resolved] = []
        self._labels: list[Label | None] = []
        self._jobs: list[tuple[int, ...]] = []

    def resolve(self, rows: Longs) -> list[Resolved]:
        entities = self._message.entities.take(rows)  # indexing would copy field by field
        payloads, names = (self._message.texts(entities[name]) for name in ("payload", "trip_id"))
        plain = plain_runs(self._matcher, self._message, entities, names, self._now)
        stamps = np.maximum(entities["timestamp"], 0)
        stamps[stamps >= MILLISECONDS] //= 1_000
        columns = (column.tolist() for column in (stamps, plain.keys, plain.used_clock))
        resolved = list(map(Resolved, payloads, names, *columns))
        self._waiting = list(compress(resolved, plain.found.tolist()))
        self._labels = [None] * len(self._waiting)
        others = np.flatnonzero(~plain.found)
        for i, entity in zip(others.tolist(), entities.take(others).tolist(), strict=True):
            self._begin(Entity._make(entity), resolved[i])
        if self._jobs:
            self._finish(np.append(plain.jobs, np.array(self._jobs, times.JOB)))
        elif self._waiting:
            self._finish(plain.jobs)
        return resolved

    def _begin(self, entity: Entity, resolved: Resolved) -> None:
        text, matcher = self._message.text, self._matcher
        resolved.name = resolved.name or text(entity.route_id) + b" " + text(entity.start_time)
        resolved.key, matcher.used_clock = None, False
        try:
            resolved.outcome = self._interpret(entity, resolved)
        except Unreadable:
            resolved.outcome = Outcome.INVALID_DESCRIPTOR
        resolved.momentary = matcher.used_clock

    def _interpret(self, entity: Entity, resolved: Resolved) -> Outcome:
        kind = entity.relationship
        if entity.modified_trip != ABSENT:
            return Outcome.MODIFIED_TRIP
        if kind in _OF_TIMETABLE:
            return self._of_timetable(entity, resolved)
        template = self._matcher.trips.get(self._message.text(entity.trip_id))
        resolved.added = kind == TripDescriptor.ADDED
        if kind == TripDescriptor.NEW or (resolved.added and template is None):
            return self._new(entity, resolved)
        if kind == TripDescriptor.DUPLICATED or resolved.added:
            if template is None:
                return Outcome.UNKNOWN_TRIP
            return self._duplicate(entity, resolved, template)
        return Outcome.UNKNOWN_RELATIONSHIP

    def _of_timetable(self, entity: Entity, resolved: Resolved) -> Outcome:
        matcher = self._matcher
        match = matcher.match(self._message, entity, self._now)
        if isinstance(match, Outcome):
            return match
        trip, day, start, shift, resolved.repairs = match
        if start >= 0 and shift == self._timetable.starts.shift.item(start):
            resolved.key = run_key(day, start)
        else:
            start_time = matcher.first_departure(trip) + shift
            resolved.key = ExtraKey(matcher.part, self._timetable.trips.ids[trip], day, start_time)
            resolved.slot = run_key(day, start) if start >= 0 else None
        if entity.relationship in _AS_SCHEDULED:
            self._queue(entity, resolved, match, None)
        elif (change := _NOT_RUNNING.get(entity.relationship)) is not None:
            resolved.state = RunState(matcher.part, trip, day, shift, change, b"")
        else:
            stops = read_stop_list(matcher, self._message, entity, day)
            if isinstance(stops, Outcome):
                return stops
            resolved.repairs |= stops.repairs
            label = self._label(entity, trip, self._timetable.trips.ids[trip], stops.schedule)
            resolved.state = RunState(
                matcher.part, trip, day, shift, Change.REPLACED, stops.calls, label
            )
        return Outcome.APPLIED

    def _new(self, entity: Entity, resolved: Resolved) -> Outcome:
        text, part = self._message.text, self._matcher.part
        trip_id = _decoded(text(entity.trip_id))
        if not trip_id:
            return Outcome.INVALID_DESCRIPTOR
        stops = read_stop_list(
            self._matcher, self._message, entity, read_start_date(text(entity.start_date))
        )
        if isinstance(stops, Outcome):
            return stops
        resolved.key = key = ExtraKey(part, trip_id, stops.day, 0)
        resolved.repairs, resolved.twins = stops.repairs, () if resolved.added else (key,)
        label = self._label(entity, -1, trip_id, stops.schedule)
        resolved.state = RunState(part, -1, stops.day, 0, Change.EXTRA, stops.calls, label)
        return Outcome.APPLIED

    def _duplicate(self, entity: Entity, resolved: Resolved, trip: int) -> Outcome:
        """Producers older than `trip_properties` put the new start in the descriptor."""
        text, matcher = self._message.text, self._matcher
        start = read_start_time(text(entity.new_start_time) or text(entity.start_time))
        day = read_start_date(text(entity.new_start_date) or text(entity.start_date))
        own = matcher.starts_of(trip)
        if resolved.added and (start is None or start in self._timetable.spans[0][own]):
            return Outcome.EXTRA_TRIP_EXISTS
        if start is None:
            return Outcome.INVALID_DESCRIPTOR
        shift = start - matcher.first_departure(trip)
        day = day or matcher.best_day(self._message, entity, trip, shift, self._now, running=False)
        if day is None:
            return Outcome.INVALID_DESCRIPTOR
        as_template = ExtraKey(matcher.part, self._timetable.trips.ids[trip], day, start)
        new_id = _decoded(text(entity.new_trip_id)) or as_template.trip_id
        key = (
            as_template if new_id == as_template.trip_id else ExtraKey(matcher.part, new_id, day, 0)
        )
        resolved.key, resolved.twins = key, () if resolved.added else (key, as_template)
        label = self._label(entity, trip, new_id, b"")
        self._queue(entity, resolved, Match(trip, day, -1, shift, 0), label)
        return Outcome.APPLIED

    def _label(self, entity: Entity, trip: int, trip_id: str, schedule: bytes) -> Label:
        text, timetable = self._message.text, self._timetable
        headsign = _decoded(text(entity.headsign))
        if trip >= 0:
            route = timetable.trips.route.item(trip)
            headsign = headsign or timetable.trips.headsigns[trip]
            return Label(trip_id, route, timetable.routes.ids[route], headsign, schedule)
        route_id = text(entity.route_id)
        route = self._matcher.routes.get(route_id, -1)
        return Label(trip_id, route, _decoded(route_id), headsign, schedule)

    def _queue(self, entity: Entity, resolved: Resolved, match: Match, label: Label | None) -> None:
        first_call = self._timetable.trips.first_call
        first, end = first_call.item(match.trip), first_call.item(match.trip + 1)
        dated = self._message.text(entity.start_date) or self._message.text(entity.new_start_date)
        self._jobs.append((
            entity.first_update, entity.end_update, first, end, match.trip, match.day,
            day_start(self._matcher.zone, match.day), match.shift,
            times.MAX_LATE_ON_STATED_DAY if dated else times.MAX_LATE, entity.delay, match.repairs,
            0, 0,
        ))  # fmt: skip
        self._waiting.append(resolved)
        self._labels.append(label)

    def _finish(self, jobs: Records) -> None:
        sizes = jobs["end_call"] - jobs["first_call"]
        if sizes.sum() > MAX_CALLS:
            raise BadMessage(f"the message is about runs with over {MAX_CALLS:,} calls in all")
        first = firsts(sizes)
        jobs["first_out"], calls = first[:-1], np.empty(first[-1], CALL)
        message, schedule = self._message, self._matcher.schedule
        times.expect_times(
            schedule, message.octets, message.updates, jobs, message.scratch(), calls
        )

        packed, results = calls.tobytes(), jobs["result"].tolist()
        fields = zip(
            repeat(self._matcher.part),
            *(jobs[name].tolist() for name in ("trip", "day", "shift")),
            map(_CHANGES.get, results),
            [packed[start:end] for start, end in pairwise((first * CALL.itemsize).tolist())],
            self._labels,
        )
        states = map(tuple.__new__, repeat(RunState), fields)  # RunState(...) is thrice as slow
        for resolved, result, repairs, state in zip(
            self._waiting, results, jobs["repairs"].tolist(), states, strict=True
        ):
            if result in _REFUSALS:
                resolved.outcome, resolved.repairs, resolved.twins = _REFUSALS[result], 0, ()
            else:
                resolved.repairs = repairs
                resolved.state = state._replace(change=Change.EXTRA) if state.label else state


def _decoded(text: bytes) -> str:
    return text.decode(errors="replace")
