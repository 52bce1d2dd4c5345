"""The city's realtime feed. A message is a pure function of the city's seed and the time."""

import math
import random
from collections import defaultdict
from typing import Any

import numpy as np
from google.transit import gtfs_realtime_pb2 as pb

from dyntm.graph.arrays import Longs
from dyntm.graph.timetable import day_start, local_day
from dyntm.ops.demo.city import City
from dyntm.ops.demo.layout import Mode
from dyntm.ops.demo.messages import Run, add_call, add_update, bulk_message, new_message
from dyntm.ops.demo.schedule import DAYS_A_WEEK

LOOKAHEAD = {Mode.TRAM: 1800, Mode.RAIL: 3600, Mode.BUS: 900}  # a run appears so long before
REPORT_EVERY = 20  # seconds between a vehicle's new predictions
_LATEST = 1800  # no delay is longer

# Shares of the runs.
_CANCELLED = 0.025
_SKIPPING = 0.04
_UNKNOWN = 0.02
_OTHER_PLATFORM = 0.1  # of trains

# Seconds that a line's runs typically lose between its ends.
_LATE, _SLOW, _USUAL, _EARLY = 540, 200, 30, -200


class Producer:
    def __init__(self, city: City) -> None:
        self._city = city
        schedule, lines = city.schedule, city.layout.lines
        self._starts = schedule.departure[schedule.first_call[:-1]]
        self._ends = schedule.arrival[schedule.first_call[1:] - 1]
        self._lookahead = np.array([LOOKAHEAD[line.mode] for line in lines])[schedule.line]
        rng = random.Random(city.seed)
        # Taken in turn, so that even one town has every kind; its first tram is a late one.
        habits = (_LATE, _USUAL, _USUAL, _USUAL, _EARLY, _USUAL, _SLOW, _USUAL, _USUAL)
        self._habits = [habits[i % len(habits)] * rng.uniform(0.8, 1.2) for i in range(len(lines))]
        self._platforms: defaultdict[int, list[str]] = defaultdict(list)
        for stop in schedule.stops:
            if stop.platform.isdigit():
                self._platforms[stop.place].append(stop.stop_id)
        # Works that never end, so that the quiet of the night has something to show too.
        self._line_with_closed_stop = 2  # a tram
        self._line_with_closed_track = next(i for i, x in enumerate(lines) if x.mode is Mode.RAIL)

    def message(self, now: float) -> bytes:
        """A FULL_DATASET of the runs that are under way or about to start."""
        now = int(now)
        message = new_message(now)
        days, trips, starts, ends = self._runs_around(now)
        current = (starts - self._lookahead[trips] <= now) & (now <= ends + _LATEST)
        for day, trip in zip(days[current].tolist(), trips[current].tolist(), strict=True):
            self._report(message, trip, self._run(day, trip), now)
        return bytes(message.SerializeToString())

    def bulk(self, now: float, trips: int, *, step: int = 0, changed: float = 0.1) -> bytes:
        """`bulk_message` for exactly so many runs: those under way, and then the next to start."""
        days, trip, starts, ends = self._runs_around(int(now))
        ahead = np.flatnonzero(ends >= now)
        if not 0 <= trips <= len(ahead):
            raise ValueError(f"the city has {len(ahead):,} runs to update, not {trips:,}")
        chosen = ahead[np.argsort(starts[ahead], kind="stable")[:trips]]
        runs = list(map(self._run, days[chosen].tolist(), trip[chosen].tolist()))
        return bulk_message(runs, now, step=step, changed=changed, seed=self._city.seed)

    def _runs_around(self, now: int) -> Longs:
        """Rows of day, trip, start and end, for the runs of yesterday, today and tomorrow."""
        city = self._city
        today = local_day(city.zone, now)
        found = []
        for day in (today - 1, today, today + 1):
            running = (DAYS_A_WEEK[city.schedule.service] > (day - 1) % 7) & (day in city.days)
            trips = np.flatnonzero(running)
            origin = np.int64(day_start(city.zone, day))
            times = (origin + self._starts[trips], origin + self._ends[trips])
            found.append(np.stack([np.full(len(trips), day), trips, *times]))
        return np.hstack(found)

    def _run(self, day: int, trip: int) -> Run:
        s = self._city.schedule
        calls = slice(s.first_call[trip], s.first_call[trip + 1])
        origin = np.int64(day_start(self._city.zone, day))
        stop_ids = [s.stops[stop].stop_id for stop in s.stop[calls].tolist()]
        arrivals, departures = ((origin + t[calls]).tolist() for t in (s.arrival, s.departure))
        sequences = range(1, len(stop_ids) + 1)
        return Run(s.trip_ids[trip], day, stop_ids, sequences, arrivals, departures)

    def _report(self, message: Any, trip: int, run: Run, now: int) -> None:
        # Every draw is made whatever the time, so a run keeps its fate from message to message.
        rng = random.Random(f"{self._city.seed} {run.day} {trip}")
        line = int(self._city.schedule.line[trip])
        reported = now - (now + rng.randrange(REPORT_EVERY)) % REPORT_EVERY
        delays = _delays(rng, run, self._habits[line], reported)
        cancelled, has_double = rng.random() < _CANCELLED, rng.random() < _UNKNOWN
        skipped = self._skipped_call(rng, line, trip)
        moved = self._moved_call(rng, line, trip)

        ahead = [c for c, delay in enumerate(delays) if run.departures[c] + delay >= reported]
        if not ahead:
            return
        update = add_update(message, run)
        update.trip.route_id = self._city.layout.lines[line].name
        if cancelled:
            update.trip.schedule_relationship = pb.TripDescriptor.CANCELED
            return
        update.timestamp = reported
        for call in range(max(0, ahead[0] - 1), len(delays)):
            stop = add_call(update, run, call, delays[call])
            if call == skipped:
                stop.ClearField("arrival")
                stop.ClearField("departure")
                stop.schedule_relationship = stop.SKIPPED
            elif moved and call == moved[0]:
                stop.ClearField("stop_id")  # the reference prefers the sequence alone here
                stop.stop_time_properties.assigned_stop_id = moved[1]
        if has_double:  # a relief vehicle, under an id that the timetable does not have
            relief = run._replace(trip_id=f"relief-{run.trip_id}")
            add_call(add_update(message, relief), relief, ahead[0], delays[ahead[0]] + 120)

    def _skipped_call(self, rng: random.Random, line: int, trip: int) -> int | None:
        last = len(self._city.layout.lines[line].places) - 1
        if line == self._line_with_closed_stop:
            return last - 2 if self._city.schedule.direction[trip] else 2
        if self._city.layout.lines[line].mode is not Mode.RAIL and rng.random() < _SKIPPING:
            return rng.randrange(1, last)
        return None

    def _moved_call(self, rng: random.Random, line: int, trip: int) -> tuple[int, str] | None:
        """The call half-way along a train's run, and another platform of that station."""
        s = self._city.schedule
        if self._city.layout.lines[line].mode is not Mode.RAIL:
            return None
        if line != self._line_with_closed_track and rng.random() >= _OTHER_PLATFORM:
            return None
        call = int(s.first_call[trip + 1] - s.first_call[trip]) // 2
        planned = s.stops[s.stop[s.first_call[trip] + call]]
        return call, rng.choice([p for p in self._platforms[planned.place] if p != planned.stop_id])


def _delays(rng: random.Random, run: Run, habit: float, now: int) -> list[int]:
    """[call] -> seconds. A run never starts early, and its outlook swings slowly with the time."""
    start, length = run.departures[0], run.arrivals[-1] - run.departures[0]
    at_start = min(600, rng.expovariate(1 / max(15, habit / 3)))
    swing = sum(
        size * math.sin(math.tau * (now / period + rng.random()))
        for size, period in ((25 + abs(habit) / 6, rng.uniform(900, 1800)), (12, 170))
    )
    lost = max(habit * rng.uniform(0.5, 1.3) + swing, -length / 5)
    return [round(at_start + lost * (time - start) / length) for time in run.arrivals]
