"""Kernels: from a TripUpdate's stop updates to a time for every event of its run.

An event is *given* by the update or *filled* from those. A filled event never moves a given one.
"""

from google.transit.gtfs_realtime_pb2 import TripUpdate

from dyntm.graph.arrays import Bytes, Longs, Records
from dyntm.graph.jit import kernel, piece
from dyntm.graph.runs import (
    ARRIVAL_PREDICTED,
    ARRIVAL_PROPAGATED,
    DEPARTURE_PREDICTED,
    DEPARTURE_PROPAGATED,
    SKIPPED,
)
from dyntm.graph.timetable import NO_ALIGHT, NO_BOARD
from dyntm.stream.calls import Schedule, absolute, lateness, put_in_order, sort, which_call
from dyntm.stream.envelope import MILLISECONDS
from dyntm.stream.report import Repair
from dyntm.stream.wire import ABSENT, long_record

MAX_EARLY = 3_600
MAX_LATE = 12 * 3_600
MAX_LATE_ON_STATED_DAY = 24 * 3_600
MAX_RAISE = 600

STOP_SKIPPED: int = TripUpdate.StopTimeUpdate.SKIPPED
STOP_NO_DATA: int = TripUpdate.StopTimeUpdate.NO_DATA
LAST_STOP_RELATIONSHIP: int = TripUpdate.StopTimeUpdate.UNSCHEDULED
NOT_SERVED: int = TripUpdate.StopTimeUpdate.StopTimeProperties.NONE

RETIMED, REROUTED, NO_STOP_MATCHED, RUNS_BACKWARD = range(4)
JOB = long_record(
    "first_update", "end_update", "first_call", "end_call", "trip", "day",
    "base", "shift",  # the start of the service day, and the run's seconds after its trip
    "max_late", "delay", "repairs", "first_out", "result",
)  # fmt: skip

_NO_DATA = 1 << 16  # a flag of a call, only while its times are worked out
_DROPPED, _MOVED = Repair.STOP_UPDATE_DROPPED.bit, Repair.PLATFORM_CHANGED.bit
_TOO_EARLY, _TOO_LATE = Repair.EVENT_TOO_EARLY.bit, Repair.EVENT_TOO_LATE.bit
_MILLISECONDS, _RAISED = Repair.MILLISECONDS.bit, Repair.TIME_RAISED.bit


@piece
def _plausible(delay: int, max_late: int) -> tuple[int, int]:
    """The delay or ABSENT, and the repairs."""
    if delay == ABSENT or -MAX_EARLY <= delay <= max_late:
        return delay, 0
    return ABSENT, _TOO_EARLY if delay < 0 else _TOO_LATE


@piece
def _given_delay(time: int, delay: int, scheduled: int, max_late: int) -> tuple[int, int]:
    seconds = absolute(time)
    delay, repairs = _plausible(delay if seconds == ABSENT else seconds - scheduled, max_late)
    return delay, repairs | (_MILLISECONDS if time >= MILLISECONDS else 0)


@piece
def _with_service(flags: int, pickup: int, drop_off: int) -> int:
    """A call's flags after a realtime pickup and drop-off type."""
    if 0 <= pickup <= 3:
        flags = flags | NO_BOARD if pickup == NOT_SERVED else flags & ~NO_BOARD
    if 0 <= drop_off <= 3:
        flags = flags | NO_ALIGHT if drop_off == NOT_SERVED else flags & ~NO_ALIGHT
    return flags


@piece
def _take_given(
    s: Schedule, body: Bytes, updates: Records, jobs: Records, j: int, order: Longs, out: Records
) -> int:
    """Write what the stop updates say over the schedule in `out`. Returns the job's result."""
    job = jobs[j]
    job.repairs |= put_in_order(updates, job.first_update, job.end_update, order)
    ahead, result = job.first_call, RETIMED
    for i in range(job.end_update - job.first_update):
        update = updates[order[i]]
        index, stop, repairs = which_call(
            s, body, updates, order[i], ahead, job.end_call, job.base + job.shift
        )
        if index < 0 or not (
            update.relationship == ABSENT or 0 <= update.relationship <= LAST_STOP_RELATIONSHIP
        ):
            job.repairs |= _DROPPED
            continue
        job.repairs |= repairs
        ahead, call = index + 1, out[index - job.first_call]
        if update.relationship == STOP_SKIPPED:
            call.flags |= SKIPPED | NO_BOARD | NO_ALIGHT
            continue
        flags = _with_service(call.flags, update.pickup, update.drop_off)
        if stop != call.stop or call.flags & ~flags:
            result, job.repairs = REROUTED, job.repairs | (_MOVED if stop != call.stop else 0)
        call.stop, call.flags = stop, flags
        if update.relationship == STOP_NO_DATA:
            call.flags |= _NO_DATA
            continue
        delay, repairs = _given_delay(
            update.arrival_time, update.arrival_delay, job.base + call.arrival, job.max_late
        )
        if delay != ABSENT:
            call.arrival, call.flags = call.arrival + delay, call.flags | ARRIVAL_PREDICTED
        delay, more = _given_delay(
            update.departure_time, update.departure_delay, job.base + call.departure, job.max_late
        )
        if delay != ABSENT:
            call.departure, call.flags = call.departure + delay, call.flags | DEPARTURE_PREDICTED
        job.repairs |= repairs | more
    if ahead == job.first_call and job.end_update > job.first_update and job.delay == ABSENT:
        return NO_STOP_MATCHED
    return result


@piece
def raise_given(out: Records) -> int:
    """Make the given events rise. Returns the most by which one had to be raised."""
    highest, most = -(1 << 40), 0
    for i in range(len(out)):
        call = out[i]
        if call.flags & ARRIVAL_PREDICTED:
            most = max(most, highest - call.arrival)
            highest = max(highest, call.arrival)
            call.arrival = highest
        if call.flags & DEPARTURE_PREDICTED:
            most = max(most, highest - call.departure)
            highest = max(highest, call.departure)
            call.departure = highest
    return most


@piece
def _fill_forward(planned: Records, shift: int, delay: int, out: Records) -> None:
    known = delay != ABSENT
    carry = delay if known else 0
    for i in range(len(out)):
        call = out[i]
        if call.flags & _NO_DATA:
            call.flags, carry, known = call.flags & ~_NO_DATA, 0, False
        if call.flags & ARRIVAL_PREDICTED:
            carry, known = call.arrival - planned[i].arrival - shift, True
            if i == 0:
                carry = max(carry, 0)  # a vehicle that is early to its first stop waits there
        else:
            call.arrival += carry
            call.flags |= ARRIVAL_PROPAGATED if known else 0
            if i:
                ride = planned[i].arrival - planned[i - 1].departure
                call.arrival = max(call.arrival, out[i - 1].departure + ride)
        if call.flags & DEPARTURE_PREDICTED:
            carry, known = call.departure - planned[i].departure - shift, True
        else:
            call.departure = max(call.departure + carry, call.arrival)
            call.flags |= DEPARTURE_PROPAGATED if known else 0


@piece
def _fit_backward(planned: Records, shift: int, out: Records) -> None:
    for i in range(len(out) - 1, -1, -1):
        call = out[i]
        filled = not call.flags & DEPARTURE_PREDICTED
        if filled and i + 1 < len(out) and call.departure > out[i + 1].arrival:
            call.departure = out[i + 1].arrival - (planned[i + 1].arrival - planned[i].departure)
        if not call.flags & ARRIVAL_PREDICTED:
            call.arrival = min(call.arrival, call.departure)
    for i in range(len(out)):
        call = out[i]
        if not call.flags & ARRIVAL_PREDICTED:
            call.arrival = max(call.arrival, out[i - 1].departure) if i else call.arrival
            call.flags |= ARRIVAL_PROPAGATED if call.arrival != planned[i].arrival + shift else 0
        if not call.flags & DEPARTURE_PREDICTED:
            call.departure = max(call.departure, call.arrival)
            moved = call.departure != planned[i].departure + shift
            call.flags |= DEPARTURE_PROPAGATED if moved else 0


@kernel
def expect_times(
    s: Schedule, body: Bytes, updates: Records, jobs: Records, order: Longs, calls: Records
) -> None:
    """Write each job's run to `calls`, and its result and repairs to the job."""
    for j in range(len(jobs)):
        job = jobs[j]
        planned = s.calls[job.first_call : job.end_call]
        out = calls[job.first_out : job.first_out + len(planned)]
        for i in range(len(out)):
            out[i] = planned[i]
            out[i].arrival += job.shift
            out[i].departure += job.shift
        job.delay, repairs = _plausible(job.delay, job.max_late)
        job.repairs |= repairs
        job.result = _take_given(s, body, updates, jobs, j, order, out)
        raised = raise_given(out)
        if raised > MAX_RAISE:
            job.result = RUNS_BACKWARD
        elif raised:
            job.repairs |= _RAISED
        _fill_forward(planned, job.shift, job.delay, out)
        _fit_backward(planned, job.shift, out)


@kernel
def imply_bases(s: Schedule, body: Bytes, updates: Records, jobs: Records, scratch: Longs) -> None:
    """Set each job's `base` to what it would be if the run were on time, or to ABSENT.

    Each absolute time implies one, and the median is taken.
    """
    for j in range(len(jobs)):
        job, count = jobs[j], 0
        for u in range(job.first_update, job.end_update):
            if updates[u].relationship != STOP_SKIPPED and updates[u].relationship != STOP_NO_DATA:
                call = which_call(s, body, updates, u, job.first_call, job.end_call, ABSENT)[0]
                base = lateness(s, updates, u, call, job.shift) if call >= 0 else ABSENT
                if base != ABSENT:
                    scratch[count], count = base, count + 1
        sort(scratch, count)
        job.base = scratch[count // 2] if count else ABSENT
