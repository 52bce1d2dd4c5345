"""What `dyntm check` finds: how much of a timetable and of its realtime messages can be used.

The structs are the command's JSON: add fields, and never rename or remove one.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from zoneinfo import ZoneInfo

from msgspec import Struct

from dyntm.graph.timetable import Timetable
from dyntm.ingest.findings import Finding
from dyntm.stream.report import ADVICE, ANOTHER_VERSION, Outcome, Repair, Report, Verdict

ENDS_SOON_DAYS = 7
ERRORS_LISTED = 5


class TimetableCheck(Struct):
    timezone: str
    first_date: date
    last_date: date
    stops: int
    stations: int
    routes: int
    trips: int
    calls: int
    findings: list[Finding]
    warnings: list[str]


class Case(Struct):
    """All the TripUpdates that were refused for one reason, or needed one repair."""

    kind: str
    count: int
    example: str  # the feed's own name for one of them
    advice: str


class FeedCheck(Struct):
    name: str
    messages: int
    failures: int  # attempts or files that gave no message
    errors: list[str]  # of the first few of those
    trip_updates: int
    applied: int
    refusals: list[Case]
    repairs: list[Case]
    warnings: list[str]


class Check(Struct):
    timetable: TimetableCheck
    feeds: list[FeedCheck]


def check_timetable(
    timetable: Timetable, findings: Sequence[Finding], now: float
) -> TimetableCheck:
    part, stations = timetable.parts[0], int(timetable.stops.is_station.sum())
    first, last = date.fromordinal(part.first_day), date.fromordinal(part.last_day)
    today = datetime.fromtimestamp(now, ZoneInfo(part.zone)).date()
    warnings = []
    if today < first:
        warnings.append(f"the timetable begins on {first}, and it is only {today}")
    elif today > last:
        warnings.append(f"the timetable ended on {last}, and it is {today}: get a newer feed")
    elif (last - today).days < ENDS_SOON_DAYS:
        warnings.append(f"the timetable ends on {last}, and it is {today}: get the next one soon")
    return TimetableCheck(
        timezone=part.zone,
        first_date=first,
        last_date=last,
        stops=len(part.stops) - stations,
        stations=stations,
        routes=len(part.routes),
        trips=len(part.trips),
        calls=len(timetable.calls.stop),
        findings=list(findings),
        warnings=warnings,
    )


class Tally:
    """The reports of one realtime feed, added up."""

    def __init__(self) -> None:
        self._sum = Report(Verdict.ACCEPTED)
        self._verdicts: Counter[Verdict] = Counter()
        self._errors: list[str] = []

    def add(self, report: Report | str) -> None:
        """Text says why there was no message to report on."""
        if isinstance(report, str):
            self._errors.append(report)
            return
        self._verdicts[report.verdict] += 1
        self._sum.outcomes.update(report.outcomes)
        self._sum.repairs.update(report.repairs)
        self._sum.examples = report.examples | self._sum.examples

    def result(self, name: str) -> FeedCheck:
        outcomes, repairs = self._sum.outcomes, self._sum.repairs
        return FeedCheck(
            name=name,
            messages=self._verdicts.total(),
            failures=len(self._errors),
            errors=self._errors[:ERRORS_LISTED],
            trip_updates=outcomes.total(),
            applied=outcomes[Outcome.APPLIED],
            refusals=[
                self._case(kind, count)
                for kind, count in outcomes.most_common()
                if kind is not Outcome.APPLIED
            ],
            repairs=[self._case(kind, count) for kind, count in repairs.most_common()],
            warnings=list(self._warnings()),
        )

    def _case(self, kind: Outcome | Repair, count: int) -> Case:
        return Case(kind, count, self._sum.examples.get(kind, ""), ADVICE[kind])

    def _warnings(self) -> Iterator[str]:
        if self._sum.mostly_unknown:
            yield ANOTHER_VERSION
        if self._verdicts and not self._sum.outcomes:
            yield "there are no TripUpdates: is this a feed of vehicle positions or alerts?"
        if self._verdicts[Verdict.TOO_OLD]:
            yield (
                "the message is so old that a daemon would drop its delays: the feed may be"
                " frozen. If it is a recording, give it as --replay"
            )
