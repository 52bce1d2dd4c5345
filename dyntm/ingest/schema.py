"""The files and columns that are read. Everything else in a feed is left unopened."""

from typing import NamedTuple


class Columns(NamedTuple):
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()


def _columns(required: str, optional: str = "") -> Columns:
    return Columns(tuple(required.split()), tuple(optional.split()))


WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
REQUIRED_FILES = ("agency.txt", "stops.txt", "routes.txt", "trips.txt", "stop_times.txt")

SCHEMA = {
    "agency.txt": _columns("agency_timezone", "agency_id"),
    "stops.txt": _columns(
        "stop_id",
        "stop_name stop_lat stop_lon location_type parent_station platform_code"
        " wheelchair_boarding",
    ),
    "routes.txt": _columns(
        "route_id route_type", "agency_id route_short_name route_long_name route_color"
    ),
    "trips.txt": _columns(
        "trip_id route_id service_id", "trip_headsign direction_id block_id wheelchair_accessible"
    ),
    "stop_times.txt": _columns(
        "trip_id stop_sequence",
        "stop_id arrival_time departure_time pickup_type drop_off_type stop_headsign"
        " start_pickup_drop_off_window end_pickup_drop_off_window",
    ),
    "calendar.txt": Columns(("service_id", *WEEKDAYS, "start_date", "end_date")),
    "calendar_dates.txt": _columns("service_id date exception_type"),
    "frequencies.txt": _columns("trip_id start_time end_time headway_secs", "exact_times"),
    "transfers.txt": _columns(
        "transfer_type",
        "from_stop_id to_stop_id from_route_id to_route_id from_trip_id to_trip_id"
        " min_transfer_time",
    ),
    "pathways.txt": _columns("from_stop_id to_stop_id is_bidirectional", "traversal_time length"),
}
