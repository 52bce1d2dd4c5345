"""When the lines run, and at which platforms they call."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from dyntm.graph.arrays import Ints, firsts
from dyntm.ops.demo.layout import Layout, Line, Mode

HOUR = 3600
_SPEEDS = {Mode.TRAM: 6.0, Mode.RAIL: 16.0, Mode.BUS: 5.2}  # metres a second, stops included
_RUSH_HOURS = ((7.0, 9.5), (16.0, 18.5))
_RUSH_SLOWS = {Mode.TRAM: 0.08, Mode.RAIL: 0.0, Mode.BUS: 0.2}  # at the height of it
_LONGEST_HEADWAY = 60  # minutes by day, and four times that at night


class Service(IntEnum):
    DAILY = 0
    EXCEPT_SUNDAY = 1
    WEEKDAYS = 2


DAYS_A_WEEK = np.array([7, 6, 5])  # [service] it runs on so many days, from Monday on


class Stop(NamedTuple):
    stop_id: str
    place: int
    platform: str  # "" unless the place is a station


class Schedule(NamedTuple):
    """Trips in order of line, direction and time. Times are seconds of the service day."""

    stops: list[Stop]
    trip_ids: list[str]
    line: Ints  # [trip]
    direction: Ints
    service: Ints
    first_call: Ints
    stop: Ints  # [call]
    arrival: Ints
    departure: Ints


def make_schedule(layout: Layout, connections: int, seed: int) -> Schedule:
    """A schedule with about this many connections on a weekday, as far as headways allow."""
    rng = np.random.default_rng(seed)
    usual = sum(
        2 * (len(line.places) - 1) * len(_departures(line, line.headway, 0.5)[0])
        for line in layout.lines
    )
    centres = set(layout.centres)
    stops: dict[tuple[int, str], int] = {}
    trip_ids: list[str] = []
    trips, calls = [], []
    for index, line in enumerate(layout.lines):
        minutes = line.headway * usual / connections
        # Rounding at random keeps the total right where rounding to the nearest would not.
        headway = int(np.clip(minutes + rng.random(), 2, _LONGEST_HEADWAY))
        for direction, places in enumerate((line.places, line.places[::-1])):
            start, service = _departures(line, headway, rng.random())
            platform = _platform(line, direction)
            keys = [(p, platform if layout.places[p].is_station else "") for p in places]
            stop = np.array([stops.setdefault(key, len(stops)) for key in keys])
            points = np.array([layout.places[p].point for p in places])
            rides = np.maximum(60, np.abs(np.diff(points)) / _SPEEDS[line.mode])
            waits = np.array([0, *(60 * (p in centres) for p in places[1:-1]), 0])
            pace = 1 + _RUSH_SLOWS[line.mode] * _rush(start)
            ridden = np.outer(pace, np.concatenate([[0], np.cumsum(rides)]))
            departure = start[:, None] + (ridden + 30.5) // 60 * 60 + np.cumsum(waits)
            trip_ids += [f"{line.name}-{'ab'[direction]}{n + 1}" for n in range(len(start))]
            trips.append(np.stack(np.broadcast_arrays(index, direction, service, len(places))))
            columns = np.broadcast_arrays(stop, departure - waits, departure)
            calls.append(np.stack(columns).astype(np.int32).reshape(3, -1))
    line_of, direction_of, service_of, sizes = np.hstack(trips).astype(np.int32)
    return Schedule(
        [Stop(stop_id(place, platform), place, platform) for place, platform in stops],
        trip_ids,
        line_of,
        direction_of,
        service_of,
        firsts(sizes),
        *np.hstack(calls),
    )


def stop_id(place: int, platform: str = "") -> str:
    return f"S{place + 1}:{platform}" if platform else f"S{place + 1}"


def _platform(line: Line, direction: int) -> str:
    if line.mode is Mode.RAIL:
        return str(2 * line.track + direction + 1)
    return ("AB" if line.mode is Mode.TRAM else "CD")[direction]


def _departures(line: Line, headway: int, phase: float) -> tuple[Ints, Ints]:
    """The times at which a line leaves its terminus, from 04:00 to 28:00, and their services.

    Of slots half a headway apart, rush hours fill all, the day every second, evenings and
    Sundays every fourth, and the night every eighth.
    """
    slot = np.arange(48 * 60 // headway + 1)
    start = 4 * HOUR + 60 * (int(phase * headway) + slot * headway // 2)
    hour = start / HOUR
    night = line.all_night & (slot % 8 == 0) & (hour < 28)
    daily = night | (slot % 4 == 0) & (hour >= 5) & (hour < 24.5)
    daytime = (slot % 2 == 0) & (hour >= 6) & (hour < 20)
    service = np.select([daily, daytime, _rush(start) > 0], list(Service), -1)
    return start[service >= 0].astype(np.int32), service[service >= 0].astype(np.int32)


def _rush(time: np.ndarray) -> np.ndarray:
    """1 at the height of a rush hour, falling to 0 at its ends."""
    heights = [1 - np.abs(2 * time / HOUR - a - b) / (b - a) for a, b in _RUSH_HOURS]
    height: np.ndarray = np.maximum(0, np.max(heights, axis=0))
    return height
