"""The time at which a user sets the clock."""

import time
from zoneinfo import ZoneInfo

from dyntm.query.clock import read_time
from dyntm.query.errors import Reason, RequestError

_LATEST = 200_000_000_000  # Unix seconds; dates end soon after


def read_now(value: str | float, zone: ZoneInfo, today: float | None = None) -> float:
    """Unix seconds, or `RequestError`. A bare `08:15` is on the day of `today`, or the real one."""
    if isinstance(value, str):
        value = read_time(value, zone, time.time() if today is None else today, "now")
    if not 0 <= value < _LATEST:
        message = "`now` is out of range. Is it in milliseconds?"
        raise RequestError(Reason.INVALID_PARAMS, message, "now")
    return value
