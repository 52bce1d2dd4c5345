"""Queries a second in process, on one thread and on two."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import cycle, islice
from time import perf_counter
from typing import Any

from benchmarks.feeds import Feed, feeds
from benchmarks.ours import engine_for, planning
from benchmarks.plan import CRITERIA, Setup
from benchmarks.timing import medians

STRETCH = 0.15  # of the effort's seconds, for each count of threads in each round


def measure(setup: Setup) -> dict[str, Any]:
    return {one.name: _rates(one, setup) for one in feeds(setup)}


def _rates(feed: Feed, setup: Setup) -> dict[str, Any]:
    engine, asks = engine_for(feed), feed.asks(setup.effort.queries)
    results = {}
    for criterion in CRITERIA:
        call, requests, _ = planning(engine, asks, criterion)
        results[criterion] = one_and_two([call, call], requests, setup)
    return results


def one_and_two(
    calls: Sequence[Callable[[Any], Any]], inputs: Sequence[Any], setup: Setup
) -> dict[str, float]:
    """Calls a second with the first caller alone, and with both at once on their own threads.

    Both trials ask exactly the same questions: as many as one caller gets through in a stretch.
    """
    seconds, count, began = STRETCH * setup.effort.seconds, 0, perf_counter()
    for one in cycle(inputs):
        calls[0](one)
        count += 1
        if perf_counter() - began > seconds:
            break
    batch = list(islice(cycle(inputs), count))

    def drain(call: Callable[[Any], Any], queue: Any) -> None:
        for one in queue:
            call(one)

    with ThreadPoolExecutor(2) as pool:

        def rate(threads: int) -> float:
            queue, began = iter(batch), perf_counter()
            for job in [pool.submit(drain, call, queue) for call in calls[:threads]]:
                job.result()
            return len(batch) / (perf_counter() - began)

        rate(2)  # the second thread needs memory of its own to search in
        return medians({"one": partial(rate, 1), "two": partial(rate, 2)}, setup.effort.rounds)
