"""The graphs of a span of time, shared between threads without making anyone wait.

A reader borrows a copy that shows the realtime state it asks for. A writer changes only a copy that
nobody reads, and clones one if all are read. So an answer sees exactly one state, and a long query
does not hold up an update.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Mapping
from enum import StrEnum

from dyntm.graph.build import build
from dyntm.graph.network import Network
from dyntm.graph.runs import RunKey, RunState
from dyntm.graph.timetable import DAY, day_start, local_day
from dyntm.graph.weights import GraphCopy

OTHER_WINDOWS = 3  # kept for queries outside the live one
# The live window still covers a day's horizon this long after it should have rolled.
ROLL_SLACK = 3 * 3_600
CLOCK_CHANGE = 3_600  # by which a service day's start can miss midnight


class BuildReason(StrEnum):
    START = "start"
    ROLL = "roll"
    RELOAD = "reload"
    OTHER_DAY = "other_day"
    ARRIVE_BY = "arrive_by"


class Copies:
    """The copies of one graph."""

    def __init__(self, first: GraphCopy, kept: int) -> None:
        self.frame = first.frame
        self.all = [first, *(first.clone() for _ in range(kept - 1))]
        self._kept = kept
        self._current = first.runs  # the last copy that shows this is not taken for another state
        self._lock = threading.Lock()  # over `all` and every `readers`; held for no real work
        self._writing = threading.Lock()

    def borrow(self, runs: Mapping[RunKey, RunState]) -> GraphCopy:
        found = self._showing(runs)
        if found is None:
            with self._writing:
                found = self._showing(runs)
                if found is None:
                    found = self._idle()
                    found.show(runs)
                    self._offer(found)
        return found

    def give_back(self, borrowed: GraphCopy) -> None:
        with self._lock:
            borrowed.readers -= 1
            if len(self.all) > self._kept and self._is_idle(borrowed):
                self.all.remove(borrowed)

    def advance(self, runs: Mapping[RunKey, RunState]) -> int:
        """Make a copy show the next state. Returns the connections that differ from the last."""
        with self._writing:
            if runs is self._current:
                return 0
            spare = self._idle()
            spare.show(self._current)
            updated = spare.show(runs)
            self._offer(spare)
            self._current = runs
        self.give_back(spare)
        return updated

    def catch_up(self) -> None:
        """Bring the copy that was left behind up to date now, so that `advance` need not."""
        with self._writing:
            with self._lock:
                if not any(map(self._is_idle, self.all)):
                    return
            spare = self._idle()
            spare.show(self._current)
            self._offer(spare)
        self.give_back(spare)

    def _showing(self, runs: Mapping[RunKey, RunState]) -> GraphCopy | None:
        with self._lock:
            for candidate in self.all:
                if candidate.runs is runs:
                    candidate.readers += 1
                    return candidate
        return None

    def _is_idle(self, candidate: GraphCopy) -> bool:
        if candidate.readers:
            return False
        needed = self._kept > 1 and candidate.runs is self._current
        return not needed or sum(other.runs is self._current for other in self.all) > 1

    def _idle(self) -> GraphCopy:
        """A copy that no other thread can see."""
        with self._lock:
            for candidate in self.all:
                if self._is_idle(candidate):
                    self.all.remove(candidate)
                    return candidate
            model = self.all[-1]
            model.readers += 1
        try:
            return model.clone()
        finally:
            self.give_back(model)

    def _offer(self, written: GraphCopy) -> None:
        with self._lock:
            written.readers = 1
            self.all.append(written)


class Window:
    """A span of time. Its forward and backward graphs are built when they are first needed."""

    def __init__(
        self, network: Network, start: int, end: int, built: Callable[[bool], None], live: bool
    ) -> None:
        self.network, self.start, self.end = network, start, end
        self.graphs: dict[bool, Copies] = {}  # by `backward`
        self._built, self._live = built, live
        self._building = threading.Lock()

    def copies(self, backward: bool = False) -> Copies:
        if backward not in self.graphs:
            with self._building:
                if backward not in self.graphs:
                    first = GraphCopy(*build(self.network, self.start, self.end, backward))
                    self.graphs[backward] = Copies(first, 2 if self._live and not backward else 1)
                    self._built(backward)
        return self.graphs[backward]


class Windows:
    """The live window of one timetable, from yesterday to tomorrow, and a few for other days."""

    def __init__(
        self,
        network: Network,
        now: float,
        reason: BuildReason,
        on_build: Callable[[BuildReason], None],
    ) -> None:
        self.network = network
        self._zone = network.timetable.parts[0].zone
        self._on_build = on_build
        self._others: OrderedDict[tuple[int, int], Window] = OrderedDict()
        self._lock = threading.Lock()
        self.day = local_day(self._zone, now)
        self.live = Window(
            network,
            day_start(self._zone, self.day) - DAY - CLOCK_CHANGE,
            day_start(self._zone, self.day + 1) + DAY + ROLL_SLACK,
            lambda backward: on_build(BuildReason.ARRIVE_BY if backward else reason),
            live=True,
        )
        self.live.copies()

    def is_due(self, now: float) -> bool:
        return local_day(self._zone, now) != self.day

    def covering(self, start: int, end: int) -> Window:
        if self.live.start <= start and end <= self.live.end:
            return self.live
        with self._lock:
            span = next((s for s in self._others if s[0] <= start and end <= s[1]), None)
            if span is None:
                span = (
                    day_start(self._zone, local_day(self._zone, start)) - ROLL_SLACK,
                    day_start(self._zone, local_day(self._zone, end) + 1) + ROLL_SLACK,
                )
                on_build = self._on_build  # not `self`: a cycle would keep old graphs in memory
                self._others[span] = Window(
                    self.network, *span, lambda _: on_build(BuildReason.OTHER_DAY), live=False
                )
                if len(self._others) > OTHER_WINDOWS:
                    self._others.popitem(last=False)
            self._others.move_to_end(span)
            return self._others[span]
