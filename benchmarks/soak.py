"""A week in the life of a daemon, on a clock that is moved by hand: does it fail, or grow?

python -m benchmarks.soak [--quick]
"""

import asyncio
import json
import logging
import random
import sys
from collections import Counter
from contextlib import aclosing, suppress
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from dyntm import AsyncClient, DyntmError
from dyntm.graph.timetable import DAY, day_start
from dyntm.ops.daemon.service import Daemon
from dyntm.ops.demo import DEFAULT_SIZE, Producer, serve_feed, write_city
from dyntm.ops.demo.city import SMALLEST_SIZE
from dyntm.ops.settings import Settings
from dyntm.stream.sources.clock import ManualClock

ZONE = "Europe/Berlin"
# The clocks go forward on day 5. Days 2 and 7 both lie between weekdays, so their graphs are alike.
FIRST_DAY = date(2026, 3, 25)
DAYS = 7
PATIENCE = 600  # seconds for any one step, compiling included
QUESTIONS = (
    {"criterion": "pareto"},
    {"criterion": "earliest"},
    {"criterion": "fewest_transfers"},
    {"realtime": False},
    {"arrive_by": True},
    {"window": 900},
)


class Errors(logging.Handler):
    """Refused queries, and whatever the daemon logs as a warning or worse."""

    def __init__(self):
        super().__init__(logging.WARNING)
        self.seen = Counter()

    def emit(self, record):
        self.seen[record.getMessage()] += 1


class Week:
    def __init__(self, daemon, client, clock, errors, names):
        self.daemon, self.client, self.clock, self.errors = daemon, client, clock, errors
        self._names, self._random = names, random.Random(1)

    def count(self, name, **labels):
        samples = (s for family in self.daemon.metrics.registry.collect() for s in family.samples)
        return sum(
            s.value for s in samples if s.name == name and labels.items() <= s.labels.items()
        )

    async def go_to(self, time):
        """Move the clock, and ask all the while until the message of that time is in force."""
        self.clock.now = time
        async with asyncio.timeout(PATIENCE):
            await self.ask()
            while (await self.client.status()).feeds[0].timestamp != time:
                await self.ask()

    async def wait_for(self, at_least, name, **labels):
        async with asyncio.timeout(PATIENCE):
            while self.count(name, **labels) < at_least:
                await self.ask()

    async def ask(self):
        from_, to = self._random.sample(self._names, 2)
        try:
            await self.client.plan(from_, to, **self._random.choice(QUESTIONS))
            await self.client.departures(from_)
            await self.client.reach(to, horizon=900)
        except DyntmError as error:
            self.errors.seen[str(error)] += 1

    async def intervene(self, stop):
        """A manual delay, and a question about another week."""
        board = (await self.client.departures(stop)).departures
        run = next(each for each in board if not (each.cancelled or each.skipped))
        await self.client.delay(run.trip_id, service_date=run.service_date, stop=stop, seconds=90)
        await self.client.plan(*self._names[:2], time=int(self.clock()) + 14 * DAY)


async def _watch(client, places):
    async with aclosing(client.watch(*places)) as answers:
        async for _ in answers:
            pass


async def _soak(folder, size, hours_apart, errors):
    def publish(day):
        """The same city, with a calendar that is a day further on."""
        city = write_city(folder / "new.zip", around=day, size=size, zone=ZONE)
        city.path.replace(folder / "gtfs.zip")
        return city

    city = publish(FIRST_DAY - timedelta(1))
    clock = ManualClock(day_start(ZONE, FIRST_DAY.toordinal()))
    memory = []
    async with serve_feed(Producer(city), clock) as url, asyncio.TaskGroup() as tasks:
        settings = Settings(
            gtfs=str(folder / "gtfs.zip"),
            rt=(url,),
            poll=0.02,
            listen="127.0.0.1:0",
            http="127.0.0.1:0",
            state_dir=str(folder / "state"),
            admin_token="soak",
        )
        daemon = Daemon(settings, clock=clock)
        running = tasks.create_task(daemon.run())
        await daemon.ready.wait()
        async with AsyncClient(daemon.addresses.socket, token="soak", timeout=PATIENCE) as client:
            week = Week(daemon, client, clock, errors, daemon.engine.timetable.stops.ids)
            watching = tasks.create_task(_watch(client, city.suggestion))
            for days in range(DAYS):
                day = FIRST_DAY + timedelta(days)
                for hour in range(1, 24, hours_apart):
                    for seconds in (0, 20, 40):
                        await week.go_to(day_start(ZONE, day.toordinal()) + hour * 3600 + seconds)
                    await week.wait_for(days, "dyntm_graph_builds_total", reason="roll")
                    if hour == 13:
                        await week.intervene(city.suggestion[0])
                        await asyncio.to_thread(publish, day)
                        daemon.refresh()
                        await week.wait_for(days + 1, "dyntm_timetable_refreshes_total")
                memory.append(psutil.Process().memory_info().rss)
            watching.cancel()
            with suppress(asyncio.CancelledError):
                await watching
        counts = {
            "messages applied": week.count("dyntm_update_latency_seconds_count"),
            "requests answered": week.count("dyntm_queries_total", result="ok"),
            "rollovers": week.count("dyntm_graph_builds_total", reason="roll"),
            "reloads": week.count("dyntm_graph_builds_total", reason="reload"),
        }
        running.cancel()
    return memory, counts


def measure(quick: bool) -> dict:
    size, hours_apart = (SMALLEST_SIZE, 12) if quick else (DEFAULT_SIZE, 2)
    errors = Errors()
    logging.getLogger().addHandler(errors)
    try:
        with TemporaryDirectory(prefix="dyntm-soak-") as folder:
            memory, counts = asyncio.run(_soak(Path(folder), size, hours_apart, errors))
    finally:
        logging.getLogger().removeHandler(errors)
    return {
        "method": f"A daemon serves a generated city of {size:,} connections a day for {DAYS} "
        f"simulated days, one with a clock change. Every {hours_apart} hours it polls three "
        "messages under queries and a watch; each day it gets a manual delay and a new static "
        "feed. Memory is the resident size of the process, which also holds the producer and the "
        "client. Errors are refused queries and logged warnings.",
        "figures": [
            *([label, int(count), ""] for label, count in counts.items()),
            ["errors", errors.seen.total(), ""],
            ["memory after day 2", memory[1], "B"],
            ["memory after day 7", memory[-1], "B"],
            ["day 7 against day 2", memory[-1] / memory[1], "x"],
        ],
        "memory_by_day": memory,
        "errors": dict(errors.seen),
    }


if __name__ == "__main__":
    print(json.dumps(measure("--quick" in sys.argv), indent=1))
