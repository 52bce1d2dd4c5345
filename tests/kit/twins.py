"""A planner and its slow twin, fed the same and asked the same."""

from dataclasses import asdict, replace

from tests.kit.clock import gtfs_time
from tests.kit.messages import message
from tests.kit.network import line, network
from tests.kit.slow import realtime, router
from tests.kit.slow.checker import Fault, check_natural, option, unix
from tests.kit.slow.schedule import Schedule
from tests.kit.slow.world import World


class Twins:
    """Takes the arguments of `network`. Each `check_` raises if the two disagree."""

    def __init__(self, **description):
        self.city = network(**description)
        self.now = self.city.now
        self.scheduled = self.live = World(Schedule(self.city.path), **self.city.settings)

    def apply(self, entities):
        """Sends a full message to both."""
        report = self.city.apply(*entities)
        outcomes = self.expect(entities)
        assert +report.outcomes == outcomes or not report.accepted, (report.outcomes, outcomes)

    def expect(self, entities):
        """Tells the twin alone which entities are in force."""
        body = message(*entities, timestamp=self.city.now)
        runs, outcomes = realtime.resolve(self.scheduled.schedule, body)
        self.live = self.scheduled.given(runs)
        return outcomes

    def has_ended(self, entity):
        runs, _ = realtime.resolve(self.scheduled.schedule, message(entity, timestamp=self.now))
        return bool(runs) and runs[0].calls[-1].arrival < self.now

    def check_plan(self, query, realtime=True):
        world = self.live if realtime else self.scheduled
        journeys = self.city.planner.plan(**params(query), realtime=realtime).journeys
        lines = [line(journey, self.city.day) for journey in journeys]
        found = [router.essence(option(journey), query) for journey in journeys]
        expected = [router.essence(each, query) for each in router.plan(world, query)]
        if query.window is not None:
            found, expected = sorted(found), sorted(expected)
        assert found == expected, f"{query} gave {lines}: {found}, not {expected}"
        order = [-unix(j.departure) if query.arrive_by else unix(j.arrival) for j in journeys]
        assert order == sorted(order), f"{query} gave {lines}: out of order"
        for journey, text in zip(journeys, lines, strict=True):
            try:
                check_natural(world, query, journey)
            except Fault as fault:
                raise Fault(f"{query} gave {text}: {fault}") from None
        return journeys

    def check_reach(self, query):
        limits = {"horizon": query.horizon, "max_transfers": query.max_transfers}
        stops = self.city.planner.reach(query.from_, time=query.time, **limits).stops
        found = sorted((stop.stop_id, (unix(stop.arrival), stop.transfers)) for stop in stops)
        plain = router.Query(query.from_, None, query.time, **limits)
        expected = sorted(router.reach(self.live, plain).items())
        assert found == expected, f"reach of {plain}: {found}, not {expected}"

    def check_departures(self, query):
        def ask(limit):
            asked = {"time": query.time, "horizon": query.horizon, "limit": limit}
            return [
                (unix(d.time), d.trip_id, d.service_date, d.stop_id, d.cancelled, d.skipped)
                for d in self.city.planner.departures(query.from_, **asked).departures
            ]

        expected = router.departures(self.live, query.from_, query.time, query.horizon)
        found, first = ask(1_000), ask(3)
        assert sorted(found) == expected, f"departures of {query}: {found}, not {expected}"
        times = [each[0] for each in expected]
        assert [each[0] for each in found] == times, f"departures of {query}: out of order"
        assert [each[0] for each in first] == times[:3], f"departures of {query}: not the first"

    def check_runs(self):
        for run in self.live.runs(self.now - 3_600, self.now + 7_200):
            if run.kind == "DELETED":
                continue
            start = None if run.start is None else gtfs_time(run.start)
            shown = self.city.planner.trip(run.trip, service_date=str(run.day), start_time=start)
            assert (shown.status == "cancelled") == (not run.runs), f"{run} is {shown.status}"
            found = [
                (call.stop_id, unix(call.arrival.time), unix(call.departure.time), call.skipped)
                for call in shown.calls
            ]
            expected = [(c.stop, c.arrival, c.departure, c.skipped) for c in run.calls]
            assert found == expected or not run.runs, f"{run}: {found}, not {expected}"


def params(query):
    """The query as keywords of `plan`."""
    lists = replace(query, via=list(query.via), avoid_routes=list(query.avoid_routes))
    return {name: value for name, value in asdict(lists).items() if value not in (None, [])}
