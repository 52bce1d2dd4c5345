"""A city, a region and a country, each in new processes so that its memory is its own."""

from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any

import psutil

from benchmarks.feeds import Ask, Feed, generated
from benchmarks.internals import GraphUpdates, through_state
from benchmarks.messages import delaying
from benchmarks.ours import engine_for, engine_of, planning
from benchmarks.plan import CRITERIA, SIZES, Setup
from benchmarks.served import serving
from benchmarks.timing import Peak, means, race, settled, timed
from dyntm.graph.timetable import Timetable
from dyntm.ops.daemon.threads import release_memory
from dyntm.ops.demo.city import SMALLEST_SIZE
from dyntm.ops.warmup import compile_kernels

CONNECTIONS_A_LIVE_TRIP = 300  # a day, for each trip of a message; as in Halifax's
FEWER_QUERIES = 10


class _Stored(Feed):
    """Loaded as by a daemon's first start, so that the daemon need not read the zip again."""

    @property
    def state(self) -> Path:
        return self.path.with_suffix(".state")

    def load(self) -> Timetable:
        return through_state(self.path, self.state)


def measure(setup: Setup) -> dict[str, Any]:
    compile_kernels()
    results = {}
    for name, connections in zip(SIZES, setup.effort.sizes, strict=True):
        feed = _Stored(**vars(_apart(generated, setup, connections)))
        result, asks, message = _apart(_in_process, feed, setup)
        results[name] = {**result, "daemon": _served(feed, asks, message)}
    return results


def _apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _resident() -> int:
    release_memory()  # as a daemon does after loading
    return psutil.Process().memory_info().rss


def _in_process(feed: Feed, setup: Setup) -> tuple[dict[str, Any], list[Ask], bytes]:
    """Memory is counted beyond that of a process which has already loaded a small feed."""
    small = generated(setup, SMALLEST_SIZE)
    engine_of(through_state(small.path, feed.state.with_suffix(".small")), lambda: small.now)
    empty, effort = _resident(), setup.effort
    with Peak() as peak, settled():
        load, engine = timed(engine_for, feed)
    held, connections = _resident(), len(feed.today.run)

    graph, delays = GraphUpdates(engine, feed.today), effort.queries
    draws = feed.today.delay_rounds(effort.rounds, delays, feed.day)
    graph.time(draws[0][0][:1])
    trips = min(effort.message_trips, connections // CONNECTIONS_A_LIVE_TRIP)
    result = {
        "connections": connections,
        "stops": len(feed.timetable.stops.ids),
        "load": load,
        "empty": empty,
        "peak": max(peak.bytes, held) - empty,
        "held": held - empty,
        "delay": median(sum(graph.time(batch)[0] for batch in draw) / delays for draw in draws),
        "trips": trips,
    }
    return result, feed.asks(effort.queries // FEWER_QUERIES), delaying(feed, trips)


def _served(feed: _Stored, asks: list[Ask], message: bytes) -> dict[str, Any]:
    with Peak(own=False) as peak, serving(feed, feed.state) as daemon:
        daemon.show(message)
        client = daemon.client
        laps = race({criterion: planning(client, asks, criterion) for criterion in CRITERIA})
        client.answer("plan", asks[0].request("earliest", arrive_by=True))
        result = {
            "restart": daemon.started_in,
            "query": means(laps),
            "message": client.status().feeds[0].latencies[-1].seconds,
            "held": psutil.Process(daemon.pid).memory_info().rss,
        }
    return {**result, "peak": max(peak.bytes, result["held"])}
