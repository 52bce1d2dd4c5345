"""Calendars and zones."""

from datetime import date

import numpy as np
import partridge
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from dyntm.graph.timetable import day_start
from dyntm.ingest import limits
from dyntm.ingest.findings import Kind
from dyntm.ingest.services import busiest_day
from tests.ingest.town import CALENDAR, Town

MARCH = date(2026, 3, 1).toordinal() - 1


def extent(timetable):
    part = timetable.parts[0]
    return str(date.fromordinal(part.first_day)), str(date.fromordinal(part.last_day))


def running(timetable, day):
    return {
        timetable.trips.ids[t]
        for t in np.flatnonzero(timetable.running(day)[timetable.trips.service])
    }


def test_either_calendar_may_stand_alone(town):
    assert extent(town.load()) == ("2026-03-02", "2026-04-05")
    calendar, town["calendar"] = town["calendar"], None
    assert extent(town.load()) == ("2026-04-05", "2026-04-05")
    town["calendar_dates"] = None
    assert "lacks calendar.txt (or calendar_dates.txt)" in town.refusal()
    town["calendar"] = calendar
    assert extent(town.load()) == ("2026-03-02", "2026-04-03")


def test_removal_beats_addition_in_either_order(town):
    town.add("calendar_dates", "week,20260304,1", "week,20260307,1", "week,20260307,2")
    t = town.load()
    assert [day for day in range(1, 10) if running(t, MARCH + day)] == [2, 3, 5, 6, 9]


def test_a_period_may_last_for_ever(town):
    town.replace("calendar", "20260302,20260403", "00010101,99991231")
    assert extent(town.load()) == ("0001-01-01", "9999-12-31")


@pytest.mark.parametrize("text", ["2026-03-03", "2026/3/3", "2026-03-03 00:00:00", "20260303.0"])
def test_forms_of_date(town, text):
    town.replace("calendar", "20260302", text)
    assert extent(town.load())[0] == "2026-03-03"


@pytest.mark.parametrize("text", ["04/03/2026", "4.3.26"])
def test_a_date_with_the_year_last_is_refused(town, text):
    town.replace("calendar_dates", "20260304", text)
    assert f"calendar_dates.txt line 2 has the date '{text}': the order of" in town.refusal()


def test_an_impossible_date_drops_its_row(town):
    town.replace("calendar_dates", "20260304", "20260230")
    assert running(town.load(), MARCH + 4) == {"r1", "r2", "b1"}
    assert town.found(Kind.INCOMPLETE_ROW) == [(1, "calendar_dates.txt", 2, "20260230")]


def test_a_misspelt_service_is_not_lost_in_silence(town):
    town.replace("calendar", "week", "Week")
    town.load()
    assert town.found(Kind.UNUSED_SERVICE) == [(1, "calendar.txt", 2, "Week")]
    assert town.found(Kind.NEVER_RUNS) == [(3, "trips.txt", 2, "week")]


def test_a_blank_weekday_has_no_service_and_is_reported(town):
    town.replace("calendar", "week,1,1", "week,,TRUE")
    assert extent(town.load())[0] == "2026-03-03"
    assert town.found(Kind.BLANK_VALUE) == [(1, "calendar.txt", 2, "")]


@pytest.mark.parametrize(
    "row",
    [
        "week,0,0,0,0,0,0,0,20260302,99991231",
        "week,1,1,1,1,1,1,1,20260403,20260302",
        "week,0,0,1,0,0,0,0,20260302,20260308",
    ],
)
def test_a_feed_that_never_runs_is_refused(town, row):
    town["calendar"] = f"{CALENDAR}\n{row}\nunused,1,1,1,1,1,1,1,20260302,20260403\n"
    town.replace("calendar_dates", "20260405,1", "20260405,2")
    assert "no service at all" in town.refusal()


def test_the_limit_on_connections_is_for_one_day(town, monkeypatch):
    monkeypatch.setattr(limits, "MAX_DAILY_CONNECTIONS", 4)
    assert len(town.load().starts.trip) == 6
    town.add("calendar_dates", "fair,20260310,1")
    assert "7 connections on 2026-03-10" in town.refusal()


days = st.integers(1, 31)


@settings(derandomize=True, max_examples=30, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    st.lists(st.tuples(st.integers(0, 127), days, days), min_size=2, max_size=2),
    st.lists(st.tuples(st.sampled_from(["week", "fair"]), days, st.integers(1, 2)), max_size=25),
)
def test_partridge_agrees_on_random_calendars(tmp_path, periods, exceptions):
    town = Town(tmp_path)
    town["calendar"] = CALENDAR + "\n"
    for name, (bits, *ends) in zip(["week", "fair"], periods, strict=True):
        first, last = sorted(ends)
        town.add("calendar", f"{name},{','.join(f'{bits:07b}')},202603{first:02},202603{last:02}")
    town["calendar_dates"] = "service_id,date,exception_type\nfair,20260401,1\n"
    town.add("calendar_dates", *(f"{name},202603{day:02},{kind}" for name, day, kind in exceptions))
    t = town.load()
    theirs = partridge.read_service_ids_by_date(str(tmp_path))
    names = {"r1": "week", "r2": "week", "b1": "week", "b2": "fair"}
    ours = {day: {names[trip] for trip in running(t, day)} for day in range(MARCH - 7, MARCH + 40)}
    assert {date.fromordinal(day): on for day, on in ours.items() if on} == theirs
    assert extent(t) == (str(min(theirs)), str(max(theirs)))
    weight = np.array([2.0, 1.0])
    day, most = busiest_day(t.services, weight)
    assert most == weight @ t.running(day) == max(weight @ t.running(d) for d in ours)


@pytest.mark.parametrize("zone", ["Mars/Olympus", "localtime", "GMT+01:00", "../UTC", "Europe"])
def test_an_unknown_zone_is_refused(town, zone):
    town.replace("agency", "Rail,Europe/Paris", f"Rail,{zone}")
    assert f"agency.txt line 3 has the unknown time zone '{zone}'" in town.refusal()


def test_the_first_agencys_zone_holds(town):
    town.replace("agency", "Urbaine,Europe/Paris", "Urbaine,america/new york")
    assert town.load().parts[0].zone == "America/New_York"
    assert town.found(Kind.MIXED_ZONES) == [(1, "agency.txt", 3, "Europe/Paris")]


def test_times_count_from_noon_on_the_day_that_clocks_change(town):
    t = town.load()
    leaves = day_start(t.parts[0].zone, MARCH + 29) + int(t.calls.departure[0])
    assert np.datetime64(leaves, "s") == np.datetime64("2026-03-29T06:00")  # 08:00 in summer time
