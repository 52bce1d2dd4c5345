"""Our reader of the wire format must read any bytes as protobuf's own parser does.

It differs from the official bindings on purpose in two ways: it does not look inside fields that we
never use, and it keeps an enum number that it does not know. So the judge is protobuf's parser with
the official schema cut down to our fields and with enums as integers. Whatever the bindings
themselves accept must be accepted too.
"""

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError
from google.transit import gtfs_realtime_pb2 as rt

from dyntm.stream import wire
from dyntm.stream.errors import BadMessage
from tests.kit import messages as m

Field = descriptor_pb2.FieldDescriptorProto

HEADER = {"incrementality": "incrementality", "timestamp": "timestamp"}
ENTITY = {
    "id": "id",
    "is_deleted": "is_deleted",
    "trip_id": "trip_update.trip.trip_id",
    "start_time": "trip_update.trip.start_time",
    "start_date": "trip_update.trip.start_date",
    "relationship": "trip_update.trip.schedule_relationship",
    "route_id": "trip_update.trip.route_id",
    "direction": "trip_update.trip.direction_id",
    "modified_trip": "trip_update.trip.modified_trip",
    "timestamp": "trip_update.timestamp",
    "delay": "trip_update.delay",
    "new_trip_id": "trip_update.trip_properties.trip_id",
    "new_start_date": "trip_update.trip_properties.start_date",
    "new_start_time": "trip_update.trip_properties.start_time",
    "headsign": "trip_update.trip_properties.trip_headsign",
    "payload": "trip_update",
}
STOP_UPDATE = {
    "sequence": "stop_sequence",
    "stop_id": "stop_id",
    "relationship": "schedule_relationship",
    "arrival_delay": "arrival.delay",
    "arrival_time": "arrival.time",
    "arrival_scheduled": "arrival.scheduled_time",
    "departure_delay": "departure.delay",
    "departure_time": "departure.time",
    "departure_scheduled": "departure.scheduled_time",
    "assigned_stop_id": "stop_time_properties.assigned_stop_id",
    "pickup": "stop_time_properties.pickup_type",
    "drop_off": "stop_time_properties.drop_off_type",
}


def _judge():
    used = set()
    for prefix, paths in (
        ("header.", HEADER),
        ("entity.", ENTITY),
        ("entity.trip_update.stop_time_update.", STOP_UPDATE),
    ):
        for path in paths.values():
            message = rt.FeedMessage.DESCRIPTOR
            for name in (prefix + path).split("."):
                used.add((message.name, name))
                message = message.fields_by_name[name].message_type

    def cut_down(message):
        for field in [f for f in message.field if (message.name, f.name) not in used]:
            message.field.remove(field)
        for field in message.field:
            if field.type == Field.TYPE_ENUM:
                field.type = Field.TYPE_INT32
                field.ClearField("type_name")
                field.ClearField("default_value")
            elif field.type == Field.TYPE_STRING:
                field.type = Field.TYPE_BYTES
        for nested in message.nested_type:
            cut_down(nested)

    file = descriptor_pb2.FileDescriptorProto.FromString(rt.DESCRIPTOR.serialized_pb)
    for message in file.message_type:
        cut_down(message)
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    name = rt.FeedMessage.DESCRIPTOR.full_name
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(name))


Judge = _judge()


def parsed(schema, body):
    try:
        feed = schema.FromString(body)
    except DecodeError:
        return None
    return feed if feed.HasField("header") else None


def _value(message, path):
    """None if absent, and True for a submessage that is there."""
    for name in path.split("."):
        if not message.HasField(name):
            return None
        message = getattr(message, name)
    if isinstance(message, str):
        return message.encode()
    return message if isinstance(message, int | bytes) else True


def _compare(ours, row, message, paths):
    for column, path in paths.items():
        cell, expected = getattr(row, column), _value(message, path)
        if expected is None:
            same = cell == wire.ABSENT
        elif isinstance(expected, bytes):
            same = cell != wire.ABSENT and ours.text(cell) == expected
        elif column == "is_deleted":
            same = cell != wire.ABSENT and bool(cell) == expected
        elif expected is True:
            same = cell != wire.ABSENT
        else:
            same = (cell - expected) % 2**64 == 0 and (cell == expected or expected >= 2**63)
        assert same, f"{path} is {expected!r}, and was read as {cell}"


def compare(ours, feed):
    _compare(ours, ours.header, feed.header, HEADER)
    taken = 0
    for row, entity in zip(ours.entities.tolist(), feed.entity, strict=True):
        row, stops = wire.Entity._make(row), entity.trip_update.stop_time_update
        _compare(ours, row, entity, ENTITY)
        assert (row.first_update, row.end_update) == (taken, taken + len(stops))
        for cells, stop in zip(ours.updates[taken : row.end_update].tolist(), stops, strict=True):
            _compare(ours, wire.StopUpdate._make(cells), stop, STOP_UPDATE)
        taken += len(stops)
        # The payload is what is cached and saved, so alone it must say the same.
        alone = type(entity).FromString(ours.text(row.payload))
        assert alone.trip_update == entity.trip_update
    assert taken == len(ours.updates)


def check(body, decode=wire.decode):
    try:
        ours = decode(body)
    except BadMessage:
        ours = None
    judged = parsed(Judge, body)
    assert (ours is None) == (judged is None), f"accepted by protobuf: {judged is not None}"
    if ours:
        compare(ours, judged)
    else:
        assert parsed(rt.FeedMessage, body) is None


def seeds():
    moved = m.stop("B", seq=2, assigned_stop_id="C", pickup_type="NONE", drop_off_type="REGULAR")
    timed = m.stop("A", arr={"delay": -5, "time": 2**40, "scheduled_time": 9}, dep="08:00")
    named = {"date": "20260302", "start": "08:00", "route": "red", "direction": 1}
    modified = m.cancel("T")
    modified.trip_update.trip.modified_trip.affected_trip_id = "T"
    group_and_fixed = b"\xa3\x06\x08\x01\x0b\x0c\xa4\x06\x4d1234\x4912345678"
    return [
        m.message(m.update("T", timed, moved, delay=60, timestamp="07:29", **named)),
        m.message(m.duplicate("T", "X", "09:00", date="20260302"), m.skip("U", "A"), modified),
        m.message(
            m.forget("T"), rt.FeedEntity(id="v", vehicle={"stop_id": "A"}), differential=True
        ),
        m.message(m.delay("T", "A", 1)) + group_and_fixed,
    ]
