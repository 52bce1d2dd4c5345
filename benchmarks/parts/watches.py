"""From a message to the last push that it causes, with many different watches."""

from statistics import median
from time import perf_counter
from typing import Any, BinaryIO

import msgspec

from benchmarks.messages import city_and_message, revisions
from benchmarks.ours import apply, engine_for
from benchmarks.plan import Setup
from benchmarks.served import PATIENCE, exchange, request_line, serving


class _Watch(msgspec.Struct):
    watch: str
    journeys: msgspec.Raw


class _Line(msgspec.Struct):
    result: _Watch | None = None
    params: _Watch | None = None


_read = msgspec.json.Decoder(_Line).decode


def measure(setup: Setup) -> dict[str, Any]:
    """An engine in this process says beforehand which pushes each message must cause."""
    feed, body = city_and_message(setup)
    asks, engine = feed.asks(setup.effort.watches, soon=True), engine_for(feed)
    requests = [ask.request("pareto") for ask in asks]

    def answers() -> list[bytes]:
        return [msgspec.json.encode(engine.answer("plan", one).journeys) for one in requests]

    expected = [answers()]
    bodies = list(revisions(body, [1.0] * setup.effort.rounds))
    for message in bodies:
        apply(engine, message)
        expected.append(answers())

    seconds, pushes = [], []
    with serving(feed, setup.work / "watches", poll=0.25) as daemon, daemon.lines() as stream:
        lines = [request_line("watch", ask.params()) for ask in asks]
        ids = [_read(exchange(stream, line)).result.watch for line in lines]
        for message, old, new in zip(bodies, expected, expected[1:], strict=False):
            due = {id_: now for id_, was, now in zip(ids, old, new, strict=True) if was != now}
            if not due:
                raise RuntimeError("a message of the benchmark changes no watch")
            daemon.host.upcoming.append(message)
            polled = daemon.host.taken.get(timeout=PATIENCE)
            pushes.append(len(due))
            _await_pushes(stream, due)
            seconds.append(perf_counter() - polled)
    return {
        "feed": feed.name,
        "watches": len(asks),
        "pushes": median(pushes),
        "median": median(seconds),
        "slowest": max(seconds),
    }


def _await_pushes(stream: BinaryIO, due: dict[str, bytes]) -> None:
    while due:
        push = _read(stream.readline()).params
        if due.pop(push.watch, None) != bytes(push.journeys):
            raise RuntimeError(f"watch {push.watch} was pushed other journeys than `plan` gives")
