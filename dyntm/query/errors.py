"""Why a request failed: the same words in the protocol, the metrics and the clients."""

from collections.abc import Sequence
from enum import StrEnum


class Reason(StrEnum):
    PARSE_ERROR = "parse_error"
    INVALID_REQUEST = "invalid_request"
    UNKNOWN_METHOD = "unknown_method"
    INVALID_PARAMS = "invalid_params"
    UNKNOWN_STOP = "unknown_stop"
    AMBIGUOUS_STOP = "ambiguous_stop"
    UNKNOWN_TRIP = "unknown_trip"
    AMBIGUOUS_TRIP = "ambiguous_trip"
    UNKNOWN_ROUTE = "unknown_route"
    UNKNOWN_WATCH = "unknown_watch"
    OUTSIDE_TIMETABLE = "outside_timetable"
    TOO_LARGE = "too_large"
    OVERLOADED = "overloaded"
    NOT_READY = "not_ready"
    FORBIDDEN = "forbidden"
    INTERNAL = "internal"


_CODES: dict[str, int] = {
    Reason.PARSE_ERROR: -32700,
    Reason.INVALID_REQUEST: -32600,
    Reason.UNKNOWN_METHOD: -32601,
    Reason.INVALID_PARAMS: -32602,
}


class DyntmError(Exception):
    """The base of every error that dyntm raises for a request."""


class RequestError(DyntmError):
    """A request was refused. `reason` is a stable word, and the message says what to do."""

    def __init__(
        self, reason: str, message: str, param: str | None = None, suggestions: Sequence[str] = ()
    ) -> None:
        super().__init__(message)
        self.reason = reason
        self.message = message
        self.param = param
        self.suggestions = list(suggestions)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """So that it can cross from a worker process to its parent."""
        return type(self), (self.reason, self.message, self.param, self.suggestions)

    @property
    def code(self) -> int:
        """The JSON-RPC error code."""
        return _CODES.get(self.reason, -32000)


class Unreachable(DyntmError, ConnectionError):
    """No daemon answers at the address, or the connection was lost before its reply came."""


class TimedOut(DyntmError, TimeoutError):
    """The daemon was reached, but did not reply within the client's time-out."""
