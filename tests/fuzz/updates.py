"""Any sequence of messages must leave sound runs, and only the last full message may count.

The bytes choose among values that are known, unknown, malformed and extreme.
"""

from functools import cache
from unittest.mock import patch

from google.transit import gtfs_realtime_pb2 as rt

from dyntm.graph.runs import as_calls
from dyntm.ingest.load import load
from dyntm.ops.engine import Engine
from dyntm.query.client.questions import build
from dyntm.stream import resolve
from dyntm.stream.desk import Desk
from dyntm.stream.plain import plain_runs
from tests.kit.clock import moment
from tests.kit.messages import message, stop, update
from tests.kit.network import network

TIMETABLE = """line  A      P1           C      A
               T     10:00  10:10-10:15  10:20  10:30
               wk_U  10:20  10:30!in     10:40  10:50  direction_id=1
               N     25:00  25:10        25:20  25:30  days=sun

               loop  P2     D
               F     10:00  10:05  every=600 until=11:00 exact_times=0
               G     10:00  10:05  every=600 until=11:00 exact_times=1"""
STOPS = "P1 station=P \n P2 station=P at=50 \n E near=C at=90 \n Lost stop_lat= stop_lon="
NOW = moment("09:50")

TRIPS = ["T", "T", "wk_U", "U", "N", "F", "G", "X", "Y", "", None]
KINDS = [None] * 6 + list(rt.TripDescriptor.ScheduleRelationship.keys())
DATES = [None, None, "20260302", "20260302", "20260301", "20260303", "22411231", "19710101", "x"]
STARTS = [None, None, "10:00:00", "10:20:00", "10:13:00", "0:00:00", "999:59:59", "soon"]
PLACES = [None, None, "A", "P1", "P2", "P", "C", "D", "E", "Lost", "Nowhere", ""]
DELAYS = [None, None, 0, 60, -60, 900, -3_600, 43_200, 86_400, 2**31 - 1, -(2**31)]
TIMES = [None] * 5 + [NOW + s for s in (600, 1_200, 1_230, 1_800, 2_400, -86_400, 600_000)]
TIMES += [0, 1, -1, 1_000 * (NOW + 1_500), 2**33 - 1, 2**63 - 1, -(2**63)]


class Dice:
    def __init__(self, data):
        self._bytes = iter(data)

    def pick(self, choices):
        return choices[next(self._bytes, 0) % len(choices)]


@cache
def _timetable():
    return load(network(TIMETABLE, STOPS, "- - type=4 from_trip=T to_trip=wk_U").path)[0]


def _stop(dice):
    events = {
        name: {
            "delay": dice.pick(DELAYS),
            "time": dice.pick(TIMES),
            "scheduled_time": dice.pick([None] * 40 + TIMES),
        }
        for name in dice.pick([["arr"], ["dep"], ["arr", "dep"], []])
    }
    return stop(
        dice.pick(PLACES),
        seq=dice.pick([None, None, 10, 20, 30, 40, 0, 2**32 - 1]),
        kind=dice.pick([None] * 5 + ["SKIPPED", "NO_DATA", "UNSCHEDULED"]),
        assigned_stop_id=dice.pick([None] * 30 + PLACES),
        pickup_type=dice.pick([None] * 5 + ["NONE", "REGULAR"]),
        **events,
    )


def _entity(dice):
    entity = update(
        dice.pick(TRIPS),
        *(_stop(dice) for _ in range(dice.pick([0, 1, 2, 2, 3, 5]))),
        kind=dice.pick(KINDS),
        date=dice.pick(DATES),
        route=dice.pick([None, "line", "loop", "none"]),
        direction=dice.pick([None, 0, 1]),
        delay=dice.pick(DELAYS),
        timestamp=dice.pick([None, None, NOW, NOW - 5, 2**64 - 1]),
        id=dice.pick("abcdef"),
    )
    if start := dice.pick(STARTS):
        entity.trip_update.trip.start_time = start
    if dice.pick([False, False, True]):
        names = ("trip_id", TRIPS), ("start_date", DATES), ("start_time", STARTS)
        new = rt.TripUpdate.TripProperties(**{name: dice.pick(some) for name, some in names})
        entity.trip_update.trip_properties.CopyFrom(new)
    return entity


def check(data):
    dice, now, entities = Dice(data), NOW, []
    engine = Engine(_timetable(), lambda: now, {"rt": "default"})
    for last in (False, False, True):
        now += dice.pick([1, 1, 30, 700, 50_000])
        entities = [each for each in entities if dice.pick([True, False])]
        entities += [_entity(dice) for _ in range(dice.pick([1, 2, 3, 0]))]
        differential = not last and dice.pick([False, False, True])
        body = message(*entities, timestamp=now, differential=differential)
        report = engine.receive("rt", body)
        assert report.outcomes.total() == len(entities)
        _check_runs(engine)

    network = engine.snapshot.windows.network
    fresh, restored = Desk(network, {"rt": "default"}), Desk(network, {"rt": "default"})
    with patch.object(resolve, "plain_runs", _none_plain):
        alone = fresh.feeds["rt"].receive(body, now)
    restored.restore(engine.save()[1])
    assert (report.outcomes, report.repairs) == (alone.outcomes, alone.repairs)
    assert engine.snapshot.realtime == fresh.realtime() == restored.realtime()


def _none_plain(*arguments):
    """Sends every update the long way, which must find the same runs."""
    plain = plain_runs(*arguments)
    return plain._replace(found=plain.found & False, jobs=plain.jobs[:0])


def _check_runs(engine):
    for state in engine.snapshot.realtime.runs.values():
        times = [time for call in as_calls(state.calls).tolist() for time in call[:2]]
        assert times == sorted(times) and len(times) != 2
    for journey in engine.answer("plan", build("plan", {"from": "A", "to": "D"})).journeys:
        times = [end.time for leg in journey.legs for end in (leg.from_, leg.to)]
        assert times == sorted(times)
    board = engine.answer("departures", build("departures", {"stop": "P"})).departures
    assert [each.time for each in board] == sorted(each.time for each in board)


def seeds():
    return [bytes((step * n * n + n) % 251 for n in range(300)) for step in range(8)]
