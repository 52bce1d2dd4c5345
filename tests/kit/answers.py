"""Checks a planner against the `answers.json` of a real feed.

`planner` is anything with the query methods of `Planner`, such as a `Client`. Its clock must stand
at `Answers.now`, with `Answers.message` in force if there is one.
"""

import json
from dataclasses import replace
from functools import cached_property

from tests.kit.feeds import real_feed
from tests.kit.network import line
from tests.kit.slow import realtime
from tests.kit.slow.checker import Fault, check_natural, unix
from tests.kit.slow.router import Query
from tests.kit.slow.schedule import Schedule
from tests.kit.slow.world import World

ANSWERED = (
    "ahmedabad-2026",
    "bart-2016",
    "caltrain-2023",
    "cdmx",
    "halifax-2025",
    "kingston-2026",
    "nyc-subway-2018",
    "sncb-2019-06",
    "spec-sample",
)


class Answers:
    def __init__(self, name):
        folder = real_feed(name)
        self.recorded = json.loads((folder / "answers.json").read_text())
        self.gtfs = folder / "gtfs.zip"
        self.now = self.recorded["now"]
        self.message = folder / self.recorded["message"] if "message" in self.recorded else None
        self.queries = self.recorded["queries"]
        self._natural = set()

    @cached_property
    def worlds(self):
        """The slow twin's reading of the feed, by the value of `realtime`."""
        world = World(Schedule(self.gtfs))
        if self.message is None:
            return {False: world}
        runs, _ = realtime.resolve(world.schedule, self.message.read_bytes())
        return {False: world, True: world.given(runs)}

    def check(self, planner):
        faults = self.wrong_outcomes(planner) + self.wrong_runs(planner)
        faults += self.wrong_journeys(planner)
        assert not faults, f"{len(faults)} wrong, among them:\n" + "\n".join(faults[:10])

    def wrong_outcomes(self, planner):
        if self.message is None:
            return []
        (feed,) = planner.status().feeds
        counted = {outcome: n for outcome, n in feed.outcomes.items() if n}
        return [] if counted == self.recorded["outcomes"] else [f"outcomes are {counted}"]

    def wrong_runs(self, planner):
        faults = []
        for run in self.recorded.get("runs", []):
            shown = planner.trip(run["trip_id"], service_date=run.get("service_date"))
            times = [[unix(call.arrival.time), unix(call.departure.time)] for call in shown.calls]
            status = "updated" if run.get("service_date") else "extra"
            expected = (status, run["times"]) if run["times"] else ("cancelled", times)
            if (shown.status, times) != expected:
                faults.append(f"{run['trip_id']} is {shown.status} at {times}, not {expected}")
        return faults

    def wrong_journeys(self, planner):
        faults = []
        for asked in self.queries:
            for live in self.worlds:
                best = asked["live" if live else "scheduled"]
                for criterion, expected in (
                    ("pareto", best),
                    ("earliest", best[:1]),
                    ("fewest_transfers", best[-1:]),
                ):
                    query = Query(asked["from"], asked["to"], asked["time"], criterion)
                    faults += self._wrong_answer(planner, query, live, expected)
        return faults

    def unnatural(self, query, live, journeys):
        faults = []
        for journey in journeys:
            seen = replace(query, criterion=""), live, line(journey)
            try:
                if seen not in self._natural:
                    check_natural(self.worlds[live], query, journey)
                    self._natural.add(seen)
            except Fault as fault:
                faults.append(f"{query}, {live=}: {line(journey)}: {fault}")
        return faults

    def _wrong_answer(self, planner, query, live, expected):
        params = {"time": query.time, "criterion": query.criterion, "realtime": live}
        journeys = planner.plan(query.from_, query.to, **params).journeys
        found = [[journey.transfers, unix(journey.arrival)] for journey in journeys]
        decided = slice(1, None) if query.criterion == "earliest" else slice(None)
        if [each[decided] for each in found] != [each[decided] for each in expected]:
            return [f"{query}, {live=}: {found}, not {expected}"]
        return self.unnatural(query, live, journeys)
