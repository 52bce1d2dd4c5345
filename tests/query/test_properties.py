"""Every search against the slow twin, on random networks before and after random messages."""

from dataclasses import replace

import pytest
from hypothesis import given, note
from hypothesis import strategies as st

from tests.kit import chance
from tests.kit.twins import Twins

randoms = st.randoms(use_true_random=True)


def states(rng):
    """One network: as scheduled, with only times and flags changed, then with any change."""
    description = chance.city(rng)
    note("\n".join(f"{name}:\n{value}" for name, value in description.items()))
    twins = Twins(**description)
    yield twins
    for new_arcs in (False, True, True):
        entities = chance.entities(rng, twins.scheduled, twins.now, new_arcs)
        note(f"then: {entities}")
        twins.apply(entities)
        yield twins


@pytest.mark.parametrize("arrive_by", [False, True])
@chance.examples(10)
@given(randoms)
def test_each_criterion_finds_the_best_journeys(arrive_by, rng):
    for twins in states(rng):
        for _ in range(8):
            query = chance.query(rng, twins.live, twins.now, points=True, arrive_by=arrive_by)
            for criterion in ("pareto", "earliest", "fewest_transfers"):
                twins.check_plan(replace(query, criterion=criterion))
        twins.check_plan(query, realtime=False)


@chance.examples(10)
@given(randoms)
def test_a_window_has_every_journey_that_no_other_beats(rng):
    for twins in states(rng):
        for _ in range(12):
            fixed = {"window": rng.choice([0, 300, 1_200, 3_600]), "arrive_by": rng.random() < 0.5}
            twins.check_plan(chance.query(rng, twins.live, twins.now, points=True, **fixed))


@chance.examples(10)
@given(randoms)
def test_via_finds_the_best_journeys_through_its_places(rng):
    for twins in states(rng):
        for _ in range(12):
            fixed = {
                "via": chance.via(rng, twins.live),
                "arrive_by": rng.random() < 0.4,
                "window": rng.choice([None, None, None, 1_200]),
            }
            twins.check_plan(chance.query(rng, twins.live, twins.now, **fixed))


@chance.examples(10)
@given(randoms)
def test_reach_and_departures_list_what_the_twin_lists(rng):
    for twins in states(rng):
        for _ in range(8):
            twins.check_reach(chance.query(rng, twins.live, twins.now, points=True))
            twins.check_departures(chance.query(rng, twins.live, twins.now))
