"""The feeds of a run, real or generated, and the seeded queries that every router is asked."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.models.span import Span, span_of
from benchmarks.peers.identical import write_identical
from benchmarks.plan import FEEDS, Setup
from dyntm.graph.timetable import Timetable, Walking, day_start, local_day
from dyntm.ingest.load import load
from dyntm.ingest.options import LoadOptions
from dyntm.ops.demo import write_city
from dyntm.query.client.questions import build
from dyntm.query.protocol import Request

GENERATED = "generated-"
GENERATED_DAY = date(2026, 3, 4)  # a Wednesday
GENERATED_NOW = day_start("UTC", GENERATED_DAY.toordinal()) + 8 * 3_600
NO_WALKS = Walking(radius=0)
FIRST_HOUR, LAST_HOUR = 6, 22  # between which queries leave


class Ask(NamedTuple):
    origin: int  # stops of the timetable
    target: int
    origin_id: str
    target_id: str
    time: int  # Unix time, in whole minutes

    def params(self) -> dict[str, str | int]:
        return {"from": self.origin_id, "to": self.target_id, "time": self.time}

    def request(self, criterion: str, **options: int) -> Request:
        return build("plan", {**self.params(), "criterion": criterion, **options})


@dataclass(frozen=True)
class Feed:
    name: str
    path: Path
    now: int
    walking: Walking = Walking()  # noqa: RUF009, for it is immutable

    def load(self) -> Timetable:
        return load(self.path, LoadOptions(walking=self.walking))[0]

    @cached_property
    def timetable(self) -> Timetable:
        return self.load()

    @property
    def day(self) -> date:
        return date.fromordinal(local_day(self.timetable.parts[0].zone, self.now))

    @cached_property
    def today(self) -> Span:
        return span_of(self.timetable, self.day, self.day)

    def asks(self, count: int, *, soon: bool = False) -> list[Ask]:
        """Between any two stations or stops that are served that day, at any minute of the day.

        With `soon`, they leave in the hour that begins in five minutes, where the delays are.
        """
        timetable, calls, rng = self.timetable, self.today.call, random.Random(1)
        served = np.zeros(len(timetable.stops.ids), bool)
        for end in (calls, calls + 1):
            served[timetable.home[timetable.calls.stop[end]]] = True
        places, ids = np.flatnonzero(served).tolist(), timetable.stops.ids
        first = self.now // 60 + 5 if soon else self.today.origin // 60 + 60 * FIRST_HOUR
        minutes = 60 if soon else 60 * (LAST_HOUR - FIRST_HOUR)
        pairs = (rng.sample(places, 2) for _ in range(count))
        return [Ask(a, b, ids[a], ids[b], 60 * (first + rng.randrange(minutes))) for a, b in pairs]

    def identical(self, setup: Setup) -> "Feed":
        """The same service, rewritten so that every router has the same work."""
        path = setup.work / f"identical-{self.name}.zip"
        if not path.exists():
            write_identical(self.timetable, draft := path.with_suffix(".draft"))
            draft.rename(path)
        return Feed(self.name, path, self.now, NO_WALKS)


def generated(setup: Setup, connections: int) -> Feed:
    name = f"{GENERATED}{connections // 1_000}k"
    path = setup.work / f"{name}.zip"
    if not path.exists():
        write_city(draft := path.with_suffix(".draft"), around=GENERATED_DAY, size=connections)
        draft.rename(path)
    return Feed(name, path, GENERATED_NOW)


def feed(setup: Setup, name: str) -> Feed:
    """The real feed, or without it a generated city of its size, or of a quarter if quick."""
    real = FEEDS[name]
    if setup.real and (path := setup.real / name / "gtfs.zip").exists():
        return Feed(name, path, real.now)
    return generated(setup, real.connections // 4 if setup.quick else real.connections)


def feeds(setup: Setup) -> Iterator[Feed]:
    return (feed(setup, name) for name in setup.feeds)


def recorded(setup: Setup, name: str) -> list[bytes]:
    """A real feed's messages in order of time; none if it is not at hand."""
    paths = sorted((setup.real / name).glob("rt/*.pb")) if setup.real else []
    return [path.read_bytes() for path in paths]
