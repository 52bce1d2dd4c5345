"""What one realtime feed has in force, from message to message and as time passes.

Expiry destroys nothing until the next message, so a clock that was wrong can be set back.
"""

import hashlib
from itertools import compress, repeat
from time import perf_counter

import numpy as np
from google.transit.gtfs_realtime_pb2 import FeedHeader
from msgspec.structs import replace

from dyntm.graph.runs import SKIPPED, Change, as_calls, scheduled_calls, span_of
from dyntm.graph.timetable import NO_ALIGHT, NO_BOARD
from dyntm.stream.envelope import EXPIRES_AFTER, MAX_AHEAD, STALE_AFTER, in_seconds
from dyntm.stream.matching import Matcher
from dyntm.stream.merge import Said, choose, tally
from dyntm.stream.report import Outcome, Report, Verdict
from dyntm.stream.resolve import Resolved, Resolver
from dyntm.stream.saved import SavedEntity, SavedFeed, resolve_again
from dyntm.stream.wire import ABSENT, ALL, NONE, Message, decode

_FIRST_SEEN_KEPT = 32


class Feed:
    """Not safe for threads."""

    def __init__(self, matcher: Matcher) -> None:
        self._matcher = matcher
        self.timestamp: int | None = None  # of the message in force
        self.said = Said({}, {}, 0)
        self.outcomes: dict[str, int] = {}  # of the message in force
        self.repairs: dict[str, int] = {}
        self._kept: dict[bytes, Resolved] = {}  # by entity id, oldest first
        self._body = b""  # of the message in force
        self._digest = b""  # stands for the body after a restart
        self._first_seen: dict[bytes, int] = {}
        self._differential = False
        self._before_expiry: dict[bytes, Resolved] | None = None  # `_kept`, once it has expired
        self._aged_at = 0.0  # the clock, when time last changed what is in force

    def receive(self, body: bytes, now: float) -> Report:
        """Raises BadMessage, having changed nothing."""
        began = perf_counter()
        if (body and body == self._body) or (self._digest and _digest(body) == self._digest):
            return Report(Verdict.UNCHANGED, self.timestamp or 0)
        message = decode(body, NONE if self._is_reusable() else ALL)
        timestamp = self._time_of(message, int(now))
        differential = message.header.incrementality == FeedHeader.DIFFERENTIAL
        # Differential feeds often stamp a message with its one trip's time, so their headers step
        # back. There it is each entity that gives way to a newer one.
        older = timestamp < (self.timestamp or 0) and self._is_fresh(now)
        if older and (not differential or now - timestamp >= EXPIRES_AFTER):
            return Report(Verdict.OLDER, timestamp)
        too_old = now - timestamp >= EXPIRES_AFTER
        report = Report(Verdict.TOO_OLD if too_old else Verdict.ACCEPTED, timestamp)
        report.decode_seconds = perf_counter() - began

        names = message.texts(message.entities["id"])
        entities = self._resolve(message, names, timestamp, report)
        self._differential = differential
        if differential:
            self.age(now)
        fresh = self._keep(message, names, entities, timestamp, now)
        self.timestamp = self.timestamp if older else timestamp
        self._body, self._digest, self._before_expiry = body, b"", None
        passed_over = self._choose()
        tally(report, fresh, passed_over)
        self._count(report)
        if too_old:
            self.age(now)
        report.resolve_seconds = perf_counter() - began - report.decode_seconds
        return report

    def age(self, now: float) -> bool:
        """Drop what time has overtaken, or undo that. Returns whether anything changed."""
        if self.timestamp is None:
            return False
        set_back = False
        if self._before_expiry is not None and now < self._aged_at:
            self._kept, self._before_expiry, set_back = self._before_expiry, None, True
            self._choose()
        kept = self._kept
        if expiring := not self._is_expired() and now - self.timestamp >= EXPIRES_AFTER:
            self._before_expiry = kept
            used = ((name, e) for name, e in kept.items() if self._chosen_for(e) is e)
            kept = {name: left for name, e in used if (left := self._without_delays(e))}
            kept = {name: e for name, e in kept.items() if not self._is_over(e, now)}
        elif self._is_expired() or self._differential:
            kept = {
                name: e for name, e in kept.items() if not self._is_over(self._chosen_for(e), now)
            }
        if not (set_back or expiring) and len(kept) == len(self._kept):
            return False
        self._kept, self._aged_at = kept, now
        self._choose()
        return True

    def save(self) -> SavedFeed:
        kept = self._kept if self._before_expiry is None else self._before_expiry
        return SavedFeed(
            self.timestamp,
            _digest(self._body) if self._body else self._digest,
            self._differential,
            [SavedEntity(name, e.payload, e.heard, e.expired) for name, e in kept.items()],
            self.outcomes,
            self.repairs,
            self._aged_at if self._is_expired() else 0.0,
        )

    def restore(self, saved: SavedFeed) -> None:
        """Match what was saved against this feed's timetable, which may be another one."""
        self._kept = {}
        for entity, resolved in resolve_again(self._matcher, saved.entities):
            if kept := self._without_delays(resolved) if entity.expired else resolved:
                self._kept[entity.id] = kept
        self.timestamp, self._body, self._digest = saved.timestamp, b"", saved.digest
        self._differential, self._before_expiry = saved.differential, None
        self.outcomes, self.repairs = saved.outcomes, saved.repairs
        passed_over = self._choose()
        if not self._differential:
            report = Report(Verdict.ACCEPTED)
            tally(report, list(self._kept.values()), passed_over)
            self._count(report)
        if saved.expired_at:
            self.age(saved.expired_at)

    def _is_fresh(self, now: float) -> bool:
        """A message that a clock set back has left in the future is not."""
        return self.timestamp is not None and -MAX_AHEAD <= now - self.timestamp < STALE_AFTER

    def _is_expired(self) -> bool:
        return self._before_expiry is not None

    def _count(self, report: Report) -> None:
        self.outcomes = {str(outcome): count for outcome, count in report.outcomes.items()}
        self.repairs = {str(repair): count for repair, count in report.repairs.items()}

    def _time_of(self, message: Message, now: int) -> int:
        """A time that is missing or ahead would block later messages, so first sight counts."""
        stated = in_seconds(message.header.timestamp)
        believed = 0 < stated <= now + MAX_AHEAD
        if believed and not self._first_seen:
            return stated
        if (digest := _digest(message.body)) not in self._first_seen:
            if believed:
                return stated
            if len(self._first_seen) >= _FIRST_SEEN_KEPT:
                del self._first_seen[next(iter(self._first_seen))]
        return self._first_seen.setdefault(digest, now)

    def _is_reusable(self) -> bool:
        """Whether the entities in force are just as a full message left them."""
        return bool(self._kept) and not (self._differential or self._is_expired())

    def _resolve(
        self, message: Message, names: list[bytes], timestamp: int, report: Report
    ) -> list[Resolved | None]:
        """What each entity's TripUpdate means. One that has not changed is not even decoded."""
        spans, is_outline = message.entities["payload"], self._is_reusable()
        entities: list[Resolved | None] = [None] * len(names)
        if is_outline and message.header.incrementality != FeedHeader.DIFFERENTIAL:
            entities = _unchanged(self._kept, message, names)
        wanted = (spans != ABSENT) & np.array([known is None for known in entities], np.bool_)
        if len(rows := np.flatnonzero(wanted)):
            if is_outline:
                began = perf_counter()
                message = decode(message.body, wanted)
                report.decode_seconds += perf_counter() - began
            news = Resolver(self._matcher, message, timestamp).resolve(rows)
            for row, resolved in zip(rows.tolist(), news, strict=True):
                entities[row] = resolved
        return entities

    def _keep(
        self,
        message: Message,
        names: list[bytes],
        entities: list[Resolved | None],
        timestamp: int,
        now: float,
    ) -> list[Resolved]:
        """Put a message's entities in force, and return those that are TripUpdates."""
        flags = message.entities["is_deleted"]
        for row in np.flatnonzero((flags != ABSENT) & (flags != 0)).tolist():
            if deleted := entities[row]:
                names[row], entities[row] = names[row] or _run_name(deleted), None
        fresh = list(filter(None, entities))
        for entity in fresh:
            entity.heard = timestamp
        if self._differential:
            for name, new in zip(names, entities, strict=True):
                self._replace(name or (_run_name(new) if new else b""), new, timestamp, now)
            return fresh
        names = list(compress(names, entities))
        self._kept = dict(zip(names, fresh, strict=True))
        if len(self._kept) < len(fresh):  # ids ought to be unique, but no update is lost over it
            self._kept = {}
            for row, (name, entity) in enumerate(zip(names, fresh, strict=True)):
                self._kept[name + b"\0%d" % row if name in self._kept else name] = entity
        return fresh

    def _replace(self, name: bytes, new: Resolved | None, timestamp: int, now: float) -> None:
        old = self._kept.get(name)
        if old and timestamp < old.heard <= now + MAX_AHEAD:
            loser = new
        else:
            self._kept.pop(name, None)
            loser = old if old and old.state else None
            if new:
                self._kept[name] = new
        if loser:
            loser.outcome = Outcome.SUPERSEDED  # counted if it is of this message

    def _choose(self) -> dict[int, Outcome]:
        self.said, passed_over = choose(self._kept.values(), self.timestamp or 0)
        return passed_over

    def _chosen_for(self, entity: Resolved) -> Resolved:
        """The update in force for its run, which a superseded one must not outlast."""
        if entity.key is None or entity.state is None:
            return entity
        return self.said.updates.get(entity.key, entity)

    def _is_over(self, entity: Resolved, now: float) -> bool:
        if entity.state is None:
            return now - entity.heard >= EXPIRES_AFTER
        return span_of(self._matcher.timetable, entity.state)[1] < now

    def _without_delays(self, entity: Resolved) -> Resolved | None:
        """What holds when a feed has gone quiet: cancellations and skipped stops."""
        state = entity.state
        if state is None or state.change in (Change.EXTRA, Change.REPLACED):
            return None
        if state.calls:
            skipped = as_calls(state.calls)["flags"] & SKIPPED != 0
            if not skipped.any():
                return None
            timetable = self._matcher.timetable
            calls = scheduled_calls(timetable, timetable.calls_of(state.trip), state.shift)
            calls["flags"][skipped] |= SKIPPED | NO_BOARD | NO_ALIGHT
            state = state._replace(change=Change.RETIMED, calls=calls.tobytes())
        return replace(entity, state=state, expired=True)


def _unchanged(
    kept: dict[bytes, Resolved], message: Message, names: list[bytes]
) -> list[Resolved | None]:
    """For each entity, the one in force under its id if that has the same payload."""
    spans, has_at = message.entities["payload"], message.body.startswith
    starts, sizes = spans >> 32, (spans & 0xFFFF_FFFF) - (spans >> 32)
    # Each serves once, so that an exact repeat is told apart from it.
    olds = map(kept.copy().pop, names, repeat(None))
    return [
        old
        if old and len(old.payload) == size and has_at(old.payload, start) and not old.momentary
        else None
        for old, start, size in zip(olds, starts.tolist(), sizes.tolist(), strict=True)
    ]


def _run_name(entity: Resolved) -> bytes:
    """Stands in for a missing entity id."""
    return repr(entity.key or entity.name).encode()


def _digest(body: bytes) -> bytes:
    return hashlib.sha256(body).digest()
