"""A printed timetable as a real GTFS folder and a planner whose answers read as single lines.

The notation of timetables is in `printed`, and that of times in `clock`.
"""

import tempfile
from datetime import date, datetime
from functools import cache, cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

from dyntm.query.protocol import Walk
from tests.kit import printed
from tests.kit.clock import DAY, NOW, ZONE, moment, show
from tests.kit.messages import message

YEAR = (date(2026, 1, 1), date(2026, 12, 31))


def network(
    timetable, stops="", transfers="", *, files=None, zone=ZONE, dates=YEAR, now=NOW, **settings
):
    """Writes the feed. `files` adds or replaces whole files, and `settings` go to the planner."""
    path = Path(tempfile.mkdtemp(dir=_root().name))
    printed.write(printed.tables(timetable, stops, transfers, zone, dates) | (files or {}), path)
    return Network(path, now, zone, **settings)


class Network:
    """A feed on disk, loaded when first asked. Times without a date are on the day it starts on."""

    def __init__(self, path, now=NOW, zone=ZONE, **settings):
        self.path = path
        self.zone = zone
        self.settings = settings
        self.now = moment(now, DAY, zone)
        self.day = self._date(self.now)

    @cached_property
    def planner(self):
        from dyntm import Planner

        return Planner.load(self.path, now=self.now, **self.settings)

    def fresh(self, **settings):
        """The same feed and clock under a planner that has seen nothing."""
        return Network(self.path, self.now, self.zone, **self.settings | settings)

    def time(self, when):
        return self.now if when is None else moment(when, self.day, self.zone)

    def set_now(self, when):
        self.planner.set_now(self.time(when))
        self.now = self.time(when)

    def apply(self, *entities, feed="rt", timestamp=None, differential=False):
        """Sends one message, stamped now unless told otherwise, and returns the report."""
        body = message(*entities, timestamp=self.time(timestamp), differential=differential)
        return self.planner.apply(body, feed=feed)

    def journeys(self, from_, to, when=None, **params):
        return self.planner.plan(from_, to, time=self.time(when), **params).journeys

    def plan(self, from_, to, when=None, **params):
        """One line for each journey. `+1` marks the day after the one asked."""
        day = self._date(self.time(when))
        return [line(journey, day) for journey in self.journeys(from_, to, when, **params)]

    def trip(self, trip_id, **params):
        """`A 10:00, (B 10:10-10:15), C 10:20` with skipped calls in brackets, or `cancelled`."""
        run = self.planner.trip(trip_id, **params)
        if run.status == "cancelled":
            return "cancelled"
        return ", ".join(_call(call, run.service_date) for call in run.calls)

    def departures(self, stop, when=None, **params):
        """`08:00 r1` for each, followed by `cancelled` or `skipped` if it is."""
        day = self._date(self.time(when))
        return [
            f"{show(each.time, day)} {each.trip_id}"
            + " cancelled" * each.cancelled
            + " skipped" * each.skipped
            for each in self.planner.departures(stop, time=self.time(when), **params).departures
        ]

    def reach(self, from_, when=None, **params):
        """`{stop_id: (arrival, transfers)}`."""
        day = self._date(self.time(when))
        stops = self.planner.reach(from_, time=self.time(when), **params).stops
        return {stop.stop_id: (show(stop.arrival, day), stop.transfers) for stop in stops}

    def _date(self, when):
        return datetime.fromtimestamp(when, ZoneInfo(self.zone)).date()


def line(journey, day=DAY):
    """Legs joined by `|`, or by `=` where the rider stays aboard. Coordinates show as `*`."""
    text = ""
    for leg in journey.legs:
        walks = isinstance(leg, Walk)
        if text:
            text += " = " if not walks and leg.stay_aboard else " | "
        start, end = (f"{v.stop_id or '*'} {show(v.time, day)}" for v in (leg.from_, leg.to))
        text += f"{start} {'walk' if walks else leg.trip_id} {end}"
    return text


def _call(call, day):
    times = dict.fromkeys(show(event.time, day) for event in (call.arrival, call.departure))
    text = f"{call.stop_id} {'-'.join(times)}"
    return f"({text})" if call.skipped else text


@cache
def _root():
    """Outlives every network, so that a test may keep only a path; removed at exit."""
    return tempfile.TemporaryDirectory(prefix="dyntm-tests-")
