"""A command for each method of the protocol."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, TypeAlias, get_args

import typer

from dyntm.ops.cli import boards, itinerary, output
from dyntm.ops.cli.answering import ask, daemon_of, in_our_words, once_ready
from dyntm.ops.cli.completion import stop_names
from dyntm.ops.cli.failure import Failure
from dyntm.ops.cli.options import Answerer, grouped, items, option, seconds
from dyntm.query import protocol as p
from dyntm.query.client.questions import build

_PLACE = "A stop's or station's name or id, or `lat,lon`."


def _argument(text: str, metavar: str, **more: Any) -> Any:
    return typer.Argument(help=text, metavar=metavar, show_default=False, **more)


def _place(metavar: str, text: str = _PLACE) -> Any:
    return _argument(text, metavar, autocompletion=stop_names)


def _choice(text: str, metavar: str, choices: Any) -> Any:
    words = get_args(choices)
    return option(text.format(", ".join(words)), metavar, autocompletion=lambda: words)


At: TypeAlias = Annotated[
    str | None,
    option(
        "`08:15`, `2026-03-02T08:15` or Unix seconds. Now by default.", "TIME", "--at", "--time"
    ),
]
NoRealtime: TypeAlias = Annotated[bool, option("Use the timetable alone.", None, "--no-realtime")]
MaxTransfers: TypeAlias = Annotated[int | None, option("Change at most this often.", "N")]
Limit: TypeAlias = Annotated[int | None, option("How many to list. 10 by default.", "N")]


def _horizon(default: str) -> Any:
    return option(f"How far to look, as `90m` or `2h`. {default} by default.", "DURATION")


@dataclass(frozen=True)
class Itinerary:
    origin: Annotated[str, _place("FROM")]
    target: Annotated[str, _place("TO", "Likewise.")]
    at: At = None
    arrive_by: Annotated[bool, option("Make --at the latest arrival.", None, "--arrive-by")] = False
    criterion: Annotated[
        str | None, _choice("One of {}. The first by default.", "NAME", p.Criterion)
    ] = None
    window: Annotated[
        str | None, option("List every good journey that leaves within this time.", "DURATION")
    ] = None
    horizon: Annotated[str | None, _horizon("A day")] = None
    max_transfers: MaxTransfers = None
    via: Annotated[
        list[str] | None, option("Pass this place. Repeatable.", "PLACE", autocompletion=stop_names)
    ] = None
    modes: Annotated[list[str] | None, _choice("Use only some of {}.", "MODE,...", p.Mode)] = None
    avoid_routes: Annotated[list[str] | None, option("Do not use these routes.", "ROUTE,...")] = (
        None
    )
    wheelchair: Annotated[
        bool, option("Avoid what is marked as not accessible.", None, "--wheelchair")
    ] = False
    no_realtime: NoRealtime = False
    intermediate_stops: Annotated[
        bool, option("List the stops along each ride.", None, "--intermediate-stops")
    ] = False

    def options(self) -> dict[str, Any]:
        return {
            "time": self.at,
            "arrive_by": self.arrive_by,
            "criterion": self.criterion,
            "window": seconds(self.window, "--window"),
            "horizon": seconds(self.horizon, "--horizon"),
            "max_transfers": self.max_transfers,
            "via": self.via or None,
            "modes": items(self.modes),
            "avoid_routes": items(self.avoid_routes),
            "wheelchair": self.wheelchair,
            "realtime": not self.no_realtime,
            "intermediate_stops": self.intermediate_stops,
        }

    def params(self) -> dict[str, Any]:
        return {"from": self.origin, "to": self.target, **self.options()}


@dataclass(frozen=True)
class Run:
    trip_id: Annotated[str, _argument("As `plan` and `departures` show it.", "TRIP_ID")]
    service_date: Annotated[
        str | None, option("YYYY-MM-DD. The run nearest to now by default.", "DATE")
    ] = None
    start_time: Annotated[str | None, option("Names a run of a frequency trip.", "HH:MM:SS")] = None


@grouped
def plan(wanted: Itinerary, answerer: Answerer) -> None:
    """Find journeys between two places."""
    ask(answerer, "plan", wanted.params(), itinerary.journeys)


@grouped
def watch(wanted: Itinerary, answerer: Answerer) -> None:
    """Show journeys again whenever they change, until Ctrl-C."""
    shown: list[list[p.Journey]] = []

    def view(result: p.WatchResult) -> output.Lines:
        if shown:
            yield ""
            yield output.Styled("--- changed ---", "bold yellow")
        yield from itinerary.journeys(result)

    def tell(result: p.WatchResult) -> None:
        if answerer.json or not (result.error or result.journeys in shown):
            output.show(result, view, answerer.json)
        shown[:] = [result.journeys]
        if result.error:
            raise Failure(f"The watch has ended. {result.error}")

    with suppress(KeyboardInterrupt), in_our_words():
        if answerer.gtfs is not None:
            from dyntm.ops.cli.alone import Feed

            request = build("plan", wanted.params())
            Feed(answerer.gtfs, answerer.feed).watch(request, tell)
            return
        with daemon_of(answerer) as client:
            subscribe = partial(client.watch, wanted.origin, wanted.target, **wanted.options())
            for result in once_ready(subscribe):
                tell(result)


@grouped
def departures(
    stop: Annotated[str, _place("STOP")],
    *,
    at: At = None,
    limit: Limit = None,
    horizon: Annotated[str | None, _horizon("A day")] = None,
    no_realtime: NoRealtime = False,
    answerer: Answerer,
) -> None:
    """List the next departures from a place."""
    params = {
        "stop": stop,
        "time": at,
        "limit": limit,
        "horizon": seconds(horizon, "--horizon"),
        "realtime": not no_realtime,
    }
    ask(answerer, "departures", params, boards.departures)


@grouped
def trip(run: Run, answerer: Answerer) -> None:
    """Show the calls of one run, with their expected times."""
    ask(answerer, "trip", vars(run), boards.trip)


@grouped
def stops(
    query: Annotated[str | None, _place("QUERY", "A name, or part of one, however spelt.")] = None,
    *,
    near: Annotated[
        str | None, option("List the stops nearest to this.", "PLACE", autocompletion=stop_names)
    ] = None,
    limit: Limit = None,
    answerer: Answerer,
) -> None:
    """Find stops by name, or near a place."""
    ask(answerer, "stops", {"query": query, "near": near, "limit": limit}, boards.stops)


@grouped
def reach(
    origin: Annotated[str, _place("FROM")],
    *,
    at: At = None,
    horizon: Annotated[str | None, _horizon("An hour")] = None,
    max_transfers: MaxTransfers = None,
    no_realtime: NoRealtime = False,
    answerer: Answerer,
) -> None:
    """List every stop that can be reached in time."""
    params = {
        "from": origin,
        "time": at,
        "horizon": seconds(horizon, "--horizon"),
        "max_transfers": max_transfers,
        "realtime": not no_realtime,
    }
    ask(answerer, "reach", params, boards.reach)


@grouped
def network(answerer: Answerer) -> None:
    """List the routes. With --json, also the stops and paths for a map."""
    ask(answerer, "network", {}, boards.network)


@grouped
def delays(answerer: Answerer) -> None:
    """Show how late each route is running now."""
    ask(answerer, "delays", {}, boards.delays)


@grouped
def status(answerer: Answerer) -> None:
    """Show the state of the timetable, the graph and the feeds."""
    ask(answerer, "status", {}, boards.status)


@grouped
def delay(
    run: Run,
    stop: Annotated[str, _place("STOP", "Its arrival here moves, and all that follows.")],
    by: Annotated[str, _argument("As `360`, `6m` or `-90s`. 0 withdraws a delay.", "SECONDS")],
    answerer: Answerer,
) -> None:
    """Delay a run by hand. It needs the daemon's admin token."""
    params = vars(run) | {"stop": stop, "seconds": seconds(by, "SECONDS")}
    ask(answerer, "delay", params, boards.delay)
