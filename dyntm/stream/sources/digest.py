"""Many messages folded into one that leaves a consumer in the same state.

A FULL_DATASET replaces all before it. A DIFFERENTIAL replaces entities by id, and they stay in
the order in which they were last heard of. Entities are carried whole, unknown fields included.
A lone message comes out as the bytes that went in.
"""

import time
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple

from google.transit.gtfs_realtime_pb2 import FeedHeader, FeedMessage, TripDescriptor, TripUpdate

from dyntm.stream.envelope import (
    EXPIRES_AFTER,
    MAX_AHEAD,
    STALE_AFTER,
    Envelope,
    in_seconds,
    open_envelope,
)
from dyntm.stream.sources.clock import Clock

HOUR = 3600
# A consumer ignores an older message while the newer is fresh: at most 90 s from its timestamp.
_FRESH = STALE_AFTER + MAX_AHEAD
_OVERHEAD = 200  # bytes that holding an entity costs beside its own

_Key = tuple[str | bytes, int]  # an id, and which of its bearers: a FULL_DATASET may repeat one


class _Held(NamedTuple):
    wire: bytes  # as a field of a FeedMessage, so that joining them makes a message
    expires: float


class Digest:
    """Not thread-safe, and as slow as parsing: call it from one worker thread at a time."""

    def __init__(
        self, limit: int, clock: Clock = time.time, *, monotonic: Clock = time.monotonic
    ) -> None:
        self.dropped = 0  # entities given up to stay within `limit` bytes
        self._limit = limit
        self._clock = clock
        self._monotonic = monotonic
        self._full = False  # it speaks for the whole feed, not just for some changes
        self._lone: bytes | None = None  # the only message so far, not yet taken apart
        self._lone_heard = 0.0
        self._header: Any = None
        self._entities: dict[_Key, _Held] = {}
        self._repeats: dict[str | bytes, int] = {}  # id -> its last bearer, if it has several
        self._size = 0
        self._newest: int | None = None  # the latest believable timestamp
        self._newest_since = 0.0  # monotonic
        self._last_believed = False
        self._heard = 0.0  # the feed's own time
        self._straggler: bytes | None = None

    def assume_nothing_else(self) -> None:
        """Speak for the whole feed from now on: what was never added does not exist."""
        self._full = True

    def add(self, body: bytes, envelope: Envelope | None = None) -> bool:
        """Fold a message in, or raise `BadMessage`. True if it replaced all before it.

        A caller that has its `envelope` saves a parse.
        """
        stated, differential = envelope or open_envelope(body)
        now = self._clock()
        believed = stated if stated is not None and stated <= now + MAX_AHEAD else None
        if not differential and self._is_straggler(believed):
            # Whether it counts depends on the consumer's clock, so it is passed on beside the rest.
            self._straggler = body
            return False
        first = not differential or (self._lone is None and self._header is None and not self._full)
        after_silence = believed and self._newest and believed - self._newest >= EXPIRES_AFTER
        if believed is not None and (first or believed > (self._newest or 0)):
            self._newest, self._newest_since = believed, self._monotonic()
        elif first:
            self._newest = None
        self._straggler, self._last_believed = None, believed is not None
        self._heard = max(believed or now, self._newest or 0)
        if first:
            self._full, self._lone, self._lone_heard = not differential, body, self._heard
            self._header, self._entities, self._repeats, self._size = None, {}, {}, 0
            return not differential
        if self._lone is not None:
            lone, self._lone = self._lone, None
            self._fold(lone, self._lone_heard)
        if after_silence and self._full:
            self._drop_delays()
        self._fold(body, self._heard)
        self._trim()
        return False

    def messages(self) -> list[bytes]:
        """Nothing, or one message, followed by the last one if that came out of order."""
        if self._lone is None and self._header is None:
            return []
        merged = self._lone if self._lone is not None else self._join()
        return [merged] if self._straggler is None else [merged, self._straggler]

    def _is_straggler(self, believed: int | None) -> bool:
        if believed is None or self._newest is None:
            return False
        return believed < self._newest and self._monotonic() - self._newest_since < _FRESH

    def _fold(self, body: bytes, heard: float) -> None:
        message = FeedMessage.FromString(body)
        self._header = FeedHeader()
        self._header.CopyFrom(message.header)  # a reference would keep the whole message alive
        differential = message.header.incrementality == FeedHeader.DIFFERENTIAL
        for entity in message.entity:
            name, nth = entity.id or _run_of(entity), 0
            if differential:
                self._forget(name)
            elif (name, 0) in self._entities:
                nth = self._repeats[name] = self._repeats.get(name, 0) + 1
            if entity.is_deleted and self._full:
                continue
            self._hold((name, nth), FeedMessage(entity=[entity]), _expiry(entity, heard))

    def _drop_delays(self) -> None:
        """As consumers did during the silence; a later fold must not bring the delays back."""
        for key, held in list(self._entities.items()):
            message = FeedMessage.FromString(held.wire)
            self._remove(key)
            if _keep_what_lasts(message.entity[0].trip_update):
                self._hold(key, message, held.expires)

    def _hold(self, key: _Key, message: Any, expires: float) -> None:
        wire = message.SerializePartialToString()
        self._entities[key] = _Held(wire, expires)
        self._size += len(wire) + _OVERHEAD

    def _forget(self, name: str | bytes) -> None:
        for nth in range(self._repeats.pop(name, 0) + 1):
            if (name, nth) in self._entities:
                self._remove((name, nth))

    def _remove(self, key: _Key) -> None:
        self._size -= len(self._entities.pop(key).wire) + _OVERHEAD

    def _trim(self) -> None:
        if self._size <= self._limit:
            return
        # Well under the limit, so that the sort is not paid for again by the next message.
        for key, held in sorted(self._entities.items(), key=lambda kv: kv[1].expires):
            if self._size <= self._limit * 0.9:
                break
            self.dropped += held.expires > self._heard
            self._remove(key)

    def _join(self) -> bytes:
        # Among mere changes nothing may lapse: an older version of it would stay in force.
        if self._full:
            for key in [k for k, held in self._entities.items() if held.expires <= self._heard]:
                self._remove(key)
        head = FeedMessage(header=self._header)
        head.header.incrementality = (
            FeedHeader.FULL_DATASET if self._full else FeedHeader.DIFFERENTIAL
        )
        if self._last_believed and self._newest is not None:
            head.header.timestamp = self._newest
        wires = (held.wire for held in self._entities.values())
        return b"".join((head.SerializePartialToString(), *wires))


def _run_of(entity: Any) -> bytes:
    """Stands in for an id that is missing, so that such entities do not replace each other."""
    trip, copy = entity.trip_update.trip, entity.trip_update.trip_properties
    line = (trip.trip_id,) if trip.trip_id else (trip.route_id, trip.direction_id)
    return repr((*line, trip.start_date, trip.start_time, copy.trip_id)).encode()


def _keep_what_lasts(update: Any) -> bool:
    """Cut an update down to its cancellation or skipped stops. False if it has neither."""
    kind = update.trip.schedule_relationship
    if kind in (TripDescriptor.CANCELED, TripDescriptor.DELETED):
        return True
    update.ClearField("delay")
    stops = update.stop_time_update
    for index in reversed(range(len(stops))):
        if stops[index].schedule_relationship != TripUpdate.StopTimeUpdate.SKIPPED:
            del stops[index]
    return bool(stops) and kind in (TripDescriptor.SCHEDULED, TripDescriptor.UNSCHEDULED)


def _expiry(entity: Any, heard: float) -> float:
    """When the entity's run is surely over. Producers seldom say, and we have no timetable."""
    update = entity.trip_update
    for stop in reversed(update.stop_time_update):
        if last := in_seconds(max(stop.arrival.time, stop.departure.time, 0)):
            return max(heard, last) + 12 * HOUR
    with suppress(TypeError, ValueError):
        text = update.trip_properties.start_date or update.trip.start_date
        day = datetime(int(text[:4]), int(text[4:6]), int(text[6:]), tzinfo=UTC)
        return max(heard + 12 * HOUR, day.timestamp() + 72 * HOUR)
    # It names no day: under a much later header it would be taken for the next day's run.
    return heard + 6 * HOUR
