"""The calls of a run whose stop updates are its whole list of stops: a new or a replaced one."""

from typing import NamedTuple

import numpy as np

from dyntm.graph.runs import ARRIVAL_PREDICTED, DEPARTURE_PREDICTED
from dyntm.graph.timetable import DAY, NO_ALIGHT, NO_BOARD, day_start, distance, local_day
from dyntm.stream.envelope import MILLISECONDS, in_seconds
from dyntm.stream.matching import LATEST_TIME, Matcher
from dyntm.stream.report import Outcome, Repair
from dyntm.stream.times import MAX_RAISE, NOT_SERVED, STOP_NO_DATA, STOP_SKIPPED
from dyntm.stream.wire import ABSENT, Entity, Message, StopUpdate

LONG_HOP = 2_000.0  # metres
MAX_SPEED = 150.0  # metres a second, over a long hop
# An event must be this near to the start of its service day.
EARLIEST, LATEST = -DAY, 7 * DAY


class StopList(NamedTuple):
    day: int
    calls: bytes
    schedule: bytes
    repairs: int


def read_stop_list(
    matcher: Matcher, message: Message, entity: Entity, day: int | None
) -> StopList | Outcome:
    """Without a `day`, it is the one on which the run starts."""
    updates = list(
        map(StopUpdate._make, message.updates[entity.first_update : entity.end_update].tolist())
    )
    repairs = 0
    if all(update.sequence != ABSENT for update in updates):
        in_order = sorted(updates, key=lambda update: update.sequence)
        repairs |= Repair.UPDATES_REORDERED.bit if in_order != updates else 0
        updates = in_order
    rows = []
    for update in updates:
        if update.relationship in (STOP_SKIPPED, STOP_NO_DATA):
            continue
        if max(update.arrival_time, update.departure_time) >= MILLISECONDS:
            repairs |= Repair.MILLISECONDS.bit
        row = _row(matcher, message, update)
        if row and day is None:
            day = local_day(matcher.zone, row[0])
        base = day_start(matcher.zone, day) if day else 0
        if row and all(EARLIEST <= time - base <= LATEST for time in row[:2]):
            rows.append(row)
        else:
            repairs |= Repair.STOP_UPDATE_DROPPED.bit
    if len(rows) < 2 or day is None:
        return Outcome.TOO_FEW_STOPS

    table = np.array(rows, np.int64)
    base = day_start(matcher.zone, day)
    given = table[:, :2].ravel() - base
    times = np.maximum.accumulate(given)
    if (raised := (times - given).max()) > MAX_RAISE:
        return Outcome.TIME_RUNS_BACKWARD
    lat, lon = matcher.schedule.lat[table[:, 2]], matcher.schedule.lon[table[:, 2]]
    metres = distance(lat[:-1], lon[:-1], lat[1:], lon[1:])
    if (metres > np.maximum(LONG_HOP, MAX_SPEED * (times[2::2] - times[1:-1:2]))).any():
        return Outcome.IMPOSSIBLE_SPEED

    calls = table[:, :4].astype(np.int32)
    calls[:, :2] = times.reshape(-1, 2)
    schedule = calls.copy()
    planned = table[:, 4:] - base
    np.copyto(schedule[:, :2], planned, "unsafe", (planned >= EARLIEST) & (planned <= LATEST))
    repairs |= Repair.TIME_RAISED.bit if raised else 0
    return StopList(day, calls.tobytes(), schedule.tobytes(), repairs)


def _row(matcher: Matcher, message: Message, update: StopUpdate) -> tuple[int, ...] | None:
    """A CALL's fields in Unix time, and then the scheduled arrival and departure, or 0."""
    stop = matcher.stops.get(message.text(update.assigned_stop_id))
    if stop is None:
        stop = matcher.stops.get(message.text(update.stop_id))
    planned = _valid(update.arrival_scheduled), _valid(update.departure_scheduled)
    arrival = _valid(update.arrival_time) or _moved(planned[0], update.arrival_delay)
    departure = _valid(update.departure_time) or _moved(planned[1], update.departure_delay)
    if stop is None or not (arrival or departure):
        return None
    flags = ARRIVAL_PREDICTED | DEPARTURE_PREDICTED
    flags |= NO_BOARD if update.pickup == NOT_SERVED else 0
    flags |= NO_ALIGHT if update.drop_off == NOT_SERVED else 0
    return (
        *(arrival or departure, departure or arrival, stop, flags),
        *(planned[0] or planned[1], planned[1] or planned[0]),
    )


def _valid(time: int) -> int:
    time = in_seconds(time)
    return time if 2 * DAY < time < LATEST_TIME else 0


def _moved(planned: int, delay: int) -> int:
    return _valid(planned + (delay if delay != ABSENT else 0)) if planned else 0
