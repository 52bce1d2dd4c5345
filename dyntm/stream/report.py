"""What became of a message. Each word here is also a metric label and a field of `status`."""

from collections import Counter
from dataclasses import dataclass, field
from enum import StrEnum


class Outcome(StrEnum):
    """Of one TripUpdate."""

    APPLIED = "applied"
    SUPERSEDED = "superseded"
    UNKNOWN_TRIP = "unknown_trip"
    NO_STOP_MATCHED = "no_stop_matched"
    TIME_RUNS_BACKWARD = "time_runs_backward"
    EXTRA_TRIP_EXISTS = "extra_trip_exists"
    TOO_FEW_STOPS = "too_few_stops"
    IMPOSSIBLE_SPEED = "impossible_speed"
    UNKNOWN_RELATIONSHIP = "unknown_relationship"
    TWIN = "twin"
    MODIFIED_TRIP = "modified_trip"
    INVALID_DESCRIPTOR = "invalid_descriptor"


class Repair(StrEnum):
    """Counted once for each TripUpdate that needed it."""

    STOP_UPDATE_DROPPED = "stop_update_dropped"
    EVENT_TOO_EARLY = "event_too_early"
    EVENT_TOO_LATE = "event_too_late"
    MILLISECONDS = "milliseconds"
    TIME_RAISED = "time_raised"
    UPDATES_REORDERED = "updates_reordered"
    MATCHED_BY_STOP = "matched_by_stop"
    MATCHED_NEARBY = "matched_nearby"
    PLATFORM_CHANGED = "platform_changed"
    ASSIGNED_STOP_IGNORED = "assigned_stop_ignored"
    DAY_BEFORE = "day_before"
    MATCHED_BY_SUFFIX = "matched_by_suffix"
    MATCHED_BY_START = "matched_by_start"

    @property
    def bit(self) -> int:
        """Kernels and caches hold a set of repairs as one integer."""
        return _BITS[self]


_BITS = {repair: 1 << i for i, repair in enumerate(Repair)}


def repairs_in(bits: int) -> list[Repair]:
    return [repair for repair, bit in _BITS.items() if bits & bit]


class Verdict(StrEnum):
    """Of a whole message."""

    ACCEPTED = "accepted"
    UNCHANGED = "unchanged"  # the same bytes as the message in force
    OLDER = "older"  # than the message in force, which is still fresh
    TOO_OLD = "too_old"  # only its cancellations and skipped stops were taken


ADVICE: dict[Outcome | Repair, str] = {
    Outcome.SUPERSEDED: "Another update in the message is about the same run. Send one per run.",
    Outcome.UNKNOWN_TRIP: "No such trip runs on that day. Use the static feed that the realtime "
    "feed was made for.",
    Outcome.NO_STOP_MATCHED: "The trip calls at none of the stops named. Compare stop_id and "
    "stop_sequence with stop_times.txt.",
    Outcome.TIME_RUNS_BACKWARD: "A time is over 10 minutes before one at an earlier stop. Send "
    "times that rise along the trip.",
    Outcome.EXTRA_TRIP_EXISTS: "An ADDED trip has the id and start of one in the timetable. Send "
    "it as SCHEDULED, or give it a new id.",
    Outcome.TOO_FEW_STOPS: "A new list of stops needs two that are known, timed and not skipped.",
    Outcome.IMPOSSIBLE_SPEED: "A hop of over 2 km is made at over 150 m/s. Check its stop ids "
    "and times.",
    Outcome.UNKNOWN_RELATIONSHIP: "The trip's schedule_relationship is not one in the standard.",
    Outcome.TWIN: "This ADDED trip is also sent as NEW or DUPLICATED, which is used. That is fine.",
    Outcome.MODIFIED_TRIP: "Trip modifications are not applied. Send the plain update as well.",
    Outcome.INVALID_DESCRIPTOR: "The trip descriptor lacks an id, date or start time that it "
    "needs, or has one that cannot be read. Dates are YYYYMMDD and times HH:MM:SS.",
    Repair.STOP_UPDATE_DROPPED: "A stop update fits no call of its trip, and was left out. Compare "
    "stop_id and stop_sequence with stop_times.txt.",
    Repair.EVENT_TOO_EARLY: "A time over an hour early was left out. Check the date and the zone.",
    Repair.EVENT_TOO_LATE: "A time over 12 hours late (24 with a start_date) was left out. Check "
    "the date and the zone.",
    Repair.MILLISECONDS: "A time in milliseconds was converted. Send seconds.",
    Repair.TIME_RAISED: "A time before an earlier stop's was raised to it. Send times that rise.",
    Repair.UPDATES_REORDERED: "Stop updates were sorted by stop_sequence. Send them in order.",
    Repair.MATCHED_BY_STOP: "stop_sequence and stop_id disagree, and the stop_id was followed. "
    "The static feed may be another version.",
    Repair.MATCHED_NEARBY: "The trip does not call at the stop_id, but its stop_sequence is a "
    "stop within 100 m, which was used.",
    Repair.PLATFORM_CHANGED: "A call was moved to another stop, as the update says. That is fine.",
    Repair.ASSIGNED_STOP_IGNORED: "An assigned_stop_id is unknown, or is outside the station and "
    "over 500 m away, so the call stays where it was.",
    Repair.DAY_BEFORE: "start_date is the calendar day of a trip that starts after 24:00. Send "
    "the service day.",
    Repair.MATCHED_BY_SUFFIX: "The trip_id is only the end of one in trips.txt. Send the whole id.",
    Repair.MATCHED_BY_START: "The trip was found by its route and start time. Send its trip_id "
    "if you can.",
}

ANOTHER_VERSION = (
    "most trips in the realtime feed are unknown: the static feed is probably another version"
)


@dataclass
class Report:
    verdict: Verdict
    timestamp: int = 0  # Unix seconds; when it was first seen, if its own is missing or ahead
    outcomes: Counter[Outcome] = field(default_factory=Counter)
    repairs: Counter[Repair] = field(default_factory=Counter)
    examples: dict[Outcome | Repair, str] = field(default_factory=dict)  # text from the feed
    arcs_updated: int = 0
    decode_seconds: float = 0.0
    resolve_seconds: float = 0.0
    apply_seconds: float = 0.0

    @property
    def accepted(self) -> bool:
        return self.verdict is Verdict.ACCEPTED

    @property
    def mostly_unknown(self) -> bool:
        return 2 * self.outcomes[Outcome.UNKNOWN_TRIP] > self.outcomes.total()
