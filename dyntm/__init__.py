"""Journey planning on a timetable graph that takes delays in place.

The names here, and the result types in `dyntm.query.protocol`, are the whole public Python surface.
Each is imported on first use, so that a client never waits for numpy or numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dyntm.ingest.errors import FeedError
    from dyntm.ops.planner import Planner
    from dyntm.query.client.asynchronous import AsyncClient
    from dyntm.query.client.blocking import Client
    from dyntm.query.errors import DyntmError, RequestError, TimedOut, Unreachable
    from dyntm.stream.errors import BadMessage

__all__ = [
    "AsyncClient",
    "BadMessage",
    "Client",
    "DyntmError",
    "FeedError",
    "Planner",
    "RequestError",
    "TimedOut",
    "Unreachable",
]

_HOMES = {
    "AsyncClient": "query.client.asynchronous",
    "BadMessage": "stream.errors",
    "Client": "query.client.blocking",
    "FeedError": "ingest.errors",
    "Planner": "ops.planner",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'dyntm' has no attribute {name!r}")
    return getattr(import_module(f"dyntm.{_HOMES.get(name, 'query.errors')}"), name)


def __dir__() -> list[str]:
    return [*globals(), *__all__]
