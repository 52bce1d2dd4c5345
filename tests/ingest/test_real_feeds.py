import csv
import zipfile
from datetime import date

import numpy as np
import partridge
import pytest

from dyntm.graph.timetable import APPROXIMATE
from dyntm.ingest.combine import combine
from dyntm.ingest.errors import FeedError
from dyntm.ingest.findings import Kind
from dyntm.ingest.load import load
from dyntm.ingest.options import LoadOptions
from tests.ingest.town import check_shape, link
from tests.kit.feeds import real_feed

WHOLE = [
    "ahmedabad-2026", "bart-2016", "bart-2024", "caltrain-2023", "cdmx", "halifax-2025",
    "kingston-2026", "nyc-subway-2018", "odd-nested-dir", "porto-alegre", "region-nord",
    "sncb-2019-06", "soundtransit-link-2023", "spec-sample", "wmata-rail-2024",
]  # fmt: skip


def loaded(name, **options):
    return load(real_feed(name) / "gtfs.zip", LoadOptions(name, **options))


def rows(name, file):
    with zipfile.ZipFile(real_feed(name) / "gtfs.zip") as archive:
        [member] = (path for path in archive.namelist() if path.split("/")[-1] == file)
        return archive.read(member).decode("utf-8-sig").strip().splitlines()


@pytest.mark.parametrize("name", WHOLE)
def test_a_sound_feed_loses_no_trip_and_no_call(name):
    timetable, _ = loaded(name)
    check_shape(timetable)
    assert len(timetable.trips.ids) == len(rows(name, "trips.txt")) - 1
    assert len(timetable.calls.stop) == len(rows(name, "stop_times.txt")) - 1


@pytest.mark.parametrize(
    ("name", "cause"),
    [("odd-two-feeds", "'example1' and 'example2'"), ("ctran-flex", "no fixed-route service")],
)
def test_a_feed_that_cannot_be_used_is_refused(name, cause):
    with pytest.raises(FeedError, match=cause):
        loaded(name)


def test_every_dropped_trip_is_accounted_for():
    timetable, findings = loaded("amazon-shuttle")
    check_shape(timetable)
    dropped = {f.kind: f.count for f in findings if "trip was dropped" in f.advice}
    assert dropped == {Kind.UNTIMED_END: 369, Kind.TIME_FALLS: 3}
    assert len(timetable.trips.ids) + 372 == len(rows("amazon-shuttle", "trips.txt")) - 1


@pytest.mark.parametrize("name", ["bart-2024", "caltrain-2023", "kingston-2026", "wmata-rail-2024"])
def test_partridge_agrees_on_which_trips_run_each_day(name):
    t, _ = loaded(name)
    theirs = partridge.read_service_ids_by_date(str(real_feed(name) / "gtfs.zip"))
    services = {
        row["trip_id"]: row["service_id"] for row in csv.DictReader(rows(name, "trips.txt"))
    }
    service_ids = np.array([services[trip_id] for trip_id in t.trips.ids])
    first, last = min(theirs).toordinal(), max(theirs).toordinal()
    assert (t.parts[0].first_day, t.parts[0].last_day) == (first, last)
    for day in range(first - 3, last + 4):
        ours = set(service_ids[t.running(day)[t.trips.service]].tolist())
        assert ours == theirs.get(date.fromordinal(day), set())


def test_stop_names_in_a_legacy_encoding():
    timetable, findings = loaded("region-nord")
    assert timetable.stops.names[0] == "Olsøya"
    assert [f.file for f in findings if f.kind == Kind.NOT_UTF8] == ["stops.txt"]


def test_a_feed_with_mostly_blank_times():
    timetable, _ = loaded("porto-alegre")
    blank = sum(",,," in row for row in rows("porto-alegre", "stop_times.txt"))
    assert np.count_nonzero(timetable.calls.flags & APPROXIMATE) == blank > 400_000


def test_real_pathways_are_longer_than_the_straight_line():
    timetable, _ = loaded("wmata-rail-2024")
    platforms = [s for s in timetable.stops.ids if s.startswith(("PF_A01", "PF_C01"))]
    assert link(timetable, platforms[0], platforms[-1])[1] > 20


def test_two_railways_meet_at_millbrae():
    both = combine([loaded("bart-2024")[0], loaded("caltrain-2023")[0]])
    check_shape(both)
    bart, caltrain = both.parts
    millbrae = both.stops.ids.index("MLBR")
    near = both.nodes.stop[both.links.to[slice(*both.links.first[millbrae : millbrae + 2])]]
    across = [both.stops.names[stop] for stop in near if stop in caltrain.stops]
    assert millbrae in bart.stops and across and all("Millbrae" in name for name in across)
