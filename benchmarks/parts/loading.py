"""From a zip, or from the state folder, to a graph that answers; and the graph's size."""

from typing import Any

from benchmarks.feeds import Feed, feeds
from benchmarks.internals import graph_bytes, through_state
from benchmarks.messages import delaying
from benchmarks.ours import apply, engine_for, engine_of
from benchmarks.peers.nigiri import peer_for, quiet
from benchmarks.plan import Setup
from benchmarks.timing import medians, timed


def measure(setup: Setup) -> dict[str, Any]:
    with quiet():
        return {one.name: {**_sizes(one, setup), **_race(one, setup)} for one in feeds(setup)}


def _race(feed: Feed, setup: Setup) -> dict[str, float]:
    state = setup.work / f"loading-{feed.name}"
    through_state(feed.path, state)
    steps = {
        "cold": lambda: engine_of(feed.load(), lambda: feed.now),
        "restart": lambda: engine_of(through_state(feed.path, state), lambda: feed.now),
        "pynigiri": lambda: peer_for(feed),
    }
    trials = {name: lambda step=step: timed(step)[0] for name, step in steps.items()}
    return medians(trials, min(3, setup.effort.rounds))


def _sizes(feed: Feed, setup: Setup) -> dict[str, int]:
    """After a message and a query; then after an `arrive_by`, which needs the reversed graph."""
    engine, (ask,) = engine_for(feed), feed.asks(1)
    apply(engine, delaying(feed, setup.effort.delayed_trips))
    engine.answer("plan", ask.request("pareto"))
    forward = graph_bytes(engine)
    engine.answer("plan", ask.request("pareto", arrive_by=True))
    connections = engine.status().graph.connections
    return {"connections": connections, "forward": forward, "both": graph_bytes(engine)}
