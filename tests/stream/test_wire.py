"""Our reader of the wire format against the official bindings."""

import pytest
from google.protobuf.descriptor import FieldDescriptor as Field
from google.transit import gtfs_realtime_pb2 as rt
from hypothesis import given
from hypothesis import strategies as st

from dyntm.stream import wire
from dyntm.stream.errors import BadMessage
from tests.fuzz.wire import ENTITY, HEADER, STOP_UPDATE, check, compare
from tests.kit import chance
from tests.kit.feeds import real_feed
from tests.kit.messages import delay, message, stop, update

RANGES = {
    Field.TYPE_INT32: (-(2**31), 2**31 - 1),
    Field.TYPE_UINT32: (0, 2**32 - 1),
    Field.TYPE_INT64: (-(2**63), 2**63 - 1),
    Field.TYPE_UINT64: (0, 2**64 - 1),
}


def any_value(rng, field):
    if field.message_type:
        return any_fields(rng, field.message_type)
    if field.enum_type:
        return rng.choice(field.enum_type.values).number
    if field.type in RANGES:
        low, high = RANGES[field.type]
        return rng.choice([0, 1, 127, 128, low, high, rng.randint(low, high)])
    if field.type == Field.TYPE_STRING:
        return rng.choice(["", "A", "\0é☃", "long" * 40])
    return rng.random() < 0.5 if field.type == Field.TYPE_BOOL else rng.random()


def any_fields(rng, descriptor):
    """Of the whole standard: vehicles, alerts and shapes too."""
    fields = {}
    for field in descriptor.fields:
        if field.is_repeated:
            fields[field.name] = [any_value(rng, field) for _ in range(rng.randint(0, 3))]
        elif rng.random() < (0.8 if "trip" in field.name else 0.4):
            fields[field.name] = any_value(rng, field)
    return fields


def framed(number, payload):
    size, length = len(payload), b""
    while size > 127:
        size, length = size >> 7, length + bytes([size & 127 | 128])
    return bytes([number << 3 | 2]) + length + bytes([size]) + payload


def test_every_column_is_compared():
    assert {*HEADER, "span"} == set(wire.Header._fields)
    assert {*ENTITY, "first_update", "end_update"} == set(wire.Entity._fields)
    assert set(STOP_UPDATE) == set(wire.StopUpdate._fields)


@chance.examples(100)
@given(st.randoms(use_true_random=True))
def test_any_message_is_read_as_the_bindings_read_it(rng):
    def written(kind):
        return kind(**any_fields(rng, kind.DESCRIPTOR)).SerializePartialToString()

    # Protobuf merges what is concatenated, so fields come twice and out of order.
    merged = framed(2, b"".join(written(rt.FeedEntity) for _ in range(rng.randint(0, 3))))
    parts = [message(), written(rt.FeedMessage), written(rt.FeedMessage), merged]
    body = b"".join(rng.sample(parts, len(parts)))
    compare(wire.decode(body), rt.FeedMessage.FromString(body))
    for _ in range(5):
        check(body[: rng.randrange(len(body))])


@pytest.mark.parametrize(
    "name",
    ["kingston-2026", "nyc-subway-2018", "rtonly-no-trip-ids-2020", "soundtransit-link-2023"],
)
def test_recorded_messages_are_read_as_the_bindings_read_them(name):
    body = min(real_feed(name).glob("rt/*.pb")).read_bytes()
    compare(wire.decode(body), rt.FeedMessage.FromString(body))


@pytest.mark.parametrize("depth", [1, 99, 100, 101, 5_000])
def test_unknown_groups_may_nest_as_deep_as_protobuf_allows(depth):
    check(message() + b"\x7b" * depth + b"\x7c" * depth)


def test_a_dense_message_outgrows_the_first_guess_at_its_size():
    check(message(update("T", *[stop()] * 3_000), *[rt.FeedEntity(id="")] * 3_000))


def test_a_damaged_alert_harms_no_trip_update():
    body = message(delay("T", minutes=1)) + framed(2, framed(5, b"\xff"))
    assert len(wire.decode(body).entities) == 2


@pytest.mark.parametrize("limit", ["MAX_ENTITIES", "MAX_STOP_UPDATES"])
def test_a_message_over_a_limit_is_refused(monkeypatch, limit):
    monkeypatch.setattr(wire, "MAX_ENTITIES", 1_000)
    monkeypatch.setattr(wire, "MAX_STOP_UPDATES", 1_000)
    monkeypatch.setattr(wire, limit, 20)
    assert len(wire.decode(message(*[delay("T", "A", 1)] * 20)).updates) == 20
    with pytest.raises(BadMessage, match=r"over .*20 "):
        wire.decode(message(*[delay("T", "A", 1)] * 21))
