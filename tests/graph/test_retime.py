"""After any messages, the arrays keep the invariants that `layout` states."""

import random

import numpy as np
import pytest

from dyntm.graph.build import build
from dyntm.graph.layout import IRREGULAR, SLOT_BITS, SLOTS
from dyntm.graph.weights import GraphCopy
from tests.kit import chance
from tests.kit.messages import delay, extra
from tests.kit.network import network
from tests.kit.twins import Twins


def snapshot(city):
    return city.planner._engine.snapshot


def check_pattern(graph, pattern):
    hops, members = int(pattern["hops"]), int(pattern["members"])

    def cells(array):
        return array[pattern["first_cell"] :][: hops * members].reshape(members, hops)

    departure, arrival = cells(graph.times["departure"]), cells(graph.times["arrival"])
    order = np.argsort(arrival, axis=0, kind="stable")
    assert (cells(graph.order) == order).all()
    by_rank = np.take_along_axis(departure, order, axis=0)
    assert (cells(graph.leaves) == np.maximum.accumulate(by_rank)).all()

    rank = np.argsort(order, axis=0)
    behind = rank[None, :, :] > rank[:, None, :]  # [member, other, position]
    passes = np.zeros((members, hops), int)
    passes[:, :-1] = (behind[:, :, :-1] & ~behind[:, :, 1:]).sum(axis=1)
    assert (cells(graph.passes) == passes).all()

    troubled = (passes > 0) | (cells(graph.flags) & IRREGULAR > 0) | bool(pattern["continues"])
    calm = (troubled * np.arange(1, hops + 1)).max(axis=1)
    assert (graph.calm[pattern["first_run"] :][:members] == calm).all()

    group = pattern["first_group"] + np.arange(hops)
    words = graph.departs.reshape(SLOTS, -1)[(departure >> SLOT_BITS) % SLOTS, group // 64]
    assert (words >> (group % 64) & 1).all()


def check(copy):
    for pattern in copy.graph.patterns[: copy.sizes.patterns]:
        check_pattern(copy.graph, pattern)


def offered(copy):
    """What can be boarded at each switch node. A cancelled run's times do not matter."""
    g, found = copy.graph, []
    for node, (start, end) in enumerate(g.leaving.tolist()):
        for group in g.out[start:end].tolist():
            pattern = g.patterns[g.groups[group]["pattern"]]
            for member in range(pattern["members"]):
                run = int(pattern["first_run"] + member)
                cell = pattern["first_cell"] + member * pattern["hops"]
                cell += group - pattern["first_group"]
                arc = node, g.head[group], g.times[cell].item(), g.flags[cell]
                found.append((copy.key_of(run), *arc, g.runs[run]["run_by"]))
    return found


@pytest.mark.parametrize("seed", range(12))
def test_a_graph_that_has_seen_many_messages_equals_a_fresh_one(seed):
    rng, backward = random.Random(seed), seed % 3 == 0
    twins = Twins(**chance.city(rng))
    live = snapshot(twins.city).windows.live

    def fresh():
        return GraphCopy(*build(live.network, live.start, live.end, backward))

    used, entities = fresh(), []
    for _ in range(8):
        kept = [each for each in entities if rng.random() < 0.5]
        news = chance.entities(rng, twins.scheduled, twins.now)
        entities = list({each.id: each for each in news + kept}.values())
        twins.city.apply(*entities)
        used.show(snapshot(twins.city).realtime.runs)
        check(used)
    new = fresh()
    new.show(used.runs)
    assert offered(used) == offered(new)
    used.show({})
    check(used)
    assert offered(used) == offered(fresh())


LINE = """red  A      B      C
          r1   08:00  08:10  08:20
          r2   08:05  08:15  08:25"""


def test_an_extra_run_that_only_changes_its_times_keeps_its_place():
    city = network(LINE)
    copy = snapshot(city).windows.live.copies().all[0].clone()
    city.apply(extra("x", "C 09:00, A 09:10"))
    copy.show(snapshot(city).realtime.runs)
    arranged = copy.bundle
    city.apply(extra("x", "C 11:00, A 11:30"))
    assert copy.show(snapshot(city).realtime.runs) == 1
    assert copy.bundle is arranged
    check(copy)
    assert city.plan("C", "A", "08:00", criterion="earliest") == ["C 11:00 x A 11:30"]


def test_more_extra_runs_than_the_spare_room_holds():
    city = network(LINE)
    many = [extra(f"x{n}", f"C 09:{n % 60:02}, B {10 + n // 60}:00, A 13:00") for n in range(150)]
    city.apply(delay("r1", at="B", minutes=9), *many)
    for copy in snapshot(city).windows.live.copies().all:
        check(copy)
    assert city.plan("C", "B", "09:58", criterion="earliest") == ["C 09:59 x59 B 10:00"]
    assert city.plan("A", "C", "07:00", criterion="earliest") == ["A 08:05 r2 C 08:25"]
    assert city.planner.status().graph.builds == 1
