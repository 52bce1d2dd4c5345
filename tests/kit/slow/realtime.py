"""What one full message makes of the schedule, worked out a run and an event at a time.

It knows trips by their id alone: matching without one has tests of its own.
"""

from collections import Counter
from dataclasses import replace
from datetime import date
from itertools import pairwise

from google.transit import gtfs_realtime_pb2 as rt

from tests.kit.clock import seconds
from tests.kit.slow.schedule import ONE_DAY, Call, Run

HOUR = 3_600
STOP = rt.TripUpdate.StopTimeUpdate
NONE = STOP.StopTimeProperties.NONE


class Refused(Exception):
    """Its argument is the outcome."""


def resolve(schedule, body):
    """(the runs that the message changes or adds, its TripUpdates counted by outcome)."""
    feed = rt.FeedMessage.FromString(body)
    outcomes, chosen, runs = Counter(), {}, []
    updates = [entity.trip_update for entity in feed.entity if entity.HasField("trip_update")]
    for update in sorted(updates, key=lambda update: update.timestamp):
        try:
            run = _which_run(schedule, update, feed.header.timestamp)
        except Refused as refusal:
            outcomes[refusal.args[0]] += 1
            continue
        outcomes["superseded"] += run in chosen
        chosen[run] = run, update
    for run, update in chosen.values():
        try:
            runs += [_updated(schedule, run, update), *_displaced(schedule, run)]
            outcomes["applied"] += 1
        except Refused as refusal:
            outcomes[refusal.args[0]] += 1
    return runs, +outcomes


def retime(planned, given, no_data=(), carry=0):
    """All event times of a run. Event 2n is the arrival at call n, and 2n + 1 the departure.

    `given` maps some events to times, and `no_data` holds the calls of which nothing is known.
    """
    given = dict(zip(sorted(given), _raised([given[e] for e in sorted(given)]), strict=True))
    times = []
    for event, due in enumerate(planned):
        if event // 2 in no_data:
            carry = 0
        if event in given:
            times.append(given[event])
            carry = max(given[0] - due, 0) if event == 0 else given[event] - due
        elif event == 0:
            times.append(due + carry)
        else:
            ride = 0 if event % 2 else due - planned[event - 1]
            times.append(max(due + carry, times[-1] + ride))
    for event in reversed(range(len(planned) - 1)):
        if event not in given and times[event] > times[event + 1]:
            ride = planned[event + 1] - planned[event] if event % 2 else 0
            times[event] = times[event + 1] - ride
    for event in range(1, len(planned)):
        if event not in given:
            times[event] = max(times[event], times[event - 1])
    return times


def _raised(times):
    raised = [max(times[: n + 1]) for n in range(len(times))]
    if any(new - old > 600 for old, new in zip(times, raised, strict=True)):
        raise Refused("time_runs_backward")
    return raised


def _kind(update):
    return rt.TripDescriptor.ScheduleRelationship.Name(update.trip.schedule_relationship)


def _time(event):
    return event.time // 1000 if event.time >= 10**11 else event.time


def _which_run(schedule, update, now):
    trip, kind = update.trip, _kind(update)
    stated = date.fromisoformat(trip.start_date) if trip.start_date else None
    if kind in ("NEW", "ADDED") and trip.trip_id not in schedule.trips:
        return Run(trip.trip_id, stated or schedule.date(now), None, trip.route_id, (), kind="NEW")
    if trip.trip_id not in schedule.trips:
        raise Refused("unknown_trip")
    if kind == "DUPLICATED":
        new = update.trip_properties
        run = schedule.run(
            trip.trip_id, date.fromisoformat(new.start_date), seconds(new.start_time)
        )
        return replace(run, trip=new.trip_id, start=None, kind="NEW")
    if kind == "ADDED":
        if seconds(trip.start_time) + schedule.day_start(stated) in (
            schedule.run(trip.trip_id, stated, start).calls[0].departure
            for start in schedule.starts(trip.trip_id)
        ):
            raise Refused("extra_trip_exists")
        return replace(schedule.run(trip.trip_id, stated, seconds(trip.start_time)), kind="NEW")
    start = seconds(trip.start_time) if trip.trip_id in schedule.frequencies else None
    days = [stated] if stated else [schedule.date(now) + n * ONE_DAY for n in (-2, -1, 0, 1)]
    days = [day for day in days if schedule.operates(trip.trip_id, day)]
    runs = [schedule.run(trip.trip_id, day, start) for day in days]
    events = (e for stop in update.stop_time_update for e in (stop.arrival, stop.departure))
    when = next(filter(None, map(_time, events)), now)

    def gap(run):
        return max(run.calls[0].departure - when, when - run.calls[-1].arrival, 0)

    runs = [run for run in runs if stated or gap(run) <= 12 * HOUR]
    is_free = start is not None and schedule.frequencies[trip.trip_id][0]["exact_times"] != "1"
    if not runs or not (is_free or start in schedule.starts(trip.trip_id)):
        raise Refused("unknown_trip")
    return min(runs, key=gap)


def _displaced(schedule, run):
    """The generated run, if any, whose place a freely starting one takes."""
    if run.start is None or run.kind == "NEW":
        return []
    nearest = min(schedule.starts(run.trip), key=lambda start: abs(start - run.start))
    if 0 < 2 * abs(nearest - run.start) <= int(schedule.frequencies[run.trip][0]["headway_secs"]):
        return [replace(schedule.run(run.trip, run.day, nearest), kind="DELETED")]
    return []


def _updated(schedule, run, update):
    kind = _kind(update)
    if kind in ("CANCELED", "DELETED"):
        return replace(run, kind=kind)
    if kind == "REPLACEMENT":
        return replace(run, calls=_stated_calls(schedule, update), kind=kind)
    if not run.calls:
        return replace(run, calls=_stated_calls(schedule, update))
    matches = _match(schedule, run.calls, update.stop_time_update)
    if update.stop_time_update and not matches and not update.HasField("delay"):
        raise Refused("no_stop_matched")
    planned = [time for call in run.calls for time in (call.arrival, call.departure)]
    latest = (24 if update.trip.start_date else 12) * HOUR
    calls, given, no_data = list(run.calls), {}, set()
    for n, stop in matches.items():
        calls[n] = _amended(schedule, calls[n], stop)
        if stop.schedule_relationship == STOP.NO_DATA:
            no_data.add(n)
        elif not calls[n].skipped:
            for event, said in ((2 * n, stop.arrival), (2 * n + 1, stop.departure)):
                time = _time(said) or (said.HasField("delay") and planned[event] + said.delay)
                if time and -HOUR <= time - planned[event] <= latest:
                    given[event] = time
    return _timed(replace(run, calls=calls), retime(planned, given, no_data, update.delay))


def _timed(run, times):
    events = zip(run.calls, times[::2], times[1::2], strict=True)
    return replace(run, calls=tuple(replace(c, arrival=a, departure=d) for c, a, d in events))


def _amended(schedule, call, stop):
    properties, place = stop.stop_time_properties, call.stop
    station = schedule.station(call.stop)
    if stop.stop_id in schedule.place(station):
        place = stop.stop_id
    assigned = properties.assigned_stop_id
    if assigned in schedule.stops and (
        schedule.station(assigned) == station or schedule.metres(assigned, call.stop) <= 500
    ):
        place = assigned
    if properties.HasField("pickup_type"):
        call = replace(call, pickup=properties.pickup_type != NONE)
    if properties.HasField("drop_off_type"):
        call = replace(call, drop_off=properties.drop_off_type != NONE)
    return replace(call, stop=place, skipped=stop.schedule_relationship == STOP.SKIPPED)


def _match(schedule, calls, stops):
    """{index of a call: its stop update}."""
    if all(stop.HasField("stop_sequence") for stop in stops):
        stops = sorted(stops, key=lambda stop: stop.stop_sequence)
    matches = {}
    for stop in stops:
        ahead = range(max(matches, default=-1) + 1, len(calls))
        if (n := _which_call(schedule, calls, ahead, stop)) is not None:
            matches[n] = stop
    return matches


def _which_call(schedule, calls, ahead, stop):
    number = stop.stop_sequence if stop.HasField("stop_sequence") else None
    numbered = [n for n in ahead if calls[n].sequence == number]
    if not stop.stop_id:
        return next(iter(numbered), None)
    if stop.stop_id not in schedule.stops:
        return None
    station = schedule.station(stop.stop_id)
    in_station = [n for n in ahead if schedule.station(calls[n].stop) == station]
    if numbered and numbered[0] in in_station:
        return numbered[0]
    if found := [n for n in ahead if calls[n].stop == stop.stop_id] or in_station:
        if when := _time(stop.arrival):
            return min(found, key=lambda n: abs(calls[n].arrival - when))
        if when := _time(stop.departure):
            return min(found, key=lambda n: abs(calls[n].departure - when))
        return found[0]
    return next((n for n in numbered if schedule.metres(calls[n].stop, stop.stop_id) <= 100), None)


def _stated_calls(schedule, update):
    stops, times = [], []
    for stop in update.stop_time_update:
        arrival, departure = _time(stop.arrival), _time(stop.departure)
        usable = stop.schedule_relationship not in (STOP.SKIPPED, STOP.NO_DATA)
        if usable and stop.stop_id in schedule.stops and (arrival or departure):
            stops.append(stop.stop_id)
            times += [arrival or departure, departure or arrival]
    if len(stops) < 2:
        raise Refused("too_few_stops")
    times = _raised(times)
    calls = tuple(Call(stop, *times[2 * n : 2 * n + 2]) for n, stop in enumerate(stops))
    for one, other in pairwise(calls):
        metres = schedule.metres(one.stop, other.stop)
        if metres > max(2_000, 150 * (other.arrival - one.departure)):
            raise Refused("impossible_speed")
    return calls
