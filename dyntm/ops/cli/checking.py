"""`dyntm check`."""

import shutil
import textwrap
from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from dyntm.ops.cli import output, words
from dyntm.ops.cli.answering import in_our_words
from dyntm.ops.cli.boards import sizes
from dyntm.ops.cli.failure import Failure, WrongUsage
from dyntm.ops.cli.options import FeedOptions, Json, grouped, option
from dyntm.ops.cli.output import Lines, Styled

if TYPE_CHECKING:
    from dyntm.ingest.findings import Finding
    from dyntm.ops.check import Case, Check, FeedCheck, TimetableCheck

_PATIENCE = 60  # seconds for a broker to bring its first message
_COUNT_WIDTH = 9
_WIDEST = 100


@grouped
def check(
    gtfs: Annotated[str, typer.Argument(help="A zip, a folder or a URL.", metavar="GTFS")],
    *,
    rt: Annotated[
        list[str] | None, option("Check one message from this source. Repeatable.", "SOURCE")
    ] = None,
    rt_header: Annotated[
        list[str] | None, option("Sent to --rt. `${VAR}` is expanded.", "'NAME: VALUE'")
    ] = None,
    json: Json = False,
    options: FeedOptions,
) -> None:
    """Show what loads and what matches, what was repaired or refused, and why."""
    if rt and options.replay:
        raise WrongUsage("Give --rt or --replay, and not both.")
    if rt_header and not rt:
        raise WrongUsage("--rt-header needs --rt.")
    from dyntm.ops.check import Check, Tally, check_timetable
    from dyntm.ops.cli.alone import Feed, headers
    from dyntm.stream.sources import SourceError, open_source

    keys = headers(rt_header, "rt_header") if rt else ()
    try:
        sources = [open_source(address, headers=keys) for address in rt or ()]
    except SourceError as error:
        raise WrongUsage(f"--rt: {error}") from None
    with in_our_words():
        feed = Feed(gtfs, options)
    tallies: defaultdict[str, Tally] = defaultdict(Tally)
    feed.play(lambda name, report: tallies[name].add(report))
    if sources:
        feed.sample(sources, lambda name, report: tallies[name].add(report), _PATIENCE)
    result = Check(
        check_timetable(feed.timetable, feed.findings, feed.now()),
        [tally.result(name) for name, tally in tallies.items()],
    )
    output.show(result, _view, json)
    if silent := [one for one in result.feeds if not one.messages]:
        raise Failure("\n".join(f"no message from {one.name}: {one.errors[0]}" for one in silent))


def _view(result: "Check") -> Lines:
    yield from _timetable(result.timetable)
    for feed in result.feeds:
        if feed.messages:
            yield ""
            yield from _feed(feed)


def _timetable(table: "TimetableCheck") -> Lines:
    dates = f"{words.day(table.first_date)} to {words.day(table.last_date)}, {table.timezone}"
    yield [Styled("Timetable", "bold"), Styled(f"  {dates}")]
    yield "  " + sizes(
        stop=table.stops,
        station=table.stations,
        route=table.routes,
        trip=table.trips,
        call=table.calls,
    )
    yield from _warnings(table.warnings)
    yield "  Repaired or dropped:" if table.findings else "  Nothing was repaired or dropped."
    for finding in table.findings:
        yield from _case(finding, _where(finding), "yellow")


def _where(finding: "Finding") -> str:
    place = f"{finding.file} line {finding.line}" if finding.line else finding.file
    return ", ".join(filter(None, [place, f"{finding.column} {finding.value!r}".strip()]))


def _feed(feed: "FeedCheck") -> Lines:
    messages = words.counted(feed.messages, "message")
    yield [Styled("Realtime", "bold"), Styled(f"  {feed.name}, {messages}")]
    if total := feed.trip_updates:
        share = 1000 * feed.applied // total / 10  # rounded down, so that only all is 100%
        colour = "green" if share >= 90 else "yellow" if share >= 50 else "red"
        yield [
            Styled(f"  {feed.applied:,} of {words.counted(total, 'update')} applied: "),
            Styled(f"{share:g}%", f"bold {colour}"),
        ]
    yield from _warnings(feed.warnings)
    if feed.failures:
        yield Styled(f"  {words.counted(feed.failures, 'file')} could not be read:", "red")
        yield from (f"    {error}" for error in feed.errors)
    for title, cases, colour in (
        ("Refused", feed.refusals, "red"),
        ("Repaired", feed.repairs, "yellow"),
    ):
        if cases:
            yield f"  {title}:"
        for case in cases:
            yield from _case(case, repr(case.example), colour)


def _case(case: "Case | Finding", example: str, colour: str) -> Lines:
    yield [
        Styled(f"{case.count:>{_COUNT_WIDTH},}  "),
        Styled(case.kind, colour),
        Styled(f"  {'such as ' * (case.count > 1)}{example}"),
    ]
    yield from _wrapped(case.advice, _COUNT_WIDTH + 2, "dim")


def _warnings(warnings: Iterable[str]) -> Lines:
    for warning in warnings:
        yield from _wrapped(f"Warning: {warning}.".replace("?.", "?"), 2, "bold yellow")


def _wrapped(text: str, indent: int, style: str) -> Lines:
    width = max(min(shutil.get_terminal_size((_WIDEST, 0)).columns, _WIDEST) - indent, 20)
    lines = textwrap.wrap(text, width, break_on_hyphens=False)
    return [[Styled(" " * indent), Styled(line, style)] for line in lines]
