import pytest

from benchmarks.peers.updates import runs_from
from dyntm.ops.demo.messages import bulk_message
from tests.kit.network import network


def test_dyntm_applies_every_run_of_a_bulk_message(timetable_of):
    city = network("""red   A      B
                      r0    07:00  07:10
                      r1    07:20  07:40
                      r2    25:00  25:10

                      blue  B      C
                      b     08:00  08:10  every=600 until=08:20 exact_times=1""")
    timetable = timetable_of(city.path)
    runs = runs_from(timetable, city.now, 5)
    assert [(run.trip_id, run.day - runs[0].day, run.start_time) for run in runs] == [
        ("r1", 0, ""),
        ("b", 0, "08:00:00"),
        ("b", 0, "08:10:00"),
        ("r2", 0, ""),
        ("r0", 1, ""),
    ]
    assert runs[2].arrivals == [city.time("08:10"), city.time("08:20")]
    assert +city.planner.apply(bulk_message(runs, city.now)).outcomes == {"applied": 5}
    with pytest.raises(ValueError, match="has 9 runs to update, not 10"):
        runs_from(timetable, city.now, 10)
