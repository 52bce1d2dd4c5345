"""One standing query: what counts as a change, when to plan again, and when it is over.

Without `time` it follows the clock, so journeys that have left drop out, and it never ends.
With `time` it stays the same question, and ends once its last journey has arrived.
"""

import itertools
import math
from typing import NamedTuple, cast

import msgspec

from dyntm.query.backend import Backend
from dyntm.query.protocol import Journey, PlanRequest, PlanResult, Ride, Time

# Even if nothing has left, the horizon moves, and walking loses ground to the next vehicle.
REFRESH_SECONDS = 30


_serials = itertools.count()


class Answer(NamedTuple):
    serial: int  # rises in the order in which searches start
    version: int
    journeys: bytes  # JSON
    essence: bytes
    planned: float  # the clock when it was planned
    expires: float  # the clock after which it must be planned again, or the watch ends


class Standing:
    def __init__(self, request: PlanRequest, backend: Backend) -> None:
        if request.time is None and request.arrive_by:
            request.time = int(backend.now())  # as for `plan`; a deadline cannot follow the clock
        self.request = request
        self.follows_clock = request.time is None
        self.answer = self.plan(backend, pin=True)
        self.key = msgspec.json.encode(self.request)

    def is_due(self, version: int, now: float) -> bool:
        answer = self.answer
        if version != answer.version:
            return True
        return self.follows_clock and not answer.planned <= now <= answer.expires

    def has_passed(self, now: float) -> bool:
        return not self.follows_clock and now > self.answer.expires

    def plan(self, backend: Backend, pin: bool = False) -> Answer:
        serial, now = next(_serials), backend.now()
        result = cast(PlanResult, backend.answer("plan", self.request))
        if pin and isinstance(self.request.time, str):  # only now is it known to be a valid time
            self.request.time = _instant(self.request, backend)
        journeys = result.journeys
        encoded = msgspec.json.encode(journeys)
        if self.follows_clock:
            leaving = [j.departure.timestamp() for j in journeys if _has_ride(j)]
            expires = min([now + REFRESH_SECONDS, *leaving])
        else:
            expires = self._last_arrival(journeys)
        return Answer(
            serial, result.version, encoded, essence(self.request, journeys), now, expires
        )

    def _last_arrival(self, journeys: list[Journey]) -> float:
        if journeys:
            return max(journey.arrival.timestamp() for journey in journeys)
        # A change may yet bring a journey, for as long as one could arrive.
        request = self.request
        if not isinstance(request.time, int):
            return math.inf
        return request.time + (0 if request.arrive_by else request.horizon + (request.window or 0))


def essence(request: PlanRequest, journeys: list[Journey]) -> bytes:
    """Equal for two answers that tell a rider the same."""
    if request.time is None:  # a walk then starts whenever it is asked for, which is no news
        return msgspec.json.encode([j if _has_ride(j) else j.duration for j in journeys])
    return msgspec.json.encode(journeys)


def _has_ride(journey: Journey) -> bool:
    return any(isinstance(leg, Ride) for leg in journey.legs)


def _instant(request: PlanRequest, backend: Backend) -> Time:
    """Unix seconds, so that `08:15` does not come to mean another day at midnight.

    The place decides the zone. A journey from there to itself leaves at the instant meant.
    """
    place = request.to if request.arrive_by else request.from_
    staying = PlanRequest(from_=place, to=place, time=request.time, horizon=0)
    journeys = cast(PlanResult, backend.answer("plan", staying)).journeys
    return int(journeys[0].departure.timestamp()) if journeys else request.time
