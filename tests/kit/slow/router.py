"""Lists every way to make a journey, and only then picks those that a query asks for.

A journey is reduced to an Option. Nothing is pruned but what lies outside the horizon.
"""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple


class Option(NamedTuple):
    departure: int
    arrival: int
    transfers: int

    def mirrored(self):
        return Option(-self.arrival, -self.departure, self.transfers)

    def beats(self, other):
        return (
            self != other
            and self.departure >= other.departure
            and self.arrival <= other.arrival
            and self.transfers <= other.transfers
        )


@dataclass(frozen=True)
class Query:
    """The parameters of `plan`, with places as ids and the time in Unix seconds."""

    from_: str
    to: str | None
    time: int
    criterion: str = "pareto"
    max_transfers: int | None = None
    horizon: int = 86_400
    arrive_by: bool = False
    window: int | None = None
    via: tuple = ()
    modes: list | None = None
    avoid_routes: tuple = ()
    wheelchair: bool = False

    @property
    def span(self):
        start = self.time - self.horizon * self.arrive_by
        return start, start + self.horizon

    def admits(self, world, run):
        return (
            run.runs
            and run.route not in self.avoid_routes
            and (self.modes is None or world.schedule.mode(run.route) in self.modes)
            and (run.wheelchair or not self.wheelchair)
        )

    def boards(self, world, call):
        return call.boards and (not self.wheelchair or world.schedule.accessible(call.stop))

    def alights(self, world, call):
        return call.alights and (not self.wheelchair or world.schedule.accessible(call.stop))

    def after(self, world, met, call):
        """How many of the `via` places are met once the vehicle has made this call."""
        if met == len(self.via) or not (call.boards or call.alights):
            return met
        return met + (call.stop in world.schedule.place(self.via[met]))


def plan(world, query):
    """The options that answer the query. Without a window, only `essence` of each is decided."""
    origin, target = world.schedule.place(query.from_), world.schedule.place(query.to)
    options = set()
    for (departure, stop, arrival), transfers in _rides(world, query).items():
        walk = world.walk({stop}, target)
        if walk is not None and arrival + walk <= query.span[1]:
            options.add(Option(departure, arrival + walk, transfers))
    walk = None if query.via else world.walk(origin, target)
    if walk is not None and walk > query.horizon:
        walk = None
    if not query.arrive_by:
        return _choose(options, walk, query.time, query)
    mirrored = _choose({option.mirrored() for option in options}, walk, -query.time, query)
    return [option.mirrored() for option in mirrored]


def essence(option, query):
    """What every right answer has in common with this one."""
    times = option[:2] if query.window is not None else (option[0 if query.arrive_by else 1],)
    return times if query.criterion == "earliest" else (*times, option.transfers)


def reach(world, query):
    """{stop: (earliest arrival, the fewest transfers to arrive then)}."""
    stops = [stop for stop in world.schedule.stops if not world.schedule.is_station(stop)]
    ends = [(stop, query.time, 0) for stop in world.schedule.place(query.from_)]
    ends += [(stop, arrival, n) for (_, stop, arrival), n in _rides(world, query).items()]
    found = {}
    for end, arrival, transfers in ends:
        for stop in stops:
            walk = world.walk({end}, {stop})
            if walk is not None and arrival + walk <= query.span[1]:
                found.setdefault(stop, []).append((arrival + walk, transfers))
    return {stop: min(ways) for stop, ways in found.items()}


def departures(world, place, time, horizon):
    """Sorted (time, trip, day, stop, cancelled, skipped) for each call that takes riders on."""
    stops = world.schedule.place(place)
    return sorted(
        (call.departure, run.trip, run.day, call.stop, not run.runs, call.skipped)
        for run in world.runs(time, time + horizon)
        if run.kind != "DELETED"
        for call in run.calls[:-1]
        if call.stop in stops and call.pickup and time <= call.departure <= time + horizon
    )


def _choose(options, walk, time, query):
    on_foot = [] if walk is None else [Option(time, time + walk, 0)]
    if query.window is None:
        options = {option._replace(departure=time) for option in options} | set(on_foot)
    elif on_foot:
        options = {option for option in options if option.arrival - option.departure < walk}
        options |= set(on_foot)
    if query.criterion == "earliest":
        options = {option._replace(transfers=0) for option in options}
    best = [option for option in options if not any(other.beats(option) for other in options)]
    if query.window is not None:
        best = [option for option in best if option.departure <= time + query.window]
    if query.criterion == "fewest_transfers":
        best = [one for one in best if all(one.transfers <= other.transfers for other in best)]
    return sorted(best, key=lambda option: (option.arrival, option.transfers))


def _rides(world, query):
    """{(time of leaving the origin, stop, time of alighting there): the fewest transfers}."""
    start, end = query.span
    runs = [run for run in world.runs(start, end) if query.admits(world, run)]
    number = {run: n for n, run in enumerate(runs)}
    boardings = [
        (n, i)
        for n, run in enumerate(runs)
        for i, call in enumerate(run.calls[:-1])
        if query.boards(world, call) and start <= call.departure <= end
    ]
    seated = [[number[r] for r in world.continuations(run) if r in number] for run in runs]
    onward = {}

    def changes(n, i):
        if (n, i) not in onward:
            off, call = runs[n], runs[n].calls[i]
            onward[n, i] = [
                (m, j)
                for m, j in boardings
                if call.arrival <= runs[m].calls[j].departure
                and world.changes(off, call, runs[m], runs[m].calls[j])
            ]
        return onward[n, i]

    def leaving(n, i, met):
        return n, i, query.after(world, met, runs[n].calls[i])

    def explore(firsts):
        """A state is (run, call just left, via places met). Changes go to the back of the queue."""
        queue, seen = deque((0, leaving(n, i, 0)) for n, i in firsts), set()
        while queue:
            transfers, state = queue.popleft()
            if state in seen:
                continue
            seen.add(state)
            n, i, met = leaving(state[0], state[1] + 1, state[2])
            call = runs[n].calls[i]
            if call.arrival > end:
                continue
            if i + 1 < len(runs[n].calls):
                queue.appendleft((transfers, (n, i, met)))
            else:
                queue.extendleft((transfers, leaving(m, 0, met)) for m in seated[n])
            if query.alights(world, call):
                if met == len(query.via):
                    yield call, transfers
                if query.max_transfers is None or transfers < query.max_transfers:
                    queue.extend((transfers + 1, leaving(m, j, met)) for m, j in changes(n, i))

    origin, by_departure = world.schedule.place(query.from_), {}
    timed = query.arrive_by or query.window is not None
    for n, i in boardings:
        call = runs[n].calls[i]
        walk = world.walk(origin, {call.stop})
        if walk is not None and call.departure - walk >= start:
            by_departure.setdefault(call.departure - walk if timed else start, []).append((n, i))
    found = {}
    for departure, firsts in by_departure.items():
        for call, transfers in explore(firsts):
            found.setdefault((departure, call.stop, call.arrival), transfers)
    return found
