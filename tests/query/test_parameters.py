"""The forms of a time, and the errors that name a bad parameter."""

import pytest

from dyntm.query import protocol
from dyntm.query.errors import RequestError
from tests.kit.clock import moment
from tests.kit.network import network


@pytest.fixture(scope="module")
def planner():
    return network("""red  A      B
                      r1   07:00  07:10
                      r2   08:00  08:10  days=mon
                      r3   09:00  09:10
                      f1   12:00  12:10  every=600 until=13:00 exact_times=1""").planner


def refusal(call, *args, **params):
    with pytest.raises(RequestError) as caught:
        call(*args, **params)
    return caught.value


@pytest.mark.parametrize(
    "time",
    [
        "2026-03-02T08:30:00+01:00",
        "2026-03-02T07:30:00Z",
        "2026-03-01T23:30:00-08:00",
        "2026-03-02T08:30:00",
        "2026-03-02T08:30:00.250+01:00",
        "08:30",
        moment("08:30"),
    ],
)
def test_the_forms_of_a_time(planner, time):
    (journey,) = planner.plan("A", "B", time=time).journeys
    assert journey.departure.isoformat() == "2026-03-02T09:00:00+01:00"


def test_the_time_is_now_unless_given(planner):
    assert planner.plan("A", "B").journeys[0].legs[0].trip_id == "r2"


@pytest.mark.parametrize(
    ("param", "value"),
    [
        ("time", "soon"),
        ("time", "08:61"),
        ("time", "2026-02-30T08:00:00"),
        ("time", True),
        ("criterion", "cheapest"),
        ("max_transfers", -1),
        ("horizon", -1),
        ("horizon", protocol.MAX_HORIZON + 1),
        ("window", -1),
        ("window", protocol.MAX_WINDOW + 1),
        ("via", ["A"] * (protocol.MAX_VIA + 1)),
        ("modes", ["hovercraft"]),
        ("modes", []),
        ("wheelchair", "perhaps"),
    ],
)
def test_a_bad_parameter_of_plan_is_named(planner, param, value):
    error = refusal(planner.plan, "A", "B", **{param: value})
    assert (error.reason, error.param) == ("invalid_params", param)


@pytest.mark.parametrize("place", ["", "x" * 1_001, 7, {"lat": 91, "lon": 0}, {"lat": 52}])
def test_a_malformed_place_is_named(planner, place):
    error = refusal(planner.plan, "A", place)
    assert (error.reason, error.param) == ("invalid_params", "to")


@pytest.mark.parametrize(
    "time", [10**30, -(10**30), 0, 2**63 - 1, "0001-01-01T00:00:00", "9999-12-31T23:59:59Z"]
)
def test_an_absurd_time_is_refused_like_any_other(planner, time):
    error = refusal(planner.plan, "A", "B", time=time)
    assert error.reason in ("invalid_params", "outside_timetable")
    assert error.param == "time"


def test_a_local_time_that_does_not_exist_is_explained(planner):
    error = refusal(planner.plan, "A", "B", time="2026-03-29T02:30:00")
    assert (error.reason, error.param) == ("invalid_params", "time")
    assert "does not exist" in error.message


def test_a_local_time_that_exists_twice_is_explained(planner):
    error = refusal(planner.plan, "A", "B", time="2026-10-25T02:30:00")
    assert (error.reason, error.param) == ("invalid_params", "time")
    assert "+02:00" in error.message and "+01:00" in error.message
    assert planner.plan("A", "B", time="2026-10-25T02:30:00+01:00").journeys


def test_an_unknown_route_is_not_avoided_in_silence(planner):
    error = refusal(planner.plan, "A", "B", avoid_routes=["rde"])
    assert (error.reason, error.param) == ("unknown_route", "avoid_routes")


@pytest.mark.parametrize(
    ("trip_id", "params", "reason"),
    [
        ("r9", {}, "unknown_trip"),
        ("r2", {"service_date": "2026-03-03"}, "unknown_trip"),
        ("f1", {}, "ambiguous_trip"),
        ("f1", {"start_time": "12:05:00"}, "unknown_trip"),
    ],
)
def test_a_run_that_cannot_be_found(planner, trip_id, params, reason):
    error = refusal(planner.trip, trip_id, **params)
    assert error.reason == reason
    assert trip_id in error.message


@pytest.mark.parametrize(
    ("method", "subject", "param", "value"),
    [
        ("trip", "r1", "service_date", "tomorrow"),
        ("trip", "f1", "start_time", "noon"),
        ("departures", "A", "limit", 0),
        ("departures", "A", "limit", protocol.MAX_LIMIT + 1),
        ("departures", "A", "time", "soon"),
        ("reach", "A", "horizon", protocol.MAX_HORIZON + 1),
    ],
)
def test_a_bad_parameter_of_another_method_is_named(planner, method, subject, param, value):
    error = refusal(getattr(planner, method), subject, **{param: value})
    assert (error.reason, error.param) == ("invalid_params", param)


def test_an_unknown_stop_is_named_by_every_method(planner):
    errors = [
        refusal(planner.departures, "Nowhere"),
        refusal(planner.reach, "Nowhere"),
        refusal(planner.stops, near="Nowhere"),
        refusal(planner.delay, "r2", stop="Nowhere", seconds=60),
    ]
    assert [error.param for error in errors] == ["stop", "from", "near", "stop"]
    assert {error.reason for error in errors} == {"unknown_stop"}
