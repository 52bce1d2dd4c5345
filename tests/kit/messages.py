"""GTFS-Realtime messages, written through the official bindings.

Each function but `stop` and `message` returns one FeedEntity, and `message` makes bytes of them.
"""

from google.transit import gtfs_realtime_pb2 as rt

from tests.kit.clock import NOW, gtfs_time, moment, seconds

StopUpdate = rt.TripUpdate.StopTimeUpdate


def message(*entities, timestamp=NOW, differential=False):
    """The bytes of a feed message. A `timestamp` of None is left out."""
    header = rt.FeedHeader(
        gtfs_realtime_version="2.0",
        incrementality="DIFFERENTIAL" if differential else "FULL_DATASET",
        timestamp=None if timestamp is None else moment(timestamp),
    )
    return rt.FeedMessage(header=header, entity=entities).SerializeToString()


def stop(stop_id=None, *, seq=None, arr=None, dep=None, kind=None, **properties):
    """A stop update. An event is a delay in seconds, a time as text, or a dict of raw fields.

    `kind` is SKIPPED or NO_DATA; `properties` are such as `assigned_stop_id` and `pickup_type`.
    """
    return StopUpdate(
        stop_id=stop_id,
        stop_sequence=seq,
        arrival=_event(arr),
        departure=_event(dep),
        schedule_relationship=kind,
        stop_time_properties=properties or None,
    )


def update(
    trip_id,
    *stops,
    kind=None,
    date=None,
    start=None,
    route=None,
    direction=None,
    delay=None,
    timestamp=None,
    properties=None,
    id=None,
):
    """A TripUpdate. `date` is ISO or YYYYMMDD, and the entity's id defaults to the run's name."""
    trip = rt.TripDescriptor(
        trip_id=trip_id,
        route_id=route,
        direction_id=direction,
        start_date=_date(date),
        start_time=_start(start),
        schedule_relationship=kind,
    )
    body = rt.TripUpdate(
        trip=trip,
        stop_time_update=stops,
        delay=delay,
        timestamp=None if timestamp is None else moment(timestamp),
        trip_properties=properties,
    )
    name = id or "/".join(str(part) for part in (trip_id or route, date, start) if part)
    return rt.FeedEntity(id=name, trip_update=body)


def delay(trip_id, at=None, minutes=0, seconds=0, **fields):
    """The trip is late from its arrival `at` a stop on; without a stop, as a whole."""
    late = minutes * 60 + seconds
    if at is None:
        return update(trip_id, delay=late, **fields)
    return update(trip_id, stop(at, arr=late, dep=late), **fields)


def cancel(trip_id, **fields):
    return update(trip_id, kind="CANCELED", **fields)


def skip(trip_id, *stop_ids, **fields):
    return update(trip_id, *(stop(each, kind="SKIPPED") for each in stop_ids), **fields)


def extra(trip_id, calls, kind="NEW", **fields):
    """A run that the timetable lacks, with `calls` such as `A 10:00, B 10:10-10:15, C 10:20`."""
    stops = []
    for call in calls.split(","):
        stop_id, times = call.split()
        arrival, _, departure = times.partition("-")
        stops.append(stop(stop_id, arr=arrival, dep=departure or arrival))
    return update(trip_id, *stops, kind=kind, **fields)


def replacement(trip_id, calls, **fields):
    return extra(trip_id, calls, kind="REPLACEMENT", **fields)


def duplicate(template, trip_id, start, *stops, date=None, **fields):
    """A copy of `template` named `trip_id`, leaving at `start`."""
    properties = {"trip_id": trip_id, "start_time": _start(start), "start_date": _date(date)}
    fields.setdefault("id", trip_id)
    return update(template, *stops, kind="DUPLICATED", properties=properties, **fields)


def forget(entity_id):
    """What a DIFFERENTIAL feed sends to take an entity back."""
    return rt.FeedEntity(id=entity_id, is_deleted=True)


def _event(value):
    if isinstance(value, int):
        return {"delay": value}
    if isinstance(value, str):
        return {"time": moment(value)}
    return value


def _date(value):
    return None if value is None else str(value).replace("-", "")


def _start(value):
    return None if value is None else gtfs_time(seconds(value))
