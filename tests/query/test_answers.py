"""On real feeds, the searches must agree with each other.

The daemon's tests hold forward queries to the recorded answers.
"""

import pytest

import dyntm
from tests.kit.answers import ANSWERED, Answers
from tests.kit.slow.checker import option, unix
from tests.kit.slow.router import Query


@pytest.fixture(scope="module", params=ANSWERED)
def answers(request):
    return Answers(request.param)


@pytest.fixture(scope="module")
def planner(answers):
    planner = dyntm.Planner.load(answers.gtfs, now=answers.now)
    if answers.message:
        planner.apply(answers.message.read_bytes())
    return planner


def test_arrive_by_agrees_with_forward_queries(answers, planner):
    def arrives(start, by, transfers):
        limits = {"horizon": max(by - start, 0), "max_transfers": transfers}
        return start <= by and bool(planner.plan(*places, time=start, **limits).journeys)

    checked = 0
    for asked in answers.queries[:15]:
        places = asked["from"], asked["to"]
        for forward in map(option, planner.plan(*places, time=asked["time"]).journeys):
            by = forward.arrival
            journeys = planner.plan(*places, time=by, arrive_by=True).journeys
            query = Query(*places, by, arrive_by=True)
            assert answers.unnatural(query, bool(answers.message), journeys) == []
            options = [option(journey) for journey in journeys]
            assert any(each == forward or each.beats(forward) for each in options)
            for each in options:
                assert arrives(each.departure, by, each.transfers)
                assert not arrives(each.departure + 1, by, each.transfers)
                checked += 1
    assert checked


def test_a_window_agrees_with_forward_queries(answers, planner):
    checked = 0
    for asked in answers.queries[:8]:
        places, start = (asked["from"], asked["to"]), asked["time"]
        journeys = planner.plan(*places, time=start, window=1_800).journeys
        assert answers.unnatural(Query(*places, start), bool(answers.message), journeys) == []
        for each in map(option, journeys):
            limits = {"time": each.departure, "horizon": each.arrival - each.departure}
            quickest = map(option, planner.plan(*places, **limits).journeys)
            assert min(quickest, key=lambda other: other.transfers) == each
            checked += 1
    assert checked


def test_reach_agrees_with_forward_queries(answers, planner):
    for asked in answers.queries[:3]:
        start = {"time": asked["time"], "horizon": 7_200}
        reached = {stop.stop_id: stop for stop in planner.reach(asked["from"], **start).stops}
        schedule = answers.worlds[False].schedule
        stops = [stop for stop in schedule.stops if not schedule.is_station(stop)]
        assert reached.keys() <= set(stops)
        for stop in stops[:: len(stops) // 20 + 1] + list(reached)[:: len(reached) // 20 + 1]:
            first = planner.plan(asked["from"], stop, **start).journeys[:1]
            listed = [reached[stop]] if stop in reached else []
            assert [(unix(each.arrival), each.transfers) for each in listed] == [
                (unix(each.arrival), each.transfers) for each in first
            ]
