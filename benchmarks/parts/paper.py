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
from benchmarks.models.span import Delay, span_of
from benchmarks.networks import TABLE_1, write_network
from benchmarks.ours import arrival, engine_for, planning
from benchmarks.plan import Setup
from benchmarks.timing import Entry, differing, means, medians, race, timed
from dyntm.ops.engine import Engine
from dyntm.query.client.questions import build

COMPARED = 30  # queries that all three models answer again after the delays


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

    searches = [internals.searches(engine, ask.request("earliest")) for ask in asks]
    entries = {name: searching(model, len(asks)) for name, model in models.items()}
    laps = race({**entries, "dyntm": Entry(operator.call, [one.with_legs for one in searches])})
    ours = laps["dyntm"]._replace(answers=[arrival(one.result) for one in searches])
    wrong = differing(laps["realistic"], laps["reduced"], ours)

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


def _updates(
    engine: Engine, models: dict[str, TimeExpanded], feed: Feed, delays: int, rounds: int
) -> dict[str, Any]:
    """Each round draws new delays, which every model applies to runs that are on time."""
    span = models["reduced"].span
    graph = internals.GraphUpdates(engine, span)
    draws = span.delay_rounds(rounds, delays, feed.day)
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

        apply(name, draws[0][0][:1])  # which compiles it
        return run

    return {
        "update": medians({name: trial(name) for name in touched}, rounds),
        "touched": {name: arcs / (rounds * delays) for name, arcs in touched.items()},
        **medians({"rebuild": lambda: timed(internals.rebuild, engine)[0]}, min(rounds, 3)),
    }
