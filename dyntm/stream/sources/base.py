"""What every source promises, and what it asks of the sink that it feeds.

A source moves bytes and knows nothing of timetables. It has one delivery in flight at a time,
outlives every fault of the network or the producer, and reports each attempt to `Sink.polled`.
No name, repr or error text in this package holds a key.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol

from dyntm.stream.errors import BadMessage

MIB = 1 << 20


class PollResult(StrEnum):
    """How one attempt to get a message ended. The value is a metric label."""

    OK = "ok"
    NOT_MODIFIED = "not_modified"
    UNREACHABLE = "unreachable"
    TIMEOUT = "timeout"
    REFUSED = "refused"  # credentials are missing or wrong
    RATE_LIMITED = "rate_limited"
    HTTP_ERROR = "http_error"
    CUT_OFF = "cut_off"
    TOO_LARGE = "too_large"
    BAD_MESSAGE = "bad_message"

    @property
    def failed(self) -> bool:
        return self not in (PollResult.OK, PollResult.NOT_MODIFIED)


class Sink(Protocol):
    async def deliver(self, body: bytes, received: float) -> None:
        """Take one unpacked message, or raise `BadMessage`.

        `received` is `time.perf_counter()` at its last byte. The same bytes may come again.
        """

    def polled(self, result: PollResult, error: str | None) -> None:
        """Hear how an attempt ended, after its delivery. `error` is set if it failed."""


class Source(Protocol):
    @property
    def name(self) -> str:
        """The address without its keys, fit for a log."""

    async def run(self, sink: Sink) -> None:
        """Feed the sink until cancelled, or until a recording ends."""


@dataclass(frozen=True)
class Limits:
    packed: int = 64 * MIB  # bytes of a message as it arrives, gzipped or not
    unpacked: int = 128 * MIB  # bytes after gunzip
    timeout: float = 15.0  # seconds for a whole request, or for a broker to answer


DEFAULT_LIMITS = Limits()


class SourceError(ValueError):
    """A source cannot be set up as asked. The text tells the user what to change."""


class FetchError(Exception):
    """One attempt failed; a later one may work."""

    def __init__(self, result: PollResult, text: str, retry_after: float | None = None) -> None:
        super().__init__(text)
        self.result = result
        self.retry_after = retry_after  # seconds that the server asked us to stay away


def too_large(limit: int, what: str = "the message") -> FetchError:
    size = f"{limit // MIB} MiB" if limit % MIB == 0 else f"{limit} bytes"
    return FetchError(PollResult.TOO_LARGE, f"{what} is over the limit of {size}")


async def deliver(sink: Sink, body: bytes, received: float) -> None:
    """Hand a body over; the sink's refusal becomes a failed attempt like any other."""
    try:
        await sink.deliver(body, received)
    except BadMessage as error:
        raise FetchError(PollResult.BAD_MESSAGE, str(error)) from None
