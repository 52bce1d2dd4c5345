"""A timetable of one trip, and the least work on it that calls every kernel as real feeds do.

It is written as arrays because the loader would import pandas, which a restart does without.
"""

from datetime import date
from typing import Any

import numpy as np
from google.transit import gtfs_realtime_pb2 as pb
from numpy.typing import NDArray

from dyntm.graph import timetable as t
from dyntm.ops.engine import Engine
from dyntm.query import protocol as p

_DAY = date(2000, 1, 1).toordinal()
_NOW = t.day_start("UTC", _DAY)


def search() -> None:
    _engine().answer("plan", p.PlanRequest(from_="A", to="B"))


def list_stops() -> None:
    engine = _engine()
    engine.answer("departures", p.DeparturesRequest(stop="A"))
    engine.answer("reach", p.ReachRequest(from_="A"))


def update() -> None:
    message = pb.FeedMessage(header={"gtfs_realtime_version": "2.0", "timestamp": _NOW})
    for trip in ({"trip_id": "T"}, {"trip_id": "U", "schedule_relationship": "NEW"}):
        calls = [
            {"stop_id": "A", "departure": {"time": _NOW + 90}},
            {"stop_id": "B", "arrival": {"time": _NOW + 150}},
        ]
        message.entity.add(
            id=trip["trip_id"], trip_update={"trip": trip, "stop_time_update": calls}
        )
    _engine().receive("rt", message.SerializeToString())


def _engine() -> Engine:
    return Engine(_timetable(), lambda: _NOW, {"rt": "one"})


def _timetable() -> t.Timetable:
    def ints(*values: int, kind: Any = np.int32) -> NDArray[Any]:
        return np.array(values, kind)

    both, no, neither = ints(0, 1), ints(0, kind=bool), ints(0, 0, kind=bool)
    zero, unset, times, none = ints(0), ints(-1, -1), ints(60, 120), ints()
    ids, place = ["A", "B"], np.array([1.0, 1.001])
    return t.Timetable(
        (t.Part("one", "UTC", _DAY, _DAY, range(2), range(1), range(1)),),
        t.Walking(),
        t.Stops(ids, ids, ["", ""], place, place, unset, neither, neither),
        t.Nodes(both, unset, unset),
        t.Links(ints(0, 1, 2), both, ints(0, 0), ints(0, 0)),
        t.Routes(["R"], ["R"], [""], ["bus"], [""]),
        t.Trips(["T"], [""], zero, zero, zero, no, ints(-1), ints(0, 2), both),
        t.Calls(both, both, times, times, ints(1, 2, kind=np.int64), ints(0, 0, kind="u1"), unset),
        [],
        t.Starts(zero, zero, zero, ~no),
        t.Services(ints(127, kind="u1"), ints(_DAY), ints(_DAY), none, none, no[:0]),
        t.Seats(none, none, no[:0]),
    )
