"""From the events that an update gives to the times of every call."""

import pytest

from tests.kit.clock import moment
from tests.kit.messages import delay, message, skip, stop, update
from tests.kit.network import network
from tests.kit.slow import realtime
from tests.kit.slow.schedule import Schedule

T = """line  A      B            C      D
       T     10:00  10:10-10:15  10:20  10:30"""
SCHEDULE = "A 10:00, B 10:10-10:15, C 10:20, D 10:30"

WORKED_CASES = {
    "a late arrival keeps the dwell": (
        update("T", stop("B", arr=300)),
        "A 10:00, B 10:15-10:20, C 10:25, D 10:35",
    ),
    "a departure leaves the arrival alone": (
        update("T", stop("B", dep="10:25")),
        "A 10:00, B 10:10-10:25, C 10:30, D 10:40",
    ),
    "a dwell is cut to fit": (
        update("T", stop("B", arr="10:18"), stop("C", arr="10:22")),
        "A 10:00, B 10:18, C 10:22, D 10:32",
    ),
    "an early arrival pulls earlier calls back": (
        update("T", stop("C", arr="10:09")),
        "A 10:00, B 10:04, C 10:09, D 10:19",
    ),
    "a skipped stop passes the delay on": (
        update("T", stop("A", arr=300, dep=300), stop("B", kind="SKIPPED")),
        "A 10:05, (B 10:15-10:20), C 10:25, D 10:35",
    ),
    "no data cannot shorten a ride": (
        update("T", stop("A", arr=1_200, dep=1_200), stop("C", kind="NO_DATA")),
        "A 10:20, B 10:30-10:35, C 10:40, D 10:50",
    ),
    "a time beats a delay": (
        update("T", stop("B", arr={"time": moment("10:12"), "delay": 600})),
        "A 10:00, B 10:12-10:17, C 10:22, D 10:32",
    ),
    "a trip's delay moves every call": (
        update("T", delay=300),
        "A 10:05, B 10:15-10:20, C 10:25, D 10:35",
    ),
    "a delay of 0 is a delay": (
        update("T", stop("A", dep=180), stop("C", arr=0)),
        "A 10:00-10:03, B 10:13-10:18, C 10:20, D 10:30",
    ),
    "a stop's delay takes over from the trip's": (
        update("T", stop("C", arr=120), delay=60),
        "A 10:01, B 10:11-10:16, C 10:22, D 10:32",
    ),
    "an early arrival at the first stop waits": (
        update("T", stop("A", arr=-300)),
        "A 09:55-10:00, B 10:10-10:15, C 10:20, D 10:30",
    ),
    "an early departure from the first stop carries": (
        update("T", stop("A", dep=-120)),
        "A 09:58, B 10:08-10:13, C 10:18, D 10:28",
    ),
    "no data lets a dwell absorb the delay": (
        update("T", stop("A", dep=180), stop("B", kind="NO_DATA")),
        "A 10:00-10:03, B 10:13-10:15, C 10:20, D 10:30",
    ),
    "no data before an early arrival": (
        update("T", stop("A", kind="NO_DATA"), stop("B", kind="NO_DATA"), stop("C", arr="10:09")),
        "A 10:00, B 10:04, C 10:09, D 10:19",
    ),
    "a filled time never moves a given one": (
        update("T", stop("A", dep="10:07"), stop("C", arr="10:09")),
        "A 10:00-10:07, B 10:07, C 10:09, D 10:19",
    ),
    "an empty event and time 0 are absent": (
        update("T", stop("A", dep=60), stop("B", arr={}, dep={"time": 0})),
        "A 10:00-10:01, B 10:11-10:16, C 10:21, D 10:31",
    ),
    "time 0 leaves the delay beside it": (
        update("T", stop("C", arr={"time": 0, "delay": 60})),
        "A 10:00, B 10:10-10:15, C 10:21, D 10:31",
    ),
    "times on skipped and unknown stops are ignored": (
        update("T", stop("B", arr=600, kind="SKIPPED"), stop("C", arr=900, kind="NO_DATA")),
        "A 10:00, (B 10:10-10:15), C 10:20, D 10:30",
    ),
}


@pytest.fixture
def city():
    return network(T, now="09:50")


@pytest.mark.parametrize(("entity", "expected"), WORKED_CASES.values(), ids=WORKED_CASES)
def test_worked_cases(city, entity, expected):
    report = city.apply(entity)
    assert city.trip("T") == expected
    assert (+report.outcomes, +report.repairs) == ({"applied": 1}, {})


@pytest.mark.parametrize(("entity", "expected"), WORKED_CASES.values(), ids=WORKED_CASES)
def test_the_slow_twin_gets_the_worked_cases(city, entity, expected):
    (run,), _ = realtime.resolve(Schedule(city.path), message(entity, timestamp=city.now))
    spans = [call.strip(" ()").split()[1].split("-") for call in expected.split(",")]
    assert [(call.arrival, call.departure) for call in run.calls] == [
        (moment(span[0]), moment(span[-1])) for span in spans
    ]


def test_milliseconds_are_recognised(city):
    report = city.apply(update("T", stop("D", arr={"time": moment("10:33") * 1_000 + 400})))
    assert city.trip("T").endswith("D 10:33")
    assert +report.repairs == {"milliseconds": 1}


@pytest.mark.parametrize(
    ("late", "date", "repair"),
    [
        (-15_887, None, "event_too_early"),
        (-3_601, None, "event_too_early"),
        (-3_600, None, None),
        (12 * 3_600, None, None),
        (12 * 3_600 + 1, None, "event_too_late"),
        (24 * 3_600, "2026-03-02", None),
        (24 * 3_600 + 1, "2026-03-02", "event_too_late"),
        (2**31 - 1, "2026-03-02", "event_too_late"),
        (-(2**31), "2026-03-02", "event_too_early"),
    ],
)
def test_an_implausible_event_is_dropped_and_counted(city, late, date, repair):
    report = city.apply(update("T", stop("C", arr=late), date=date))
    arrival = city.planner.trip("T", service_date="2026-03-02").calls[2].arrival
    assert +report.repairs == ({repair: 1} if repair else {})
    assert (arrival.time - arrival.scheduled).total_seconds() == (0 if repair else late)
    assert (city.trip("T", service_date="2026-03-02") == SCHEDULE) == bool(repair)


def test_a_run_a_day_late_can_be_ridden():
    city = network(T.replace("10:30", "10:30 days=mon"), now="09:50+1")
    city.apply(delay("T", at="A", minutes=24 * 60, date="2026-03-02"))
    assert city.plan("A", "D") == ["A 10:00 T D 10:30"]


@pytest.mark.parametrize("time", [-1, 1, 10**11 - 1, 2**63 - 1, -(2**63)])
def test_an_absurd_time_does_not_harm_its_trip(city, time):
    city.apply(update("T", stop("B", arr=60), stop("C", arr={"time": time}), date="2026-03-02"))
    assert city.trip("T") == "A 10:00, B 10:11-10:16, C 10:21, D 10:31"


def test_a_time_that_falls_by_up_to_ten_minutes_is_raised(city):
    report = city.apply(update("T", stop("B", dep="10:30"), stop("C", arr="10:20")))
    assert city.trip("T") == "A 10:00, B 10:10-10:30, C 10:30, D 10:40"
    assert +report.repairs == {"time_raised": 1}


def test_a_time_that_falls_further_refuses_the_update(city):
    city.apply(delay("T", minutes=3))
    report = city.apply(update("T", stop("B", dep="10:30:01"), stop("C", arr="10:20")))
    assert +report.outcomes == {"time_runs_backward": 1}
    assert (city.trip("T"), city.planner.trip("T").refused) == (SCHEDULE, "time_runs_backward")
    city.apply(delay("T", minutes=3))
    assert city.planner.trip("T").refused is None


def test_each_event_says_where_its_time_comes_from(city):
    city.apply(update("T", stop("B", arr=0), stop("D", kind="NO_DATA")))
    run = city.planner.trip("T")
    assert run.status == "updated"
    assert [(call.arrival.source, call.departure.source) for call in run.calls] == [
        ("scheduled", "scheduled"),
        ("predicted", "propagated"),
        ("propagated", "propagated"),
        ("scheduled", "scheduled"),
    ]


def test_a_late_vehicle_can_still_be_caught_and_an_early_one_missed(city):
    city.apply(update("T", stop("B", dep=600)))
    assert city.plan("B", "D", "10:20") == ["B 10:25 T D 10:40"]
    (ride,) = city.journeys("B", "D", "10:20")[0].legs
    assert (ride.from_.source, ride.to.source) == ("predicted", "propagated")
    assert ride.from_.scheduled.timestamp() == moment("10:15")
    city.apply(update("T", stop("B", dep=-120)))
    assert city.plan("B", "D", "10:14", horizon=7_200) == []


def test_a_ride_faster_than_any_scheduled_one_is_found():
    city = network(
        """slow  A      B      C
           s1    10:00  10:05  11:00

           fast  A      C
           f1    10:00  10:20""",
        now="09:50",
    )
    assert city.plan("A", "C", criterion="earliest") == ["A 10:00 f1 C 10:20"]
    city.apply(update("s1", stop("C", arr="10:06")))
    assert city.plan("A", "C", criterion="earliest") == ["A 10:00 s1 C 10:06"]


def test_a_skipped_stop_cannot_be_used_even_when_all_times_are_equal(city):
    at_once = {"arr": "10:01", "dep": "10:01"}
    city.apply(
        update(
            "T", stop("A", **at_once), stop("B", kind="SKIPPED", **at_once), stop("C", **at_once)
        )
    )
    assert city.plan("A", "C") == ["A 10:01 T C 10:01"]
    assert city.plan("A", "B", horizon=7_200) == city.plan("B", "C", horizon=7_200) == []


def test_a_stop_is_served_again_once_no_longer_skipped(city):
    city.apply(skip("T", "B"))
    assert city.plan("A", "B", horizon=7_200) == []
    city.apply(delay("T", at="A", minutes=2))
    assert city.plan("A", "B") == ["A 10:02 T B 10:12"]


def test_a_late_feeder_misses_its_connection():
    city = network("""red   Mill   Quay
                      r1    08:00  08:10

                      blue  Quay   Zoo
                      b1    08:14  08:30
                      b2    08:44  09:00""")
    city.apply(delay("r1", at="Quay", minutes=6))
    assert city.plan("Mill", "Zoo") == ["Mill 08:00 r1 Quay 08:16 | Quay 08:44 b2 Zoo 09:00"]


def test_no_delay_passes_to_the_vehicles_next_trip():
    city = network(
        f"""{T} block_id=7

            next  D      E
            U     10:31  10:40  block_id=7""",
        now="09:50",
        stay_aboard="blocks",
    )
    assert city.plan("A", "E") == ["A 10:00 T D 10:30 = D 10:31 U E 10:40"]
    city.apply(delay("T", at="A", minutes=40))
    assert city.trip("U") == "D 10:31, E 10:40"
    assert city.plan("A", "E", horizon=7_200) == []
