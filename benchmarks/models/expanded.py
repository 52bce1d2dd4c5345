"""The paper's realistic and reduced time-expanded models, over a span of service days.

They have the paper's setting: a change time at each stop, and no walks, bans or stations.
`benchmarks.peers.identical` rewrites any feed into it.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from benchmarks.models import search, update
from benchmarks.models.direct import bind
from benchmarks.models.layout import (
    CONNECTION,
    FIRST_NODE,
    NO_ARC,
    NODE,
    OVERNIGHT,
    RUN,
    Expanded,
    Scratch,
)
from benchmarks.models.span import NEVER, NO_JOURNEY, Delay, Query, Span
from dyntm.graph.arrays import Ints, Longs, firsts
from dyntm.graph.timetable import DAY, NO_ALIGHT, NO_BOARD, Timetable

LONGEST_DELAY = 30 * DAY


class TimeExpanded:
    """One thread at a time may use a model. The first call of each method compiles it."""

    width: ClassVar[int]

    def __init__(self, span: Span) -> None:
        self.span = span
        self.graph = _build(span, self.width)
        nodes = len(self.graph.nodes)
        self._scratch = Scratch(
            np.empty(nodes + 1, np.int64),
            np.zeros(2, np.int32),
            np.empty((len(span.run), 2), np.int32),
        )
        self._connection_at = np.argsort(self.graph.connections["node"])

    @property
    def nodes(self) -> int:
        return len(self.graph.nodes) - FIRST_NODE

    @property
    def arcs(self) -> int:
        """Those that would run overnight included, as in the paper."""
        return sum(int(np.sum(self.graph.nodes[arc] != NO_ARC)) for arc in ("ride", "wait"))

    @property
    def nbytes(self) -> int:
        return sum(field.nbytes for field in self.graph if isinstance(field, np.ndarray))

    def prepare(self, origin: int, target: int, time: int, horizon: int = DAY) -> Query:
        return self.span.query(origin, target, time, horizon)

    def earliest(self, query: Query) -> int | None:
        """The Unix time of the earliest arrival: the paper's EAP."""
        arrival = self._earliest(*query)
        return None if arrival == NO_JOURNEY else self.span.origin + arrival

    def fewest_transfers(self, query: Query) -> tuple[int, int] | None:
        """The fewest transfers, and the earliest arrival with so few: the paper's MNTP."""
        arrival = self._fewest_transfers(*query)
        if arrival == NO_JOURNEY:
            return None
        return self._scratch.counts.item(1) - 1, self.span.origin + arrival

    def legs(self) -> list[list[int]]:
        """The first and last connection of each ride of the last answer."""
        nodes = self._scratch.legs[: self._scratch.counts[1]][::-1]
        return self._connection_at[(nodes - FIRST_NODE) // self.width].tolist()

    def delay(self, delay: Delay) -> int:
        """Returns the arcs touched. As in dynTM, a run's second delay replaces its first."""
        connection, seconds = delay
        if not (0 <= connection < len(self.span.run) and 0 <= seconds <= LONGEST_DELAY):
            raise ValueError(f"{delay} is not a delay of this span")
        return self._delay(connection, seconds)

    def delay_each(self, delays: Sequence[Delay] | Ints) -> int:
        """The same for many in turn, without the cost of a call from Python for each."""
        rows = np.asarray(delays, np.int32).reshape(-1, 2)
        if not ((rows >= 0) & (rows <= (len(self.span.run) - 1, LONGEST_DELAY))).all():
            raise ValueError("not all are delays of this span")
        return update.delay_each(self.graph, rows)

    @cached_property
    def _earliest(self) -> Callable[..., int]:
        return bind(search.earliest, self.graph, self._scratch, integers=4)

    @cached_property
    def _fewest_transfers(self) -> Callable[..., int]:
        return bind(search.fewest_transfers, self.graph, self._scratch, integers=4)

    @cached_property
    def _delay(self) -> Callable[..., int]:
        return bind(update.delay, self.graph, integers=2)


class Realistic(TimeExpanded):
    width = 3


class Reduced(TimeExpanded):
    width = 2


def change_times(timetable: Timetable) -> Ints:
    """[stop] -> seconds. Refuses a timetable that the paper's models cannot express."""
    links, stops = timetable.links, len(timetable.stops.ids)
    beyond = {
        "stations": (timetable.stops.station >= 0).any(),
        "walks or rules for changes": not (
            np.array_equal(links.first, np.arange(stops + 1))
            and np.array_equal(links.to, np.arange(stops))
        ),
        "bans on boarding or alighting": (timetable.calls.flags & (NO_BOARD | NO_ALIGHT)).any(),
        "riders who stay aboard between trips": (
            timetable.seats.allowed.any() or (timetable.trips.block >= 0).any()
        ),
    }
    if found := [what for what, present in beyond.items() if present]:
        raise ValueError(
            f"the paper's models have no {', no '.join(found)}; rewrite the feed with "
            "benchmarks.peers.identical and load it with a walk radius of 0"
        )
    return links.change


def _build(span: Span, width: int) -> Expanded:
    change, stop = change_times(span.timetable), span.timetable.calls.stop
    tail, head, count = stop[span.call], stop[span.call + 1], len(span.run)
    boarding = np.empty(count, np.int32)
    boarding[np.lexsort((span.departure, tail))] = FIRST_NODE + width * np.arange(count)
    departure, arrival = boarding + width - 2, boarding + width - 1
    ready = span.arrival + change[head]

    nodes = np.zeros(FIRST_NODE + width * count, NODE)
    nodes["time"][:FIRST_NODE] = NEVER
    nodes["time"][boarding] = nodes["time"][departure] = span.departure
    nodes["time"][arrival] = span.arrival
    nodes["stop"] = -1
    nodes["stop"][arrival] = head

    nodes["ride"][boarding] = boarding + 1
    nodes["ride"][departure] = arrival
    goes_on = np.flatnonzero(np.diff(span.run) == 0)
    nodes["ride"][arrival[goes_on]] = boarding[goes_on + 1] + 1

    first_boarding, boardings = _events_by_stop(tail, span.departure, boarding, len(change))
    in_order = np.append(boardings & 0xFFFF_FFFF, OVERNIGHT)
    stop_of = np.append(np.sort(tail), -1).astype(np.int64)
    nodes["wait"][in_order[:-1]] = np.where(stop_of[1:] == stop_of[:-1], in_order[1:], OVERNIGHT)
    made = np.searchsorted(
        (stop_of[:-1] << 32) + (boardings >> 32), (head.astype(np.int64) << 32) + ready
    )
    nodes["wait"][arrival] = np.where(stop_of[made] == head, in_order[made], OVERNIGHT)

    ends = span.first_connection[1:]
    return Expanded(
        nodes,
        width,
        first_boarding,
        boardings,
        *_events_by_stop(head, ready, arrival, len(change)),
        np.array(change, np.int32),
        _records(CONNECTION, boarding, tail, head, span.departure, span.arrival, span.run),
        _records(RUN, ends, ends),
    )


def _events_by_stop(stop: Ints, time: Ints, node: Ints, stops: int) -> tuple[Ints, Longs]:
    events = time.astype(np.int64) << 32 | node
    return firsts(np.bincount(stop, minlength=stops)), events[np.lexsort((events, stop))]


def _records(dtype: np.dtype[Any], *columns: Ints) -> NDArray[Any]:
    return np.stack(columns, axis=1).astype(np.int32).view(dtype).ravel()
