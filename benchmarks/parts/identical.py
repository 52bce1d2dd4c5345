"""`pareto` in process beside pynigiri, on feeds rewritten so that both have the same work."""

from typing import Any

from benchmarks.feeds import Feed, feeds
from benchmarks.ours import engine_for, planning
from benchmarks.peers.nigiri import MAX_TRANSFERS, peer_for, quiet, routing
from benchmarks.plan import Setup
from benchmarks.timing import differing, means, race


def measure(setup: Setup) -> dict[str, Any]:
    with quiet():
        return {one.name: _race(one.identical(setup), setup) for one in feeds(setup)}


def _race(feed: Feed, setup: Setup) -> dict[str, Any]:
    asks = feed.asks(setup.effort.queries)
    laps = race(
        {
            "dyntm": planning(engine_for(feed), asks, "pareto", max_transfers=MAX_TRANSFERS),
            "pynigiri": routing(peer_for(feed, identical=True), asks),
        }
    )
    return {
        **means(laps),
        "answered": sum(map(bool, laps["dyntm"].answers)) / len(asks),
        "differing": differing(*laps.values()),
    }
