"""What a feed has in force, in a form that outlives the process and fits any timetable."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
from google.transit.gtfs_realtime_pb2 import FeedHeader, FeedMessage
from msgspec import Struct

from dyntm.stream.matching import Matcher
from dyntm.stream.resolve import Resolved, Resolver
from dyntm.stream.wire import decode


class SavedEntity(Struct, array_like=True):
    id: bytes
    payload: bytes  # its trip_update field, as it was sent
    timestamp: int  # of its message
    expired: bool


class SavedFeed(Struct):
    timestamp: int | None
    digest: bytes
    differential: bool
    entities: list[SavedEntity]  # as the last message left them, even if it has expired since
    outcomes: dict[str, int]
    repairs: dict[str, int]
    expired_at: float = 0.0  # a time of the clock by which it had expired; 0 if it has not


def resolve_again(
    matcher: Matcher, saved: Sequence[SavedEntity]
) -> Iterator[tuple[SavedEntity, Resolved]]:
    for timestamp, group in groupby(saved, lambda entity: entity.timestamp):
        entities = list(group)
        resolver = Resolver(matcher, decode(_message_of(entities)), timestamp)
        found = resolver.resolve(np.arange(len(entities)))
        for entity, resolved in zip(entities, found, strict=True):
            resolved.heard = timestamp
            yield entity, resolved


def _message_of(entities: list[SavedEntity]) -> bytes:
    message = FeedMessage(header=FeedHeader(incrementality=FeedHeader.DIFFERENTIAL))
    fields = (b"\x12" + _varint(len(entity.payload)) + entity.payload for entity in entities)
    head: bytes = message.SerializePartialToString()
    return head + b"".join(fields)


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)
