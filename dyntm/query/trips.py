"""The `trip` method, and finding the run that a client means."""

from datetime import date

import numpy as np

from dyntm.graph.runs import Change, ExtraKey, RunKey, run_key
from dyntm.graph.timetable import local_day
from dyntm.query.clock import read_date, read_start_time, start_time_text
from dyntm.query.errors import Reason, RequestError
from dyntm.query.places import listed
from dyntm.query.protocol import DelayRequest, RunStatus, TripRequest, TripResult
from dyntm.query.run import ARRIVAL, DEPARTURE, Run
from dyntm.query.snapshot import Snapshot

NEAREST_DAYS = 7  # on either side of now, searched when no service date is given
_STATUS: dict[Change | None, RunStatus] = {
    None: "scheduled",
    Change.EXTRA: "extra",
    Change.CANCELLED: "cancelled",
    Change.DELETED: "cancelled",
}


def trip(snapshot: Snapshot, request: TripRequest, now: float) -> TripResult:
    key, run = find_run(snapshot, request, now)
    return TripResult(
        snapshot.version,
        run.trip_id,
        run.service_date,
        run.headsign(0),
        run.route,
        _STATUS.get(run.change, "updated"),
        [run.call(call) for call in range(run.calls)],
        snapshot.realtime.refused.get(key),
        run.start_time,
    )


def find_run(
    snapshot: Snapshot, request: TripRequest | DelayRequest, now: float
) -> tuple[RunKey, Run]:
    """Without a service date it is the run under way now, else the nearest in time."""
    catalog, runs = snapshot.directory.catalog, snapshot.realtime.runs
    day = None if request.service_date is None else read_date(request.service_date)
    start = None if request.start_time is None else read_start_time(request.start_time)
    trips = catalog.trips.find(request.trip_id)
    extras = [
        key
        for key in runs
        if isinstance(key, ExtraKey)
        and request.trip_id in (key.trip_id, catalog.public_id(key.part, key.trip_id))
    ]
    ids = {catalog.trips.public[t] for t in trips} | {catalog.public_id(*k[:2]) for k in extras}
    if len(ids) > 1:
        message = (
            f"`trip_id`: {request.trip_id!r} is in several feeds. Write {listed(sorted(ids))}."
        )
        raise RequestError(Reason.AMBIGUOUS_TRIP, message, "trip_id", sorted(ids))
    if not ids:
        message = f"`trip_id`: no trip has the id {request.trip_id!r}. `departures` lists ids."
        raise RequestError(Reason.UNKNOWN_TRIP, message, "trip_id")

    # An extra run under a timetable's id is named by its start time.
    keys: list[RunKey] = [
        key
        for key in extras
        if day in (None, key.day) and (key.start == (start or 0) or not key.start)
    ]
    if trips and not (keys and (day or start)):
        keys += _of_timetable(snapshot, trips[0], day, start, now)
    keys = keys or [key for key in extras if day in (None, key.day) and start is None]
    if not keys:
        when = f"on {date.fromordinal(day)}" if day else f"within {NEAREST_DAYS} days of now"
        at = f" at {start_time_text(start)}" if start is not None else ""
        param = "start_time" if at else "service_date"
        message = f"`{param}`: trip {request.trip_id!r} does not run{at} {when}."
        raise RequestError(Reason.UNKNOWN_TRIP, message, param)

    def remoteness(found: tuple[RunKey, Run]) -> float:
        run = found[1]
        return max(run.time(0, DEPARTURE) - now, now - run.time(run.calls - 1, ARRIVAL), 0)

    return min(((key, Run(catalog, key, runs.get(key))) for key in keys), key=remoteness)


def _of_timetable(
    snapshot: Snapshot, trip: int, day: int | None, start: int | None, now: float
) -> list[int]:
    catalog, runs = snapshot.directory.catalog, snapshot.realtime.runs
    timetable = catalog.timetable
    zone = timetable.parts[catalog.network.part[trip]].zone
    starts = range(*timetable.trips.first_start[trip : trip + 2].tolist())
    departs = timetable.spans[0][starts.start : starts.stop]
    by_frequency = bool(timetable.starts.headway[starts.start])
    if by_frequency and start is None and len(starts) > 1:
        first, last = (start_time_text(int(time)) for time in departs[[0, -1]])
        name = catalog.trips.public[trip]
        message = f"`start_time`: trip {name!r} runs from {first} to {last}. Say which run."
        raise RequestError(Reason.AMBIGUOUS_TRIP, message, "start_time", [first, last])
    if day is None:
        today = local_day(zone, now)
        days = range(today - NEAREST_DAYS, today + NEAREST_DAYS + 1)
    else:
        days = range(snapshot.directory.validity.check_day(day), day + 1)
    nearest = starts[int(np.abs(departs - (start or 0)).argmin())]
    keys = [
        run_key(d, nearest) for d in days if timetable.running(d)[timetable.trips.service[trip]]
    ]
    if start is None or not by_frequency or start == timetable.spans[0][nearest]:
        return keys
    shift = start - timetable.calls.departure.item(timetable.trips.first_call[trip])
    return [key for key in keys if key in runs and runs[key].shift == shift]
