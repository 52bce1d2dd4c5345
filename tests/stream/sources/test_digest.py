from functools import reduce

from google.transit.gtfs_realtime_pb2 import FeedMessage
from hypothesis import given, settings
from hypothesis import strategies as st

from dyntm.stream.envelope import open_envelope
from dyntm.stream.sources import Limits
from dyntm.stream.sources.bursts import Backlog
from dyntm.stream.sources.clock import ManualClock
from dyntm.stream.sources.digest import HOUR, Digest
from tests.kit.messages import cancel, delay, message, skip, stop, update
from tests.stream.sources.sinks import T, applied, diff, full

IDS = st.sampled_from("abcd")
STEP = st.one_of(
    st.tuples(st.just(full), st.dictionaries(IDS, st.integers(0, 9))),
    *[st.tuples(st.just(diff), st.dictionaries(IDS, st.none() | st.integers(0, 9)))] * 3,
)


def digest_of(*bodies, limit=10**6, **options):
    digest = Digest(limit, ManualClock(T + 100 * HOUR), **options)
    for body in bodies:
        digest.add(body)
    return digest


def ids(digest):
    return [entity.id for entity in FeedMessage.FromString(digest.messages()[0]).entity]


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.lists(STEP, min_size=1, max_size=8))
def test_the_folded_message_does_what_the_many_did(steps):
    bodies = [kind(at, **delays) for at, (kind, delays) in enumerate(steps)]
    before = {"b": 50, "z": 51, "a": 52}
    [folded] = digest_of(*bodies).messages()
    assert list(applied(before, folded).items()) == list(reduce(applied, bodies, before).items())
    assert open_envelope(folded).timestamp == T + len(steps) - 1


def test_a_lone_message_keeps_its_bytes():
    odd = full(a=1) + b"\xc0\x3e\x01"
    assert digest_of(diff(b=1), odd).messages() == [odd]


def test_entities_keep_unknown_fields_and_ids_that_are_not_text():
    entity = b"\x0a\x02\xff\xfe\xc0\x3e\x07"
    [folded] = digest_of(diff() + b"\x12\x07" + entity, diff(a=1)).messages()
    assert entity in folded


def test_a_full_dataset_may_repeat_an_id():
    base = message(delay("a", id="x"), delay("b"), delay("c", id="x"), timestamp=T)
    assert ids(digest_of(base, diff(d=1))) == ["x", "b", "x", "d"]
    assert ids(digest_of(base, diff(x=None))) == ["b"]


def test_an_older_full_dataset_goes_beside_the_newer_while_that_may_be_fresh():
    digest = digest_of(full(10, a=1), full(5, a=2), monotonic=(real := ManualClock()))
    assert digest.messages() == [full(10, a=1), full(5, a=2)]
    real.advance(151)
    assert digest.add(full(6, a=3))
    assert digest.messages() == [full(6, a=3)]


def test_a_future_timestamp_outranks_nothing():
    assert digest_of(full(10**8, a=1), full(5, a=2)).messages() == [full(5, a=2)]
    [folded] = digest_of(diff(10**8, a=1), diff(9, b=1), diff(5, c=1)).messages()
    assert open_envelope(folded).timestamp == T + 9


def test_entities_lapse_when_their_run_must_be_over():
    timed = update("timed", stop("A", arr={"time": T + HOUR}))
    ahead = cancel("ahead", date="20231116", id="ahead")  # T is late on the 14th
    digest = digest_of(message(delay("undated"), timed, ahead, timestamp=T))
    left = []
    for at in range(0, 99 * HOUR + 1, 450):
        digest.add(diff(at))
        if at / HOUR in (5, 7, 14, 99):
            left.append(ids(digest))
    assert left == [["undated", "timed", "ahead"], ["timed", "ahead"], ["ahead"], []]


def test_only_cancellations_and_skipped_stops_outlast_ten_silent_minutes():
    mixed = update("mixed", stop("A", arr=60), stop("B", kind="SKIPPED"), delay=60)
    base = message(delay("late", minutes=1), cancel("off"), mixed, timestamp=T)
    assert ids(digest_of(base, diff(599, new=1))) == ["late", "off", "mixed", "new"]
    assert digest_of(base, diff(600, new=1)).messages() == [
        message(cancel("off"), skip("mixed", "B"), delay("new", seconds=1), timestamp=T + 600)
    ]


def test_entities_without_an_id_are_told_apart_by_their_run():
    bodies = []
    for trip, late in (("a", 1), ("b", 2), ("a", 3)):
        (entity := delay(trip, seconds=late)).id = ""
        bodies.append(message(entity, timestamp=T, differential=True))
    [folded] = digest_of(*bodies).messages()
    assert [each.trip_update.delay for each in FeedMessage.FromString(folded).entity] == [2, 3]


def test_memory_follows_entities_not_messages_and_has_a_bound():
    same = digest_of(*(diff(n, a=n) for n in range(500)), limit=5000)
    assert (ids(same), same.dropped) == (["a"], 0)
    many = digest_of(*(diff(n, **{f"t{n}": 1}) for n in range(500)), limit=5000)
    assert ids(many) == [f"t{n}" for n in range(many.dropped, 500)]
    assert 10 < len(ids(many)) < 25


async def test_a_backlog_over_its_bound_says_that_it_lost_something():
    backlog = Backlog(Limits(unpacked=5000))
    for n in range(100):
        backlog.put(diff(a=n), 7.0 + n)
    burst = await backlog.take()
    assert [str(fault.result) for fault in burst.faults] == ["too_large"]
    assert (len(burst.messages), burst.received) == (1, 7.0)
    assert not backlog.waiting.is_set()
