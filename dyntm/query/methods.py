"""The methods that need nothing but a snapshot and the time."""

from collections.abc import Callable
from typing import Any

from dyntm.query import around, overview, plan, trips
from dyntm.query.protocol import Reply
from dyntm.query.snapshot import Snapshot

ANSWERS: dict[str, Callable[[Snapshot, Any, float], Reply]] = {
    "plan": plan.plan,
    "trip": trips.trip,
    "departures": around.departures,
    "stops": around.stops,
    "reach": around.reach,
    "network": overview.network,
    "delays": overview.delays,
}
