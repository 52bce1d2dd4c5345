"""From each TripUpdate, on its own, to the state of a run or the reason why it has none."""

from typing import NamedTuple

import numpy as np
from google.transit.gtfs_realtime_pb2 import TripDescriptor

from dyntm.graph.runs import CALL, Change, ExtraKey, Label, RunKey, RunState, run_key
from dyntm.graph.timetable import day_start
from dyntm.stream import times
from dyntm.stream.envelope import in_seconds
from dyntm.stream.errors import BadMessage
from dyntm.stream.matching import Match, Matcher, Unreadable, read_day, read_time
from dyntm.stream.report import Outcome
from dyntm.stream.stop_lists import read_stop_list
from dyntm.stream.wire import ABSENT, STOP_UPDATE, Entity, Message

MAX_CALLS = 20_000_000  # of all the runs that one message updates

_AS_SCHEDULED = {ABSENT, TripDescriptor.SCHEDULED, TripDescriptor.UNSCHEDULED}
_NOT_RUNNING = {TripDescriptor.CANCELED: Change.CANCELLED, TripDescriptor.DELETED: Change.DELETED}
_REFUSALS = {
    times.NO_STOP_MATCHED: Outcome.NO_STOP_MATCHED,
    times.RUNS_BACKWARD: Outcome.TIME_RUNS_BACKWARD,
}


class Resolved:
    """It depends on nothing but the TripUpdate's bytes, unless it is `momentary`."""

    __slots__ = (
        "added", "key", "momentary", "name", "outcome", "repairs", "slot", "state", "timestamp",
        "twins",
    )  # fmt: skip

    def __init__(self, name: bytes, timestamp: int) -> None:
        self.name = name  # for reports
        self.timestamp = timestamp  # 0 if it has none
        self.outcome = Outcome.APPLIED
        self.key: RunKey | None = None
        self.state: RunState | None = None
        self.repairs = 0
        self.slot: int | None = None  # the generated run that this freely starting one replaces
        self.added = False
        self.twins: tuple[ExtraKey, ...] = ()  # keys under which an ADDED would be this run again
        self.momentary = False


class _Pending(NamedTuple):
    """A run that has a schedule, while the kernel works out its times."""

    resolved: Resolved
    match: Match
    label: Label | None


class Resolver:
    """Resolves the entities of one message."""

    def __init__(self, matcher: Matcher, message: Message, now: int) -> None:
        self._matcher, self._message, self._now = matcher, message, now
        self._timetable = matcher.timetable
        self._pending: list[_Pending] = []
        self._jobs: list[int] = []
        self._calls = 0

    def resolve(self, rows: list[int]) -> list[Resolved]:
        entities = map(Entity._make, self._message.entities[rows].tolist())
        resolved = [self._begin(entity) for entity in entities]
        if self._pending:
            self._finish()
        return resolved

    def _begin(self, entity: Entity) -> Resolved:
        text, matcher = self._message.text, self._matcher
        name = text(entity.trip_id) or text(entity.route_id) + b" " + text(entity.start_time)
        resolved = Resolved(name, max(0, in_seconds(entity.timestamp)))
        matcher.used_clock = False
        try:
            resolved.outcome = self._interpret(entity, resolved)
        except Unreadable:
            resolved.outcome = Outcome.INVALID_DESCRIPTOR
        resolved.momentary = matcher.used_clock
        return resolved

    def _interpret(self, entity: Entity, resolved: Resolved) -> Outcome:
        kind = entity.relationship
        if entity.modified_trip != ABSENT:
            return Outcome.MODIFIED_TRIP
        if kind in _AS_SCHEDULED or kind in _NOT_RUNNING or kind == TripDescriptor.REPLACEMENT:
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
            self._matcher, self._message, entity, read_day(text(entity.start_date))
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
        start = read_time(text(entity.new_start_time) or text(entity.start_time))
        day = read_day(text(entity.new_start_date) or text(entity.start_date))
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
        self._jobs += (
            entity.first_update, entity.end_update, first, end,
            day_start(self._matcher.zone, match.day), match.shift,
            times.MAX_LATE_ON_STATED_DAY if dated else times.MAX_LATE, entity.delay, self._calls,
            0, match.repairs,
        )  # fmt: skip
        self._calls += end - first
        if self._calls > MAX_CALLS:
            raise BadMessage(f"the message is about runs with over {MAX_CALLS:,} calls in all")
        self._pending.append(_Pending(resolved, match, label))

    def _finish(self) -> None:
        message, part, size = self._message, self._matcher.part, CALL.itemsize
        jobs = np.array(self._jobs, np.int64).view(times.JOB)
        calls = np.empty(self._calls, CALL)
        times.expect_times(
            self._matcher.schedule,
            np.frombuffer(message.body, np.uint8),
            message.updates.view(STOP_UPDATE).ravel(),
            jobs,
            np.empty(int((jobs["end_update"] - jobs["first_update"]).max()), np.int64),
            calls,
        )
        packed = calls.tobytes()
        ends = [*(jobs["first_out"] * size).tolist(), len(packed)]
        changes = {times.RETIMED: Change.RETIMED, times.REROUTED: Change.REROUTED}
        columns = (jobs["result"].tolist(), jobs["repairs"].tolist(), ends, ends[1:])
        for (resolved, match, label), result, repairs, start, end in zip(
            self._pending, *columns, strict=False
        ):
            if result in _REFUSALS:
                resolved.outcome, resolved.repairs, resolved.twins = _REFUSALS[result], 0, ()
            else:
                change = Change.EXTRA if label else changes[result]
                resolved.repairs = repairs
                resolved.state = RunState(
                    part, match.trip, match.day, match.shift, change, packed[start:end], label
                )


def _decoded(text: bytes) -> str:
    return text.decode(errors="replace")
