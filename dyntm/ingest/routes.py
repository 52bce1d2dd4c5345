"""agency.txt and routes.txt."""

from dataclasses import replace
from functools import cache
from importlib import resources

import numpy as np

from dyntm.graph.timetable import Routes
from dyntm.ingest import values
from dyntm.ingest.errors import FeedError, quoted
from dyntm.ingest.findings import Kind
from dyntm.ingest.table import UNKNOWN, Column, Table

_MODES = {
    0: "tram", 1: "subway", 2: "rail", 3: "bus", 4: "ferry", 5: "cable_tram", 6: "aerial_lift",
    7: "funicular", 11: "trolleybus", 12: "monorail", 405: "monorail", 1701: "cable_tram",
}  # fmt: skip
# Extended route types come in hundreds.
_FAMILIES = {
    1: "rail", 2: "bus", 3: "rail", 4: "subway", 5: "subway", 6: "subway", 7: "bus",
    8: "trolleybus", 9: "tram", 10: "ferry", 11: "air", 12: "ferry", 13: "aerial_lift",
    14: "funicular", 15: "taxi",
}  # fmt: skip


@cache
def _zones() -> dict[str, str]:
    # Not zoneinfo's list, which takes in the host's own "localtime".
    names = resources.files("tzdata").joinpath("zones").read_text("utf-8").split()
    return {name.lower(): name for name in names}


def read_zone(agencies: Table) -> str:
    named = agencies.take(agencies.filled("agency_timezone"))
    if not len(named):
        raise FeedError("agency.txt gives no time zone; set agency_timezone, as in Europe/Paris")
    zones = []
    for text, line in zip(named.text("agency_timezone"), named.line, strict=True):
        if not (zone := _zones().get(text.lower().replace(" ", "_"))):
            raise FeedError(
                f"agency.txt line {line} has the unknown time zone {quoted(text)};"
                " agency_timezone must be an IANA name, such as Europe/Paris"
            )
        zones.append(zone)
    named.report(Kind.MIXED_ZONES, np.array(zones) != zones[0], "agency_timezone")
    return zones[0]


def usable_routes(table: Table, agencies: Table) -> Table:
    """One row for each route. In a feed of one agency, every route has that agency's id."""
    table = table.by_id("route_id")
    agency_ids = agencies["agency_id"].values[1:]
    if agency_ids:
        agency = table.refer("agency_id", dict.fromkeys(agency_ids, 0), optional=True)
        table = table.take(agency != UNKNOWN)
    if len(agency_ids) == 1 and agencies.filled("agency_id").all():
        sole = Column(np.ones(len(table), np.int8), ["", *agency_ids])
        table = replace(table, columns={**table.columns, "agency_id": sole})
    return table


def make_routes(table: Table) -> Routes:
    table.report(Kind.BLANK_VALUE, ~table.filled("route_type"), "route_type")
    ids, long_names = table.text("route_id"), table.text("route_long_name")
    names = zip(table.text("route_short_name"), long_names, ids, strict=True)
    return Routes(
        ids=ids,
        names=[short or long or route_id for short, long, route_id in names],
        long_names=long_names,
        modes=table.read("route_type", _mode, "other", object).tolist(),
        colors=table.read("route_color", values.color, "", object).tolist(),
    )


def _mode(text: str) -> str:
    route_type = values.whole(text)
    return _MODES.get(route_type) or _FAMILIES.get(route_type // 100, "other")
