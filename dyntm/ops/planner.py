"""dyntm without a daemon: load a feed, apply a message, plan."""

from collections.abc import Sequence
from datetime import datetime
from os import PathLike
from pathlib import Path
from time import time
from typing import Literal
from zoneinfo import ZoneInfo

from dyntm.graph.timetable import Timetable, Walking
from dyntm.ingest.options import LoadOptions
from dyntm.ops.engine import Engine
from dyntm.ops.now import read_now
from dyntm.query.client.questions import Questions, When
from dyntm.query.protocol import Reply, Request
from dyntm.stream.report import Report

_DEFAULT = Walking()


class Planner(Questions):
    """It has the query methods of `Client`, and is safe for threads. Make one with `load`."""

    def __init__(self, timetable: Timetable, now: When = None) -> None:
        self._zone = ZoneInfo(timetable.parts[0].zone)
        self._now = self._read(now)
        self._engine = Engine(timetable, self.now)

    @classmethod
    def load(
        cls,
        gtfs: str | PathLike[str],
        *,
        now: When = None,
        min_transfer: int = _DEFAULT.min_transfer,
        walk_radius: float = _DEFAULT.radius,
        walk_speed: float = _DEFAULT.speed,
        stay_aboard: Literal["transfers", "blocks"] = "transfers",
        only: Sequence[str] = (),
        encoding: str | None = None,
    ) -> "Planner":
        """Read a zip or a folder, or raise `FeedError`. Given `now`, the clock stays there."""
        from dyntm.ingest.load import load  # pandas takes long to import

        options = LoadOptions(
            walking=Walking(min_transfer, walk_radius, walk_speed),
            stay_aboard=stay_aboard,
            only=(only,) if isinstance(only, str) else tuple(only),
            encoding=encoding,
        )
        return cls(load(Path(gtfs), options)[0], now)

    @property
    def version(self) -> int:
        return self._engine.version

    def now(self) -> float:
        return time() if self._now is None else self._now

    def set_now(self, now: When) -> None:
        """Move the clock, or with None follow the wall clock. Old realtime data expires."""
        self._now = self._read(now)
        self._keep_time()

    def apply(self, message: bytes, *, feed: str = "rt") -> Report:
        """Put a GTFS-Realtime message in force, or raise `BadMessage` and change nothing."""
        self._engine.add_feed(feed, self._engine.timetable.parts[0].name)
        return self._engine.receive(feed, bytes(message))

    def answer(self, method: str, request: Request) -> Reply:
        if self._now is None:
            self._keep_time()
        return self._engine.answer(method, request)

    def _keep_time(self) -> None:
        self._engine.age()
        self._engine.roll()

    def _read(self, now: When) -> float | None:
        if isinstance(now, datetime):
            now = now.isoformat()
        return None if now is None else read_now(now, self._zone)
