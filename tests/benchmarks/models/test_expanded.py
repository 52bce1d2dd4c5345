import random
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

import numpy as np
import pytest

from benchmarks.models.expanded import Realistic, Reduced, change_times
from benchmarks.models.span import Delay, span_of
from benchmarks.networks import write_network
from dyntm import Planner
from tests.kit.clock import DAY, gtfs_time, moment
from tests.kit.network import network

MODELS = (Realistic, Reduced)
ONE_DAY = timedelta(1)


@pytest.fixture
def example(timetable_of):
    """The paper's Table 3. Alpha's connections are 0, 1 and 2."""
    city = network(
        """west   A      B            C            X
           alpha  00:00  00:20-00:22  00:57-00:58  01:10
           beta   00:00  00:45        -            -
           gamma  -      -            01:28        01:43
           theta  -      00:47        -            00:59
           phi    -      00:55        -            01:10""",
        transfers="B B type=2 time=180 \n C C type=2 time=300",
    )
    return span_of(timetable_of(city.path, walk_radius=0), DAY, DAY)


def ask(model, origin, target, when, **options):
    ids = model.span.timetable.stops.ids
    return model.prepare(ids.index(origin), ids.index(target), moment(when), **options)


def trips(model):
    span = model.span
    return [span.timetable.trips.ids[span.trip[span.run[first]]] for first, _ in model.legs()]


@pytest.mark.parametrize(("kind", "nodes", "arcs"), [(Realistic, 21, 30), (Reduced, 14, 23)])
def test_the_papers_example_and_its_delay(example, kind, nodes, arcs):
    model = kind(example)
    query = ask(model, "A", "X", "00:00")
    assert (model.nodes, model.arcs) == (nodes, arcs)
    assert (model.earliest(query), trips(model)) == (moment("00:59"), ["alpha", "theta"])
    assert (model.fewest_transfers(query), trips(model)) == ((0, moment("01:10")), ["alpha"])
    assert model.earliest(ask(model, "A", "X", "00:00", horizon=59 * 60 - 1)) is None
    assert model.earliest(ask(model, "B", "C", "00:30")) is None

    # The ride to B, three arrivals' transfers, and alpha's waiting arcs at B and at C. It is still
    # the first to leave both, and nobody can change to it, so no arc leads to it there.
    assert model.delay(Delay(0, 18 * 60)) == 6
    assert model.fewest_transfers(query) == (0, moment("01:28"))
    assert model.earliest(ask(model, "B", "C", "00:30")) == moment("01:15")

    model.delay(Delay(0, 25 * 60))
    assert (model.earliest(query), trips(model)[1:]) == (moment("01:10"), ["phi"])
    # Now it falls behind theta at B, so theta's waiting arc and beta's transfer lead to it too.
    assert model.delay(Delay(0, 30 * 60)) == 8
    assert (model.nodes, model.arcs) == (nodes, arcs)


@pytest.mark.parametrize("kind", MODELS)
def test_riding_through_a_stop_is_no_way_round_its_change_time(timetable_of, kind):
    city = network("""red   A      B      C
                      r1    08:00  08:10  08:20

                      blue  B      D
                      b1    08:11  08:15
                      b2    08:12  08:30""")
    model = kind(span_of(timetable_of(city.path, walk_radius=0), DAY, DAY))
    assert model.earliest(ask(model, "A", "D", "08:00")) == moment("08:30")


def tangle(rng):
    """A network with overtaking, loops, ties, and hops and changes that take no time."""
    stops, blocks = "ABCDEFGH"[: rng.randint(3, 8)], []
    for route in range(rng.randint(3, 8)):
        calls = rng.choices(stops, k=rng.randint(2, 5))
        lines = [f"R{route} {' '.join(calls)}"]
        for trip in range(rng.randint(1, 5)):
            time, cells = 60 * (rng.choice([480, 480, 600, 1420]) + rng.randint(0, 40)), []
            for _ in calls:
                dwell = rng.choice([0, 0, 60, 300])
                cells.append(f"{gtfs_time(time)}-{gtfs_time(time + dwell)}")
                time += dwell + 60 * rng.choice([0, 1, 2, 5, 12])
            lines.append(f"t{route}-{trip} {' '.join(cells)}")
        blocks.append("\n".join(lines))
    changes = (f"{s} {s} type=2 time={rng.choice([0, 60, 120, 600])}" for s in stops)
    return network("\n\n".join(blocks), "\n".join(stops), "\n".join(changes)).path


def delayed(span, delays):
    """The span with each run's last delay written into its times."""
    departure, arrival = span.departure.copy(), span.arrival.copy()
    for run, (connection, seconds) in {span.run[d.connection]: d for d in delays}.items():
        end = span.first_connection[run + 1]
        departure[connection + 1 : end] += seconds
        arrival[connection:end] += seconds
    return replace(span, departure=departure, arrival=arrival)


def check_legs(span, query, legs, arrival):
    stop, change = span.timetable.calls.stop, change_times(span.timetable)
    assert all(span.run[first] == span.run[last] and first <= last for first, last in legs)
    assert stop[span.call[legs[0][0]]] == query.origin
    assert span.departure[legs[0][0]] >= query.time
    for (_, off), (on, _) in pairwise(legs):
        assert stop[span.call[off] + 1] == stop[span.call[on]]
        assert span.arrival[off] + change[stop[span.call[on]]] <= span.departure[on]
    assert stop[span.call[legs[-1][1]] + 1] == query.target
    assert span.origin + int(span.arrival[legs[-1][1]]) == arrival


def compare(path, timetable, rng, delays, queries):
    """Both models and dynTM, before and after random delays. Returns the journeys compared."""
    span = span_of(timetable, DAY - ONE_DAY, DAY + ONE_DAY)
    models = [kind(span) for kind in MODELS]
    planner = Planner.load(path, now=moment("07:30"), walk_radius=0)
    drawn = span.random_delays(delays, rng.randrange(1000), DAY)
    short = [Delay(c, 60 * rng.randint(0, 12)) for c, _ in rng.choices(drawn, k=delays)]
    ids, applied, found = timetable.stops.ids, [], 0
    for batch in ([], drawn, short):
        applied += batch
        for delay in batch:
            planner.delay(**span.delay_params(delay))
            models[0].delay(delay)
        models[1].delay_each(batch)
        live = delayed(span, applied)
        for _ in range(queries):
            a, b = rng.sample(range(len(ids)), 2)
            time = moment("07:50") + 60 * rng.choice([0, 0, 120, 900]) + 60 * rng.randint(0, 50)
            horizon = rng.choice([3_600, 86_400, 86_400])
            fastest, simplest = (
                planner.plan(ids[a], ids[b], time=time, horizon=horizon, criterion=c).journeys
                for c in ("earliest", "fewest_transfers")
            )
            for model in models:
                query = model.prepare(a, b, time, horizon)
                if not fastest:
                    assert model.earliest(query) is model.fewest_transfers(query) is None
                    continue
                assert model.earliest(query) == fastest[0].arrival.timestamp()
                check_legs(live, query, model.legs(), fastest[0].arrival.timestamp())
                expected = simplest[0].transfers, simplest[0].arrival.timestamp()
                assert model.fewest_transfers(query) == expected
                check_legs(live, query, model.legs(), expected[1])
            found += len(fastest)
    return found


def test_all_three_models_agree_on_small_tangles(timetable_of):
    rng, found = random.Random(1), 0
    for _ in range(25):
        path = tangle(rng)
        found += compare(path, timetable_of(path, walk_radius=0), rng, delays=8, queries=12)
    assert found > 400


@pytest.mark.parametrize("name", ["b0i", "bts"])
def test_all_three_models_agree_on_the_papers_sizes(tmp_path, timetable_of, name):
    path = write_network(name, tmp_path / "gtfs.zip", around=DAY)
    timetable = timetable_of(path, walk_radius=0)
    assert compare(path, timetable, random.Random(2), delays=150, queries=40) > 60


@pytest.mark.parametrize("kind", MODELS)
def test_withdrawing_every_delay_restores_every_arc(timetable_of, kind):
    rng = random.Random(3)
    for seed in range(10):
        span = span_of(timetable_of(tangle(rng), walk_radius=0), DAY, DAY + ONE_DAY)
        model, fresh, delays = kind(span), kind(span).graph, span.random_delays(40, seed)
        model.delay_each(delays)
        assert not np.array_equal(model.graph.nodes["time"], fresh.nodes["time"])
        model.delay_each([Delay(connection, 0) for connection, _ in delays])
        assert all(map(np.array_equal, model.graph, fresh))


def test_what_the_paper_does_not_have_is_refused(timetable_of):
    city = network("red A B C \n r1 08:00 08:10!in 08:20", "B near=A at=100 \n C station=P")
    with pytest.raises(ValueError, match=r"no stations, no walks .*, no bans .*; rewrite the feed"):
        Reduced(span_of(timetable_of(city.path), DAY, DAY))


def test_arguments_outside_the_graph_are_refused(example):
    model = Reduced(example)
    with pytest.raises(ValueError, match="numbered from 0 to 3"):
        model.prepare(0, 4, moment("00:00"))
    with pytest.raises(ValueError, match="two different stops"):
        model.prepare(1, 1, moment("00:00"))
    with pytest.raises(ValueError, match="far outside the span"):
        model.prepare(0, 1, 0)
    with pytest.raises(ValueError, match="not a delay of this span"):
        model.delay(Delay(7, 60))
    with pytest.raises(ValueError, match="not all are delays"):
        model.delay_each([Delay(0, 60), Delay(0, -60)])
