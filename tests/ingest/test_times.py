"""Stop times and frequencies."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dyntm.graph.timetable import APPROXIMATE, NO_ALIGHT, NO_BOARD
from dyntm.ingest import values
from dyntm.ingest.findings import Kind
from tests.ingest.town import STOP_TIMES, calls, clock


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("8:05:09", "08:05:09"),
        ("08:05", "08:05"),
        ("8:05", "08:05"),
        ("52:00:00", "52:00"),
        ("1000:00:01", "1000:00:01"),
        ("8:05:00 PM", "20:05"),
        ("12:05 am", "00:05"),
        ("12:05 p.m.", "12:05"),
    ],
)
def test_forms_of_time(town, text, meant):
    town.trip(f"A,{text},{text}", f"B,{text},{text}")
    assert calls(town.load(), "t") == f"A {meant} | B {meant}"


@pytest.mark.parametrize(
    "text",
    ["8.05", "0805", "08:60:00", "-1:00:00", "0.34", "13:00 PM", "999999:00:00", "８時０５分"],
)
def test_an_unreadable_time_is_reported_and_counts_as_blank(town, text):
    town.trip("A,08:00,08:00", f"B,{text},08:07", "S1,08:10,08:10")
    assert calls(town.load(), "t") == "A 08:00 | B 08:07 | S1 08:10"
    assert town.found(Kind.UNREADABLE_VALUE) == [(1, "stop_times.txt", 12, text)]


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.lists(st.from_regex(r"[0-9+]{0,3}[:.][0-7][0-9é]:[0-7]?[0-9]x?", fullmatch=True)))
def test_times_read_in_bulk_are_as_read_one_by_one(texts):
    texts = ["", "9:59:59", *texts]
    bulk = values.plain_times(texts).tolist()
    assert bulk[:2] == [-1, 35_999]
    assert all(fast == -1 or fast == values.time(t) for t, fast in zip(texts, bulk, strict=True))


def test_calls_are_sorted_by_number_and_keep_their_numbers(town):
    town.add("trips", "t,red,week")
    town.add("stop_times", f"t,8:09,8:09,A,{10**17}", "t,8:05,8:05,B,10", "r2,25:00,25:00,A,30")
    town.add("stop_times", "t,8:00,8:00,A,0", "t,8:05,8:05,B,9.0")
    town.add("trips", *(f"u{i},red,week" for i in range(50)))  # too many keys for 64 bits
    town.add("stop_times", *(f"u{i},9:00,9:00,A,{n}" for i in range(50) for n in (2, 1)))
    t = town.load()
    assert calls(t, "t") == "A 08:00 | B 08:05 | B 08:05 | A 08:09"
    assert t.calls.sequence[t.calls_of(4)].tolist() == [0, 9, 10, 10**17]
    assert calls(t, "r2") == "007 23:50 | S1 24:10 | A 25:00"


def test_only_type_1_forbids_boarding_or_alighting(town):
    town.add("trips", "t,red,week")
    kinds = ["1,0", "0,1", "1,1", "2,3", "3,2", ","]
    town.add("stop_times", *(f"t,8:00,8:00,A,{i},{kind}" for i, kind in enumerate(kinds)))
    t = town.load()
    expected = [NO_BOARD, NO_ALIGHT, NO_BOARD | NO_ALIGHT, 0, 0, 0]
    assert t.calls.flags[t.calls_of(4)].tolist() == expected


def test_a_call_keeps_its_own_headsign(town):
    town["stop_times"] = f"{STOP_TIMES},stop_headsign\nr1,8:00,8:00,A,1,Mill\nr1,8:10,8:10,B,2,\n"
    t = town.load()
    assert (t.stop_headsigns, t.calls.headsign.tolist()) == (["Mill"], [0, -1])


def test_a_lone_time_is_copied(town):
    town.trip("A,,08:00", "B,08:05,", "S1,08:10,")
    t = town.load()
    assert calls(t, "t") == "A 08:00 | B 08:05 | S1 08:10"
    assert not t.calls.flags[t.calls_of(4)].any()
    assert sum(found[0] for found in town.found(Kind.LONE_TIME)) == 3


@pytest.mark.parametrize(
    ("along", "expected"),
    [
        (["0", "5", "7.5", "10"], "B 08:25 | S1 08:37:30"),
        (["0", "0", "10", "10"], "B 08:00 | S1 08:50"),
        (["0", "", "7.5", "10"], "B 08:05 | S1 08:25"),  # by the stops' positions
        (["0", "8", "7.5", "10"], "B 08:05 | S1 08:25"),
        (["3", "3", "3", "3"], "B 08:05 | S1 08:25"),
    ],
)
def test_blank_times_are_interpolated_by_distance(town, along, expected):
    rows = ["A,07:50,08:00", "B,,", "S1,,", "NA,08:50,09:00"]
    town.trip(*(f"{row},{distance}" for row, distance in zip(rows, along, strict=True)))
    t = town.load()
    assert calls(t, "t") == f"A 07:50-08:00 | {expected} | NA 08:50-09:00"
    assert t.calls.flags[t.calls_of(4)].tolist() == [0, APPROXIMATE, APPROXIMATE, 0]
    assert town.found(Kind.INTERPOLATED_TIME) == [(3, "stop_times.txt", 3, "r1")]


def test_a_gap_without_distances_is_shared_evenly_and_spoils_no_other(town):
    town.add("stops", "X,X")
    town.trip("A,8:00,8:00", "X,,", "B,,", "A,8:09,8:09", "B,,", "S1,8:19,8:19", "S1,,", "S1,8:21,")
    assert calls(town.load(), "t") == (
        "A 08:00 | X 08:03 | B 08:06 | A 08:09 | B 08:11 | S1 08:19 | S1 08:20 | S1 08:21"
    )


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (["A,23:50,23:50", "B,00:10,00:11", "S1,0:30,"], "A 23:50 | B 24:10-24:11 | S1 24:30"),
        (["A,23:58,00:02", "B,00:10,"], "A 23:58-24:02 | B 24:10"),
        (["A,23:50,", "B,,", "S1,00:15,"], "A 23:50 | B 23:55 | S1 24:15"),
        (["A,23:50,", "B,0:10,", "A,24:20,", "B,0:30,"], "A 23:50 | B 24:10 | A 24:20 | B 24:30"),
        (["A,20:00,", "B,2:00,", "A,22:00,", "B,3:00,"], "A 20:00 | B 26:00 | A 46:00 | B 51:00"),
    ],
)
def test_a_fall_of_over_twelve_hours_is_midnight(town, written, meant):
    town.trip(*written)
    assert calls(town.load(), "t") == meant
    assert [found[::3] for found in town.found(Kind.UNMARKED_MIDNIGHT)] == [(1, "t")]


@pytest.mark.parametrize(
    ("written", "kind", "file", "line"),
    [
        (["A,8:00,8:00", "B,,", "S1,7:59:59,8:10"], Kind.TIME_FALLS, "stop_times.txt", 13),
        (["A,8:00,7:59", "B,8:10,8:10"], Kind.TIME_FALLS, "stop_times.txt", 11),
        (["A,20:00,20:00", "B,8:00,8:00"], Kind.TIME_FALLS, "stop_times.txt", 12),
        (["A,50:00,50:00", "B,1:00,1:00"], Kind.TIME_FALLS, "stop_times.txt", 12),
        (["A,,", "B,8:10,8:10", "S1,,"], Kind.UNTIMED_END, "stop_times.txt", 11),
        (["A,8:00,8:00", "B,,"], Kind.UNTIMED_END, "stop_times.txt", 12),
        (["A,8:00,8:00"], Kind.TOO_FEW_CALLS, "trips.txt", 6),
        ([], Kind.TOO_FEW_CALLS, "trips.txt", 6),
    ],
)
def test_a_trip_that_cannot_be_mended_is_dropped(town, written, kind, file, line):
    town.trip(*written)
    town.add("frequencies", "t,8:00,9:00,600")
    assert town.load().trips.ids == ["r1", "r2", "b1", "b2"]
    assert town.found(kind) == [(1, file, line, "t")]


def test_flex_rows_are_removed_before_a_trip_is_judged(town):
    town["stop_times"] = f"{STOP_TIMES},start_pickup_drop_off_window\n"
    town.add("stop_times", "r1,,,S1,1,7:00", "r1,,,,4,")
    assert "no fixed-route service" in town.refusal()
    town.add("stop_times", "r1,8:00,8:00,A,2", "r1,8:10,8:10,B,3")
    assert calls(town.load(), "r1") == "A 08:00 | B 08:10"
    assert town.found(Kind.FLEX_ROW) == [(2, "stop_times.txt", 2, "r1")]


def test_a_feed_whose_times_are_all_unreadable_is_refused_with_an_example(town):
    town["stop_times"] = town["stop_times"].replace(":00,", "h,")
    message = town.refusal()
    assert "no service at all" in message
    assert "stop_times.txt line 2, arrival_time '08:00h'" in message


def departures(timetable, trip_id):
    trip, first = timetable.trips.ids.index(trip_id), timetable.trips.first_start
    at, starts = slice(first[trip], first[trip + 1]), timetable.starts
    times = map(clock, timetable.spans[0][at])
    return list(zip(times, starts.headway[at].tolist(), starts.exact[at].tolist(), strict=True))


def test_a_frequency_trip_runs_strictly_before_its_end_and_not_at_its_own_times(town):
    town.add("frequencies", "b1,07:00,07:20:01,600,", "b1,06:00,07:00,1800,1")
    t = town.load()
    assert departures(t, "b1") == [
        ("06:00", 1800, True), ("06:30", 1800, True),
        ("07:00", 600, False), ("07:10", 600, False), ("07:20", 600, False),
    ]  # fmt: skip
    assert calls(t, "b1") == "S2 08:25-08:26 | NA 08:40"
    assert departures(t, "r1") == [("08:00", 0, True)]


def test_periods_may_overlap_and_pass_an_unmarked_midnight(town):
    town.add("frequencies", "b1,23:00,00:30,1800,0", "b1,23:30,24:00,900,0")
    times = [time for time, _, _ in departures(town.load(), "b1")]
    assert times == ["23:00", "23:30", "23:45", "24:00"]


@pytest.mark.parametrize("period", ["7:00,8:00,0", "7:00,7:00,60", "7:00,,60", "7:00,8:00,1.200"])
def test_a_trip_without_a_usable_period_does_not_run_at_its_offsets(town, period):
    town.add("frequencies", f"b1,{period}")
    t = town.load()
    assert t.trips.ids == ["r1", "r2", "b2"]
    assert len(departures(t, "b2")) == 3
    assert town.found(Kind.NO_RUNS) == [(1, "trips.txt", 4, "b1")]


def test_frequencies_are_counted_before_they_are_expanded(town):
    town.add("frequencies", *(f"r1,{i}:00,8000:00,1" for i in range(100)))
    assert "connections on 2026-03-02; the limit is 50,000,000 a day" in town.refusal()
