"""Places by id, name and coordinates, and the `stops` method."""

import pytest

from dyntm.query.errors import RequestError
from tests.kit.network import network
from tests.kit.printed import position


@pytest.fixture(scope="module")
def city():
    return network(
        """red   m1     z1     c1     Zoo
           r1    08:00  08:10  08:20  08:30

           blue  m2     P1     c2
           b1    08:05  08:15  08:25""",
        """m1   at=0      name="Old Mill"
           m2   at=30     name="Old Mill"
           z1   at=5000   name=Zoo
           Zoo  at=9000   name="Zürich Straße"
           c1   at=15000  name=Church
           c2   at=25000  name=Church
           P    at=30000  name="Grand Central"
           P1   station=P name="Grand Central" platform_code=1
           P2   station=P name="Grand Central" platform_code=2 at=20""",
    )


def refusal(call, *args, **params):
    with pytest.raises(RequestError) as caught:
        call(*args, **params)
    return caught.value


@pytest.mark.parametrize("name", ["Zürich Straße", "zurich strasse", "ZÜRICH STRASSE"])
def test_case_and_accents_are_ignored(city, name):
    assert city.plan("m1", name) == ["m1 08:00 r1 Zoo 08:30"]


def test_an_id_wins_over_a_name(city):
    assert city.plan("m1", "Zoo") == ["m1 08:00 r1 Zoo 08:30"]
    assert city.plan("m1", "zoo") == ["m1 08:00 r1 z1 08:10"]


def test_stops_of_one_name_close_together_are_one_place(city):
    assert city.plan("old mill", "z1") == ["m1 08:00 r1 z1 08:10"]
    assert city.plan("old mill", "grand central") == ["m2 08:05 b1 P1 08:15"]
    assert city.departures("Old Mill", limit=2) == ["08:00 r1", "08:05 b1"]


def test_stops_of_one_name_far_apart_are_ambiguous(city):
    error = refusal(city.plan, "m1", "Church")
    assert (error.reason, error.param) == ("ambiguous_stop", "to")
    assert "c1" in error.message and "c2" in error.message


@pytest.mark.parametrize("param", ["from", "to", "via"])
def test_a_misspelt_name_gets_a_suggestion(city, param):
    places = {"from": "m1", "to": "z1", "via": "m1", param: "Grand Centrl"}
    error = refusal(city.plan, places["from"], places["to"], via=places["via"])
    assert (error.reason, error.param) == ("unknown_stop", param)
    assert "Grand Central" in error.message
    assert "Grand Central" in error.suggestions[0]


def test_coordinates_reach_the_stops_within_the_radius_on_foot(city):
    (journey,) = city.journeys(position(-65), position(5_131))
    assert city.plan(position(-65), position(5_131)) == [
        "* 07:59 walk m1 08:00 | m1 08:00 r1 z1 08:10 | z1 08:10 walk * 08:12"
    ]
    start = journey.legs[0].from_
    assert {"lat": start.lat, "lon": start.lon} == position(-65)
    assert city.plan(position(-65), position(5_131), "09:00", arrive_by=True) == city.plan(
        position(-65), position(5_131)
    )


def test_coordinates_may_be_given_as_text(city):
    text = "{lat},{lon}".format(**position(-65))
    assert city.plan(text, "z1") == ["* 07:59 walk m1 08:00 | m1 08:00 r1 z1 08:10"]


def test_coordinates_beside_the_target_need_only_a_walk(city):
    assert city.plan(position(-65), "m1", "08:00") == ["* 08:00 walk m1 08:01"]
    assert city.plan("m1", position(-65), "08:00") == ["m1 08:00 walk * 08:01"]


def test_coordinates_with_no_stop_in_the_radius_reach_the_nearest(city):
    assert city.plan(position(-1_319), "z1") == ["* 07:40 walk m1 08:00 | m1 08:00 r1 z1 08:10"]


def test_coordinates_far_from_every_stop_are_refused(city):
    error = refusal(city.plan, position(-2_100), "z1")
    assert (error.reason, error.param) == ("unknown_stop", "from")


def test_stops_are_found_by_part_of_a_name_or_a_misspelt_one(city):
    for query in ("mill", "old mil", "Odl Mill"):
        assert city.planner.stops(query=query).stops[0].name == "Old Mill"
    assert city.planner.stops(query="zurich").stops[0].stop_id == "Zoo"
    assert {s.stop_id for s in city.planner.stops(query="church", limit=2).stops} == {"c1", "c2"}
    assert city.planner.stops(query="xqxqxq").stops == []


def test_stops_near_a_point_come_nearest_first(city):
    stops = city.planner.stops(near=position(100), limit=3).stops
    assert [(s.stop_id, s.distance) for s in stops] == [("m2", 70), ("m1", 100), ("z1", 4_900)]


def test_a_platform_names_its_station(city):
    (platform,) = city.planner.stops(near=position(30_020), limit=1).stops
    (station,) = city.planner.stops("Grand Central", limit=1).stops
    assert (platform.stop_id, platform.station_id, platform.platform) == ("P2", "P", "2")
    assert (station.stop_id, station.is_station, platform.is_station) == ("P", True, False)
    assert city.journeys("m2", "P")[0].legs[0].to.platform == "1"
