"""dyntm in this process, as a daemon would hold it."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

from benchmarks.feeds import Ask, Feed
from benchmarks.timing import Entry
from dyntm.graph.timetable import Timetable
from dyntm.ops.engine import Engine
from dyntm.ops.warmup import compile_kernels, prime

REALTIME = "rt"

_compile_once = cache(compile_kernels)


def engine_of(timetable: Timetable, clock: Callable[[], float]) -> Engine:
    """Ready for queries, and for the messages of one realtime feed."""
    _compile_once()
    engine = Engine(timetable, clock, {REALTIME: timetable.parts[0].name})
    prime(engine)
    return engine


def engine_for(feed: Feed) -> Engine:
    return engine_of(feed.timetable, lambda: feed.now)


def apply(engine: Engine, message: bytes, visible: Callable[[Any], None] = lambda _: None) -> int:
    """Returns the TripUpdates that were applied. `visible` is called once queries see them."""
    report = engine.receive(REALTIME, message, visible)
    if not report.accepted:
        raise RuntimeError(f"a message of the benchmark was set aside as {report.verdict}")
    return report.outcomes["applied"]


def pareto_set(result: Any) -> list[tuple[int, int]]:
    return [(journey.transfers, int(journey.arrival.timestamp())) for journey in result.journeys]


def arrival(result: Any) -> int | None:
    return int(result.journeys[0].arrival.timestamp()) if result.journeys else None


def planning(answerer: Any, asks: Sequence[Ask], criterion: str, **options: int) -> Entry:
    """Whole answers from an engine or a client, journeys included."""
    requests = [ask.request(criterion, **options) for ask in asks]
    digest = arrival if criterion == "earliest" else pareto_set
    return Entry(partial(answerer.answer, "plan"), requests, digest)
