import os
import random
import time
from datetime import timedelta

import pytest

from benchmarks.peers.identical import write_identical
from benchmarks.peers.updates import runs_from
from dyntm import Planner
from dyntm.ops.demo import write_city
from dyntm.ops.demo.messages import bulk_message
from tests.kit.clock import DAY, ZONE, moment
from tests.kit.messages import message, stop, update
from tests.kit.network import network

pytest.importorskip("pynigiri", reason="needs the bench extra")

from benchmarks.peers.nigiri import MAX_TRANSFERS, Nigiri, quiet


@pytest.fixture(autouse=True)
def restore_the_zone():
    before = os.environ.get("TZ")
    yield
    os.environ.pop("TZ", None)
    os.environ.update({} if before is None else {"TZ": before})
    time.tzset()


def compare(peer, planner, ids, now, queries):
    """Returns the Pareto sets, which both found."""
    rng, found = random.Random(1), []
    for _ in range(queries):
        (a, b), when = rng.sample(ids, 2), now // 60 * 60 + 60 * rng.randint(0, 60)
        journeys = planner.plan(a, b, time=when, max_transfers=MAX_TRANSFERS).journeys
        found.append(peer.answers(peer.pareto(peer.prepare(a, b, when))))
        assert found[-1] == [(j.transfers, j.arrival.timestamp()) for j in journeys], (a, b, when)
    return found


def rivals(timetable, path, now, day):
    ids = sorted(set(write_identical(timetable, path).values()))
    peer = Nigiri(path, day, day + timedelta(1), identical=True)
    return peer, Planner.load(path, now=now, walk_radius=0), ids


def test_pareto_sets_are_equal_on_identical_work_with_and_without_delays(tmp_path, timetable_of):
    city, now = write_city(tmp_path / "city.zip", around=DAY, zone=ZONE), moment("08:00")
    peer, planner, ids = rivals(timetable_of(city.path), tmp_path / "same.zip", now, DAY)
    scheduled = compare(peer, planner, ids, now, 100)
    assert sum(len(answer) > 1 for answer in scheduled) > 10

    runs = runs_from(timetable_of(tmp_path / "same.zip", walk_radius=0), now, 300)
    for step in range(2):
        body = bulk_message(runs, now, step=step, changed=0.5)
        assert peer.apply(body) == planner.apply(body).outcomes["applied"] == 300
        assert compare(peer, planner, ids, now, 100) != scheduled


@pytest.mark.parametrize("name", ["halifax-2025", "sncb-2019-06"])
def test_pareto_sets_are_equal_on_real_feeds_rewritten(tmp_path, recorded, name):
    _, timetable, now, day = recorded(name)
    found = compare(*rivals(timetable, tmp_path / "same.zip", now, day), now, 100)
    assert sum(map(bool, found)) > 60


def test_by_default_it_walks_and_knows_stations_and_a_message_replaces_the_last():
    city = network(
        """red   P1     B
           r1    08:00  08:10

           blue  C      D
           b1    08:14  08:30
           b2    08:44  09:00""",
        "P1 station=P \n C near=B at=50 \n Door near=P at=60 \n Home near=D at=60",
    )
    peer = Nigiri(city.path, DAY, DAY)

    def answers(origin="P", target="D", **options):
        return peer.answers(peer.pareto(peer.prepare(origin, target, moment("07:50"), **options)))

    assert answers() == [(1, moment("08:30"))]
    assert answers(horizon=40 * 60) == [(1, moment("08:30"))]
    assert answers(horizon=39 * 60) == []
    assert answers("Door", "Home") == [(1, moment("08:32"))]
    assert (
        peer.apply(message(update("r1", stop(seq=10, dep=360), date=DAY), timestamp=city.now)) == 1
    )
    assert answers() == [(1, moment("09:00"))]
    assert (
        peer.apply(message(update("b1", stop(seq=10, dep=60), date=DAY), timestamp=city.now)) == 1
    )
    assert answers() == [(1, moment("08:31"))]
    peer.clear()
    assert answers() == [(1, moment("08:30"))]
    with pytest.raises(ValueError, match="cannot read the message"):
        peer.apply(b"<html>")
    with pytest.raises(ValueError, match="no stop 'Nowhere'"):
        answers("Nowhere")


def test_its_log_can_be_silenced(capfd):
    path = network("red A B \n r1 08:00 08:10").path
    with quiet():
        Nigiri(path, DAY, DAY)
    assert capfd.readouterr().err == ""
    Nigiri(path, DAY, DAY)
    assert "loading" in capfd.readouterr().err
