"""Turns a printed timetable into GTFS tables.

Timetable: blocks with a blank line between. A block's first line is a route and its stops, and
each further line a trip and its times.

    red   Mill   Quay         Zoo    route_type=0
    r1    08:00  08:10-08:12  08:20  block_id=7 days=sat,sun
    r2    08:30  -            08:45  every=600 until=09:30 exact_times=1

    -          the trip does not call there       ?       a call with blank times
    08:00!in   no boarding                        08:00!out   no alighting (both: 08:00!in!out)
    days=      weekdays or ISO dates; the default is daily
    every=, until=   a frequency, from the trip's first departure or from `since=`

Any other `key=value` is a column of routes.txt or trips.txt. Calls are numbered 10, 20, 30.

Stops, a line each and only where the default will not do: `P1 station=P at=100 name="Old Pier"`.
`at` is metres north of the origin, or `near=Quay at=100` north of Quay. A stop without a position
is where its station is, or else 3 km from any other. Other keys are columns of stops.txt.

Transfers, a line each: `Quay Pier type=2 time=60 from_trip=r1 to_route=blue`; `-` is no stop.
"""

import csv
import math
import re
import shlex
from collections import defaultdict

from tests.kit.clock import gtfs_time, seconds

ORIGIN = (52.0, 13.0)
METRES_PER_DEGREE = 6_371_000 * math.pi / 180
SPACING = 3_000
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def tables(timetable, stops, transfers, zone, dates):
    """The rows of each GTFS file, by the file's name."""
    feed = defaultdict(list)
    feed["agency.txt"].append(
        {
            "agency_id": "city",
            "agency_name": "City Transit",
            "agency_url": "https://example.org",
            "agency_timezone": zone,
        }
    )
    routes, served = {}, []
    for block in re.split(r"\n\s*\n", timetable.strip()):
        ((route, *columns), fields), *trips = _lines(block)
        default = {"route_id": route, "route_short_name": route, "route_type": 3}
        routes.setdefault(route, default | {"agency_id": "city"}).update(fields)
        served += columns
        for (trip, *cells), fields in trips:
            calls = [pair for pair in zip(columns, cells, strict=True) if pair[1] != "-"]
            _add_trip(feed, route, trip, calls, fields)
    feed["routes.txt"] = list(routes.values())
    for service in dict.fromkeys(trip["service_id"] for trip in feed["trips.txt"]):
        _add_service(feed, service, dates)
    feed["stops.txt"] = _stops(served, {words[0]: fields for words, fields in _lines(stops)})
    feed["transfers.txt"] = [_transfer(*words, fields) for words, fields in _lines(transfers)]
    return {name: rows for name, rows in feed.items() if rows}


def write(feed, folder):
    for name, rows in feed.items():
        with open(folder / name, "w", encoding="utf-8", newline="") as file:
            if isinstance(rows, str):
                file.write("".join(line.strip() + "\n" for line in rows.strip().splitlines()))
                continue
            writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
            writer.writeheader()
            writer.writerows(rows)


def position(north):
    """The coordinates that lie `north` metres from the origin."""
    return {"lat": round(ORIGIN[0] + north / METRES_PER_DEGREE, 8), "lon": ORIGIN[1]}


def _lines(text):
    for line in text.splitlines():
        if tokens := shlex.split(line):
            fields = dict(token.split("=", 1) for token in tokens if "=" in token)
            yield [token for token in tokens if "=" not in token], fields


def _add_trip(feed, route, trip, calls, fields):
    rows = [_call(trip, 10 * n, *call) for n, call in enumerate(calls, 1)]
    feed["stop_times.txt"] += rows
    if "every" in fields:
        since = fields.pop("since", rows[0]["departure_time"])
        feed["frequencies.txt"].append(
            {
                "trip_id": trip,
                "start_time": gtfs_time(seconds(since)),
                "end_time": gtfs_time(seconds(fields.pop("until"))),
                "headway_secs": fields.pop("every"),
                "exact_times": fields.pop("exact_times", ""),
            }
        )
    row = {"route_id": route, "trip_id": trip, "service_id": fields.pop("days", "daily")}
    feed["trips.txt"].append(row | {"trip_headsign": calls[-1][0]} | fields)


def _call(trip, sequence, stop, cell):
    times, *bans = cell.split("!")
    times = [""] if times == "?" else [gtfs_time(seconds(each)) for each in times.split("-")]
    return {
        "trip_id": trip,
        "arrival_time": times[0],
        "departure_time": times[-1],
        "stop_id": stop,
        "stop_sequence": sequence,
        "pickup_type": int("in" in bans),
        "drop_off_type": int("out" in bans),
    }


def _add_service(feed, service, dates):
    days = service.split(",")
    if service[0].isdigit():
        feed["calendar_dates.txt"] += [
            {"service_id": service, "date": day.replace("-", ""), "exception_type": 1}
            for day in days
        ]
        return
    first, last = (str(day).replace("-", "") for day in dates)
    week = {name: int(service == "daily" or name[:3] in days) for name in WEEKDAYS}
    feed["calendar.txt"].append(
        {"service_id": service, **week, "start_date": first, "end_date": last}
    )


def _stops(served, stated):
    stations = [fields["station"] for fields in stated.values() if "station" in fields]
    names = list(dict.fromkeys([*served, *stated, *stations]))

    def north(name):
        fields = stated.get(name, {})
        if anchor := fields.get("near", fields.get("station")):
            return north(anchor) + float(fields.get("at", 0))
        return float(fields.get("at", SPACING * (names.index(name) + 1)))

    rows = []
    for name in names:
        fields = stated.get(name, {})
        place = position(north(name))
        row = {
            "stop_id": name,
            "stop_name": fields.get("name", name),
            "stop_lat": place["lat"],
            "stop_lon": place["lon"],
            "location_type": int(name in stations),
            "parent_station": fields.get("station", ""),
        }
        own = {"name", "station", "near", "at"}
        rows.append(row | {key: value for key, value in fields.items() if key not in own})
    return rows


def _transfer(from_stop, to_stop, fields):
    row = {
        "from_stop_id": "" if from_stop == "-" else from_stop,
        "to_stop_id": "" if to_stop == "-" else to_stop,
        "transfer_type": fields.pop("type", ""),
        "min_transfer_time": fields.pop("time", ""),
    }
    return row | {f"{key}_id": value for key, value in fields.items()}
