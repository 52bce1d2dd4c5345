"""`network` and `delays`, from which a map is drawn."""

from itertools import pairwise

from tests.kit.messages import cancel, delay, stop, update
from tests.kit.network import network

TOWN = """red   Mill   Quay   Zoo    Park
          r1    08:00  08:10  08:20  08:30
          r2    08:05  08:15  08:25  08:35
          r3    09:00  09:10  09:20  09:30

          blue  Quay   Farm
          b1    08:00  08:40"""


def lines(city):
    result = city.planner.network()
    return {
        line.route.id: [[result.stops[stop].stop_id for stop in path] for path in line.paths]
        for line in result.lines
    }


def delays(city):
    return {
        route.route_id: (route.runs, route.cancelled, route.mean_delay, route.max_delay)
        for route in city.planner.delays().routes
    }


def test_a_line_has_each_hop_once_whatever_the_direction_or_branch():
    city = network("""red   Mill   Quay   Zoo    Park   Farm
                      long  08:00  08:10  08:20  08:30  -
                      fork  09:00  09:10  -      -      09:30

                      red   Park   Zoo    Quay   Mill
                      back  10:00  10:10  10:20  10:30

                      blue  Mill   Quay
                      b1    08:00  08:10""")
    drawn = lines(city)
    hops = sorted("-".join(sorted(hop)) for path in drawn["red"] for hop in pairwise(path))
    assert hops == ["Farm-Quay", "Mill-Quay", "Park-Zoo", "Quay-Zoo"]
    assert len(drawn["red"][0]) == 4
    assert drawn["blue"] == [["Mill", "Quay"]]


def test_a_line_passes_over_a_stop_without_coordinates():
    stops = "stop_id,stop_name,stop_lat,stop_lon\nA,A,52,13\nB,B,,\nC,C,52.1,13\n"
    city = network("red A B C\nr1 08:00 08:10 08:20", files={"stops.txt": stops})
    assert lines(city) == {"red": [["A", "C"]]}


def test_a_route_is_as_late_as_its_runs_that_are_under_way():
    city = network(TOWN, now="08:12")
    city.apply(
        delay("r1", minutes=1), delay("r2", minutes=4), delay("r3", minutes=30), cancel("b1")
    )
    assert delays(city) == {"blue": (0, 1, 0, 0), "red": (2, 0, 150, 240)}


def test_a_run_is_as_late_as_its_next_arrival():
    city = network(TOWN, now="08:12")
    city.apply(update("r1", stop("Quay", arr=60), stop("Zoo", arr=120), stop("Park", arr=600)))
    assert delays(city) == {"red": (1, 0, 120, 120)}


def test_a_run_is_not_on_time_just_because_nothing_is_known():
    city = network(TOWN, now="08:12")
    city.apply(
        update("r1", stop("Quay", arr=0), stop("Zoo", kind="NO_DATA")),
        delay("r2", at="Park", minutes=5),
    )
    assert delays(city) == {"red": (1, 0, 300, 300)}
