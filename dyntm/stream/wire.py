"""A compiled reader of the protobuf wire format, for the fields of GTFS-Realtime that we use.

Reading every field through the official bindings takes longer than the rest of an update together,
and holds the GIL all the while. This reader fills three tables of integers instead. As protobuf
prescribes, the last value of a field wins, repeated submessages merge, and a field that is unknown
or has the wrong wire type is skipped. Unlike the bindings, it keeps an unknown enum number.

A text is held as `start << 32 | end`, its place in the body.
"""

from typing import NamedTuple

import numpy as np
from google.protobuf.descriptor import Descriptor, FieldDescriptor
from google.transit.gtfs_realtime_pb2 import FeedMessage

from dyntm.graph.arrays import Bools, Bytes, Longs, Records
from dyntm.graph.jit import kernel, piece, wide
from dyntm.stream.envelope import refusal
from dyntm.stream.errors import BadMessage

ABSENT = -(1 << 63)
MAX_ENTITIES = 1_000_000
MAX_STOP_UPDATES = 5_000_000


class Header(NamedTuple):
    span: int
    incrementality: int
    timestamp: int


class Entity(NamedTuple):
    first_update: int
    end_update: int
    payload: int  # the span of its trip_update field, tag included
    id: int
    is_deleted: int
    trip_id: int
    start_time: int
    start_date: int
    relationship: int
    route_id: int
    direction: int
    modified_trip: int
    timestamp: int
    delay: int
    new_trip_id: int
    new_start_date: int
    new_start_time: int
    headsign: int


class StopUpdate(NamedTuple):
    sequence: int
    stop_id: int
    relationship: int
    arrival_delay: int
    arrival_time: int
    arrival_scheduled: int
    departure_delay: int
    departure_time: int
    departure_scheduled: int
    assigned_stop_id: int
    pickup: int
    drop_off: int


def long_record(*fields: str) -> np.dtype[np.void]:
    return np.dtype([(name, np.int64) for name in fields], align=True)


ENTITY, STOP_UPDATE = long_record(*Entity._fields), long_record(*StopUpdate._fields)

_TRIP, _STOP = "entity.trip_update.", "entity.trip_update.stop_time_update."
_COLUMNS = {
    "header": "span",
    "header.incrementality": "incrementality",
    "header.timestamp": "timestamp",
    "entity.id": "id",
    "entity.is_deleted": "is_deleted",
    "entity.trip_update": "payload",
    _TRIP + "trip.trip_id": "trip_id",
    _TRIP + "trip.start_time": "start_time",
    _TRIP + "trip.start_date": "start_date",
    _TRIP + "trip.schedule_relationship": "relationship",
    _TRIP + "trip.route_id": "route_id",
    _TRIP + "trip.direction_id": "direction",
    _TRIP + "trip.modified_trip": "modified_trip",
    _TRIP + "timestamp": "timestamp",
    _TRIP + "delay": "delay",
    _TRIP + "trip_properties.trip_id": "new_trip_id",
    _TRIP + "trip_properties.start_date": "new_start_date",
    _TRIP + "trip_properties.start_time": "new_start_time",
    _TRIP + "trip_properties.trip_headsign": "headsign",
    _STOP + "stop_sequence": "sequence",
    _STOP + "stop_id": "stop_id",
    _STOP + "schedule_relationship": "relationship",
    _STOP + "arrival.delay": "arrival_delay",
    _STOP + "arrival.time": "arrival_time",
    _STOP + "arrival.scheduled_time": "arrival_scheduled",
    _STOP + "departure.delay": "departure_delay",
    _STOP + "departure.time": "departure_time",
    _STOP + "departure.scheduled_time": "departure_scheduled",
    _STOP + "stop_time_properties.assigned_stop_id": "assigned_stop_id",
    _STOP + "stop_time_properties.pickup_type": "pickup",
    _STOP + "stop_time_properties.drop_off_type": "drop_off",
}

# What to do with a field.
_SKIP, _INT64, _INT32, _UINT32, _TEXT, _MESSAGE, _ENTITY, _TRIP_UPDATE, _STOP_UPDATE = range(9)
_VARINT, _FIXED64, _DELIMITED, _GROUP, _END_GROUP, _FIXED32 = range(6)
_TAGS = 128  # every field that we read has a one-byte tag
_MAX_DEPTH = 100
_MALFORMED, _FULL = -1, -2
ALL, NONE = np.ones(1, np.bool_), np.zeros(1, np.bool_)
_ENTITY_WIDTH, _UPDATE_WIDTH = len(Entity._fields), len(StopUpdate._fields)
_ACTIONS = {
    FieldDescriptor.TYPE_INT32: _INT32,
    FieldDescriptor.TYPE_ENUM: _INT32,
    FieldDescriptor.TYPE_UINT32: _UINT32,
    FieldDescriptor.TYPE_STRING: _TEXT,
    FieldDescriptor.TYPE_MESSAGE: _MESSAGE,
}


def _schema() -> Longs:
    """[kind of message, tag] -> action, column (or -1), and the kind within. Kind 0 is a group."""
    kinds: list[Longs] = [np.zeros((_TAGS, 3), np.int64)]

    def add(message: Descriptor, prefix: str) -> int:
        kind = len(kinds)
        kinds.append(np.zeros((_TAGS, 3), np.int64))
        for field in message.fields:
            path = prefix + field.name
            if not any(wanted == path or wanted.startswith(path + ".") for wanted in _COLUMNS):
                continue
            row = StopUpdate if path.startswith(_STOP) else Entity if path[0] == "e" else Header
            rows = {"entity.": _ENTITY, _TRIP: _TRIP_UPDATE, _STOP: _STOP_UPDATE}
            action = rows.get(path + ".", _ACTIONS.get(field.type, _INT64))
            kinds[kind][field.number << 3 | (_DELIMITED if action >= _TEXT else _VARINT)] = (
                action,
                row._fields.index(_COLUMNS[path]) if path in _COLUMNS else -1,
                add(field.message_type, path + ".") if field.message_type else 0,
            )
        return kind

    add(FeedMessage.DESCRIPTOR, "")
    return np.stack(kinds)


_SCHEMA = _schema()


@piece
def _varint(body: Bytes, at: int, end: int) -> tuple[int, int]:
    """The value and the place after it, which is past `end` if it is malformed."""
    value = shift = 0
    while at < end and shift < 70:
        byte = wide(body[at])
        value |= (byte & 127) << shift
        at, shift = at + 1, shift + 7
        if byte < 128:
            return value, at
    return 0, end + 1


@kernel
def _read(
    body: Bytes, schema: Longs, wanted: Bools, cells: Longs, room: int, stack: Longs
) -> tuple[int, int]:
    """`cells` takes the header, `room` entities, and then stop updates. Returns the two counts.

    `stack` has a row for each open message: its kind, end, row in `cells`, and closing tag.
    """
    first_update = (room + 1) * _ENTITY_WIDTH
    at = depth = entities = updates = row = closing = 0
    kind, end = 1, len(body)
    for cell in range(_ENTITY_WIDTH):
        cells[cell] = ABSENT
    while True:
        start = at
        if at < end:
            tag, at = _varint(body, at, end)
            if at > end or at - start > 5 or not 8 <= tag < 1 << 32:
                return _MALFORMED, 0
        elif closing:
            return _MALFORMED, 0
        elif depth == 0:
            return entities, updates
        else:
            tag = 0
        if tag == closing:
            depth -= 1
            kind, end, row, closing = (
                stack[depth, 0],
                stack[depth, 1],
                stack[depth, 2],
                stack[depth, 3],
            )
            continue
        wire_type, known = tag & 7, tag if tag < _TAGS else 0
        action, column = schema[kind, known, 0], schema[kind, known, 1]
        value = 0
        if wire_type == _VARINT or wire_type == _DELIMITED:  # noqa: SIM109
            value, at = _varint(body, at, end)
        elif wire_type == _FIXED64 or wire_type == _FIXED32:  # noqa: SIM109
            at += 8 if wire_type == _FIXED64 else 4
        elif wire_type != _GROUP:
            return _MALFORMED, 0
        if at > end or (wire_type == _DELIMITED and not 0 <= value <= end - at):
            return _MALFORMED, 0

        if action < _MESSAGE and wire_type != _GROUP:
            if wire_type == _DELIMITED:
                value, at = at << 32 | at + value, at + value
            elif action == _INT32:
                value = value << 32 >> 32
            elif action == _UINT32:
                value &= 0xFFFF_FFFF
            if action != _SKIP:
                cells[row + column] = value
            continue

        if depth == _MAX_DEPTH:
            return _MALFORMED, 0
        stack[depth, 0], stack[depth, 1], stack[depth, 2], stack[depth, 3] = kind, end, row, closing
        depth, kind = depth + 1, schema[kind, known, 2]
        if wire_type == _GROUP:
            closing = tag + 1
            continue
        end, closing = at + value, 0
        if action == _ENTITY:
            if entities == room:
                return _FULL, 0
            entities += 1
            row = entities * _ENTITY_WIDTH
            for cell in range(_ENTITY_WIDTH):
                cells[row + cell] = ABSENT
            cells[row] = cells[row + 1] = updates
        elif action == _STOP_UPDATE:
            cells[row + 1] = updates + 1
            row = first_update + updates * _UPDATE_WIDTH
            if row + _UPDATE_WIDTH > len(cells):
                return _FULL, 0
            updates += 1
            for cell in range(_UPDATE_WIDTH):
                cells[row + cell] = ABSENT
        elif column >= 0:
            seen = cells[row + column]
            cells[row + column] = (start if seen == ABSENT else seen >> 32) << 32 | end
            if action == _TRIP_UPDATE and not wanted[min(entities, len(wanted)) - 1]:
                at = end


class Message(NamedTuple):
    body: bytes
    octets: Bytes  # the body, for kernels
    header: Header
    entities: Records  # ENTITY
    updates: Records  # STOP_UPDATE

    def text(self, span: int) -> bytes:
        """Empty if absent."""
        return self.body[span >> 32 : span & 0xFFFF_FFFF] if span != ABSENT else b""

    def texts(self, spans: Longs) -> list[bytes]:
        """ABSENT gives an empty slice, since its lower half is 0."""
        body, starts, ends = self.body, (spans >> 32).tolist(), (spans & 0xFFFF_FFFF).tolist()
        return [body[start:end] for start, end in zip(starts, ends, strict=True)]

    def scratch(self) -> Longs:
        """Room for a number for each stop update."""
        return np.empty(len(self.updates), np.int64)


def decode(body: bytes, wanted: Bools = ALL) -> Message:
    """Of a TripUpdate that is not `wanted`, only the payload is noted, and nothing is checked.

    `wanted` is by entity, and its last value stands for all that follow.
    """
    entities, updates = len(body) // 128 + 8, len(body) // 20 + 8
    octets, stack = np.frombuffer(body, np.uint8), np.empty((_MAX_DEPTH, 4), np.int64)
    while True:
        entities, updates = min(entities, MAX_ENTITIES), min(updates, MAX_STOP_UPDATES)
        split = (entities + 1) * _ENTITY_WIDTH
        cells = np.empty(split + updates * _UPDATE_WIDTH, np.int64)
        counts = _read(octets, _SCHEMA, wanted, cells, entities, stack)
        if counts[0] != _FULL:
            break
        if (entities, updates) == (MAX_ENTITIES, MAX_STOP_UPDATES):
            raise BadMessage(
                f"the message has over {MAX_ENTITIES:,} entities "
                f"or {MAX_STOP_UPDATES:,} stop updates"
            )
        entities, updates = 4 * entities, 4 * updates
    header = Header(*cells[: len(Header._fields)].tolist())
    if counts[0] == _MALFORMED or header.span == ABSENT:
        raise refusal(body, parsed=counts[0] != _MALFORMED)
    rows = cells[_ENTITY_WIDTH:split].view(ENTITY), cells[split:].view(STOP_UPDATE)
    return Message(body, octets, header, rows[0][: counts[0]], rows[1][: counts[1]])
