"""One copy of a graph's weights, which can be brought in line with any realtime state."""

from collections.abc import Mapping
from copy import copy

import numpy as np

from dyntm.graph.build import Frame
from dyntm.graph.bundle import bundle
from dyntm.graph.extras import Extra, arrange_extras, no_extras, retime_extras, shapes_of
from dyntm.graph.layout import Graph, Sizes
from dyntm.graph.retime import AS_SCHEDULED, NOT_RUNNING, retime
from dyntm.graph.runs import CALL, NO_REALTIME, Change, RunKey, RunState, span_of


class GraphCopy:
    """Not safe for threads: `Window` sees to it that a copy is either read or written."""

    def __init__(self, frame: Frame, graph: Graph) -> None:
        self.frame = frame
        self.graph, self.bundle = graph, bundle(graph)
        self.runs: Mapping[RunKey, RunState] = NO_REALTIME.runs
        self.readers = 0
        self._extras: dict[RunKey, Extra] = {}
        self._extra_keys: list[RunKey] = []  # in the order of their runs in the graph
        self._room = no_extras(frame)

    @property
    def sizes(self) -> Sizes:
        return self._room.sizes

    def clone(self) -> "GraphCopy":
        twin = copy(self)
        shared = {"first_seat", "seats", "departs"}  # another copy's bits do no harm
        own = {name: a.copy() for name, a in self.graph._asdict().items() if name not in shared}
        twin.graph, twin.readers = self.graph._replace(**own), 0
        twin.bundle = bundle(twin.graph)
        return twin

    def key_of(self, run: int) -> RunKey:
        beyond = run - self.frame.sizes.runs
        return self._extra_keys[beyond] if beyond >= 0 else self.frame.key_of.item(run)

    def show(self, runs: Mapping[RunKey, RunState]) -> int:
        """Apply what differs from the state shown so far. Returns the connections rewritten."""
        shown = self.runs
        if runs is shown:
            return 0
        changed: dict[RunKey, RunState | None] = {
            key: state
            for key, state in runs.items()
            if (old := shown.get(key)) is not state and old != state
        }
        changed.update(dict.fromkeys(shown.keys() - runs.keys()))
        self.runs = runs
        return self._apply(changed) if changed else 0

    def _apply(self, changed: dict[RunKey, RunState | None]) -> int:
        frame, retimed, keys = self.frame, Change.RETIMED, list(changed)
        calls = [s.calls if s and s.change is retimed else b"" for s in changed.values()]
        counts = np.fromiter(map(len, calls), np.int64, len(calls)) // CALL.itemsize
        events = np.empty((len(keys), 2), np.int64)
        events[:, 0] = [key if isinstance(key, int) else -1 for key in keys]
        events[:, 1] = counts.cumsum() - counts
        for i in np.flatnonzero(counts == 0).tolist():
            events[i, 1] = NOT_RUNNING if changed[keys[i]] else AS_SCHEDULED
        updated = retime(
            self.bundle,
            frame.known_keys,
            frame.known_runs,
            frame.network.schedule,
            events.ravel(),
            np.frombuffer(bytearray().join(calls), CALL),
            frame.backward,
            np.empty(frame.network.most_calls, np.int32),
        )
        arcless = {
            keys[i]: Extra(state, events.item(i, 0))
            for i in np.flatnonzero((counts == 0) | (events[:, 0] < 0)).tolist()
            if (state := changed[keys[i]]) and self._is_within(state)
        }
        touched = {key: extra for key, extra in self._extras.items() if key in changed} | arcless
        if touched:
            self._write_extras(
                {k: e for k, e in self._extras.items() if k not in changed} | arcless
            )
        return updated + sum(len(e.state.calls) // CALL.itemsize - 1 for e in touched.values())

    def _write_extras(self, extras: dict[RunKey, Extra]) -> None:
        if extras.keys() != self._extras.keys():
            self._extra_keys = sorted(extras, key=repr)  # whatever the order in which they came
        self._extras = extras
        in_order = [extras[key] for key in self._extra_keys]
        if shapes_of(in_order) != self._room.shapes:
            self.graph, self._room = arrange_extras(self.frame, self.graph, self._room, in_order)
            self.bundle = bundle(self.graph)
        else:
            retime_extras(self.frame, self.graph, self.bundle, self._room, in_order)

    def _is_within(self, state: RunState) -> bool:
        if not state.calls:
            return False
        start, end = span_of(self.frame.network.timetable, state)
        return start <= self.frame.end and end >= self.frame.origin
