"""Joins the timetables of several feeds into one, with walks between their stops."""

from collections.abc import Sequence
from itertools import accumulate, chain
from typing import Any, TypeVar

import numpy as np

from dyntm.graph.arrays import Ints, firsts, grouped, owners
from dyntm.graph.timetable import Calls, Links, Nodes, Part, Services, Stops, Timetable, Walking
from dyntm.ingest.errors import FeedError, quoted
from dyntm.ingest.table import pair_keys
from dyntm.ingest.walks import check_total, nearby, pairs, walk_time

_Record = TypeVar("_Record", bound=tuple[Any, ...])


def combine(timetables: Sequence[Timetable]) -> Timetable:
    """Ids stay as the feeds have them, so two parts may share one. The inputs are not changed."""
    if len(timetables) == 1:
        return timetables[0]
    _check(timetables)
    ts = timetables

    def offsets(sizes: list[int]) -> list[int]:
        return list(accumulate(sizes, initial=0))

    stop = offsets([len(t.stops.ids) for t in ts])
    route = offsets([len(t.routes.ids) for t in ts])
    trip = offsets([len(t.trips.ids) for t in ts])
    service = offsets([len(t.services.weekdays) for t in ts])
    block = offsets([int(t.trips.block.max()) + 1 for t in ts])
    headsign = offsets([len(t.stop_headsigns) for t in ts])
    split = offsets([len(t.nodes.stop) - len(t.stops.ids) for t in ts])
    # [timetable][its node] -> node. All stops come before all further nodes.
    node = [
        np.r_[stop[i] : stop[i + 1], stop[-1] + split[i] : stop[-1] + split[i + 1]].astype(np.int32)
        for i in range(len(ts))
    ]

    stops = _joined([t.stops for t in ts], station=stop)
    nodes = _joined([t.nodes for t in ts], stop=stop, trip=trip, route=route)
    order = np.argsort(np.concatenate(node))
    nodes = Nodes(*(column[order] for column in nodes))
    calls = _joined(
        [t.calls._replace(node=new[t.calls.node]) for t, new in zip(ts, node, strict=True)],
        stop=stop,
        headsign=headsign,
    )
    trips = _joined([t.trips for t in ts], route=route, service=service, block=block)._replace(
        first_call=firsts(np.concatenate([np.diff(t.trips.first_call) for t in ts])),
        first_start=firsts(np.concatenate([np.diff(t.trips.first_start) for t in ts])),
    )
    own_links = [
        (new[owners(t.links.first)], new[t.links.to], t.links.change, t.links.walk)
        for t, new in zip(ts, node, strict=True)
    ]
    source = owners(np.array(stop, np.int32))
    across = _links_across(stops, nodes, calls, source, ts[0].walking)
    return Timetable(
        parts=tuple(
            _moved(part, stop[i], route[i], trip[i]) for i, t in enumerate(ts) for part in t.parts
        ),
        walking=ts[0].walking,
        stops=stops,
        nodes=nodes,
        links=_in_rows([*own_links, across], len(nodes.stop)),
        routes=_joined([t.routes for t in ts]),
        trips=trips,
        calls=calls,
        stop_headsigns=[text for t in ts for text in t.stop_headsigns],
        starts=_joined([t.starts for t in ts], trip=trip),
        services=_by_day(_joined([t.services for t in ts], exception_service=service)),
        seats=_joined([t.seats for t in ts], from_trip=trip, to_trip=trip),
    )


def _check(timetables: Sequence[Timetable]) -> None:
    if not timetables:
        raise ValueError("there is no timetable to combine")
    if len({t.walking for t in timetables}) > 1:
        raise ValueError("the timetables were loaded with different walking settings")
    names = [part.name for t in timetables for part in t.parts]
    for name in names:
        if names.count(name) > 1:
            raise FeedError(f"two timetables are named {quoted(name)}; give each its own name")


def _joined(records: Sequence[_Record], **offsets: list[int]) -> _Record:
    """The records end to end. The named fields hold indexes, or -1, and are moved by offsets."""
    kind: Any = type(records[0])
    fields: list[Any] = []
    for name, columns in zip(kind._fields, zip(*records, strict=True), strict=True):
        if name in offsets:
            moves = zip(columns, offsets[name], strict=False)
            fields.append(np.concatenate([np.where(c >= 0, c + by, c) for c, by in moves]))
        elif isinstance(columns[0], list):
            fields.append(list(chain(*columns)))
        else:
            fields.append(np.concatenate(columns))
    joined: _Record = kind(*fields)
    return joined


def _moved(part: Part, stop: int, route: int, trip: int) -> Part:
    def by(span: range, offset: int) -> range:
        return range(span.start + offset, span.stop + offset)

    return part._replace(
        stops=by(part.stops, stop), routes=by(part.routes, route), trips=by(part.trips, trip)
    )


def _by_day(s: Services) -> Services:
    order = np.argsort(s.exception_day, kind="stable")
    return s._replace(
        exception_day=s.exception_day[order],
        exception_service=s.exception_service[order],
        exception_runs=s.exception_runs[order],
    )


def _links_across(
    stops: Stops, nodes: Nodes, calls: Calls, source: Ints, walking: Walking
) -> tuple[Ints, Ints, Ints, Ints]:
    """No feed's rules reach into another, so every node of a stop gets the same walks."""
    linked = ~stops.is_station
    linked[calls.stop] = True
    a, b = nearby(stops, linked, walking.radius)
    a, b = a[source[a] != source[b]], b[source[a] != source[b]]
    first, members = grouped(nodes.stop, len(linked))
    sizes = np.diff(first)
    pair, left, right = pairs(first[a], sizes[a], first[b], sizes[b])
    walk = walk_time(stops, a, b, walking)[pair]
    return members[left], members[right], np.maximum(walk, walking.min_transfer), walk


def _in_rows(groups: list[tuple[Ints, Ints, Ints, Ints]], nodes: int) -> Links:
    check_total(sum(len(group[0]) for group in groups))
    origin, to, change, walk = (np.concatenate(columns) for columns in zip(*groups, strict=True))
    order = np.argsort(pair_keys(origin, to), kind="stable")
    return Links(
        firsts(np.bincount(origin, minlength=nodes)), to[order], change[order], walk[order]
    )
