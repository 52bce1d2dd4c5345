"""The same queries with and without many trips delayed, for dyntm and for pynigiri."""

from copy import copy
from typing import Any

from benchmarks.feeds import Feed, feeds
from benchmarks.messages import delaying
from benchmarks.ours import apply, engine_for, planning
from benchmarks.peers.nigiri import peer_for, quiet, routing
from benchmarks.plan import CRITERIA, Setup
from benchmarks.timing import differing, means, race

_PEER_SHARE = 10  # pynigiri is slow under delays and no target rests on it: it gets a tenth


def measure(setup: Setup) -> dict[str, Any]:
    with quiet():
        return {one.name: _race(one, setup) for one in feeds(setup)}


def _race(feed: Feed, setup: Setup) -> dict[str, Any]:
    asks = feed.asks(setup.effort.queries, soon=True)
    body = delaying(feed, setup.effort.delayed_trips)
    engines = {"on_time": engine_for(feed), "delayed": engine_for(feed)}
    result: dict[str, Any] = {"applied": apply(engines["delayed"], body)}
    for criterion in CRITERIA:
        laps = race({state: planning(one, asks, criterion) for state, one in engines.items()})
        result[criterion] = means(laps)
        result["changed"] = differing(*laps.values()) / len(asks)

    peers = {"on_time": (peer := peer_for(feed)), "delayed": copy(peer)}
    peers["delayed"].apply(body)
    few = asks[: len(asks) // _PEER_SHARE]
    result["pynigiri"] = means(race({state: routing(one, few) for state, one in peers.items()}))
    return result
