"""What a rider may do: which runs there are, and where one can walk, change or stay aboard."""

import copy
import math
from collections import defaultdict
from itertools import pairwise, product

from tests.kit.slow.schedule import ONE_DAY, Run

MAX_BLOCK_GAP = 30 * 60
LONGEST_RUN = 2 * ONE_DAY  # how long after its service day a run of these tests may be under way


class World:
    def __init__(
        self, schedule, min_transfer=120, walk_radius=250, walk_speed=1.1, stay_aboard="transfers"
    ):
        self.schedule = schedule
        self.min_transfer = min_transfer
        self.walk_radius = walk_radius
        self.walk_speed = walk_speed
        self.blocks = stay_aboard == "blocks"
        self.live = {}
        self._live_calling = defaultdict(set)
        self._links = {}
        self._rules = {}
        self._seats = {}
        self._paths = _shortest_paths(schedule.rows("pathways"))
        for row in schedule.transfers:
            if row["transfer_type"] in ("4", "5"):
                self._seats[row["from_trip_id"], row["to_trip_id"]] = row["transfer_type"] == "4"
            else:
                self._rules.setdefault((row["from_stop_id"], row["to_stop_id"]), []).append(row)

    def given(self, runs):
        """The same world with these runs in place of their schedule, or added to it."""
        other = copy.copy(self)
        other.live = {run: run for run in runs}
        other._live_calling = defaultdict(set)
        for run in runs:
            for call in run.calls:
                other._live_calling[call.stop].add(run)
        return other

    def runs(self, start, end):
        """Every run, cancelled or not, that is under way at some time from `start` to `end`."""
        return self._among(self.schedule.trips, self.live, start, end)

    def runs_between(self, one, other, start, end):
        """Those of `runs` that call at both stops. Quick on a large feed."""
        trips = self.schedule.calling[one] & self.schedule.calling[other]
        live = self._live_calling[one] & self._live_calling[other]
        return self._among(trips, live, start, end)

    def find(self, trip, day, start=None):
        """The run of that name, or None."""
        if run := self.live.get(Run(trip, day, start, route=None, calls=())):
            return run
        known = trip in self.schedule.trips and self.schedule.operates(trip, day)
        if known and start in self.schedule.starts(trip):
            return self.schedule.run(trip, day, start)
        return None

    def link(self, one, other, off=None, on=None):
        """(walk time, change time) from run `off` at one stop to run `on` at another, or None."""
        key = one, other, off and off.vehicle, on and on.vehicle
        if key not in self._links:
            self._links[key] = self._link(one, other, off, on)
        return self._links[key]

    def walk(self, starts, ends):
        """The shortest opening, closing or plain walk between two sets of stops, or None."""
        if starts & ends:
            return 0
        links = (self.link(*pair) for pair in product(starts, ends))
        return min((link[0] for link in links if link), default=None)

    def changes(self, off, alight, on, board):
        """Whether there is time to get from one call to the other."""
        link = self.link(alight.stop, board.stop, off, on)
        return link is not None and alight.arrival + link[1] <= board.departure

    def continuations(self, run):
        """The runs into which a rider at the last call of this one may stay aboard."""
        if run.kind != "SCHEDULED" or run.start is not None:
            return []
        ends = self.schedule.run(run.trip, run.day).calls[-1].arrival
        names = [(trip, run.day) for trip in self._next_in_block(run)]
        for (first, second), allowed in self._seats.items():
            if first == run.trip and allowed:
                early = self.schedule.run(second, run.day).calls[0].departure < ends
                names.append((second, run.day + early * ONE_DAY))
        return [
            after
            for after in (self.find(*name) for name in names)
            if after
            and after.kind == "SCHEDULED"
            and run.calls[-1].arrival <= after.calls[0].departure
        ]

    def _among(self, trips, live, start, end):
        runs = [r for r in live if r.calls[0].departure <= end and r.calls[-1].arrival >= start]
        day = self.schedule.date(start) - LONGEST_RUN
        while day <= self.schedule.date(end) + ONE_DAY:
            runs += [r for r in self.schedule.runs(day, trips, start, end) if r not in self.live]
            day += ONE_DAY
        return runs

    def _next_in_block(self, run):
        trips, station = self.schedule.trips, self.schedule.station
        if not self.blocks or not (block := trips[run.trip].get("block_id")):
            return []
        mates = self.schedule.runs(run.day, [t for t in trips if trips[t]["block_id"] == block])
        return [
            after.trip
            for before, after in pairwise(sorted(mates, key=lambda each: each.calls[0].departure))
            if before == run
            and station(before.calls[-1].stop) == station(after.calls[0].stop)
            and 0 <= after.calls[0].departure - before.calls[-1].arrival <= MAX_BLOCK_GAP
            and self._seats.get((before.trip, after.trip), True)
        ]

    def _around(self, place):
        """The stops that coordinates lead to."""
        schedule = self.schedule
        if place in schedule.stops:
            return {place}
        metres = {
            s: schedule.metres(place, s) for s in schedule.stops if not schedule.is_station(s)
        }
        nearest = [stop for stop in sorted(metres, key=metres.get)[:5] if metres[stop] <= 2_000]
        return {stop for stop in metres if metres[stop] <= self.walk_radius} or set(nearest)

    def _link(self, one, other, off, on):
        station = self.schedule.station
        metres = self.schedule.metres(one, other)
        walk = math.ceil(metres / self.walk_speed)
        if not (one in self.schedule.stops and other in self.schedule.stops):
            points = one not in self.schedule.stops and other not in self.schedule.stops
            near = self._around(one) & self._around(other) or (
                points and metres <= self.walk_radius
            )
            return (walk, walk) if near else None
        if one != other and station(one) == station(other):
            walk = self._paths.get((one, other), walk)
        default = walk, max(walk, self.min_transfer)
        rulings = []
        for ends in product({one, station(one)}, {other, station(other)}):
            for row in self._rules.get(ends, []):
                named = _names(row, "from", off), _names(row, "to", on)
                if None not in named:
                    link = _ruling(row, default, one == other)
                    rank = named.count("trip"), named.count("route")
                    exactness = (ends[0] == one) + (ends[1] == other)
                    strictness = link[::-1] if link else (math.inf,)
                    rulings.append(((rank, exactness, strictness), link))
        if rulings:
            return max(rulings, key=lambda ruling: ruling[0])[1]
        near = self.walk_radius > 0 and metres <= self.walk_radius
        return default if near or station(one) == station(other) else None


def _shortest_paths(pathways):
    times = {}
    for row in pathways:
        ends = row["from_stop_id"], row["to_stop_id"]
        for pair in [ends, ends[::-1]][: 1 + int(row["is_bidirectional"])]:
            times[pair] = min(times.get(pair, math.inf), int(row["traversal_time"]))
    for middle, one, other in product({stop for pair in times for stop in pair}, repeat=3):
        through = times.get((one, middle), math.inf) + times.get((middle, other), math.inf)
        if through < times.get((one, other), math.inf):
            times[one, other] = through
    return times


def _names(row, side, run):
    """What the row names on that side: `trip`, `route` or nothing; None if it is not this run."""
    for what in ("trip", "route"):
        if wanted := row.get(f"{side}_{what}_id"):
            is_copy = run and what == "trip" and run.kind == "NEW"
            return what if run and getattr(run, what) == wanted and not is_copy else None
    return ""


def _ruling(row, default, same_stop):
    kind, stated = row["transfer_type"], row.get("min_transfer_time")
    if kind == "3":
        return None
    if kind == "1":
        return default[0], 0
    if kind == "2" and stated:
        return 0 if same_stop else int(stated), int(stated)
    return default
