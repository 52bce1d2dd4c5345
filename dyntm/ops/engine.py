"""A timetable, its graphs and the realtime data in force, behind one version number.

Writers take turns, prepare the next snapshot aside, and publish it with one assignment. Queries
take no lock: each reads the snapshot once.
"""

import threading
from collections import Counter
from collections.abc import Callable, Mapping
from time import perf_counter

from dyntm.graph.network import Network
from dyntm.graph.runs import NO_REALTIME
from dyntm.graph.timetable import Timetable
from dyntm.graph.window import BuildReason, Windows
from dyntm.ops.status import Health, describe_status
from dyntm.query import protocol as p
from dyntm.query.errors import Reason, RequestError
from dyntm.query.methods import ANSWERS
from dyntm.query.snapshot import Directory, Snapshot
from dyntm.query.trips import find_run
from dyntm.stream import manual
from dyntm.stream.desk import Desk, SavedRealtime
from dyntm.stream.report import Report, Verdict


class Engine:
    """Every method blocks, and may be called from any thread."""

    def __init__(
        self,
        timetable: Timetable,
        clock: Callable[[], float],
        feeds: Mapping[str, str] | None = None,
        *,
        on_change: Callable[[], None] = lambda: None,
    ) -> None:
        """`feeds` names the part of the timetable that each realtime feed is about.

        `on_change` is called, on the writer's thread, after the version has risen.
        """
        self.now = clock
        self.on_delay: Callable[[], object] = lambda: None  # before a manual delay is confirmed
        self.builds: Counter[BuildReason] = Counter()
        self.health = Health(loaded=clock())
        self._feeds, self._on_change = dict(feeds or {}), on_change
        self._writing = threading.Lock()
        self._building = threading.Lock()  # taken before `_writing`, never after
        network = Network(timetable)
        self._desk = Desk(network, self._feeds)
        self.health.note(self._desk)
        windows = self._windows(network, BuildReason.START)
        self.snapshot = Snapshot(1, Directory(network), windows, NO_REALTIME)

    @property
    def version(self) -> int:
        return self.snapshot.version

    @property
    def timetable(self) -> Timetable:
        return self.snapshot.windows.network.timetable

    def answer(self, method: str, request: p.Request) -> p.Reply:
        if answer := ANSWERS.get(method):
            return answer(self.snapshot, request, self.now())
        if isinstance(request, p.DelayRequest):
            result = self._delay(request)
            self.on_delay()
            return result
        if method == "status":
            return self.status()
        raise RequestError(Reason.UNKNOWN_METHOD, f"`{method}` needs a connection to a daemon.")

    def status(self) -> p.StatusResult:
        return describe_status(self.snapshot, self.health, self.builds.total(), self.now())

    def add_feed(self, name: str, part: str) -> None:
        with self._writing:
            if name not in self._feeds:
                self._desk.add_feed(name, part)
                self._feeds[name] = part

    def receive(
        self, feed: str, body: bytes, record: Callable[[Report], None] = lambda _: None
    ) -> Report:
        """Put a message in force, or raise BadMessage and change nothing.

        `record` is called once queries can see the message, and before `status` shows it.
        """
        with self._writing:
            report = self._desk.feeds[feed].receive(body, self.now())
            if changes := report.verdict in (Verdict.ACCEPTED, Verdict.TOO_OLD):
                began = perf_counter()
                report.arcs_updated = self._publish(self.snapshot)
                report.apply_seconds = perf_counter() - began
            record(report)
            self.health.note(self._desk)
            if changes:  # now that nobody waits for it
                self.snapshot.windows.live.copies().catch_up()
        return report

    def age(self) -> bool:
        """Drop the realtime data that time has overtaken. Returns whether there was any."""
        with self._writing:
            if dropped := self._desk.age(self.now()):
                self._publish(self.snapshot)
        return dropped

    def roll(self) -> bool:
        """If the day has changed, build the next window while updates and queries go on."""
        with self._building:
            old = self.snapshot.windows
            if not old.is_due(self.now()):
                return False
            windows = self._windows(old.network, BuildReason.ROLL)
            with self._writing:
                self._publish(self.snapshot._replace(windows=windows))
        return True

    def replace(self, timetable: Timetable) -> None:
        """Serve another timetable, with the realtime data in force matched to it."""
        with self._building:
            network = Network(timetable)
            windows, directory = self._windows(network, BuildReason.RELOAD), Directory(network)
            desk = Desk(network, self._feeds)
            with self._writing:
                desk.restore(self._desk.save())
                realtime = desk.realtime()
                windows.live.copies().advance(realtime.runs)  # the last step that can fail
                self._desk = desk
                self._publish(Snapshot(self.version + 1, directory, windows, realtime))
                self.health.loaded = self.now()
                self.health.note(desk)

    def save(self) -> tuple[int, SavedRealtime]:
        """The version, and the realtime data that it has."""
        with self._writing:
            return self.version, self._desk.save()

    def restore(self, version: int, saved: SavedRealtime) -> None:
        with self._writing:
            self._desk.restore(saved)
            self._desk.age(self.now())
            self._publish(self.snapshot._replace(version=max(version, self.version) + 1))
            self.health.note(self._desk)

    def _windows(self, network: Network, reason: BuildReason) -> Windows:
        builds = self.builds
        return Windows(network, self.now(), reason, lambda why: builds.update([why]))

    def _publish(self, base: Snapshot) -> int:
        """Make `base`, with the desk's realtime data, the snapshot. Returns the arcs updated."""
        realtime, before = self._desk.realtime(), self.snapshot
        if realtime == base.realtime:
            realtime = base.realtime
        arcs = base.windows.live.copies().advance(realtime.runs)
        version = max(base.version, before.version + (realtime is not base.realtime))
        self.snapshot = base._replace(version=version, realtime=realtime)
        if version != before.version:
            self._on_change()
        return arcs

    def _delay(self, request: p.DelayRequest) -> p.DelayResult:
        with self._writing:
            snapshot = self.snapshot
            key, run = find_run(snapshot, request, self.now())
            if not isinstance(key, int):
                message = "`trip_id`: only a run of the timetable can be delayed by hand."
                raise RequestError(Reason.INVALID_PARAMS, message, "trip_id")
            place = snapshot.directory.places.find(request.stop, "stop")
            delay = manual.describe(snapshot.windows.network, key, place.stops, request.seconds)
            if delay is None:
                message = f"`stop`: trip {run.trip_id!r} does not call at {request.stop!r}."
                raise RequestError(Reason.UNKNOWN_STOP, message, "stop")
            self._desk.delay(delay)
            arcs = self._publish(snapshot)
            return p.DelayResult(self.version, arcs)
