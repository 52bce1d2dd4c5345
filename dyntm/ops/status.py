"""The `status` method."""

from collections import defaultdict, deque
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import NamedTuple

from dyntm.query import protocol as p
from dyntm.query.snapshot import Snapshot
from dyntm.stream.desk import Desk
from dyntm.stream.envelope import EXPIRES_AFTER, STALE_AFTER

LATENCIES_KEPT = 120


class InForce(NamedTuple):
    timestamp: int | None
    outcomes: dict[str, int]
    repairs: dict[str, int]


@dataclass
class Health:
    """What `status` tells beyond the snapshot. The daemon writes the errors and latencies."""

    loaded: float
    in_force: dict[str, InForce] = field(default_factory=dict)  # by realtime feed
    feed_errors: dict[str, str | None] = field(default_factory=dict)
    part_errors: dict[str, str | None] = field(default_factory=dict)  # by static feed
    latencies: dict[str, deque[p.Latency]] = field(
        default_factory=lambda: defaultdict(lambda: deque(maxlen=LATENCIES_KEPT))
    )

    def note(self, desk: Desk) -> None:
        self.in_force = {
            name: InForce(feed.timestamp, feed.outcomes, feed.repairs)
            for name, feed in desk.feeds.items()
        }


def too_old(timestamp: int | None, now: float) -> str | None:
    """What to say of a message whose delays have expired."""
    if timestamp is None or now - timestamp < EXPIRES_AFTER:
        return None
    return (
        f"the message is {int(now - timestamp) // 60:,} minutes old, so its delays are not used; "
        "to play a recording, use --replay"
    )


def graph_size(snapshot: Snapshot) -> tuple[int, int]:
    """The nodes and arcs of the live window. A run's last connection has no train arc."""
    windows = snapshot.windows
    sizes = windows.live.copies().frame.sizes
    return len(windows.network.timetable.nodes.stop) + sizes.cells, 3 * sizes.cells - sizes.runs


def describe_status(snapshot: Snapshot, health: Health, builds: int, now: float) -> p.StatusResult:
    directory, window = snapshot.directory, snapshot.windows.live
    timetable, zone = directory.catalog.timetable, directory.catalog.zones[0]
    sizes = window.copies().frame.sizes
    nodes, arcs = graph_size(snapshot)
    parts = [
        p.PartStatus(
            part.name,
            part.zone,
            date.fromordinal(part.first_day),
            date.fromordinal(part.last_day),
            health.part_errors.get(part.name),
        )
        for part in timetable.parts
    ]
    return p.StatusResult(
        version=snapshot.version,
        now=datetime.fromtimestamp(int(now), zone),
        timetable=p.TimetableStatus(
            timezone=zone.key,
            first_date=min(part.first_date for part in parts),
            last_date=max(part.last_date for part in parts),
            stops=len(timetable.stops.ids),
            routes=len(timetable.routes.ids),
            trips=len(timetable.trips.ids),
            parts=parts,
            loaded=datetime.fromtimestamp(int(health.loaded), zone),
        ),
        graph=p.GraphStatus(
            nodes=nodes,
            arcs=arcs,
            runs=sizes.runs,
            connections=sizes.cells,
            start=datetime.fromtimestamp(window.start, zone),
            end=datetime.fromtimestamp(window.end, zone),
            builds=builds,
            updated_runs=len(snapshot.realtime.runs),
        ),
        feeds=[
            p.FeedStatus(
                name=name,
                timestamp=feed.timestamp,
                stale=feed.timestamp is None or now - feed.timestamp >= STALE_AFTER,
                last_error=health.feed_errors.get(name) or too_old(feed.timestamp, now),
                outcomes=feed.outcomes,
                repairs=feed.repairs,
                latencies=list(health.latencies[name].copy()),
            )
            for name, feed in health.in_force.items()
        ],
    )
