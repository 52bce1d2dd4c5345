"""Stops, routes and trips: their fields, duplicates, dangling references, and filters."""

import math

import partridge
import pytest

from dyntm.graph.timetable import Walking
from dyntm.ingest.archive import open_feed
from dyntm.ingest.errors import FeedError
from dyntm.ingest.feed import RawFeed
from dyntm.ingest.findings import Findings, Kind
from dyntm.ingest.options import LoadOptions
from tests.ingest.town import TABLES, calls, link, plain


def test_the_town_as_it_loads(town):
    t = town.load(name="town")
    assert t.parts[0][:2] == ("town", "Europe/Paris")
    assert t.parts[0][4:] == (range(8), range(2), range(4))
    assert t.stops.ids == ["A", "B", "007", "S", "S1", "S2", "S3", "NA"]
    assert t.stops.station.tolist() == [-1, -1, -1, -1, 3, 3, 3, -1]
    assert t.stops.platform_codes == ["", "", "", "", "1", "2", "3", ""]
    assert t.routes == (
        ["red", "blue"], ["1", "Zoo Line"], ["Église - Gare", "Zoo Line"], ["bus", "rail"],
        ["FF0000", ""],
    )  # fmt: skip
    assert t.trips.headsigns == ["Gare", "Gare", "Zoo", "Zoo"]
    assert t.trips.route.tolist() == [0, 0, 1, 1]
    assert t.trips.direction.tolist() == [0, 0, 1, -1]
    assert calls(t, "b1") == "S2 08:25-08:26 | NA 08:40"


def test_our_reader_replaces_the_one_that_loses_ids(town):
    ids = ["NA", "null", "007", "7", "nan", "1e3", "True"]
    town["stops"] = "\n".join(["stop_id,stop_name", *(f"{stop_id},1" for stop_id in ids)])
    folder = town.write()
    assert partridge.load_raw_feed(str(folder)).stops.stop_id.isna().sum() == 3
    with open_feed(folder) as files:
        assert RawFeed(files, None, Findings()).stops.stop_id.tolist() == ids


def test_ids_that_are_all_digits_stay_text(town):
    for name in "trips", "stop_times", "transfers", "frequencies":
        for old, new in ("r1", "01"), ("r2", "1"), ("b1", "1.0"), ("b2", "001"):
            town[name] = town[name].replace(old, new)
    assert town.load().trips.ids == ["01", "1", "1.0", "001"]


def test_route_types_become_modes(town):
    modes = {
        0: "tram", 1: "subway", 4: "ferry", 5: "cable_tram", 6: "aerial_lift", 7: "funicular",
        11: "trolleybus", 12: "monorail", 109: "rail", 200: "bus", 401: "subway", 405: "monorail",
        715: "bus", 800: "trolleybus", 900: "tram", 1000: "ferry", 1100: "air", 1200: "ferry",
        1300: "aerial_lift", 1400: "funicular", 1501: "taxi", 1700: "other", 9: "other",
    }  # fmt: skip
    town.add("routes", *(f"x{code},city,,,{code}" for code in modes))
    assert town.load().routes.modes[2:] == list(modes.values())


def test_a_route_without_a_type_is_reported(town):
    town.add("routes", "Total")
    assert town.load().routes.modes[-1] == "other"
    assert town.found(Kind.BLANK_VALUE) == [(1, "routes.txt", 4, "")]


def test_a_platform_inherits_its_stations_access_and_name(town):
    town.replace("stops", "platform_code", "wheelchair_boarding")
    town.replace("stops", "1,,\n", "1,,2\n")
    town.replace("stops", "S3,Gare,48.151,2.5,0,S,3", "S3,,48.151,2.5,0,S,")
    town.replace("trips", "direction_id", "wheelchair_accessible")
    town.replace("trips", "Gare,0,y", "Gare,2,y")
    t = town.load()
    assert t.stops.no_wheelchair.tolist() == [0, 0, 0, 1, 0, 1, 1, 0]
    assert t.trips.no_wheelchair.tolist() == [0, 1, 0, 0]
    assert t.stops.names[6] == "Gare"
    assert town.found(Kind.NO_NAME) == [(1, "stops.txt", 8, "S3")]


@pytest.mark.parametrize("position", ["0,0", ",", "48.1,", "481,2.5", "NaN,2.5", "48°6',2.5"])
def test_a_stop_without_a_usable_position_has_none(town, position):
    town.add("stops", f"X,X,{position}")
    stops = town.load().stops
    assert math.isnan(stops.lat[-1]) and math.isnan(stops.lon[-1])
    assert town.found(Kind.NO_COORDINATES) == [(1, "stops.txt", 11, "X")]


def test_identical_duplicates_collapse(town):
    clean = plain(town.load())
    for name in TABLES:
        town[name] += town[name].partition("\n")[2]
    assert plain(town.load()) == clean
    assert (9, "stop_times.txt", 11, "1") in town.found(Kind.DUPLICATE_ROW)
    assert not town.found(Kind.CONFLICTING_ROW)


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("stops", "A,Other,50,3"),
        ("routes", "red,rail,9,,0"),
        ("trips", "r1,blue,fair"),
        ("stop_times", "r1,07:00:00,07:00:00,NA,01"),
        ("calendar", "week,1,1,1,1,1,1,1,20250101,20270101"),
        ("frequencies", "b2,13:00,15:00,60"),
    ],
)
def test_the_first_of_conflicting_rows_wins(town, name, row):
    clean = plain(town.load())
    town.add(name, row)
    assert plain(town.load()) == clean
    [found] = town.found(Kind.CONFLICTING_ROW)
    assert found[:3] == (1, f"{name}.txt", town[name].count("\n"))


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("routes", "green,lost,9,,0"),
        ("trips", "t,lost,week"),
        ("trips", "t,red,lost"),
        ("stop_times", "lost,07:00:00,07:00:00,A,1"),
        ("stop_times", "r1,09:00:00,09:00:00,lost,9"),
        ("frequencies", "lost,13:00,15:00,60"),
        ("transfers", "A,lost,3"),
        ("transfers", "A,A,3,,lost"),
        ("transfers", "A,A,3,,,,,lost"),
        ("transfers", "lost,,4,,,,r2,b1"),
        ("pathways", "p,lost,S1,1,5"),
    ],
)
def test_a_dangling_reference_drops_its_row(town, name, row):
    clean = plain(town.load())
    town.add(name, row)
    assert plain(town.load()) == clean
    line = town[name].count("\n")
    assert town.found(Kind.DANGLING_REFERENCE) == [(1, f"{name}.txt", line, "lost")]


def test_the_rows_of_a_dropped_trip_are_not_reported_again(town):
    town.replace("trips", "r1,red", "r1,lost")
    assert town.load().trips.ids == ["r2", "b1", "b2"]
    assert [(f.kind, f.file) for f in town.findings] == [(Kind.DANGLING_REFERENCE, "trips.txt")]


def test_an_agency_without_an_id_owns_every_route(town):
    town["agency"] = "agency_name,agency_timezone\nCity,Europe/Paris\n"
    assert town.load().routes.ids == ["red", "blue"]


@pytest.mark.parametrize("parent", ["lost", "A", "X"])
def test_a_parent_that_is_no_station_counts_as_none(town, parent):
    town.add("stops", f"X,X,49,2.5,0,{parent}")
    assert town.load().stops.station[-1] == -1
    assert town.found(Kind.MISSING_PARENT) == [(1, "stops.txt", 11, parent)]


def test_a_filter_keeps_stations_with_their_unused_platforms_and_their_transfers(town):
    town.transfers("S,S,2,400", "S1,S2,1,,red,blue", "A,S,2,900")
    t = town.load(only=("agency_id=rail",))
    assert (t.routes.ids, t.trips.ids) == (["blue"], ["b1", "b2"])
    assert t.stops.ids == ["S", "S1", "S2", "S3", "NA"]
    assert calls(t, "b1") == "S2 08:25-08:26 | NA 08:40"
    assert link(t, "S1", "S2/b1") == link(t, "S3", "S1") == (400, 400)
    assert town.findings == []


@pytest.mark.parametrize(
    ("only", "routes"),
    [
        (["route_type=3"], ["red"]),
        (["route_id = blue, red"], ["red", "blue"]),
        (["route_id=blue", "route_id=red"], ["red", "blue"]),
        (["route_id=blue,red", "route_type=2"], ["blue"]),
        (["route_short_name=1"], ["red"]),
    ],
)
def test_a_route_must_match_one_value_in_every_filtered_column(town, only, routes):
    assert town.load(only=tuple(only)).routes.ids == routes


def test_routes_without_an_agency_belong_to_the_only_one(town):
    town.replace("agency", "rail,Rail,Europe/Paris\n", "")
    town.replace("routes", "agency_id", "other")
    assert town.load(only=("agency_id=city",)).routes.ids == ["red", "blue"]


def test_a_filter_that_matches_nothing_says_what_would(town):
    message = town.refusal(only=("agency_id=tram",))
    assert "'agency_id=tram' matches no route; the feed has 'city', 'rail'" in message
    assert "together" in town.refusal(only=("agency_id=city", "route_type=2"))
    town.load(only=("agency_id=city,tram",))
    assert town.found(Kind.UNMATCHED_FILTER) == [(1, "routes.txt", 0, "tram")]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"only": ("agency=city",)}, "cannot filter by the column 'agency'; use one of agency_id"),
        ({"only": ("city",)}, "is not like agency_id=A,B"),
        ({"encoding": "klingon"}, "unknown encoding 'klingon'"),
        ({"encoding": "base64"}, "unknown encoding 'base64'"),
        ({"stay_aboard": "always"}, "'transfers' or 'blocks'"),
        ({"walking": Walking(speed=0)}, "speed must be above 0"),
        ({"walking": Walking(radius=math.nan)}, "radius"),
    ],
)
def test_bad_options_are_refused_before_any_feed_is_read(options, cause):
    with pytest.raises(FeedError, match=cause):
        LoadOptions(**options)
