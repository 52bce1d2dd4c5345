"""The `earliest` search beside a connection scan, both with the feed's stations and walks."""

import operator
from datetime import timedelta
from typing import Any

from benchmarks.feeds import Feed, feeds
from benchmarks.internals import searches
from benchmarks.models.span import span_of
from benchmarks.ours import engine_for, planning
from benchmarks.peers.scan import ConnectionScan
from benchmarks.plan import Setup
from benchmarks.timing import Entry, differing, means, race


def measure(setup: Setup) -> dict[str, Any]:
    return {one.name: _race(one, setup) for one in feeds(setup)}


def _race(feed: Feed, setup: Setup) -> dict[str, Any]:
    engine, asks = engine_for(feed), feed.asks(setup.effort.queries)
    scan = ConnectionScan(span_of(feed.timetable, feed.day - timedelta(1), feed.day + timedelta(1)))
    steps = [searches(engine, ask.request("earliest")) for ask in asks]
    queries = [scan.prepare(ask.origin, ask.target, ask.time) for ask in asks]
    laps = race(
        {
            "alone": Entry(operator.call, [step.alone for step in steps]),
            # In this order, neither side of the target finds the caches warmed for it.
            "scan": Entry(scan.earliest, queries, lambda time: time),
            "with_legs": Entry(operator.call, [step.with_legs for step in steps]),
            "whole": planning(engine, asks, "earliest"),
        }
    )
    return {**means(laps), "differing": differing(laps["scan"], laps["whole"])}
