"""A whole message, from its bytes to being visible, beside pynigiri."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import fmean, median
from time import perf_counter
from typing import Any

from benchmarks.feeds import Feed, generated, recorded
from benchmarks.messages import city_and_message, delaying, revisions, timestamp_of, trips_in
from benchmarks.ours import apply, engine_of
from benchmarks.peers.nigiri import peer_for, quiet
from benchmarks.plan import SEQUENCE, Setup
from benchmarks.timing import settled, timed
from dyntm.ops.demo.messages import new_message

_CONNECTIONS_A_TRIP = 60  # of the generated city, so that it has enough runs on one day


def measure(setup: Setup) -> dict[str, Any]:
    count, results = 1 + 4 * setup.effort.rounds, {}
    with quiet():
        for feed, bodies in _sources(setup):
            peer, last = peer_for(feed), bodies[-1]
            whole = bodies if len(bodies) > 1 else list(revisions(last, [0] * count))
            cases = {
                "new": _race(feed, peer, whole, forget=True),
                "tenth": _race(feed, peer, list(revisions(last, [0.1] * count))),
            }
            if len(bodies) > 1:
                cases["recorded"] = _race(feed, peer, bodies)
            results[feed.name] = {"trips": len(trips_in(last)), "bytes": len(last), "cases": cases}
    return results


def _sources(setup: Setup) -> Iterator[tuple[Feed, list[bytes]]]:
    city, body = city_and_message(setup)
    yield city, [body]
    if setup.real and (bodies := recorded(setup, SEQUENCE)):
        yield Feed(SEQUENCE, setup.real / SEQUENCE / "gtfs.zip", timestamp_of(bodies[0])), bodies
    large = generated(setup, setup.effort.message_trips * _CONNECTIONS_A_TRIP)
    yield large, [delaying(large, setup.effort.message_trips)]


@settled()
def _race(feed: Feed, peer: Any, bodies: Sequence[bytes], forget: bool = False) -> dict[str, Any]:
    """The first message warms both up. With `forget`, an empty message precedes each."""
    now = feed.now
    engine = engine_of(feed.timetable, lambda: now)
    laps: dict[str, list[float]] = {"dyntm": [], "idle": [], "pynigiri": []}
    applied = {}

    def ours(body: bytes) -> None:
        began = perf_counter()
        applied["dyntm"] = apply(
            engine, body, lambda _: laps["dyntm"].append(perf_counter() - began)
        )
        laps["idle"].append(perf_counter() - began)

    def theirs(body: bytes) -> None:
        peer.clear()  # so that it is not timed while it frees the last message
        seconds, applied["pynigiri"] = timed(peer.apply, body)
        laps["pynigiri"].append(seconds)

    turns = [ours, theirs]
    for body in bodies:
        now = timestamp_of(body)
        if forget:
            apply(engine, new_message(now).SerializeToString())
        for receive in turns:
            receive(body)
        turns.reverse()
    trips = pairwise(set(trips_in(body)) for body in bodies)
    return {
        **{name: median(lap[1:]) for name, lap in laps.items()},
        "applied": applied,
        "changed": 1.0 if forget else fmean(len(new - old) / len(new) for old, new in trips),
    }
