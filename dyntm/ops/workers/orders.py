"""What passes between the daemon and a worker.

Both ends run the same code and talk over an unnamed socket pair, so pickle is safe here.
"""

import logging
import pickle
import socket
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from dyntm.graph.runs import Realtime, RunKey, RunState
from dyntm.graph.timetable import Timetable
from dyntm.graph.window import BuildReason

V = TypeVar("V")


@dataclass(frozen=True, repr=False)
class Access:
    """How clients reach a worker: as they reach the daemon."""

    client_token: str | None = None
    admin_token: str | None = None
    tls_cert: str | Path | None = None
    tls_key: str | Path | None = None
    answer_on: str | None = None


class Changes(NamedTuple):
    """From one realtime state to the next. None takes an entry away."""

    runs: dict[RunKey, RunState | None]
    refused: dict[RunKey, str | None]

    @classmethod
    def between(cls, old: Realtime, new: Realtime) -> "Changes":
        return cls(_difference(old.runs, new.runs), _difference(old.refused, new.refused))

    def applied_to(self, old: Realtime) -> Realtime:
        return Realtime(_patched(old.runs, self.runs), _patched(old.refused, self.refused))


class Order(NamedTuple):
    now: float
    version: int
    behind: bool  # a relayed feed has yet to be caught up with
    news: Timetable | Changes | None  # a timetable starts afresh, with no realtime data


class Receipt(NamedTuple):
    """The reply to every order. The lists hold what has happened since the last."""

    built: bool  # it has the graph of the last timetable, and can be sent changes
    clients: int
    watches: int
    queries: list[tuple[str, str, float]]  # the arguments of an `Observer`
    builds: list[BuildReason]
    records: list[logging.LogRecord]


class Channel:
    """Raises OSError when the other end has gone, or is silent beyond the socket's time-out."""

    def __init__(self, sock: socket.socket) -> None:
        self.socket = sock

    def send(self, value: object) -> None:
        data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        self.socket.sendall(len(data).to_bytes(8) + data)

    def receive(self) -> Any:
        return pickle.loads(self._read(int.from_bytes(self._read(8))))

    def _read(self, size: int) -> bytearray:
        data = bytearray(size)
        missing = memoryview(data)
        while missing:
            if not (count := self.socket.recv_into(missing)):
                raise ConnectionResetError
            missing = missing[count:]
        return data


def _difference(old: Mapping[RunKey, V], new: Mapping[RunKey, V]) -> dict[RunKey, V | None]:
    changed = {key: value for key, value in new.items() if old.get(key) != value}
    return dict.fromkeys(old.keys() - new.keys()) | changed


def _patched(old: Mapping[RunKey, V], changes: Mapping[RunKey, V | None]) -> Mapping[RunKey, V]:
    if not changes:
        return old
    return {key: value for key, value in {**old, **changes}.items() if value is not None}
