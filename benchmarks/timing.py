"""Timing rivals side by side, so that whatever disturbs one of them disturbs all."""

import gc
import statistics
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from time import perf_counter
from typing import Any, NamedTuple, Self

import psutil

TURN = 50  # queries; enough for a router to bring its own data back into the processor's cache
WARM_UP = 20


class Entry(NamedTuple):
    call: Callable[[Any], Any]
    inputs: Sequence[Any]  # the same questions for every entry, each in its own form
    digest: Callable[[Any], Any] = bool  # what to keep of an answer; not timed


class Laps(NamedTuple):
    seconds: list[float]
    answers: list[Any]

    @property
    def mean(self) -> float:
        return statistics.fmean(self.seconds)


@contextmanager
def settled() -> Iterator[None]:
    """Keep the garbage collector off what exists so far.

    A pass over numba's objects takes as long as hundreds of queries, and would hit one rival only.
    """
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


@settled()
def race(entries: Mapping[str, Entry]) -> dict[str, Laps]:
    """The entries take turns, and a different one goes first each time."""
    (count,) = {len(entry.inputs) for entry in entries.values()}
    for call, inputs, _ in entries.values():
        for one in inputs[-WARM_UP:]:
            call(one)
    laps, order = {name: Laps([], []) for name in entries}, list(entries)
    for start in range(0, count, TURN):
        for name in order:
            call, inputs, digest = entries[name]
            for one in inputs[start : start + TURN]:
                began = perf_counter()
                answer = call(one)
                laps[name].seconds.append(perf_counter() - began)
                laps[name].answers.append(digest(answer))
                del answer  # or the next lap would pay for freeing it
        order.append(order.pop(0))
    return laps


def means(laps: Mapping[str, Laps]) -> dict[str, float]:
    return {name: one.mean for name, one in laps.items()}


def differing(*laps: Laps) -> int:
    """The questions to which not all gave the same answer."""
    rows = zip(*(one.answers for one in laps), strict=True)
    return sum(any(answer != first for answer in rest) for first, *rest in rows)


def timed(call: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    began = perf_counter()
    result = call(*arguments)
    return perf_counter() - began, result


@settled()
def medians(trials: Mapping[str, Callable[[], float]], rounds: int) -> dict[str, float]:
    """Each trial returns its own figure. They take turns, as in a race."""
    figures: dict[str, list[float]] = {name: [] for name in trials}
    order = list(trials)
    for _ in range(rounds):
        for name in order:
            figures[name].append(trials[name]())
        order.append(order.pop(0))
    return {name: statistics.median(values) for name, values in figures.items()}


def percentile(values: Sequence[float], share: float) -> float:
    return sorted(values)[min(len(values) - 1, int(share * len(values)))]


class Peak:
    """The most resident memory seen, in this process if `own`, or else in all its descendants."""

    def __init__(self, *, own: bool = True, every: float = 0.02) -> None:
        self.bytes = 0
        self._own, self._every, self._done = own, every, threading.Event()
        self._thread = threading.Thread(target=self._watch)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()

    def _watch(self) -> None:
        me = psutil.Process()
        while not self._done.wait(self._every):
            with suppress(psutil.Error):
                watched = [me] if self._own else me.children(recursive=True)
                self.bytes = max(self.bytes, sum(one.memory_info().rss for one in watched))
