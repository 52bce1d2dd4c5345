"""The paper's Tables 1 and 2: sizes, queries and delays in the three models."""

import operator
from collections.abc import Iterator
from datetime import timedelta
from itertools import count
from typing import Any

import numpy as np

from benchmarks import internals
from benchmarks.feeds import GENERATED_DAY, GENERATED_NOW, NO_WALKS, Feed, feeds
from benchmarks.models import update
from benchmarks.models.expanded import Realistic, Reduced, TimeExpanded
from benchmarks.models.span import Delay, Span, span_of
from benchmarks.networks import TABLE_1, write_network
from benchmarks.ours import arrival, engine_for, planning
from benchmarks.plan import Setup
from benchmarks.timing import Entry, differing, means, medians, race, timed
from dyntm.ops.engine import Engine
from dyntm.query.client.questions import build

COMPARED = 30  # queries that all three models answer, before the delays and after them


def measure(setup: Setup) -> dict[str, Any]:
    return {
        "networks": {one.name: _experiment(one, setup) for one in _networks(setup)},
        "feeds": {one.name: _experiment(one.identical(setup), setup) for one in feeds(setup)},
    }


def _networks(setup: Setup) -> Iterator[Feed]:
    for name in setup.effort.networks or TABLE_1:
        path = write_network(name, setup.work / f"{name}.zip", around=GENERATED_DAY)
        yield Feed(name, path, GENERATED_NOW, NO_WALKS)


def _experiment(feed: Feed, setup: Setup) -> dict[str, Any]:
    engine, effort = engine_for(feed), setup.effort
    sizes = {"dyntm": internals.day_sizes(engine, feed.today)}
    for name, kind in (("realistic", Realistic), ("reduced", Reduced)):
        one_day = kind(feed.today)
        sizes[name] = (one_day.nodes, one_day.arcs)

    # Queries cross midnight, so the models get the days that dyntm's live window has.
    span = span_of(feed.timetable, feed.day - timedelta(1), feed.day + timedelta(1))
    models = {"realistic": Realistic(span), "reduced": Reduced(span)}
    asks = feed.asks(effort.queries)

    def searching(model: TimeExpanded, how_many: int) -> Entry:
        queries = [model.prepare(ask.origin, ask.target, ask.time) for ask in asks[:how_many]]
        return Entry(model.earliest, queries, lambda time: time)

    def disagreements() -> int:
        ours = planning(engine, asks[:COMPARED], "earliest")
        entries = [ours, *(searching(model, COMPARED) for model in models.values())]
        answers = ([digest(call(one)) for one in inputs] for call, inputs, digest in entries)
        return sum(len(set(row)) > 1 for row in zip(*answers, strict=True))

    bare, results = zip(
        *(internals.bare_search(engine, ask.request("earliest")) for ask in asks), strict=True
    )
    laps = race(
        {"reduced": searching(models["reduced"], len(asks)), "dyntm": Entry(operator.call, bare)}
    )
    ours = laps["dyntm"]._replace(answers=list(map(arrival, results)))
    wrong = differing(laps["reduced"], ours) + disagreements()

    updates = _updates(engine, models, feed, effort.queries, effort.rounds)
    delays = span.random_delays(effort.queries, 0, feed.day)
    for model in models.values():
        model.delay_each(delays)
    requests = [build("delay", span.delay_params(delay)) for delay in delays]
    whole = sum(timed(engine.answer, "delay", request)[0] for request in requests)
    return {
        "stops": len(feed.timetable.stops.ids),
        "connections": len(feed.today.run),
        "sizes": sizes,
        "query": means(laps),
        **updates,
        "delay_call": whole / len(delays),
        "differing": wrong + disagreements(),
    }


def batches(span: Span, delays: list[Delay]) -> list[list[Delay]]:
    """The delays in as few lists as can be, of which none has two for one run."""
    lists: list[list[Delay]] = []
    seen: dict[int, int] = {}
    for delay in delays:
        run = int(span.run[delay.connection])
        seen[run] = nth = seen.get(run, -1) + 1
        if nth == len(lists):
            lists.append([])
        lists[nth].append(delay)
    return lists


def _updates(
    engine: Engine, models: dict[str, TimeExpanded], feed: Feed, delays: int, rounds: int
) -> dict[str, Any]:
    """Each round draws new delays, which every model applies to runs that are on time."""
    span = models["reduced"].span
    graph = internals.GraphUpdates(engine, span)
    drawn = span.random_delays(rounds * delays, 1, feed.day)
    draws = [batches(span, drawn[nth::rounds]) for nth in range(rounds)]
    touched = dict.fromkeys((*models, "dyntm"), 0)

    def apply(name: str, batch: list[Delay]) -> tuple[float, int]:
        if name == "dyntm":
            return graph.time(batch)
        rows = np.array(batch, np.int32)
        result = timed(update.delay_each, models[name].graph, rows)
        rows[:, 1] = 0
        models[name].delay_each(rows)
        return result

    def trial(name: str) -> Any:
        turns = count()

        def run() -> float:
            seconds, arcs = np.sum([apply(name, batch) for batch in draws[next(turns)]], axis=0)
            touched[name] += int(arcs)
            return float(seconds) / delays

        apply(name, [Delay(drawn[0].connection, 60)])  # which compiles it
        return run

    return {
        "update": medians({name: trial(name) for name in touched}, rounds),
        "touched": {name: arcs / len(drawn) for name, arcs in touched.items()},
        **medians({"rebuild": lambda: timed(internals.rebuild, engine)[0]}, min(rounds, 3)),
    }
