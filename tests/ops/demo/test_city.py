"""The city as a reader of its GTFS sees it."""

import random
from datetime import date
from itertools import islice
from zipfile import ZipFile

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from dyntm.graph.timetable import distance
from dyntm.ops.demo import write_city
from dyntm.ops.demo.names import district_names, street_names

MONDAY = date(2026, 3, 23)


def table(city, name):
    with ZipFile(city.path) as archive, archive.open(f"{name}.txt") as file:
        return pd.read_csv(file, dtype=str, keep_default_na=False)


def calls_of(city):
    calls = table(city, "stop_times").merge(table(city, "trips")).merge(table(city, "stops"))
    for event in ("arrival", "departure"):
        calls[event] = pd.to_timedelta(calls[f"{event}_time"]).dt.total_seconds()
    return calls


@pytest.fixture(scope="module")
def calls(demo_city):
    return calls_of(demo_city)


@pytest.fixture(scope="module")
def region(tmp_path_factory):
    path = tmp_path_factory.mktemp("region") / "region.zip"
    return write_city(path, around=MONDAY, size=350_000, seed=5)


def test_the_seed_decides_every_byte(tmp_path):
    a, b, c = (
        write_city(tmp_path / f"{i}.zip", around=MONDAY, size=15_000, seed=seed).path.read_bytes()
        for i, seed in enumerate((3, 3, 4))
    )
    assert a == b != c


@pytest.mark.parametrize("size", [15_000, 50_000, 74_000, 200_000])
def test_size_is_connections_on_a_weekday(tmp_path, size):
    city = write_city(tmp_path / "city.zip", around=MONDAY, size=size)
    assert city.connections == len(table(city, "stop_times")) - len(table(city, "trips"))
    assert city.connections == pytest.approx(size, rel=0.1)


def test_a_larger_city_is_wider_and_no_denser(demo_city, region):
    def per_stop(city):
        return city.connections / len(table(city, "stops"))

    assert per_stop(region) == pytest.approx(per_stop(demo_city), rel=0.2)


def test_every_reference_resolves_and_everything_is_used(demo_city, calls):
    stops, transfers = table(demo_city, "stops"), table(demo_city, "transfers")
    assert len(calls) == len(table(demo_city, "stop_times"))
    assert stops.stop_id.is_unique
    assert table(demo_city, "trips").trip_id.is_unique
    assert set(calls.stop_id) == set(stops.stop_id[stops.location_type == "0"])
    assert set(calls.parent_station) - {""} == set(stops.stop_id[stops.location_type == "1"])
    assert set(calls.route_id) == set(table(demo_city, "routes").route_id)
    assert set(calls.service_id) == set(table(demo_city, "calendar").service_id)
    assert set() < {*transfers.from_stop_id, *transfers.to_stop_id} < set(stops.stop_id)


def test_lines_of_three_modes_run_both_ways(demo_city, calls):
    routes = table(demo_city, "routes")
    assert set(routes.route_type) == {"0", "2", "3"}
    assert routes.route_color.str.fullmatch("[0-9A-F]{6}").all()
    assert (calls.groupby("route_id")[["direction_id", "trip_headsign"]].nunique() == 2).all().all()


def test_vehicles_keep_believable_speeds(calls):
    here, then = calls.iloc[:-1], calls.iloc[1:]
    hop = here.trip_id.to_numpy() == then.trip_id.to_numpy()
    ends = (at[axis].to_numpy(float) for at in (here, then) for axis in ("stop_lat", "stop_lon"))
    seconds = (then.arrival.to_numpy() - here.departure.to_numpy())[hop]
    assert seconds.min() >= 60
    assert (distance(*ends)[hop] / seconds).max() < 120 / 3.6
    assert (calls.arrival <= calls.departure).all()


def test_rush_hours_are_busiest_and_sundays_quietest(calls):
    by_hour = np.bincount((calls.departure // 3600 % 24).astype(int))
    assert min(by_hour[8], by_hour[17]) > 1.5 * by_hour[12] > 3 * by_hour[2] > 0
    assert 0.2 < (calls.service_id == "daily").mean() < 0.6


def test_every_place_of_a_region_has_its_own_name_and_can_be_reached(region):
    stops = table(region, "stops")
    assert stops.stop_name[stops.parent_station == ""].is_unique
    calls = table(region, "stop_times").merge(table(region, "trips")).merge(stops)
    served = calls[["route_id", "stop_name"]].drop_duplicates()
    assert nx.is_connected(nx.Graph(served.itertuples(index=False)))


def test_names_do_not_repeat_in_the_largest_city():
    rng = random.Random(1)
    names = [*islice(district_names(rng), 25_000), *islice(street_names(rng), 250_000)]
    assert len({name.casefold() for name in names}) == 275_000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 10}, "size is from 15,000 to 50,000,000 connections a day, not 10"),
        ({"size": 10**9}, "not 1,000,000,000"),
        ({"seed": -1}, "seed is 0 or more"),
        ({"zone": "Mars/Olympus"}, "unknown time zone 'Mars/Olympus'"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        write_city(tmp_path / "city.zip", around=MONDAY, **options)
    assert not list(tmp_path.iterdir())
