"""The example of the dynTM paper, and its operation: a delay at a stop."""

import pytest

from dyntm.query.errors import RequestError
from tests.kit.clock import DAY
from tests.kit.messages import cancel, delay, stop, update
from tests.kit.network import network

ALPHA = "A 00:00, B 00:20-00:22, C 00:57-00:58, X 01:10"
LATE_ALPHA = "A 00:00, B 00:38-00:40, C 01:15-01:16, X 01:28"


@pytest.fixture
def city():
    return network(
        """trains  A      B            C            X
           alpha   00:00  00:20-00:22  00:57-00:58  01:10
           beta    00:00  00:45        -            -
           gamma   -      -            01:28        01:43
           theta   -      00:47        -            00:59
           phi     -      00:55        -            01:10""",
        transfers="B B type=2 time=180 \n C C type=2 time=300",
        dates=(DAY, DAY),
        now="00:00",
    )


def size(city):
    graph = city.planner.status().graph
    return graph.nodes, graph.arcs, graph.connections, graph.runs


def test_the_graph_has_the_papers_nodes_and_arcs(city):
    assert size(city) == (11, 16, 7, 5)


def test_the_earliest_arrival_and_the_fewest_transfers(city):
    assert city.plan("A", "X", criterion="earliest") == [
        "A 00:00 alpha B 00:20 | B 00:47 theta X 00:59"
    ]
    assert city.plan("A", "X", criterion="fewest_transfers") == ["A 00:00 alpha X 01:10"]


def test_eighteen_minutes_change_weights_and_nothing_else(city):
    before = city.planner.status()
    result = city.planner.delay("alpha", stop="B", seconds=18 * 60)
    assert city.trip("alpha") == LATE_ALPHA
    assert city.plan("A", "X") == [
        "A 00:00 alpha B 00:38 | B 00:47 theta X 00:59",
        "A 00:00 alpha X 01:28",
    ]
    assert 0 < result.arcs_updated <= 8  # alpha has 3 switch, 3 connection and 2 train arcs
    assert result.version > before.version
    assert size(city) == (11, 16, 7, 5)
    assert city.planner.status().graph.builds == before.graph.builds


def test_a_feed_gives_the_same_delay(city):
    city.apply(delay("alpha", at="B", minutes=18))
    assert city.trip("alpha") == LATE_ALPHA
    assert size(city) == (11, 16, 7, 5)


def test_a_longer_delay_reorders_the_arcs_and_breaks_the_change(city):
    city.planner.delay("alpha", stop="B", seconds=30 * 60)
    assert city.plan("A", "B") == ["A 00:00 beta B 00:45"]
    assert city.plan("A", "X", criterion="earliest") == [
        "A 00:00 beta B 00:45 | B 00:55 phi X 01:10"
    ]


def test_a_delay_replaces_the_one_before_and_zero_withdraws_it(city):
    for minutes in (5, 18):
        city.planner.delay("alpha", stop="B", seconds=minutes * 60, service_date=str(DAY))
    assert city.trip("alpha") == LATE_ALPHA
    city.planner.delay("alpha", stop="B", seconds=0)
    assert city.trip("alpha") == ALPHA
    assert city.planner.trip("alpha").status == "scheduled"


def test_a_delay_may_be_negative_but_time_never_runs_backward(city):
    city.planner.delay("alpha", stop="C", seconds=-10 * 60)
    assert city.trip("alpha") == "A 00:00, B 00:20-00:22, C 00:47-00:48, X 01:00"
    city.planner.delay("alpha", stop="C", seconds=-40 * 60)
    calls = city.planner.trip("alpha").calls
    times = [event.time for call in calls for event in (call.arrival, call.departure)]
    assert times == sorted(times)


@pytest.mark.parametrize("entity", [delay("alpha", at="B", minutes=3), cancel("alpha")])
def test_a_delay_outranks_the_feed_until_withdrawn(city, entity):
    city.apply(entity)
    predicted = city.trip("alpha")
    city.planner.delay("alpha", stop="B", seconds=18 * 60)
    assert city.trip("alpha") == LATE_ALPHA
    city.apply(entity, delay("phi", minutes=1))
    assert city.trip("alpha") == LATE_ALPHA
    city.planner.delay("alpha", stop="B", seconds=0)
    assert city.trip("alpha") == predicted != ALPHA


def test_the_calls_before_a_delay_follow_the_feed(city):
    city.apply(delay("alpha", at="A", minutes=9))
    city.planner.delay("alpha", stop="X", seconds=20 * 60)
    assert city.trip("alpha") == "A 00:09, B 00:29-00:31, C 01:06-01:07, X 01:30"
    assert city.departures("B", "00:25")[0] == "00:31 alpha"
    city.apply(update("alpha", stop("B", kind="SKIPPED"), delay=60))
    assert city.trip("alpha") == "A 00:01, (B 00:21-00:23), C 00:58-00:59, X 01:30"
    city.apply()
    assert city.trip("alpha") == "A 00:00, B 00:20-00:22, C 00:57-00:58, X 01:30"


def test_a_delay_pulls_back_the_predictions_that_it_overtakes(city):
    city.apply(delay("alpha", at="C", minutes=13))
    city.planner.delay("alpha", stop="X", seconds=30)
    assert city.trip("alpha") == "A 00:00, B 00:20-00:22, C 01:10-01:10:30, X 01:10:30"
    at_c = city.planner.trip("alpha").calls[2]
    assert (at_c.arrival.source, at_c.departure.source) == ("predicted", "propagated")


def test_a_delay_keeps_the_start_that_a_feed_gave_a_frequency_run():
    rows = "trip_id,start_time,end_time,headway_secs\nf,08:00:00,09:00:00,1200\n"
    city = network("red A B C \n f 08:00 08:10 08:20", files={"frequencies.txt": rows})
    city.apply(delay("f", minutes=1, start="08:23"))
    for seconds, at_c in ((300, "08:48"), (0, "08:44")):
        city.planner.delay("f", start_time="08:23", stop="C", seconds=seconds)
        assert city.trip("f", start_time="08:23") == f"A 08:24, B 08:34, C {at_c}"


def test_a_delay_outlasts_the_feed(city):
    city.planner.delay("alpha", stop="B", seconds=18 * 60)
    city.apply()
    city.set_now("00:30")
    assert city.trip("alpha") == LATE_ALPHA


def test_a_delay_at_a_stop_that_the_trip_lacks_is_refused(city):
    with pytest.raises(RequestError) as refusal:
        city.planner.delay("beta", stop="C", seconds=60)
    assert refusal.value.param == "stop"
    assert city.trip("beta") == "A 00:00, B 00:45"
