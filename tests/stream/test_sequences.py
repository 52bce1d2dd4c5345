"""Whatever came before, the answers depend only on the entities that are in force."""

from dataclasses import replace

from hypothesis import given, note
from hypothesis import strategies as st

from tests.kit import chance
from tests.kit.messages import forget
from tests.kit.slow.checker import option
from tests.kit.slow.router import essence
from tests.kit.twins import Twins, params

randoms = st.randoms(use_true_random=True)


def random_twins(rng):
    description = chance.city(rng)
    note("\n".join(f"{name}:\n{value}" for name, value in description.items()))
    return Twins(**description)


def check_against_fresh(rng, twins, in_force):
    assert twins.city.planner.status().graph.builds == 1
    fresh = twins.city.fresh()
    fresh.apply(*in_force)
    for _ in range(10):
        query = chance.query(rng, twins.live, twins.now, arrive_by=rng.random() < 0.3)
        for each in (query, replace(query, window=1_800)):
            used, new = twins.check_plan(each), fresh.planner.plan(**params(each)).journeys
            assert [essence(option(j), each) for j in used] == [
                essence(option(j), each) for j in new
            ]
        twins.check_departures(query)
    graphs = [city.planner.status().graph for city in (twins.city, fresh)]
    assert graphs[0].updated_runs == graphs[1].updated_runs


@chance.examples(8)
@given(randoms)
def test_after_full_messages_only_the_last_one_counts(rng):
    twins, entities = random_twins(rng), []
    for _ in range(10):
        unchanged = [each for each in entities if rng.random() < 0.5]
        news = chance.entities(rng, twins.scheduled, twins.now)
        entities = list({each.id: each for each in news + unchanged}.values())
        note(f"then: {entities}")
        twins.apply(entities)
        twins.check_runs()
    check_against_fresh(rng, twins, entities)


@chance.examples(8)
@given(randoms)
def test_differential_messages_add_up_to_one_full_message(rng):
    twins, in_force = random_twins(rng), {}
    for _ in range(10):
        news = {each.id: each for each in chance.entities(rng, twins.scheduled, twins.now)}
        differential = rng.random() < 0.85
        kept = [name for name in in_force if differential and rng.random() < 0.7]
        gone = [forget(name) for name in in_force if name not in kept and name not in news]
        sent = [*news.values(), *gone * differential]
        note(f"then, {differential=}: {sent}")
        twins.city.apply(*sent, differential=differential)
        in_force = {n: in_force[n] for n in kept if not twins.has_ended(in_force[n])} | news
        twins.expect(in_force.values())
        twins.check_runs()
    check_against_fresh(rng, twins, in_force.values())
