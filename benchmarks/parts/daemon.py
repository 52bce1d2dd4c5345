"""Through the socket: queries beside pynigiri, queries a second, and latency under messages."""

import time
from bisect import bisect
from functools import partial
from itertools import cycle, islice
from time import perf_counter
from typing import Any

from benchmarks.feeds import Feed, feeds
from benchmarks.messages import delaying, revisions
from benchmarks.ours import engine_for, planning
from benchmarks.parts.threads import one_and_two
from benchmarks.peers.nigiri import peer_for, quiet, routing
from benchmarks.plan import CRITERIA, Setup
from benchmarks.served import PATIENCE, Daemon, exchange, request_line, serving
from benchmarks.timing import differing, means, percentile, race, settled

CHANGED = {"quiet": None, "tenth": 0.1, "all": 1.0}  # the share of trips, in a second's message
LOAD = 1 / 3  # of the queries a second that one connection can have answered
MOST_A_SECOND = 500


def measure(setup: Setup) -> dict[str, Any]:
    results = {}
    for feed in feeds(setup):
        with serving(feed, setup.work / f"daemon-{feed.name}") as daemon:
            result = results[feed.name] = _race(daemon, feed, setup)
            result["rates"] = {c: _rates(daemon, feed, setup, c) for c in CRITERIA}
            rate = min(MOST_A_SECOND, 1 + int(LOAD / result["query"]["socket_pareto"]))
            result["latency"] = _under_messages(daemon, feed, setup, rate)
    return results


def _race(daemon: Daemon, feed: Feed, setup: Setup) -> dict[str, Any]:
    asks, ways = feed.asks(setup.effort.queries), {"socket": daemon.client, "own": engine_for(feed)}
    entries = {f"{way}_{c}": planning(ways[way], asks, c) for c in CRITERIA for way in ways}
    with quiet():
        laps = race({**entries, "pynigiri": routing(peer_for(feed), asks)})
    return {
        "query": means(laps),
        "answered": {
            name: sum(map(bool, laps[entry].answers)) / len(asks)
            for name, entry in (("dyntm", "socket_pareto"), ("pynigiri", "pynigiri"))
        },
        "differing": sum(differing(laps[f"socket_{c}"], laps[f"own_{c}"]) for c in CRITERIA),
    }


def _rates(daemon: Daemon, feed: Feed, setup: Setup, criterion: str) -> dict[str, float]:
    asks = feed.asks(setup.effort.queries)
    lines = [request_line("plan", {**ask.params(), "criterion": criterion}) for ask in asks]
    with daemon.lines() as first, daemon.lines() as second:
        return one_and_two([partial(exchange, first), partial(exchange, second)], lines, setup)


def _under_messages(daemon: Daemon, feed: Feed, setup: Setup, rate: int) -> dict[str, Any]:
    """Seconds of each kind take turns, and those of one round get the same queries."""
    kinds = list(CHANGED) * setup.effort.rounds
    shares = [CHANGED[kind] for kind in kinds]
    first = delaying(feed, setup.effort.delayed_trips, int(daemon.client.status().now.timestamp()))
    following = revisions(first, (share for share in shares if share))
    bodies = [next(following) if share else None for share in shares]
    asks = cycle(feed.asks(setup.effort.queries, soon=True))
    lines = []
    for _ in range(setup.effort.rounds):
        lines += [request_line("plan", ask.params()) for ask in islice(asks, rate)] * len(CHANGED)

    daemon.show(first)
    version = daemon.client.status().version
    daemon.host.upcoming.extend(bodies)
    polls = [daemon.host.taken.get(timeout=PATIENCE)]
    laps = _steadily(daemon, lines, polls[0], rate)
    polls += [daemon.host.taken.get(timeout=PATIENCE) for _ in bodies[1:]]
    daemon.wait_for(version + sum(map(bool, bodies)))

    latencies: dict[str, list[float]] = {kind: [] for kind in CHANGED}
    for due, seconds in laps:
        latencies[kinds[bisect(polls, due) - 1]].append(seconds)
    return {
        "rate": rate,
        "samples": min(map(len, latencies.values())),
        "p99": {kind: percentile(values, 0.99) for kind, values in latencies.items()},
    }


@settled()
def _steadily(
    daemon: Daemon, lines: list[bytes], start: float, rate: int
) -> list[tuple[float, float]]:
    """When each query was due, and its latency.

    A query that waits for the one before counts from when it was due. Otherwise a stall of any
    length would spoil one sample only, and no percentile would show it.
    """
    laps = []
    with daemon.lines() as stream:
        for nth, line in enumerate(lines):
            began = due = start + nth / rate
            if (early := due - perf_counter()) > 0:
                time.sleep(early)
                began = perf_counter()
            exchange(stream, line)
            laps.append((due, perf_counter() - began))
    return laps
