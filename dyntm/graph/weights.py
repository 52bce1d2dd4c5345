"""One copy of a graph's weights, which can be brought in line with any realtime state."""

from collections.abc import Mapping
from copy import copy

import numpy as np

from dyntm.graph.build import Frame
from dyntm.graph.bundle import bundle
from dyntm.graph.extras import NO_DETOURS, Extra, write_extras
from dyntm.graph.layout import Graph
from dyntm.graph.retime import AS_SCHEDULED, NOT_RUNNING, retime
from dyntm.graph.runs import CALL, NO_REALTIME, Change, RunKey, RunState, span_of


class GraphCopy:
    """Not safe for threads: `Window` sees to it that a copy is either read or written."""

    def __init__(self, frame: Frame, graph: Graph) -> None:
        self.frame = frame
        self._hold(graph)
        self.sizes = frame.sizes
        self.runs: Mapping[RunKey, RunState] = NO_REALTIME.runs
        self.readers = 0
        self._extras: dict[RunKey, Extra] = {}
        self._extra_keys: list[RunKey] = []
        self._detours = NO_DETOURS

    def clone(self) -> "GraphCopy":
        twin = copy(self)
        shared = {"first_seat", "seats"}
        own = {name: a.copy() for name, a in self.graph._asdict().items() if name not in shared}
        twin._hold(self.graph._replace(**own))
        twin.readers = 0
        return twin

    def _hold(self, graph: Graph) -> None:
        self.graph, self.bundle = graph, bundle(graph)

    def key_of(self, run: int) -> RunKey:
        beyond = run - self.frame.sizes.runs
        return self._extra_keys[beyond] if beyond >= 0 else self.frame.key_of.item(run)

    def show(self, runs: Mapping[RunKey, RunState]) -> int:
        """Apply what differs from the state shown so far. Returns the connections rewritten."""
        shown = self.runs
        if runs is shown:
            return 0
        changed: list[tuple[RunKey, RunState | None]] = [
            (key, state)
            for key, state in runs.items()
            if (old := shown.get(key)) is not state and old != state
        ]
        changed += [(key, None) for key in shown.keys() - runs.keys()]
        self.runs = runs
        return self._apply(changed) if changed else 0

    def _apply(self, changed: list[tuple[RunKey, RunState | None]]) -> int:
        frame, retimed = self.frame, Change.RETIMED
        flat: list[int] = []
        calls = bytearray()
        for key, state in changed:
            if state is not None and state.change is retimed:
                first = len(calls) // CALL.itemsize
                calls += state.calls
            else:
                first = AS_SCHEDULED if state is None else NOT_RUNNING
            flat += (key if isinstance(key, int) else -1, first)
        events = np.array(flat, np.int64)
        updated = retime(
            self.bundle,
            frame.known_keys,
            frame.known_runs,
            frame.network.schedule,
            events,
            np.frombuffer(calls, CALL),
            frame.backward,
        )
        extras = dict(self._extras)
        rewritten = 0
        for (key, state), run in zip(changed, events[::2].tolist(), strict=True):
            if state and (run < 0 or state.change is not retimed) and self._is_within(state):
                extra = extras[key] = Extra(state, run)
            elif key in extras:
                extra = extras.pop(key)
            else:
                continue
            rewritten += len(extra.state.calls) // CALL.itemsize - 1
        if rewritten:
            self._extras, self._extra_keys = extras, sorted(extras, key=repr)
            in_order = [extras[key] for key in self._extra_keys]
            graph, self.sizes, self._detours = write_extras(
                frame, self.graph, self._detours, in_order
            )
            self._hold(graph)
        return updated + rewritten

    def _is_within(self, state: RunState) -> bool:
        if not state.calls:
            return False
        start, end = span_of(self.frame.network.timetable, state)
        return start <= self.frame.end and end >= self.frame.origin
