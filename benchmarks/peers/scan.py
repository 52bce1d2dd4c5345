"""A connection scan for the earliest arrival, with dynTM's stations, links, walks and bans."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from benchmarks.models.direct import bind
from benchmarks.models.span import NEVER, NO_JOURNEY, Query, Span
from dyntm.graph.arrays import Ints, Records, grouped, owners, ranges
from dyntm.graph.jit import kernel, piece
from dyntm.graph.timetable import DAY, NO_ALIGHT, NO_BOARD, Timetable


class Reach(NamedTuple):
    """For each row, some nodes and the seconds that each takes."""

    first: Ints
    pairs: Ints  # [entry] -> node, seconds


class Scan(NamedTuple):
    """A ban replaces the connection's node with a last one, which no label ever allows."""

    connections: Records  # by departure, then arrival, then along their runs
    changes: Reach  # by node
    opening: Reach  # by stop or station: where a rider from there can first board
    closing: Reach  # by stop or station: where a rider to there can last alight
    stop: Ints  # [node]
    station: Ints  # [stop]


class Labels(NamedTuple):
    ready: Ints  # [node] when a rider can board there
    arrived: Ints  # [node] when a rider can alight there
    to_target: Ints  # [node] seconds on foot; NEVER between searches
    entered: Ints  # [run] -> the connection where it was boarded; NEVER between searches
    changed_from: Ints  # [node] -> the node that gave `ready`, or -1
    ride: Ints  # [node] -> the first and last connection of the ride that gave `arrived`
    legs: Ints  # such rides, the last first; then -1


class ConnectionScan:
    """One thread at a time may use it. It has no realtime. The first search compiles it."""

    def __init__(self, span: Span) -> None:
        timetable = span.timetable
        if timetable.seats.allowed.any() or (timetable.trips.block >= 0).any():
            raise ValueError("the connection scan has no riders who stay aboard between trips")
        self.span = span
        self._order = np.lexsort((span.arrival, span.departure)).astype(np.int32)
        links = timetable.links
        self._scan = Scan(
            _connections(span)[self._order],
            Reach(np.array(links.first), np.stack([links.to, links.change], axis=1)),
            _walks(timetable, opening=True),
            _walks(timetable, opening=False),
            np.array(timetable.nodes.stop),
            np.array(timetable.stops.station),
        )
        nodes, runs = len(timetable.nodes.stop) + 1, len(span.trip)
        shapes = (nodes, nodes, nodes, runs, nodes, (nodes, 2), (nodes, 2))
        self._labels = Labels(*(np.full(shape, NEVER, np.int32) for shape in shapes))
        self._labels.legs[:] = -1

    @property
    def nbytes(self) -> int:
        scan = self._scan
        return sum(
            a.nbytes for a in (scan.connections, *scan.changes, *scan.opening, *scan.closing)
        )

    def prepare(self, origin: int, target: int, time: int, horizon: int = DAY) -> Query:
        return self.span.query(origin, target, time, horizon)

    def earliest(self, query: Query) -> int | None:
        """The Unix time of the earliest arrival."""
        arrival = self._search(*query)
        return None if arrival == NO_JOURNEY else self.span.origin + arrival

    def legs(self) -> list[list[int]]:
        """The first and last connection of each ride of the last answer."""
        legs = self._labels.legs
        return self._order[legs[: np.argmax(legs[:, 0] < 0)][::-1]].tolist()

    @cached_property
    def _search(self) -> Callable[..., int]:
        return bind(_earliest, self._scan, self._labels, integers=4)


def _connections(span: Span) -> Records:
    """16 bytes each, unless there are too many nodes for that."""
    calls, banned = span.timetable.calls, len(span.timetable.nodes.stop)
    node = "u2" if banned < 1 << 16 else "u4"
    fields = [("departure", "i4"), ("run", "u4"), ("tail", node), ("head", node), ("arrival", "i4")]
    connections = np.empty(len(span.run), np.dtype(fields, align=True))
    connections["departure"], connections["arrival"] = span.departure, span.arrival
    connections["run"] = span.run
    for end, call, ban in (("tail", span.call, NO_BOARD), ("head", span.call + 1, NO_ALIGHT)):
        connections[end] = np.where(calls.flags[call] & ban, banned, calls.node[call])
    return connections


def _walks(timetable: Timetable, *, opening: bool) -> Reach:
    links, station = timetable.links, timetable.stops.station
    stops = np.arange(len(station))
    tail = owners(links.first)
    on_foot = (tail < len(stops)) & (links.to < len(stops)) & (tail != links.to)
    here, there = (tail, links.to) if opening else (links.to, tail)
    place, stop = np.append(here[on_foot], stops), np.append(there[on_foot], stops)
    seconds = np.append(links.walk[on_foot], np.zeros_like(stops))
    # A station has the walks of all its platforms.
    again = np.flatnonzero(station[place] >= 0)
    place = np.append(place, station[place[again]])
    stop, seconds = np.append(stop, stop[again]), np.append(seconds, seconds[again])
    # A walk to a stop reaches all its nodes.
    first_node, by_stop = grouped(timetable.nodes.stop, len(stops))
    sizes = np.diff(first_node)[stop]
    pairs = np.stack([by_stop[ranges(first_node[stop], sizes)], np.repeat(seconds, sizes)], axis=1)
    first, order = grouped(np.repeat(place, sizes), len(stops))
    return Reach(first, pairs[order].astype(np.int32))


@piece
def _first_leaving(connections: Records, time: int) -> int:
    low, high = 0, len(connections)
    while low < high:
        middle = (low + high) >> 1
        if connections[middle].departure < time:
            low = middle + 1
        else:
            high = middle
    return low


@piece
def _begin(scan: Scan, labels: Labels, origin: int, target: int, time: int) -> int:
    """Set the labels. Returns the arrival on foot alone, or NEVER."""
    for node in range(len(labels.ready)):
        labels.ready[node] = labels.arrived[node] = NEVER
    labels.arrived[-1] = -NEVER
    for entry in range(scan.closing.first[target], scan.closing.first[target + 1]):
        node = scan.closing.pairs[entry, 0]
        labels.to_target[node] = min(labels.to_target[node], scan.closing.pairs[entry, 1])
    on_foot = NEVER
    for entry in range(scan.opening.first[origin], scan.opening.first[origin + 1]):
        node, there = scan.opening.pairs[entry, 0], time + scan.opening.pairs[entry, 1]
        labels.ready[node], labels.changed_from[node] = min(labels.ready[node], there), -1
        if scan.stop[node] == target or scan.station[scan.stop[node]] == target:
            on_foot = min(on_foot, there)
    return on_foot


@piece
def _change(scan: Scan, labels: Labels, node: int, arrival: int) -> int:
    """Relax a node's links. Returns the earliest label that this improved."""
    earliest = NEVER
    for link in range(np.uint64(scan.changes.first[node]), np.uint64(scan.changes.first[node + 1])):
        to, ready = np.uint64(scan.changes.pairs[link, 0]), arrival + scan.changes.pairs[link, 1]
        if ready < labels.ready[to]:
            labels.ready[to], labels.changed_from[to] = ready, node
            earliest = min(earliest, ready)
    return earliest


@piece
def _trace(scan: Scan, labels: Labels, node: int) -> None:
    legs = 0
    while node >= 0:
        labels.legs[legs, 0], labels.legs[legs, 1] = labels.ride[node, 0], labels.ride[node, 1]
        node = labels.changed_from[scan.connections[labels.ride[node, 0]].tail]
        legs += 1
    labels.legs[legs, 0] = -1


@kernel
def _earliest(scan: Scan, labels: Labels, origin: int, target: int, time: int, latest: int) -> int:
    connections, entered = scan.connections, labels.entered
    best, last_node = min(latest + 1, _begin(scan, labels, origin, target, time)), -1
    lowest_run, highest_run = len(entered), -1
    following, end = _first_leaving(connections, time), len(connections)
    while following < end:
        index = following
        following += 1
        c = connections[np.uint64(index)]
        if c.departure >= best:
            break
        if entered[c.run] > index:
            if labels.ready[c.tail] > c.departure:
                continue
            entered[c.run] = index
            lowest_run, highest_run = min(lowest_run, c.run), max(highest_run, c.run)
        if c.arrival >= labels.arrived[c.head] or c.arrival >= best:
            continue
        labels.arrived[c.head] = c.arrival
        labels.ride[c.head, 0], labels.ride[c.head, 1] = entered[c.run], index
        if c.arrival + labels.to_target[c.head] < best:
            best, last_node = c.arrival + labels.to_target[c.head], np.int64(c.head)
        if _change(scan, labels, np.int64(c.head), c.arrival) <= c.departure:
            # A hop and a change that take no time may open a connection that was just passed.
            following = _first_leaving(connections, c.departure)

    _trace(scan, labels, last_node)
    for run in range(lowest_run, highest_run + 1):
        entered[np.uint64(run)] = NEVER
    for entry in range(scan.closing.first[target], scan.closing.first[target + 1]):
        labels.to_target[scan.closing.pairs[entry, 0]] = NEVER
    return best if best <= latest else NO_JOURNEY
