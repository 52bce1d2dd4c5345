from datetime import timedelta

from benchmarks.models.expanded import change_times
from benchmarks.models.span import span_of
from benchmarks.peers.identical import write_identical
from dyntm.ingest.load import load
from tests.kit.clock import DAY, moment
from tests.kit.network import network


def printed(timetable, day):
    span, names = span_of(timetable, day, day), timetable.stops.names
    stop = timetable.calls.stop

    def event(call, time):
        minutes = (span.origin + int(time) - moment("00:00", day)) / 60
        return f"{names[stop[call]].split()[0]} {minutes // 60:02.0f}:{minutes % 60:02g}"

    connections = zip(span.call, span.departure, span.arrival, strict=True)
    return [f"{event(call, a)} {event(call + 1, b)}" for call, a, b in connections]


def test_a_feed_becomes_the_papers_setting(tmp_path, timetable_of):
    city = network(
        """red    A         P1        P2        B
           r1     08:00:40  08:10:10  08:12:59  08:20!out  block_id=7

           blue   Near      Far
           b1     09:00     09:05     every=600 until=09:20 days=2026-03-03

           green  B         Near
           g1     10:00     10:02     days=mon""",
        """P1 station=P
           P2 station=P at=300
           Near near=B at=140
           Far near=B at=280""",
        "P P type=2 time=200 \n A A type=3 \n Far Far type=1",
    )
    ids = write_identical(timetable_of(city.path), tmp_path / "same.zip")
    same = timetable_of(tmp_path / "same.zip", walk_radius=0)

    assert ids["P1"] == ids["P2"] == ids["P"]
    assert ids["B"] == ids["Near"] != ids["Far"]
    assert len(set(same.stops.names)) == len(same.stops.ids) == 4
    change = dict(zip(same.stops.ids, change_times(same).tolist(), strict=True))
    assert [change[ids[stop]] for stop in ("A", "P", "B", "Far")] == [120, 240, 120, 60]
    red = ["A 08:00 P 08:10", "P 08:12 B 08:20"]
    assert printed(same, DAY) == red
    assert printed(same, DAY + timedelta(1)) == [*red, "B 09:00 Far 09:05", "B 09:10 Far 09:15"]


def test_a_service_that_never_runs_is_still_declared(tmp_path, timetable_of):
    city = network("red A B \n r1 08:00 08:10 \n r2 09:00 09:10 days=never")
    write_identical(timetable_of(city.path), tmp_path / "same.zip")
    timetable, findings = load(tmp_path / "same.zip")
    assert [(finding.kind, finding.count) for finding in findings] == [("never_runs", 1)]
    assert len(timetable.trips.ids) == 2
