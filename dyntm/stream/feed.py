"""What one realtime feed has in force, from message to message and as time passes."""

import hashlib
from copy import copy
from itertools import groupby
from time import perf_counter
from typing import NamedTuple

from google.transit.gtfs_realtime_pb2 import FeedHeader, FeedMessage
from msgspec import Struct

from dyntm.graph.runs import SKIPPED, Change, as_calls, scheduled_calls, span_of
from dyntm.graph.timetable import NO_ALIGHT, NO_BOARD
from dyntm.stream.envelope import in_seconds
from dyntm.stream.matching import Matcher
from dyntm.stream.merge import Said, choose, tally
from dyntm.stream.report import Outcome, Report, Verdict
from dyntm.stream.resolve import Resolved, Resolver
from dyntm.stream.wire import ABSENT, Entity, Message, decode

STALE_AFTER = 90
EXPIRES_AFTER = 600
MAX_AHEAD = 60  # by which a header's time may be ahead of the clock
_FIRST_SEEN_KEPT = 32
_PAYLOAD, _ID, _IS_DELETED = map(Entity._fields.index, ("payload", "id", "is_deleted"))


class SavedEntity(Struct, array_like=True):
    id: bytes
    payload: bytes  # its trip_update field, as it was sent
    timestamp: int  # of its message
    expired: bool


class SavedFeed(Struct):
    """All that a feed has in force, in a form that is valid for any timetable."""

    timestamp: int | None
    digest: bytes
    differential: bool
    expired: bool
    entities: list[SavedEntity]
    outcomes: dict[str, int]
    repairs: dict[str, int]


class _Kept(NamedTuple):
    resolved: Resolved
    payload: bytes
    timestamp: int
    expired: bool = False


class Feed:
    """Not safe for threads."""

    def __init__(self, matcher: Matcher) -> None:
        self._matcher = matcher
        self.timestamp: int | None = None  # of the message in force
        self.said = Said({}, {}, 0)
        self.outcomes: dict[str, int] = {}  # of the message in force
        self.repairs: dict[str, int] = {}
        self._kept: dict[bytes, _Kept] = {}  # by entity id, oldest first
        self._cache: dict[bytes, Resolved] = {}  # the last message's, by payload
        self._digest = b""
        self._first_seen: dict[bytes, int] = {}
        self._differential = self._expired = False

    def is_stale(self, now: float) -> bool:
        return self.timestamp is None or now - self.timestamp >= STALE_AFTER

    def receive(self, body: bytes, now: float) -> Report:
        """Raises BadMessage, having changed nothing."""
        began = perf_counter()
        digest = hashlib.sha256(body).digest()
        if digest == self._digest:
            return Report(Verdict.UNCHANGED, self.timestamp or 0)
        message = decode(body)
        timestamp = self._time_of(message, digest, int(now))
        differential = message.header.incrementality == FeedHeader.DIFFERENTIAL
        # Differential feeds often stamp a message with its one trip's time, so their headers step
        # back. There it is each entity that gives way to a newer one.
        older = timestamp < (self.timestamp or 0) and not self.is_stale(now)
        if older and (not differential or now - timestamp >= EXPIRES_AFTER):
            return Report(Verdict.OLDER, timestamp)
        too_old = now - timestamp >= EXPIRES_AFTER
        report = Report(Verdict.TOO_OLD if too_old else Verdict.ACCEPTED, timestamp)
        report.decode_seconds = perf_counter() - began

        entities = self._resolve(message, timestamp)
        self._differential = differential
        if differential:
            self.age(now)
        fresh = self._keep(message, entities, timestamp)
        self.timestamp = self.timestamp if older else timestamp
        self._digest, self._expired = digest, False
        passed_over = self._choose()
        tally(report, fresh, passed_over)
        self._count(report)
        if too_old:
            self.age(now)
        report.resolve_seconds = perf_counter() - began - report.decode_seconds
        return report

    def age(self, now: float) -> bool:
        """Drop what time has overtaken. Returns whether there was any."""
        if self.timestamp is None:
            return False
        expiring = not self._expired and now - self.timestamp >= EXPIRES_AFTER
        self._expired |= expiring
        if not (self._expired or self._differential):
            return False
        kept = {}
        for name, entity in self._kept.items():
            left = self._without_delays(entity) if expiring else entity
            if left and not self._is_over(left, now):
                kept[name] = left
        if not expiring and len(kept) == len(self._kept):
            return False
        self._kept = kept
        self._choose()
        return True

    def save(self) -> SavedFeed:
        entities = [SavedEntity(name, *kept[1:]) for name, kept in self._kept.items()]
        flags = self._differential, self._expired
        return SavedFeed(
            self.timestamp, self._digest, *flags, entities, self.outcomes, self.repairs
        )

    def restore(self, saved: SavedFeed) -> None:
        """Match what was saved against this feed's timetable, which may be another one."""
        self._kept = {}
        for timestamp, group in groupby(saved.entities, lambda entity: entity.timestamp):
            entities = list(group)
            resolved = self._resolve(decode(_message_of(entities)), timestamp)
            for entity, found in zip(entities, resolved, strict=True):
                kept = found and _Kept(found[1], entity.payload, timestamp)
                if kept and (kept := self._without_delays(kept) if entity.expired else kept):
                    self._kept[entity.id] = kept
        self.timestamp, self._digest = saved.timestamp, saved.digest
        self._differential, self._expired = saved.differential, saved.expired
        self.outcomes, self.repairs = saved.outcomes, saved.repairs
        passed_over = self._choose()
        if not (self._differential or self._expired):
            report = Report(Verdict.ACCEPTED)
            tally(report, (kept.resolved for kept in self._kept.values()), passed_over)
            self._count(report)

    def _count(self, report: Report) -> None:
        self.outcomes = {str(outcome): count for outcome, count in report.outcomes.items()}
        self.repairs = {str(repair): count for repair, count in report.repairs.items()}

    def _time_of(self, message: Message, digest: bytes, now: int) -> int:
        """A time that is missing or ahead would block later messages, so first sight counts."""
        stated = in_seconds(message.header.timestamp)
        if digest not in self._first_seen:
            if 0 < stated <= now + MAX_AHEAD:
                return stated
            if len(self._first_seen) >= _FIRST_SEEN_KEPT:
                del self._first_seen[next(iter(self._first_seen))]
        return self._first_seen.setdefault(digest, now)

    def _resolve(self, message: Message, timestamp: int) -> list[tuple[bytes, Resolved] | None]:
        """For each entity that has a TripUpdate, its bytes and what they mean."""
        payloads = list(map(message.text, message.entities[:, _PAYLOAD].tolist()))
        # Each cached result serves one entity only, so that an exact repeat is told apart from it.
        whole = message.header.incrementality != FeedHeader.DIFFERENTIAL
        cache, self._cache = self._cache if whole else {}, {}
        known = [cache.pop(payload, None) for payload in payloads]
        rows = [row for row, found in enumerate(known) if found is None and payloads[row]]
        resolver = Resolver(self._matcher, message, timestamp)
        for row, resolved in zip(rows, resolver.resolve(rows), strict=True):
            known[row] = resolved
        entities = [(p, r) if r else None for p, r in zip(payloads, known, strict=True)]
        if whole:
            self._cache = dict(entity for entity in entities if entity and not entity[1].momentary)
        return entities

    def _keep(
        self, message: Message, entities: list[tuple[bytes, Resolved] | None], timestamp: int
    ) -> list[Resolved]:
        """Put a message's entities in force, and return those that are TripUpdates."""
        differential = self._differential
        kept = self._kept if differential else {}
        fresh = []
        columns = message.entities[:, [_ID, _IS_DELETED]].T.tolist()
        for row, (entity, span, is_deleted) in enumerate(zip(entities, *columns, strict=True)):
            name = message.text(span)
            if differential:
                if not name and entity:
                    name = repr(entity[1].key or entity[1].name).encode()
                if name in kept and kept[name].timestamp > timestamp:
                    if entity:
                        entity[1].outcome = Outcome.SUPERSEDED
                        fresh.append(entity[1])
                    continue
                replaced = kept.pop(name, None)
                if replaced and replaced.resolved.state:
                    replaced.resolved.outcome = Outcome.SUPERSEDED  # counted if it is in `fresh`
            elif name in kept:
                name += b"\0%d" % row  # ids ought to be unique, but no update is lost over it
            if entity and is_deleted in (ABSENT, 0):
                kept[name] = _Kept(entity[1], entity[0], timestamp)
                fresh.append(entity[1])
        self._kept = kept
        return fresh

    def _choose(self) -> dict[int, Outcome]:
        entities = [kept.resolved for kept in self._kept.values()]
        self.said, passed_over = choose(entities, self.timestamp or 0)
        return passed_over

    def _is_over(self, entity: _Kept, now: float) -> bool:
        state = entity.resolved.state
        if state is None:
            return now - entity.timestamp >= EXPIRES_AFTER
        return span_of(self._matcher.timetable, state)[1] < now

    def _without_delays(self, entity: _Kept) -> _Kept | None:
        """What holds when a feed has gone quiet: cancellations and skipped stops."""
        state = entity.resolved.state
        if state is None or state.change in (Change.EXTRA, Change.REPLACED):
            return None
        resolved = entity.resolved
        if state.calls:
            skipped = as_calls(state.calls)["flags"] & SKIPPED != 0
            if not skipped.any():
                return None
            timetable = self._matcher.timetable
            calls = scheduled_calls(timetable, timetable.calls_of(state.trip), state.shift)
            calls["flags"][skipped] |= SKIPPED | NO_BOARD | NO_ALIGHT
            resolved = copy(resolved)
            resolved.state = state._replace(change=Change.RETIMED, calls=calls.tobytes())
        return entity._replace(resolved=resolved, expired=True)


def _message_of(entities: list[SavedEntity]) -> bytes:
    message = FeedMessage(header=FeedHeader(incrementality=FeedHeader.DIFFERENTIAL))
    fields = (b"\x12" + _varint(len(entity.payload)) + entity.payload for entity in entities)
    head: bytes = message.SerializePartialToString()
    return head + b"".join(fields)


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)
