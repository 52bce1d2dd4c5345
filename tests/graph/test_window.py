"""Readers and the writer share a graph's copies, and neither waits or sees the other."""

import pytest

from dyntm.graph.runs import NO_REALTIME
from dyntm.graph.window import Window
from tests.kit.messages import delay
from tests.kit.network import network


@pytest.fixture
def world():
    """A live graph that shows the schedule, and three states of delay."""
    city, states = network("red A B C \n r1 08:00 08:10 08:20"), []
    for minutes in (1, 2, 3):
        city.apply(delay("r1", at="B", minutes=minutes))
        states.append(city.planner._engine.snapshot.realtime.runs)
    live = city.planner._engine.snapshot.windows.live
    return Window(live.network, live.start, live.end, lambda _: None, live=True).copies(), states


def test_a_borrowed_copy_stays_as_it_is_while_messages_come(world):
    copies, states = world
    held = []
    for state in states:
        assert copies.advance(state) == 2
        copies.catch_up()
        copy = copies.borrow(state)
        held.append((copy, copy.graph.times.copy()))
    assert len({times.tobytes() for _, times in held}) == 3
    for copy, times in held:
        assert (copy.graph.times == times).all()
        copies.give_back(copy)
    assert len(copies.all) == 2


def test_catching_up_leaves_both_copies_current(world):
    copies, states = world
    copies.advance(states[0])
    assert [copy.runs is states[0] for copy in copies.all].count(True) == 1
    copies.catch_up()
    assert [copy.runs is states[0] for copy in copies.all] == [True, True]


def test_a_reader_of_the_schedule_leaves_the_current_copy_alone(world):
    copies, states = world
    copies.advance(states[0])
    copies.catch_up()
    copies.give_back(copies.borrow(NO_REALTIME.runs))
    assert [copy.runs is states[0] for copy in copies.all].count(True) == 1
    assert copies.advance(states[0]) == 0
