"""Whether a returned journey can be ridden, and whether a person would take it."""

from itertools import pairwise, product
from typing import NamedTuple

from msgspec.structs import replace

from dyntm.query.protocol import Ride, Walk
from tests.kit.clock import seconds
from tests.kit.slow.router import Option
from tests.kit.slow.schedule import Run


class Fault(AssertionError):
    pass


class Stretch(NamedTuple):
    """A ride, as the calls of a run."""

    run: Run
    first: int
    last: int
    seated: bool

    @property
    def board(self):
        return self.run.calls[self.first]

    @property
    def alight(self):
        return self.run.calls[self.last]


def unix(when):
    return int(when.timestamp())


def option(journey):
    return Option(unix(journey.departure), unix(journey.arrival), journey.transfers)


def check_rideable(world, query, journey):
    """Raises Fault unless the journey keeps every rule and every limit of the query."""
    _check(world, query, journey, None)


def check_natural(world, query, journey):
    """As `check_rideable`, and no ride is needless, doubles back or starts too early."""
    _check(world, query, journey, None if query.via else _check_habits)


def _require(holds, fault):
    if not holds:
        raise Fault(fault)


def _with_points_named(query, journey):
    """Coordinates have no stop_id. Here they go by the text that the query has for them."""
    legs = list(journey.legs)
    for n, end, place in ((0, "from_", query.from_), (-1, "to", query.to)) if legs else ():
        if (visit := getattr(legs[n], end)).stop_id is None:
            _require([visit.lat, visit.lon] == list(map(float, place.split(","))), "wrong point")
            legs[n] = replace(legs[n], **{end: replace(visit, stop_id=place)})
    return replace(journey, legs=legs)


def _check(world, query, journey, further):
    journey = _with_points_named(query, journey)
    _check_totals(world, query, journey)
    _check_walks(world, query, journey)
    readings = [_readings(world, leg) for leg in journey.legs if isinstance(leg, Ride)]
    # On a loop with equal times a leg may be several stretches of its run. One reading must hold.
    faults = []
    for rides in product(*readings):
        try:
            _check_rides(world, query, journey, rides)
            if further and rides:
                further(world, query, option(journey), rides)
            return
        except Fault as fault:
            faults.append(fault)
    raise faults[0]


def _check_totals(world, query, journey):
    legs, (departure, arrival, transfers) = journey.legs, option(journey)
    origin, target = world.schedule.place(query.from_), world.schedule.place(query.to)
    vehicles = sum(isinstance(leg, Ride) and not leg.stay_aboard for leg in legs)
    _require(transfers == max(vehicles - 1, 0), "transfers are miscounted")
    _require(query.max_transfers is None or transfers <= query.max_transfers, "too many transfers")
    _require(journey.duration == arrival - departure, "the duration is wrong")
    _require(query.span[0] <= departure <= arrival <= query.span[1], "outside the horizon")
    if not legs:
        _require(origin & target and departure == arrival == query.time, "it has no legs")
        return
    _require(legs[0].from_.stop_id in origin, "it does not start at the origin")
    _require(legs[-1].to.stop_id in target, "it does not end at the target")
    ends = unix(legs[0].from_.time), unix(legs[-1].to.time)
    _require(ends == (departure, arrival), "its times are not those of its legs")
    for before, after in pairwise(legs):
        seated = isinstance(after, Ride) and after.stay_aboard
        _require(isinstance(before, Ride) or not seated, "it stays aboard after a walk")
        _require(isinstance(before, Ride) or isinstance(after, Ride), "walks chain")
        _require(seated or before.to.stop_id == after.from_.stop_id, "legs do not meet")
        _require(unix(before.to.time) <= unix(after.from_.time), "legs overlap")


def _check_walks(world, query, journey):
    legs = journey.legs
    for n, leg in enumerate(legs):
        if isinstance(leg, Walk):
            _require(leg.from_.stop_id != leg.to.stop_id, "a walk within one stop")
            if n in (0, len(legs) - 1):
                link = world.link(leg.from_.stop_id, leg.to.stop_id)
                _require(link and link[0] == _lasts(leg), "a walk is not one that a link allows")
    if len(legs) > 1:
        for before, after, walk in ((*legs[:2], legs[0]), (*legs[-2:], legs[-1])):
            waits = unix(before.to.time) != unix(after.from_.time)
            _require(not (isinstance(walk, Walk) and waits), "it waits beside an outer walk")


def _lasts(leg):
    return unix(leg.to.time) - unix(leg.from_.time)


def _readings(world, leg):
    start = None if leg.start_time is None else seconds(leg.start_time)
    run = world.find(leg.trip_id, leg.service_date, start)
    _require(run, f"{leg.trip_id} does not run on {leg.service_date}")
    _require(run.route == leg.route.id or not run.route, f"{leg.trip_id} is of another route")
    readings = [
        Stretch(run, i, j, leg.stay_aboard)
        for i, board in enumerate(run.calls)
        if (board.stop, board.departure) == (leg.from_.stop_id, unix(leg.from_.time))
        for j, alight in enumerate(run.calls)
        if j > i and (alight.stop, alight.arrival) == (leg.to.stop_id, unix(leg.to.time))
    ]
    _require(readings, f"{leg.trip_id} does not call at those stops at those times")
    return readings


def _check_rides(world, query, journey, rides):
    met = 0
    for ride, after in zip(rides, [*rides[1:], None], strict=False):
        _require(query.admits(world, ride.run), f"{ride.run.trip} is cancelled or excluded")
        _require(ride.seated or query.boards(world, ride.board), "boarding is forbidden")
        stays = after is not None and after.seated
        _require(stays or query.alights(world, ride.alight), "alighting is forbidden")
        for call in ride.run.calls[ride.first : ride.last + 1]:
            met = query.after(world, met, call)
    _require(met == len(query.via), "a via place is missed")
    _require(not (rides and rides[0].seated), "it stays aboard before it boards")
    walks = iter([_lasts(leg) for leg in journey.legs[1:-1] if isinstance(leg, Walk)])
    for off, on in pairwise(rides):
        if on.seated:
            at_joint = off.last == len(off.run.calls) - 1 and on.first == 0
            _require(at_joint and on.run in world.continuations(off.run), "it cannot stay aboard")
            continue
        _require(world.changes(off.run, off.alight, on.run, on.board), "a change does not hold")
        if off.alight.stop != on.board.stop:
            link = world.link(off.alight.stop, on.board.stop, off.run, on.run)
            _require(next(walks) == min(link), "the walk of a change has the wrong length")


def _check_habits(world, query, whole, rides):
    origin, target = world.schedule.place(query.from_), world.schedule.place(query.to)

    def joins(off, alight, on, board):
        """Whether the journey loses no time by this change. No run means the origin or target."""
        if (off and not query.alights(world, alight)) or (on and not query.boards(world, board)):
            return False
        if off and on:
            return world.changes(off, alight, on, board)
        if on:
            walk = world.walk(origin, {board.stop})
            return walk is not None and board.departure - walk >= whole.departure
        walk = world.walk({alight.stop}, target)
        return walk is not None and alight.arrival + walk <= whole.arrival

    padded = [None, *rides, None]
    for before, ride, after in zip(padded, rides, padded[2:], strict=False):
        if ride.seated or (after and after.seated):
            continue
        off, alight = (before.run, before.alight) if before else (None, None)
        on, board = (after.run, after.board) if after else (None, None)
        further = off.calls[before.last :] if off else []
        sooner = on.calls[: after.first + 1] if on else []
        needless = f"{ride.run.trip} is needless"
        _require(not any(joins(off, call, on, board) for call in further), needless)
        _require(not any(joins(off, alight, on, call) for call in sooner), needless)
    for off, on in pairwise(rides):
        passed = off.run.calls[off.first + 1 : off.last], on.run.calls[on.first + 1 : on.last]
        for alight, board in product(*passed):
            again = not on.seated and alight.stop == board.stop
            _require(not (again and joins(off.run, alight, on.run, board)), "it doubles back")
    first, after = padded[1:3]
    if after and after.seated:
        return
    on, board = (after.run, after.board) if after else (None, None)
    stops = first.board.stop, first.alight.stop
    for run in world.runs_between(*stops, first.board.departure, whole.arrival):
        for i, start in enumerate(run.calls):
            later = start.stop == stops[0] and start.departure > first.board.departure
            if later and query.admits(world, run) and query.boards(world, start):
                ends = [call for call in run.calls[i + 1 :] if call.stop == stops[1]]
                _require(
                    not any(joins(run, c, on, board) for c in ends), f"{run.trip} leaves later"
                )
