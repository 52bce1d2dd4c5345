"""The elementary connections of a span of service days, from which every rival is built."""

from collections import Counter
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from dyntm.graph.arrays import Ints, firsts, owners, ranges
from dyntm.graph.timetable import DAY, Timetable, day_start

NEVER = 1 << 30
NO_JOURNEY = -1
_LONGEST_SPAN = 366  # days


class Query(NamedTuple):
    """Stops, and seconds from a span's origin."""

    origin: int
    target: int
    time: int
    latest: int  # arrival


class Delay(NamedTuple):
    """The paper's delay: a connection's arrival and its run's later events are so much late."""

    connection: int
    seconds: int


@dataclass(frozen=True, eq=False)
class Span:
    """Runs ascend by their first departure, and connections are in order of run, then along it."""

    timetable: Timetable
    origin: int  # Unix time
    start: Ints  # [run] -> its row of `Timetable.starts`
    trip: Ints
    day: Ints
    first_connection: Ints
    run: Ints  # [connection]
    call: Ints  # the one that it leaves; it arrives at the next
    departure: Ints  # seconds from the origin
    arrival: Ints

    def query(self, origin: int, target: int, time: int, horizon: int = DAY) -> Query:
        """From stops of the timetable and a Unix time."""
        stops = len(self.timetable.stops.ids)
        if not (0 <= origin < stops and 0 <= target < stops):
            raise ValueError(f"stops are numbered from 0 to {stops - 1}")
        if origin == target:
            raise ValueError("a query needs two different stops")
        since = int(time) - self.origin
        if not -NEVER < since <= since + horizon < NEVER // 2:
            raise ValueError("the time or the horizon is far outside the span")
        return Query(int(origin), int(target), since, since + horizon)

    def random_delays(self, count: int, seed: int, day: date | None = None) -> list[Delay]:
        """The paper's draw: any connection (of one service day, if given), and 1 to 360 minutes.

        Left out are arrivals at a stop where the run has been before, which a stop id cannot name.
        """
        rng = np.random.default_rng(seed)
        stop, first_call = self.timetable.calls.stop, self.timetable.trips.first_call
        visit = owners(first_call).astype(np.int64) * len(self.timetable.stops.ids) + stop
        is_first = np.zeros(len(stop), bool)
        is_first[np.unique(visit, return_index=True)[1]] = True
        eligible = is_first[self.call + 1]
        if day is not None:
            eligible &= self.day[self.run] == day.toordinal()
        connections = rng.choice(np.flatnonzero(eligible), count).tolist()
        return list(map(Delay, connections, (60 * rng.integers(1, 361, count)).tolist()))

    def delay_rounds(self, rounds: int, count: int, day: date) -> list[list[list[Delay]]]:
        """For each round, new delays in as few lists as can be; no list has two for one run."""
        drawn, result = self.random_delays(rounds * count, 1, day), []
        for nth in range(rounds):
            lists: dict[int, list[Delay]] = {}
            seen: Counter[int] = Counter()
            for delay in drawn[nth::rounds]:
                seen[run := int(self.run[delay.connection])] += 1
                lists.setdefault(seen[run], []).append(delay)
            result.append(list(lists.values()))
        return result

    def delay_params(self, delay: Delay) -> dict[str, str | int]:
        """The same delay, as the arguments of `Planner.delay`."""
        run, timetable = self.run[delay.connection], self.timetable
        return {
            "trip_id": timetable.trips.ids[self.trip[run]],
            "service_date": date.fromordinal(self.day[run]).isoformat(),
            "stop": timetable.stops.ids[timetable.calls.stop[self.call[delay.connection] + 1]],
            "seconds": delay.seconds,
        }


def span_of(timetable: Timetable, first: date, last: date) -> Span:
    """The runs of the service days from `first` to `last`, both included."""
    if len(timetable.parts) != 1:
        raise ValueError("the rivals take one feed at a time")
    days = range(first.toordinal(), last.toordinal() + 1)
    if not 0 < len(days) <= _LONGEST_SPAN:
        raise ValueError(f"a span has from 1 to {_LONGEST_SPAN} days")
    zone, starts, trips = timetable.parts[0].zone, timetable.starts, timetable.trips
    running = [np.flatnonzero(timetable.running(d)[trips.service[starts.trip]]) for d in days]
    which = np.concatenate(running)
    nth_day = np.repeat(np.arange(len(days)), [len(runs) for runs in running])
    bases = np.array([day_start(zone, day) for day in days])
    base = (bases - bases[0])[nth_day]
    order = np.argsort(base + timetable.spans[0][which], kind="stable")
    trip = starts.trip[which[order]]
    shift = (base + starts.shift[which])[order].astype(np.int32)
    hops = np.diff(trips.first_call)[trip] - 1
    first_connection = firsts(hops)
    run, call = owners(first_connection), ranges(trips.first_call[trip], hops)
    return Span(
        timetable,
        int(bases[0]),
        which[order].astype(np.int32),
        trip,
        (days[0] + nth_day[order]).astype(np.int32),
        first_connection,
        run,
        call,
        timetable.calls.departure[call] + shift[run],
        timetable.calls.arrival[call + 1] + shift[run],
    )
