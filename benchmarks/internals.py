"""All that the benchmarks know of dyntm's insides. The rest goes through `Engine` or the socket.

To time an inner step alone, we let the product call it, note the arguments, and call it again.
"""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from copy import copy
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.models.span import Delay, Span
from benchmarks.timing import timed
from dyntm.graph import weights
from dyntm.graph.build import build
from dyntm.graph.runs import Change, RunKey, RunState, run_key, scheduled_calls
from dyntm.graph.timetable import Timetable
from dyntm.ops.daemon.folder import StateFolder
from dyntm.ops.daemon.timetables import Timetables
from dyntm.ops.engine import Engine
from dyntm.ops.settings import Settings
from dyntm.query.protocol import Request
from dyntm.query.search.searcher import Searcher
from dyntm.stream import wire

decode = wire.decode


@contextmanager
def _noting(owner: Any, name: str) -> Iterator[list[partial[Any]]]:
    """Each call of the function, as something to call again with what it was given."""
    function, calls = getattr(owner, name), []

    def note(*arguments: Any) -> Any:
        # A kernel may write into a plain array that it is given.
        kept = [
            copy(a) if isinstance(a, np.ndarray) and a.flags.writeable else a for a in arguments
        ]
        calls.append(partial(function, *kept))
        return function(*arguments)

    with patch.object(owner, name, note):
        yield calls


class Searches(NamedTuple):
    """The inner steps of one `plan`, without the reading of places and the writing of replies."""

    alone: Callable[[], Any]  # finds the arrival
    with_legs: Callable[[], Any]  # and the rides
    result: Any  # of the whole `plan`


def searches(engine: Engine, request: Request) -> Searches:
    with _noting(Searcher, "journeys") as calls:
        result = engine.answer("plan", request)
    (with_legs,) = calls
    return Searches(partial(Searcher.explore, *with_legs.args), with_legs, result)


class GraphUpdates:
    """The paper's delays, written straight into a private copy of an engine's live graph."""

    def __init__(self, engine: Engine, span: Span) -> None:
        self._span = span
        self._copy = engine.snapshot.windows.live.copies().all[0].clone()

    def time(self, delays: Sequence[Delay]) -> tuple[float, int]:
        """Seconds in the kernel, and connections rewritten. The delays are then withdrawn.

        Each must be of another run.
        """
        runs = dict(map(self._delayed, delays))
        # The rehearsal is on another copy, so that ours is not already in the processor's cache.
        rehearsal = self._copy.clone()
        with _noting(weights, "retime") as calls:
            rehearsal.show(runs)
            rehearsal.show({})
        delay, withdraw = (partial(c.func, self._copy.bundle, *c.args[1:]) for c in calls)
        seconds, rewritten = timed(delay)
        withdraw()
        return seconds, rewritten

    def _delayed(self, delay: Delay) -> tuple[RunKey, RunState]:
        span, timetable = self._span, self._span.timetable
        run = span.run[delay.connection]
        start, trip, day = int(span.start[run]), int(span.trip[run]), int(span.day[run])
        shift = int(timetable.starts.shift[start])
        calls = scheduled_calls(timetable, timetable.calls_of(trip), shift)
        late = calls[delay.connection - span.first_connection[run] + 1 :]
        late["arrival"] += delay.seconds
        late["departure"] += delay.seconds
        return run_key(day, start), RunState(0, trip, day, shift, Change.RETIMED, calls.tobytes())


def through_state(gtfs: Path, state: Path) -> Timetable:
    """As a daemon starts: the first time it loads the zip and stores it, and then it reads that."""
    with closing(StateFolder(state)) as folder:
        return asyncio.run(Timetables(Settings(gtfs=str(gtfs))).load(folder, lambda _: None))


def rebuild(engine: Engine) -> None:
    """Build one copy of the live graph again, from a timetable that is already loaded."""
    live = engine.snapshot.windows.live
    build(live.network, live.start, live.end, False)


def day_sizes(engine: Engine, span: Span) -> tuple[int, int]:
    """The nodes and arcs that the live graph has for the runs of a span of one service day."""
    one = engine.snapshot.windows.live.copies().all[0]
    runs = np.flatnonzero(one.frame.key_of >> 32 == span.day[0])
    cells = int(one.graph.patterns["hops"][one.graph.runs["pattern"][runs]].sum())
    return len(one.graph.leaving) + cells, 3 * cells - len(runs)


def graph_bytes(engine: Engine) -> int:
    """Of every array that the live window holds beyond the timetable: copies, and indexes."""
    seen: set[int] = set()
    _array_bytes(engine.timetable, seen)
    return _array_bytes(engine.snapshot.windows.live, seen)


def _array_bytes(thing: Any, seen: set[int]) -> int:
    while isinstance(thing, np.ndarray) and isinstance(thing.base, np.ndarray):
        thing = thing.base
    if id(thing) in seen or callable(thing):
        return 0
    seen.add(id(thing))
    if isinstance(thing, np.ndarray):
        return thing.nbytes
    if isinstance(thing, dict):
        inside = list(thing.values())
    elif isinstance(thing, tuple | list):
        inside = list(thing)
    else:
        inside = list(getattr(thing, "__dict__", {}).values())
        inside += [getattr(thing, slot, None) for slot in getattr(thing, "__slots__", ())]
    return sum(_array_bytes(one, seen) for one in inside if not isinstance(one, str))
